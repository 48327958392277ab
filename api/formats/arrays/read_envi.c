/* ENVI images: a text header, beside a file of raw values. */
#include "api/formats/bytes/transpose.h"
#include "api/formats/reading/format.h"
#include "api/formats/stored/write_dense.h"
#include "api/formats/text/cursor.h"
#include "api/json.h"

#include <math.h>
#include <string.h>
#include <strings.h>

enum { LONGEST_HEADER = 16 << 20, SAMPLE_CELLS = 2048 };

typedef struct envi_header {
    importer *in;
    json_t *fields; /* by their names in small letters, less any braces */
} envi_header;

static bool probe(importer *in, const file_head *head) {
    (void)in;
    const char *text = (const char *)head->bytes;
    return head_has(head, 0, MAGIC("ENVI")) && text[4] && strchr(" \r\n", text[4]) &&
           strchr(text, '=');
}

static char *trimmed(char *start, const char *end) {
    const text_piece piece = piece_trimmed((text_piece){start, (size_t)(end - start)});
    piece.text[piece.size] = '\0';
    return piece.text;
}

/* A line is "name = value", and a value in braces may go on over several. */
static bool read_fields(envi_header *h, char *at) {
    for (char *end = at; *at; at = end) {
        end = at + strcspn(at, "\r\n");
        char *equals = *at == ';' ? NULL : memchr(at, '=', (size_t)(end - at));
        char *value = equals ? equals + 1 + strspn(equals + 1, " \t") : end;
        if (*value == '{' && !(end = strchr(++value, '}')))
            return reader_malformed(h->in, "A brace in the ENVI header is never closed.");
        const char *value_end = end;
        end += *end != '\0';
        if (!equals)
            continue;
        for (char *c = at; c < value_end; c++)
            *c = (char)(*c == '\r' || *c == '\n'               ? ' '
                        : c < equals && *c >= 'A' && *c <= 'Z' ? *c + 'a' - 'A'
                                                               : *c);
        const char *text = trimmed(value, value_end);
        if (!reader_charge(h->in, 2 * (size_t)(value_end - at) + LABEL_OVERHEAD))
            return false;
        h->in->metadata_lost |=
            json_object_set_new_nocheck(h->fields, trimmed(at, equals), json_text(text)) != 0;
    }
    return true;
}

static const char *field(const envi_header *h, const char *name) {
    const char *text = json_string_value(json_object_get(h->fields, name));
    return text ? text : "";
}

static double number_field(const envi_header *h, const char *name) {
    double value = NAN;
    return number_from_text(field(h, name), strlen(field(h, name)), &value) ? value : NAN;
}

static bool whole_field(const envi_header *h, const char *name, double least, size_t *value) {
    const double number = *field(h, name) || least > 0 ? number_field(h, name) : 0;
    *value = number >= least && number < 0x1p53 ? (size_t)number : 0;
    return (double)*value == number && number >= least
               ? true
               : reader_malformed(h->in, "The ENVI header needs a whole number for \"%s\".", name);
}

static bool read_type(const envi_header *h, cell_type *type) {
    static const struct {
        char kind;
        unsigned width;
    } TYPES[16] = {[1] = {'u', 1},  [2] = {'i', 2},  [3] = {'i', 4},  [4] = {'f', 4},
                   [5] = {'f', 8},  [6] = {'c', 8},  [9] = {'c', 16}, [12] = {'u', 2},
                   [13] = {'u', 4}, [14] = {'i', 8}, [15] = {'u', 8}};
    size_t code = 0;
    if (!whole_field(h, "data type", 1, &code))
        return false;
    if (code >= sizeof TYPES / sizeof *TYPES || !TYPES[code].kind)
        return reader_malformed(h->in, "ENVI has no data type %zu.", code);
    *type = (cell_type){TYPES[code].kind, TYPES[code].width, MACHINE_IS_BIG_ENDIAN};
    return true;
}

