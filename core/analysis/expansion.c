#include "core/analysis/expansion.h"

#include "core/support/error.h"
#include "core/tensor/model.h"

#include <stdlib.h>

polyad_array polyad_model_sizes(const polyad_model *model) {
    polyad_array sizes;
    if (!polyad_model_array_named(model, "core", &sizes))
        polyad_model_array_named(model, "weights", &sizes);
    return sizes;
}

polyad_status polyad_expansion_create(polyad_expansion *expansion, const polyad_model *model,
                                      double scale, polyad_error *error) {
    const int last = model->order - 1;
    *expansion = (polyad_expansion){.model = model,
                                    .profiles = polyad_model_values(model, "profiles"),
                                    .core = polyad_model_values(model, "core"),
                                    .terms = polyad_columns_in(model, last),
                                    .scale = scale};
    size_t size = expansion->terms;
    bool ok = (expansion->coefficients = calloc(size, sizeof(double))) != NULL;
    for (int n = last - 1; ok && expansion->core && n >= 0; n--) {
        ok = (expansion->contracted[n] = calloc(size, sizeof(double))) != NULL;
        expansion->core_size = size *= polyad_columns_in(model, n);
    }
    if (ok && expansion->core)
        ok = (expansion->row = calloc(model->rank, sizeof(double))) != NULL;
    return ok ? POLYAD_OK : polyad_fail_memory(error);
}

static void contract_core(polyad_expansion *expansion, const size_t *index) {
    const polyad_model *model = expansion->model;
    const int last = model->order - 1;
    size_t size = expansion->core_size;
    bool is_same = true;
    for (int n = 0; n < last; n++) {
        const size_t columns = polyad_columns_in(model, n);
        size /= columns;
        is_same = is_same && n < expansion->known && expansion->index[n] == index[n];
        if (is_same)
            continue;
        const double *source = n > 0 ? expansion->contracted[n - 1] : expansion->core;
        for (size_t r = 0; r < columns; r++)
            expansion->row[r] = model->factors[n][r * model->shape[n] + index[n]];
        const double *row = expansion->row;
        for (size_t j = 0; j < size; j++, source += columns) {
            double sum = 0;
            for (size_t r = 0; r < columns; r++)
                sum += source[r] * row[r];
            expansion->contracted[n][j] = sum;
        }
        expansion->index[n] = index[n];
    }
    expansion->known = last;
    for (size_t r = 0; r < expansion->terms; r++)
        expansion->coefficients[r] = expansion->contracted[last - 1][r] * expansion->scale;
}

void polyad_expand(polyad_expansion *expansion, const size_t *index) {
    if (expansion->core) {
        contract_core(expansion, index);
        return;
    }
    const polyad_model *model = expansion->model;
    for (size_t r = 0; r < model->rank; r++) {
        double product = model->weights[r] * expansion->scale;
        for (int n = 0; n < model->order - 1; n++) {
            const size_t entry = r * model->shape[n] + index[n];
            product *= expansion->profiles && n == POLYAD_PROFILED_MODE
                           ? expansion->profiles[entry * model->shape[0] + index[0]]
                           : model->factors[n][entry];
        }
        expansion->coefficients[r] = product;
    }
}

void polyad_expansion_destroy(polyad_expansion *expansion) {
    free(expansion->coefficients);
    free(expansion->row);
    for (int n = 0; n < POLYAD_MAX_ORDER; n++)
        free(expansion->contracted[n]);
}
