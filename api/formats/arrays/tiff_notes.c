#include "api/formats/arrays/tiff_notes.h"

#include "api/json.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct page_modes {
    int order;
    size_t lengths[POLYAD_MAX_ORDER];
    const char *names[POLYAD_MAX_ORDER];
} page_modes;

/* 1 if the key is not there. */
static size_t number_after(const char *text, const char *key) {
    const char *at = strstr(text, key);
    return at ? strtoul(at + strlen(key), NULL, 10) : 1;
}

static void add_mode(page_modes *modes, size_t length, const char *name) {
    if (length != 1 && modes->order < POLYAD_MAX_ORDER - 3) {
        modes->lengths[modes->order] = length;
        modes->names[modes->order++] = name;
    }
}

static void read_ome(const char *order, const char *text, page_modes *modes) {
    for (size_t i = strnlen(order, 5); i-- > 2;) {
        char key[] = " Size?=\"";
        key[5] = order[i];
        add_mode(modes, number_after(text, key),
                 order[i] == 'C'   ? "channel"
                 : order[i] == 'Z' ? "z"
                                   : "time");
    }
}

/* tifffile gives the whole array's shape, whose first modes are the pages. */
static void read_shape(const char *at, size_t pages, page_modes *modes) {
    size_t product = 1;
    for (char *end = NULL; product < pages; at = end + strspn(end, ", ")) {
        const size_t length = strtoul(at, &end, 10);
        if (length == 0 || length > pages)
            break;
        product *= length;
        add_mode(modes, length, NULL);
    }
}

bool tiff_page_modes(importer *in, const char *description, size_t pages, raw_array *array) {
    page_modes modes = {0};
    const char *ome = strstr(description, "DimensionOrder=\""),
               *shape = strstr(description, "\"shape\": [");
    if (strncmp(description, "ImageJ=", 7) == 0) {
        if (number_after(description, "\nimages=") > pages)
            return reader_invalid(in,
                                  "The file says that it has %zu images, but has pages for %zu. "
                                  "ImageJ saves a stack of "
                                  "over 4 GB so: save it as OME-TIFF.",
                                  number_after(description, "\nimages="), pages);
        add_mode(&modes, number_after(description, "\nframes="), "time");
        add_mode(&modes, number_after(description, "\nslices="), "z");
        add_mode(&modes, number_after(description, "\nchannels="), "channel");
    } else if (ome) {
        read_ome(strchr(ome, '"') + 1, description, &modes);
    } else if (shape) {
        read_shape(strchr(shape, '[') + 1, pages, &modes);
    }
    if ((modes.order ? polyad_cell_count(modes.order, modes.lengths) : 1) != pages) {
        modes.order = 0;
        add_mode(&modes, pages, NULL);
    }
    for (int mode = 0; mode < modes.order; mode++) {
        reader_name_mode(in, mode,
                         modes.order == 1 && !modes.names[0] ? "page" : modes.names[mode]);
        array->shape[array->order++] = modes.lengths[mode];
    }
    return true;
}

/* The text of each <Item sample="N" role="ROLE">, or null for a band that has none. */
static json_t *band_items(importer *in, const char *metadata, const char *role, size_t bands) {
    json_t *items = json_array();
    for (size_t band = 0; band < bands; band++)
        items = json_appended(items, json_null());
    char mark[32];
    snprintf(mark, sizeof mark, " role=\"%s\"", role);
    for (const char *at = metadata; items && (at = strstr(at, "<Item ")); at++) {
        const char *text = strchr(at, '>');
        const size_t size = text ? (size_t)(text - at) : 0;
        const char *sample = memmem(at, size, " sample=\"", 9);
        if (!text)
            break;
        if (sample && memmem(at, size, mark, strlen(mark)))
            json_array_set_new(items, strtoul(sample + 9, NULL, 10),
                               json_stringn(text + 1, strcspn(text + 1, "<")));
    }
    return reader_keep(in, items);
}

/* NaN unless every band has the same. */
static double shared_number(const json_t *items, double absent) {
    const char *text = json_string_value(json_array_get(items, 0));
    for (size_t i = 1; i < json_array_size(items); i++)
        if (!json_equal(json_array_get(items, i), json_array_get(items, 0)))
            return NAN;
    return !text || number_from_text(text, strlen(text), &absent) ? absent : NAN;
}

bool tiff_band_notes(importer *in, const char *gdal_metadata, int mode, size_t bands,
                     raw_array *array) {
    json_t *names = band_items(in, gdal_metadata, "description", bands);
    const json_t *scales = band_items(in, gdal_metadata, "scale", bands),
                 *offsets = band_items(in, gdal_metadata, "offset", bands);
    if (!names || !scales || !offsets)
        return false;
    bool are_named = bands > 1;
    for (size_t band = 0; band < bands; band++)
        are_named &= json_is_string(json_array_get(names, band));
    if (are_named)
        reader_label_mode(in, mode, texts_as_labels(names));
    const double scale = shared_number(scales, 1), offset = shared_number(offsets, 0);
    if (isfinite(scale + offset)) {
        array->packing.scale = scale;
        array->packing.offset = offset;
    } else {
        reader_warn(in, "The bands have different scales or offsets, which were not applied.");
    }
    return true;
}