/* In the wrong byte order, floats have wild sizes and integers jump from each to the next. */
static double wildness(cell_type type, const unsigned char *raw, size_t count) {
    double cells[2 * SAMPLE_CELLS] = {0}, total = 0;
    cells_decode(type, raw, count, cells);
    for (size_t i = 1; i < count; i++)
        total += type.kind == 'i' || type.kind == 'u'
                     ? fabs(cells[i] - cells[i - 1])
                     : cells[i] != 0 && !isnan(cells[i]) &&
                           (fabs(cells[i]) < 1e-20 || fabs(cells[i]) > 1e20);
    return total;
}

static bool find_byte_order(const envi_header *h, raw_array *array) {
    cell_type *type = &array->type;
    if (*field(h, "byte order") || type->width == 1) {
        type->swapped = (number_field(h, "byte order") == 1) != MACHINE_IS_BIG_ENDIAN;
        return true;
    }
    unsigned char raw[SAMPLE_CELLS * 16] = {0};
    const size_t cells = array->values.size / type->width,
                 count = cells < SAMPLE_CELLS ? cells : SAMPLE_CELLS;
    if (!span_read(array->values, (cells - count) / 2 * type->width, raw, count * type->width,
                   h->in->problem))
        return false;
    const double little = wildness(*type, raw, count);
    const double big = wildness((cell_type){type->kind, type->width, !type->swapped}, raw, count);
    /* Bytes that were shifted up to fill a wider integer look calmer the wrong way round. */
    bool first_byte_varies = false;
    for (size_t i = 1; i < count; i++)
        first_byte_varies |= raw[i * type->width] != 0;
    const bool is_big = 4 * big < little && (first_byte_varies || type->kind == 'f');
    type->swapped ^= is_big;
    if (!(4 * little < big))
        reader_warn(
            h->in,
            "The header gives no byte order, and the values were read as %s-endian. If they look "
            "wrong, add the line \"byte order = %d\".",
            is_big ? "big" : "little", !is_big);
    return true;
}

/* Makes the bands vary fastest, in each of `slabs` that have them slowest. */
static bool turn_slabs(importer *in, raw_array *array, size_t slabs, size_t pixels) {
    const size_t shape[] = {pixels, array->shape[2]}, size = pixels * shape[1] * array->type.width;
    spool *turned = reader_spool(in);
    const struct owned *mark = in->owned;
    for (size_t i = 0; turned && i < slabs; i++) {
        spool *slab = slabs == 1 ? turned : reader_spool(in);
        span cells;
        if (!slab ||
            !array_transpose(span_part(array->values, i * size, size), 2, shape, array->type.width,
                             slab, in->problem) ||
            (slabs > 1 && (!spool_span(slab, &cells, in->problem) ||
                           !spool_append_span(turned, cells, in->problem))))
            return false;
        reader_release(in, mark);
    }
    return turned && spool_span(turned, &array->values, in->problem);
}

static bool interleave(const envi_header *h, raw_array *array) {
    const char *order = field(h, "interleave");
    const size_t *shape = array->shape;
    if (shape[2] == 1 || strcasecmp(order, "bip") == 0)
        return true;
    if (strcasecmp(order, "bil") == 0)
        return turn_slabs(h->in, array, shape[0], shape[1]);
    return strcasecmp(order, "bsq") == 0
               ? turn_slabs(h->in, array, 1, shape[0] * shape[1])
               : reader_malformed(h->in, "The ENVI header needs an interleave of bsq, bil or bip.");
}

