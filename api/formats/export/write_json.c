/* A model as JSON: each of its arrays by name, in nested lists, but with the factors in one list,
 * and those of coupled tensors under "coupled". */
#include "api/formats/export/writers.h"

#include <math.h>

/* The numbers from `values` on, along the axes from `axis` on, whose stride is given. */
static void write_nested(FILE *out, const polyad_array *array, const double *values, int axis,
                         size_t stride, size_t parts) {
    if (axis == array->order) {
        if (isfinite(*values))
            fprintf(out, "%.17g", *values);
        else
            fputs("null", out);
        return;
    }
    fputc('[', out);
    for (size_t i = 0; i < array->shape[axis]; i++) {
        if (i > 0)
            fputc(',', out);
        write_nested(out, array, values + i * stride, axis + 1, stride * array->shape[axis] * parts,
                     1);
    }
    fputc(']', out);
}

static void write_factors(FILE *out, const polyad_model *model, size_t block, bool imaginary) {
    fprintf(out, "\"%s\":", imaginary ? "factors_imag" : "factors");
    polyad_array array;
    char separator = '[';
    for (size_t i = 0; polyad_model_array(model, i, &array); i++) {
        if (array.block != block || !array_is_factor(&array))
            continue;
        fputc(separator, out);
        separator = ',';
        write_nested(out, &array, array.values + (imaginary ? array.shape[0] : 0), 0, 1,
                     model->is_complex ? 2 : 1);
    }
    fputc(']', out);
}

static bool write_member(FILE *out, const char *name, const json_t *value) {
    return fprintf(out, ",\"%s\":", name) > 0 && json_dumpf(value, out, JSON_COMPACT) == 0;
}

static bool write_block(FILE *out, const polyad_model *model, const json_t *about, size_t block) {
    polyad_array array;
    for (size_t i = 0; polyad_model_array(model, i, &array); i++) {
        if (array.block != block || array_is_factor(&array))
            continue;
        fprintf(out, "\"%s\":", array_own_name(&array));
        write_nested(out, &array, array.values, 0, 1, 1);
        fputc(',', out);
    }
    write_factors(out, model, block, false);
    if (model->is_complex) {
        fputc(',', out);
        write_factors(out, model, block, true);
    }
    const json_t *modes = about_block_modes(about, block);
    return !modes || write_member(out, "modes", modes);
}

bool write_json(FILE *out, const polyad_model *model, const json_t *about) {
    fputc('{', out);
    if (model->kind)
        fprintf(out, "\"model\":\"%s\",", model->kind->name);
    bool ok = write_block(out, model, about, 0);
    const size_t blocks = model_coupled_count(model);
    for (size_t block = 1; ok && block <= blocks; block++) {
        fputs(block == 1 ? ",\"coupled\":[{" : ",{", out);
        ok = write_block(out, model, about, block);
        fputs(block == blocks ? "}]" : "}", out);
    }
    ok = ok && (!about_has_component_names(about) ||
                write_member(out, "component_names", json_object_get(about, "component_names")));
    fputs("}\n", out);
    return ok && !ferror(out);
}
