/* The models that callers own: their memory, and their arrays by name. */
#include "core/tensor/model.h"

#include "core/support/arena.h"
#include "core/support/error.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static size_t column_length(const polyad_model *model, int mode) {
    return polyad_times(model->shape[mode], model->is_complex ? 2 : 1);
}

static double *allocate(size_t rows, size_t rank) {
    size_t count = polyad_larger(polyad_times(rows, rank), 1);
    return count > PTRDIFF_MAX / sizeof(double) ? NULL : calloc(count, sizeof(double));
}

polyad_status polyad_model_create(polyad_model *model, int order, const size_t *shape, size_t rank,
                                  bool is_complex, polyad_error *error) {
    if (order < POLYAD_MIN_ORDER || order > POLYAD_MAX_ORDER || rank == 0) {
        *model = (polyad_model){0};
        polyad_fail(error, POLYAD_INVALID, "",
                    "A model needs %d to %d modes and a rank of 1 or more.", POLYAD_MIN_ORDER,
                    POLYAD_MAX_ORDER);
        return POLYAD_INVALID;
    }
    polyad_model made = {.order = order, .rank = rank, .is_complex = is_complex};
    bool complete = (made.weights = allocate(1, rank)) != NULL;
    for (int n = 0; complete && n < order; n++) {
        made.shape[n] = shape[n];
        complete = (made.factors[n] = allocate(column_length(&made, n), rank)) != NULL;
    }
    for (size_t r = 0; complete && r < rank; r++)
        made.weights[r] = 1;
    if (!complete)
        polyad_model_destroy(&made);
    *model = made;
    return complete ? POLYAD_OK : polyad_fail_memory(error);
}

static polyad_status copy_arrays(polyad_model *copy, const polyad_model *model,
                                 polyad_error *error) {
    *copy = (polyad_model){.kind = model->kind, .order = model->order, .rank = model->rank};
    memcpy(copy->shape, model->shape, sizeof copy->shape);
    polyad_status status = POLYAD_OK;
    for (size_t i = 0; status == POLYAD_OK && i < model->array_count; i++)
        status = polyad_model_add_array(copy, &model->arrays[i], error);
    if (status == POLYAD_OK)
        status = polyad_model_allocate(copy, error);
    for (size_t i = 0; status == POLYAD_OK && i < copy->array_count; i++)
        memcpy(copy->arrays[i].values, model->arrays[i].values,
               polyad_array_size(&model->arrays[i]) * sizeof(double));
    return status;
}

polyad_status polyad_model_copy(polyad_model *copy, const polyad_model *model,
                                polyad_error *error) {
    if (model->arrays)
        return copy_arrays(copy, model, error);
    polyad_status status = polyad_model_create(copy, model->order, model->shape, model->rank,
                                               model->is_complex, error);
    if (status != POLYAD_OK)
        return status;
    if (model->weights)
        memcpy(copy->weights, model->weights, model->rank * sizeof(double));
    for (int n = 0; n < copy->order; n++) {
        if (model->factors[n]) {
            memcpy(copy->factors[n], model->factors[n],
                   column_length(model, n) * model->rank * sizeof(double));
        } else {
            free(copy->factors[n]);
            copy->factors[n] = NULL;
        }
    }
    return POLYAD_OK;
}

void polyad_model_destroy(polyad_model *model) {
    if (model->arrays) {
        for (size_t i = 0; i < model->array_count; i++)
            free(model->arrays[i].values);
        free(model->arrays);
    } else {
        free(model->weights);
        for (int n = 0; n < POLYAD_MAX_ORDER; n++)
            free(model->factors[n]);
    }
    *model = (polyad_model){0};
}

size_t polyad_array_size(const polyad_array *array) {
    size_t size = 1;
    for (int n = 0; n < array->order; n++)
        size = polyad_times(size, array->shape[n]);
    return size;
}

polyad_array polyad_matrix_outline(size_t rows, size_t columns, int mode, const char *name, ...) {
    polyad_array array = {
        .order = columns > 0 ? 2 : 1, .shape = {rows, columns}, .modes = {mode, POLYAD_NO_MODE}};
    va_list arguments;
    va_start(arguments, name);
    vsnprintf(array.name, sizeof array.name, name, arguments);
    va_end(arguments);
    return array;
}

bool polyad_model_array(const polyad_model *model, size_t index, polyad_array *array) {
    if (index >= (model->arrays ? model->array_count : (size_t)model->order + 1))
        return false;
    if (model->arrays) {
        *array = model->arrays[index];
    } else if (index == 0) {
        *array = polyad_matrix_outline(model->rank, 0, POLYAD_NO_MODE, "weights");
        array->values = model->weights;
    } else {
        const int mode = (int)index - 1;
        *array = polyad_matrix_outline(model->shape[mode], model->rank, mode, "factor_%d", mode);
        array->values = model->factors[mode];
    }
    return true;
}

bool polyad_model_array_named(const polyad_model *model, const char *name, polyad_array *array) {
    for (size_t i = 0; polyad_model_array(model, i, array); i++)
        if (strcmp(array->name, name) == 0)
            return true;
    return false;
}

double *polyad_model_values(const polyad_model *model, const char *name) {
    polyad_array array;
    return polyad_model_array_named(model, name, &array) ? array.values : NULL;
}

size_t polyad_model_bytes(const polyad_model *model) {
    size_t count = 0;
    polyad_array array;
    for (size_t i = 0; polyad_model_array(model, i, &array); i++)
        count = polyad_plus(
            count, polyad_times(polyad_array_size(&array), model->is_complex && i > 0 ? 2 : 1));
    return polyad_times(count, sizeof(double));
}

static polyad_status give_up(polyad_model *outline, polyad_error *error) {
    polyad_model_destroy(outline);
    polyad_fail_memory(error);
    return POLYAD_NO_MEMORY;
}

polyad_status polyad_model_add_array(polyad_model *outline, const polyad_array *array,
                                     polyad_error *error) {
    polyad_array *longer = realloc(outline->arrays, (outline->array_count + 1) * sizeof *longer);
    if (!longer)
        return give_up(outline, error);
    outline->arrays = longer;
    longer[outline->array_count] = *array;
    longer[outline->array_count++].values = NULL;
    return POLYAD_OK;
}

/* The members that CP has stand for the arrays that mean the same. */
static void point_at(polyad_model *model, const polyad_array *array) {
    const int mode = array->modes[0];
    if (strcmp(array->name, "weights") == 0)
        model->weights = array->values;
    if (array->order == 2 && array->block == 0 && mode >= 0 && mode < model->order &&
        array->modes[1] == POLYAD_NO_MODE) {
        model->factors[mode] = array->values;
        model->ranks[mode] = array->shape[1];
    }
}

polyad_status polyad_model_allocate(polyad_model *outline, polyad_error *error) {
    if (!outline->arrays) {
        const polyad_model wanted = *outline;
        return polyad_model_create(outline, wanted.order, wanted.shape, wanted.rank,
                                   wanted.is_complex, error);
    }
    for (size_t i = 0; i < outline->array_count; i++) {
        polyad_array *array = &outline->arrays[i];
        array->values = allocate(polyad_array_size(array), 1);
        if (!array->values)
            return give_up(outline, error);
        point_at(outline, array);
    }
    return POLYAD_OK;
}