/* Labels a mode from a list that has an item for each index. */
static bool label_from(const envi_header *h, const char *name, int mode, size_t length,
                       const char *mode_name) {
    char *at = reader_copy(h->in, field(h, name), strlen(field(h, name)));
    json_t *texts = at ? reader_keep(h->in, json_array()) : NULL;
    for (char *next = NULL; texts && *at; at = next) {
        char *item_end = at + strcspn(at, ",");
        next = item_end + (*item_end != '\0');
        if (!reader_charge(h->in, 2 * (uint64_t)LABEL_OVERHEAD))
            return false;
        h->in->metadata_lost |= json_array_append_new(texts, json_text(trimmed(at, item_end))) != 0;
    }
    if (json_array_size(texts) == length) {
        reader_name_mode(h->in, mode, mode_name);
        reader_label_mode(h->in, mode, texts_as_labels(texts));
    } else if (json_array_size(texts) > 0) {
        reader_warn(h->in, "The header's \"%s\" has %zu items and not %zu, and was not used.", name,
                    json_array_size(texts), length);
    }
    return texts;
}

static bool describe(const envi_header *h, raw_array *array) {
    reader_name_mode(h->in, 0, "line");
    reader_name_mode(h->in, 1, "sample");
    if (*field(h, "data gain values") || *field(h, "data offset values") ||
        number_field(h, "reflectance scale factor") > 1)
        reader_warn(h->in, "The header's gains, offsets and scale factor were not applied.");
    /* A spectral library has a spectrum in each line. */
    if (strcasestr(field(h, "file type"), "Spectral Library") && array->shape[2] == 1) {
        array->order = 2;
        return label_from(h, "spectra names", 0, array->shape[0], "spectrum") &&
               label_from(h, "wavelength", 1, array->shape[1], "wavelength");
    }
    reader_name_mode(h->in, 2, "band");
    return label_from(h, "band names", 2, array->shape[2], "band") &&
           label_from(h, "wavelength", 2, array->shape[2], "wavelength");
}

static bool find_values(const envi_header *h, raw_array *array) {
    importer *in = h->in;
    size_t offset = 0;
    if (!whole_field(h, "lines", 1, &array->shape[0]) ||
        !whole_field(h, "samples", 1, &array->shape[1]) ||
        !whole_field(h, "bands", 1, &array->shape[2]) ||
        !whole_field(h, "header offset", 0, &offset) || !read_type(h, &array->type))
        return false;
    if (!in->partner.name)
        return reader_invalid(
            in,
            "This is an ENVI header. Its values are in the file of the same name, with an "
            "extension such as .raw or .img or none: send the two together, in a zip or a form.");
    if (number_field(h, "file compression") == 1)
        return refuse_format(in, "a compressed ENVI image", "Save it without compression.");
    array->values = span_part(in->partner.contents, offset, UINT64_MAX);
    const size_t cells = polyad_cell_count(3, array->shape),
                 held = array->values.size / array->type.width;
    if (cells == 0 || held < cells)
        return reader_malformed(in, "%.200s is cut short: it holds %zu values, too few for %s.",
                                in->partner.name, held, shape_as_text(3, array->shape).text);
    if (held > cells)
        reader_warn(in,
                    "%.200s holds %zu values, more than the header's %s; the rest were not read.",
                    in->partner.name, held, shape_as_text(3, array->shape).text);
    return true;
}

static bool read_envi(importer *in, span text) {
    if (text.size > LONGEST_HEADER)
        return reader_malformed(in, "The ENVI header is too long.");
    envi_header h = {in, reader_keep(in, json_object())};
    char *copy = h.fields ? reader_allocate(in, text.size + 1, 1) : NULL;
    double *ignored = copy ? reader_allocate(in, 1, sizeof *ignored) : NULL;
    raw_array array = {
        .order = 3, .type = CELL_DOUBLE, .packing = {.fill_count = 1, .fills = ignored}};
    if (!ignored || !span_read(text, 0, copy, text.size, in->problem) || !read_fields(&h, copy) ||
        !find_values(&h, &array))
        return false;
    *ignored = number_field(&h, "data ignore value");
    if (array.type.kind == 'f' && array.type.width == 4)
        *ignored = (float)*ignored;
    return find_byte_order(&h, &array) && interleave(&h, &array) && describe(&h, &array) &&
           store_array(in, array);
}

const file_format envi_format = {"envi", probe, read_envi, .is_text = true};
