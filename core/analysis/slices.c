/* Cuts, reorders or pads the slices of a model of any kind. */
#include "core/analysis/expansion.h"
#include "core/support/arena.h"
#include "core/support/error.h"
#include "core/tensor/model.h"

#include <stdlib.h>
#include <string.h>

typedef struct slice_list {
    const size_t *indices;
    size_t count;
} slice_list;

/* Replaces the values of an array that is inner x length x outer. */
static bool take(double **values, size_t inner, size_t length, size_t outer, slice_list list) {
    double *taken = calloc(polyad_times(inner, outer), list.count * sizeof *taken);
    for (size_t j = 0; taken && j < outer; j++)
        for (size_t i = 0; i < list.count; i++)
            if (list.indices[i] < length)
                memcpy(taken + (j * list.count + i) * inner,
                       *values + (j * length + list.indices[i]) * inner, inner * sizeof *taken);
    if (!taken)
        return false;
    free(*values);
    *values = taken;
    return true;
}

static bool take_along(polyad_model *model, polyad_array *array, int axis, slice_list list) {
    size_t inner = 1, outer = 1;
    for (int n = 0; n < array->order; n++)
        *(n < axis ? &inner : &outer) *= n == axis ? 1 : array->shape[n];
    const int mode = array->modes[axis];
    const bool is_factor = array->block == 0 && model->factors[mode] == array->values;
    if (!take(&array->values, inner, array->shape[axis], outer, list))
        return false;
    array->shape[axis] = list.count;
    if (is_factor)
        model->factors[mode] = array->values;
    return true;
}

/* A slice now ends after the last of its rows that is left. */
static void move_ends(const polyad_model *model, slice_list rows) {
    double *lengths = polyad_model_values(model, "lengths");
    for (size_t k = 0; lengths && k < model->shape[0]; k++) {
        size_t end = rows.count;
        while (end > 0 && (double)rows.indices[end - 1] >= lengths[k])
            end--;
        lengths[k] = (double)end;
    }
}

polyad_status polyad_model_take_slices(polyad_model *model, size_t block, int mode,
                                       const size_t *slices, size_t count, polyad_error *error) {
    if (mode < 0 || mode >= (block == 0 ? model->order : POLYAD_MAX_ORDER) || count == 0)
        return polyad_fail(error, POLYAD_INVALID, "", "Take one slice or more, of a model's mode.");
    const slice_list list = {slices, count};
    bool ok = model->arrays || block > 0 || !model->factors[mode] ||
              take(&model->factors[mode], 1, model->shape[mode],
                   model->is_complex ? 2 * model->rank : model->rank, list);
    for (size_t i = 0; model->arrays && i < model->array_count; i++) {
        polyad_array *array = &model->arrays[i];
        for (int axis = 0; ok && array->block == block && axis < array->order; axis++)
            ok = array->modes[axis] != mode || take_along(model, array, axis, list);
    }
    if (!ok)
        return polyad_fail_memory(error);
    if (block == 0)
        model->shape[mode] = count;
    if (block == 0 && mode == POLYAD_PROFILED_MODE)
        move_ends(model, list);
    return POLYAD_OK;
}
