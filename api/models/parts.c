#include "api/models/parts.h"

#include "api/about.h"
#include "api/formats/reading/labels.h"
#include "api/json.h"

#include <stdio.h>
#include <stdlib.h>

bool model_refuse(const model_reading *in, const char *fault) {
    return problem_set(in->problem, PROBLEM_INVALID, NULL,
                       "This is not a model saved as JSON, npz, mat or csv: %s.", fault);
}

bool model_begin(model_reading *in, int order, const size_t *shape, size_t rank, bool is_complex) {
    polyad_error error = {0};
    if (order < POLYAD_MIN_ORDER || order > POLYAD_MAX_ORDER || rank == 0)
        return model_refuse(in, "it needs weights, and a factor for each mode");
    if (polyad_model_create(in->model, order, shape, rank, is_complex, &error) != POLYAD_OK)
        return problem_from_error(in->problem, &error);
    return model_begin_description(in);
}

void model_block_prefix(size_t block, char prefix[MODEL_NAME_SIZE]) {
    *prefix = '\0';
    if (block > 0)
        snprintf(prefix, MODEL_NAME_SIZE, "coupled_%zu_", block - 1);
}

bool model_block_factor(const polyad_model *model, size_t block, int mode, polyad_array *factor) {
    char prefix[MODEL_NAME_SIZE], name[2 * MODEL_NAME_SIZE];
    model_block_prefix(block, prefix);
    snprintf(name, sizeof name, "%sfactor_%d", prefix, mode);
    return polyad_model_array_named(model, name, factor);
}

int model_block_order(const polyad_model *model, size_t block) {
    polyad_array factor;
    int order = 0;
    while (model_block_factor(model, block, order, &factor))
        order++;
    return order;
}

static json_t *bare_modes(int order) {
    json_t *modes = json_array();
    for (int mode = 0; mode < order; mode++)
        modes = json_appended(modes, json_pack("{s:n, s:n}", "name", "labels"));
    return modes;
}

bool model_begin_description(model_reading *in) {
    json_t *coupled = json_array();
    for (size_t block = 1; model_block_order(in->model, block) > 0; block++)
        coupled = json_appended(
            coupled, json_pack("{s:o}", "modes", bare_modes(model_block_order(in->model, block))));
    const bool ok =
        coupled &&
        (json_array_size(coupled) == 0 ||
         json_object_set(in->description, "coupled", coupled) == 0) &&
        json_object_set_new(in->description, "modes", bare_modes(in->model->order)) == 0;
    json_decref(coupled);
    return ok || problem_no_memory(in->problem);
}

double *model_entry(const polyad_model *model, int mode, size_t row, size_t component,
                    size_t part) {
    const size_t column = model->is_complex ? 2 * component + part : component;
    return model->factors[mode] + column * model->shape[mode] + row;
}

static size_t position_in(const raw_array *matrix, size_t row, size_t column) {
    return matrix->column_major ? column * matrix->shape[0] + row : row * matrix->shape[1] + column;
}

static bool fill_factor(const model_reading *in, const raw_array *array, int mode) {
    const polyad_model *model = in->model;
    if (array->order != 2 || array->shape[1] != model->rank)
        return model_refuse(in, "a factor does not have a column for each weight");
    for (size_t row = 0; row < model->shape[mode]; row++)
        for (size_t r = 0; r < model->rank; r++) {
            double cell[2] = {0};
            if (!array_read(array, position_in(array, row, r), 1, cell, in->problem))
                return false;
            for (size_t part = 0; part <= (size_t)model->is_complex; part++)
                *model_entry(model, mode, row, r, part) = cell[part];
        }
    return true;
}

bool model_from_arrays(model_reading *in, const raw_array *weights, const raw_array *factors,
                       int order) {
    size_t shape[POLYAD_MAX_ORDER] = {0};
    bool is_complex = false;
    for (int mode = 0; mode < order; mode++) {
        shape[mode] = factors[mode].shape[0];
        is_complex |= array_is_complex(&factors[mode]);
    }
    const size_t rank = weights->order && !array_is_complex(weights)
                            ? polyad_cell_count(weights->order, weights->shape)
                            : 0;
    bool ok = model_begin(in, order, shape, rank, is_complex) &&
              array_read(weights, 0, rank, in->model->weights, in->problem);
    for (int mode = 0; ok && mode < order; mode++)
        ok = fill_factor(in, &factors[mode], mode);
    return ok;
}

