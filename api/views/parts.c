#include "api/views/parts.h"

#include <string.h>

bool model_of_block(const polyad_model *model, size_t block, polyad_model *part) {
    *part = (polyad_model){.rank = model->rank};
    polyad_array array;
    for (size_t i = 0; polyad_model_array(model, i, &array); i++) {
        if (array.block != block)
            continue;
        if (array.order == 1) {
            part->weights = array.values;
        } else {
            part->shape[part->order] = array.shape[0];
            part->factors[part->order++] = array.values;
        }
    }
    return part->order > 0;
}

static void copy_picked(const polyad_array *whole, const size_t *const *indices,
                        const polyad_array *part) {
    for (size_t i = 0, size = polyad_array_size(part); i < size; i++) {
        size_t rest = i, position = 0, stride = 1;
        for (int axis = 0; axis < part->order; axis++) {
            const size_t index = rest % part->shape[axis];
            const int mode = part->modes[axis];
            position += stride * (mode == POLYAD_NO_MODE ? index : indices[mode][index]);
            stride *= whole->shape[axis];
            rest /= part->shape[axis];
        }
        part->values[i] = whole->values[position];
    }
}

polyad_status model_excerpt(const polyad_model *model, const size_t *const *indices,
                            const size_t *counts, polyad_model *part, polyad_error *error) {
    *part = (polyad_model){.kind = model->kind, .order = model->order, .rank = model->rank};
    memcpy(part->shape, counts, (size_t)model->order * sizeof *counts);
    polyad_status status = POLYAD_OK;
    polyad_array array;
    for (size_t i = 0;
         status == POLYAD_OK && polyad_model_array(model, i, &array) && array.block == 0; i++) {
        for (int axis = 0; axis < array.order; axis++)
            if (array.modes[axis] != POLYAD_NO_MODE)
                array.shape[axis] = counts[array.modes[axis]];
        status = polyad_model_add_array(part, &array, error);
    }
    if (status == POLYAD_OK)
        status = polyad_model_allocate(part, error);
    for (size_t i = 0; status == POLYAD_OK && i < part->array_count; i++)
        if (polyad_model_array(model, i, &array))
            copy_picked(&array, indices, &part->arrays[i]);
    return status;
}
