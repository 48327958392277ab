/* MINC 1 and 2 images. Whole numbers are stored, and each slice has the range that they stand for.
 */
#include "api/formats/arrays/catalog.h"
#include "api/formats/stored/write_dense.h"

#include <math.h>
#include <string.h>

static bool claim(const catalog *c, variable *v) {
    return c->attributes && variable_is_called(v, "image") && !v->elements && !v->is_text &&
           catalog_sibling(c, v, "image-max") && catalog_sibling(c, v, "image-min");
}

/* MINC 1 keeps the sign apart from the type, and takes bytes as unsigned unless it says so. */
static void find_range(const catalog *c, variable *v, double range[2]) {
    cell_type *type = &v->array.type;
    char sign[ATTRIBUTE_SIZE];
    if (c->attributes->text(v, "signtype", sign))
        type->kind = strncmp(sign, "unsigned", 8) == 0 ? 'u' : 'i';
    else if (type->width == 1 && variable_prefix(v) == 0)
        type->kind = 'u';
    const double whole = ldexp(1, 8 * (int)type->width);
    range[0] = type->kind == 'u' ? 0 : -whole / 2;
    range[1] = range[0] + whole - 1;
    c->attributes->numbers(v, "valid_min", 1, &range[0]);
    c->attributes->numbers(v, "valid_max", 1, &range[1]);
    c->attributes->numbers(v, "valid_range", 2, range);
}

static bool is_leading(const variable *limits, const variable *image) {
    return !limits->elements && limits->array.order <= image->array.order &&
           variable_cells(limits) > 0 &&
           (variable_cells(limits) == 1 ||
            memcmp(limits->array.shape, image->array.shape,
                   (size_t)limits->array.order * sizeof(size_t)) == 0);
}

static bool rescale(const catalog *c, variable *v) {
    importer *in = c->in;
    variable *least = catalog_sibling(c, v, "image-min"),
             *most = catalog_sibling(c, v, "image-max");
    const size_t slices = variable_cells(most);
    if (!is_leading(most, v) || variable_cells(least) != slices || least->elements)
        return reader_malformed(in, "The MINC image's ranges do not match its slices.");
    spool *values = reader_spool(in);
    if (!values || !catalog_load(c, least) || !catalog_load(c, most))
        return false;
    double range[2];
    find_range(c, v, range);
    const size_t cells = variable_cells(v) / slices;
    for (size_t i = 0; i < slices; i++) {
        double low[2] = {0}, high[2] = {0};
        if (!array_read(&least->array, i, 1, low, in->problem) ||
            !array_read(&most->array, i, 1, high, in->problem))
            return false;
        const double scale = (*high - *low) / (range[1] - range[0]);
        /* A scale of 0 would stand for none. */
        const raw_array slice = {
            .type = v->array.type,
            .values = span_part(v->array.values, i * cells * v->array.type.width, UINT64_MAX),
            .packing = {scale != 0 ? scale : 0x1p-1074, *low - scale * range[0], 0, NULL}};
        if (!array_append(&slice, cells, values, in->problem))
            return false;
    }
    v->array.type = CELL_DOUBLE;
    v->array.packing = (cell_packing){0};
    return spool_span(values, &v->array.values, in->problem);
}

static bool read_image(const catalog *c, variable *v) {
    /* The conventions' warnings are of the stored numbers, which MINC gives a meaning of its own.
     */
    const size_t warnings = reader_count_warnings(c->in);
    if (!catalog_load(c, v))
        return false;
    reader_take_back(c->in, warnings);
    char order[ATTRIBUTE_SIZE], *rest = NULL;
    if (c->attributes->text(v, "dimorder", order))
        for (int mode = 0; mode < v->array.order; mode++)
            reader_name_mode(c->in, mode, strtok_r(mode ? NULL : order, ",", &rest));
    const bool is_scaled = v->array.type.kind == 'i' || v->array.type.kind == 'u';
    return (!is_scaled || rescale(c, v)) && store_array(c->in, v->array);
}

const array_layout minc_layout = {"minc", claim, read_image};