json_t *array_as_numbers(const raw_array *array, api_problem *problem) {
    json_t *list = json_array();
    for (size_t i = 0; list && i < polyad_cell_count(array->order, array->shape); i++) {
        double cell[2];
        list = json_appended(list,
                             array_read(array, i, 1, cell, problem) ? number_label(cell[0]) : NULL);
    }
    return list;
}

static void put_utf8(FILE *out, unsigned code) {
    const int more = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
    fputc((int)(more ? (0xFF80U >> more & 0xFF) | code >> 6 * more : code), out);
    for (int left = more - 1; left >= 0; left--)
        fputc((int)(0x80 | (code >> 6 * left & 0x3F)), out);
}

/* Characters of one byte are UTF-8 already. */
static json_t *row_as_text(const raw_array *array, size_t row, api_problem *problem) {
    char *text = NULL;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    bool ok = out;
    for (size_t i = 0; ok && i < array->shape[1]; i++) {
        double unit[2] = {0};
        ok = array_read(array, position_in(array, row, i), 1, unit, problem);
        const unsigned code = unit[0] >= 0 && unit[0] < 0x110000 ? (unsigned)unit[0] : '?';
        if (array->type.width == 1)
            fputc((int)code, out);
        else
            put_utf8(out, code);
    }
    json_t *value = out && fclose(out) == 0 && ok ? json_text(text) : NULL;
    free(text);
    return value;
}

json_t *array_as_texts(const raw_array *array, api_problem *problem) {
    json_t *list = json_array();
    for (size_t row = 0; list && row < array->shape[0]; row++)
        list = json_appended(list, row_as_text(array, row, problem));
    return list;
}

static json_t *mode_of(const model_reading *in, size_t block, int mode) {
    return json_array_get(about_block_modes(in->description, block), (size_t)mode);
}

static size_t length_of(const polyad_model *model, size_t block, int mode) {
    polyad_array factor;
    return block == 0                                        ? model->shape[mode]
           : model_block_factor(model, block, mode, &factor) ? factor.shape[0]
                                                             : 0;
}

void model_take_labels(model_reading *in, size_t block, int mode, json_t *labels) {
    if (json_array_size(labels) == length_of(in->model, block, mode))
        json_object_set(mode_of(in, block, mode), "labels", labels);
    json_decref(labels);
}

void model_take_mode_names(model_reading *in, size_t block, json_t *names) {
    const int order = model_block_order(in->model, block);
    for (int mode = 0; json_array_size(names) == (size_t)order && mode < order; mode++)
        if (json_string_length(json_array_get(names, (size_t)mode)) > 0)
            json_object_set(mode_of(in, block, mode), "name", json_array_get(names, (size_t)mode));
    json_decref(names);
}

void model_take_component_names(model_reading *in, json_t *names) {
    for (size_t r = 0; r < json_array_size(names); r++)
        if (json_string_length(json_array_get(names, r)) == 0)
            json_array_set_new(names, r, json_null());
    if (json_array_size(names) == in->model->rank)
        json_object_set(in->description, "component_names", names);
    json_decref(names);
}

void model_take_modes(model_reading *in, size_t block, json_t *modes) {
    const int order = model_block_order(in->model, block);
    for (int mode = 0; json_array_size(modes) == (size_t)order && mode < order; mode++) {
        json_t *about = json_array_get(modes, (size_t)mode);
        const json_t *labels = json_object_get(about, "labels");
        if (json_is_null(labels) || json_array_size(labels) == length_of(in->model, block, mode))
            json_object_update(mode_of(in, block, mode), about);
    }
    json_decref(modes);
}

void model_take_modes_text(model_reading *in, json_t *texts) {
    const char *text = json_string_value(json_array_get(texts, 0));
    model_take_modes(in, 0, text ? json_loads(text, 0, NULL) : NULL);
    json_decref(texts);
}
