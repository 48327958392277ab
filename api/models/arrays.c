#include "api/models/arrays.h"

#include "api/given_arrays.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static bool copy_by_columns(const raw_array *from, const polyad_array *to, api_problem *problem) {
    bool ok = true;
    for (size_t at = 0, size = polyad_array_size(to); ok && at < size; at++) {
        size_t by_rows = 0, rest = at;
        for (int axis = 0; axis < to->order; rest /= to->shape[axis++])
            by_rows = by_rows * to->shape[axis] + rest % to->shape[axis];
        double cell[2] = {0};
        ok = array_read(from, from->column_major ? at : by_rows, 1, cell, problem);
        to->values[at] = cell[0];
    }
    return ok;
}

bool model_take_array(model_reading *in, const char *name, const raw_array *array, bool fills) {
    polyad_array target;
    bool is_added = false;
    if (!fills)
        return given_array_add(in->model, name, array->order, array->shape, &is_added, in->problem);
    if (!polyad_model_array_named(in->model, name, &target))
        return true;
    return polyad_cell_count(array->order, array->shape) == polyad_array_size(&target)
               ? copy_by_columns(array, &target, in->problem)
               : model_refuse(in, "two of its arrays have one name");
}

/* ---- Whether they suit each other ---- */

/* `suited` counts the arrays that do. */
typedef struct survey {
    const polyad_model *model;
    size_t suited;
} survey;

static bool has(survey *self, const char *name, int order, const size_t *shape) {
    polyad_array array;
    self->suited++;
    return polyad_model_array_named(self->model, name, &array) && array.order == order &&
           memcmp(array.shape, shape, (size_t)order * sizeof *shape) == 0;
}

/* A block's factors, and what joins their columns. */
static bool has_block(survey *self, size_t block) {
    const polyad_model *model = self->model;
    const bool has_core = model->kind->traits & POLYAD_RANK_PER_MODE;
    const int order = model_block_order(model, block);
    size_t ranks[POLYAD_MAX_ORDER] = {0};
    polyad_array factor;
    for (int n = 0; n < order && model_block_factor(model, block, n, &factor); n++) {
        ranks[n] = factor.shape[1];
        if (factor.order != 2 || (!has_core && ranks[n] != model->rank))
            return false;
    }
    self->suited += (size_t)order;
    char prefix[MODEL_NAME_SIZE], name[2 * MODEL_NAME_SIZE];
    model_block_prefix(block, prefix);
    snprintf(name, sizeof name, "%s%s", prefix, has_core ? "core" : "weights");
    return order >= POLYAD_MIN_ORDER && has(self, name, has_core ? order : 1, ranks);
}

static bool has_profiles(survey *self) {
    const polyad_model *model = self->model;
    const size_t shape[] = {model->shape[0], model->shape[1], model->rank};
    polyad_array mixing, lengths;
    bool ok = model->order == 3 && has(self, "projections", 3, shape) &&
              has(self, "profiles", 3, shape) && has(self, "lengths", 1, shape) &&
              model_block_factor(model, 0, 1, &mixing) && mixing.shape[0] == model->rank &&
              polyad_model_array_named(model, "lengths", &lengths);
    for (size_t k = 0; ok && k < shape[0]; k++)
        ok = lengths.values[k] >= 0 && lengths.values[k] <= (double)shape[1] &&
             lengths.values[k] == floor(lengths.values[k]);
    return ok;
}

static int by_block_and_name(const void *first, const void *second) {
    const polyad_array *a = first, *b = second;
    return a->block == b->block ? strverscmp(a->name, b->name) : a->block < b->block ? -1 : 1;
}

bool model_end_arrays(model_reading *in) {
    qsort(in->model->arrays, in->model->array_count, sizeof(polyad_array), by_block_and_name);
    const polyad_model *model = in->model;
    const unsigned traits = model->kind->traits;
    survey self = {.model = model};
    bool ok = has_block(&self, 0) && (!(traits & POLYAD_TAKES_RAGGED) || has_profiles(&self));
    for (size_t b = 1; ok && (traits & POLYAD_TAKES_COUPLED) && model_block_order(model, b); b++)
        ok = has_block(&self, b);
    if (ok && self.suited == model->array_count)
        return model_begin_description(in);
    char fault[128];
    snprintf(fault, sizeof fault, "its arrays and their shapes are not those of one %s model",
             model->kind->title);
    return model_refuse(in, fault);
}
