#include "core/analysis/consistency.h"

#include "core/analysis/spans.h"
#include "core/support/arena.h"
#include "core/support/error.h"
#include "core/tensor/model.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Past these the core would take over 128 MB, or more than a few seconds. */
static const double MAX_CORE_ENTRIES = 0x1p24, MAX_CORE_WORK = 1e10;

/* The transposed pseudo-inverse is U S^-1 V'. */
static void invert(const polyad_span *svd, double *inverse) {
    for (size_t i = 0; i < svd->rows; i++)
        for (size_t k = 0; k < svd->rank; k++)
            for (size_t r = 0; r < svd->columns; r++)
                inverse[i * svd->columns + r] +=
                    svd->u[k * svd->rows + i] / svd->values[k] * svd->vt[r * svd->count + k];
}

/* Entry (i, r) of a factor. One mode has the weights, and the signs of the modes of length 1. */
static double factor_entry(const polyad_consistency *core, int mode, size_t i, size_t r) {
    const polyad_model *model = core->model;
    double entry = model->factors[mode][r * model->shape[mode] + i];
    if (mode != core->weighted_mode)
        return entry;
    for (int n = 0; n < model->order; n++)
        entry *= n != mode && model->shape[n] == 1 ? model->factors[n][r] : 1;
    return entry * (model->weights[r] * core->scale);
}

/* The core's length in a mode. */
static size_t core_length(const polyad_model *model, int mode) {
    return model->shape[mode] > 1 ? model->rank : 1;
}

static polyad_status invert_factor(const polyad_consistency *core, int mode, double *leverage,
                                   polyad_error *error) {
    const size_t rows = core->model->shape[mode], rank = core->model->rank;
    polyad_span svd;
    polyad_status status = polyad_span_create(&svd, rows, rank, error);
    for (size_t r = 0; status == POLYAD_OK && r < rank; r++)
        for (size_t i = 0; i < rows; i++)
            svd.u[r * rows + i] = factor_entry(core, mode, i, r);
    if (status == POLYAD_OK)
        status = polyad_span_decompose(&svd, error);
    if (status == POLYAD_OK && leverage)
        polyad_add_leverage(&svd, leverage);
    if (status == POLYAD_OK && core->inverse[mode])
        invert(&svd, core->inverse[mode]);
    polyad_span_destroy(&svd);
    return status;
}

static bool is_computable(const polyad_tensor *tensor, size_t rank) {
    const double stored = tensor->layout == POLYAD_DENSE || polyad_is_nearly_dense(tensor)
                              ? (double)INFINITY
                              : (double)tensor->entries;
    int modes = 0;
    for (int n = 0; n < tensor->order; n++)
        modes += tensor->shape[n] > 1;
    double prefixes = 1, work = 0;
    for (int n = 0, left = modes; left > 1; n++) {
        prefixes = fmin(prefixes * (double)tensor->shape[n], stored);
        if (tensor->shape[n] > 1)
            work += (prefixes + (double)rank) * pow((double)rank, left--);
    }
    return modes > 2 && pow((double)rank, modes) <= MAX_CORE_ENTRIES && work <= MAX_CORE_WORK;
}

static size_t partial_size(const polyad_model *model, int level) {
    size_t size = 1;
    for (int n = level; n < model->order; n++)
        size *= core_length(model, n);
    return size;
}

polyad_status polyad_consistency_create(polyad_consistency *core, const polyad_fibre_cursor *fibres,
                                        const polyad_model *model, bool wants_core,
                                        double *const *leverage, polyad_error *error) {
    *core = (polyad_consistency){.model = model,
                                 .projections = polyad_model_values(fibres->model, "projections"),
                                 .shape = fibres->tensor->shape,
                                 .computable = wants_core && !fibres->view->lacks_core &&
                                               is_computable(fibres->tensor, model->rank),
                                 .scale = fibres->scale};
    while (core->weighted_mode < model->order - 1 && model->shape[core->weighted_mode] == 1)
        core->weighted_mode++;
    polyad_status status = POLYAD_OK;
    for (int n = 0; status == POLYAD_OK && n < model->order; n++) {
        if (core->computable) {
            core->inverse[n] = calloc(model->shape[n], model->rank * sizeof(double));
            core->partial[n] = calloc(partial_size(model, n), sizeof(double));
            if (!core->inverse[n] || !core->partial[n])
                return polyad_fail_memory(error);
        }
        status = invert_factor(core, n, fibres->model->factors[n] ? leverage[n] : NULL, error);
        if (core->computable && model->shape[n] == 1)
            core->inverse[n][0] = 1;
    }
    return status;
}

/* Adds `factor` times partial[level + 1] to block r of partial[level]. */
static void add_block(const polyad_consistency *core, int level, size_t r, double factor) {
    const size_t size = partial_size(core->model, level + 1);
    const double *source = core->partial[level + 1];
    double *target = core->partial[level] + r * size;
#pragma omp simd
    for (size_t j = 0; j < size; j++)
        target[j] += factor * source[j];
}

static void clear_level(const polyad_consistency *core, int level) {
    memset(core->partial[level], 0, partial_size(core->model, level) * sizeof(double));
}

/* Entry r of the open fibres' row of an inverse. A slice is first taken through its projection. */
static double inverse_entry(const polyad_consistency *core, int mode, size_t r) {
    const size_t rank = core->model->rank, *shape = core->shape;
    if (!core->projections || mode != POLYAD_PROFILED_MODE)
        return core->inverse[mode][core->index[mode] * rank + r];
    double sum = 0;
    for (size_t s = 0; s < rank; s++)
        sum +=
            core->projections[(s * shape[mode] + core->index[mode]) * shape[0] + core->index[0]] *
            core->inverse[mode][s * rank + r];
    return sum;
}

/* Closes the open sums, from the last mode up to `level`. */
static void close_levels(const polyad_consistency *core, int level) {
    for (int n = core->model->order - 2; n >= level; n--) {
        for (size_t r = 0; r < core_length(core->model, n); r++)
            add_block(core, n, r, inverse_entry(core, n, r));
        clear_level(core, n + 1);
    }
}

void polyad_consistency_add(polyad_consistency *core, const polyad_fibre_cursor *fibres) {
    if (!core->computable)
        return;
    const int last = core->model->order - 1;
    int shared = 0;
    while (shared < last && core->index[shared] == fibres->index[shared])
        shared++;
    close_levels(core, shared);
    memcpy(core->index, fibres->index, sizeof core->index);
    /* Where absent entries are zeros the residual is not sparse, so the data is summed instead. */
    const bool whole = fibres->selection->omits_zeros;
    const size_t rank = core->model->rank, columns = core_length(core->model, last);
    double *sums = core->partial[last];
    for (size_t i = 0; i < fibres->count; i++) {
        double value = whole ? fibres->values[i] : fibres->values[i] - fibres->fitted[i];
        if (fibres->weights) {
            value *= sqrt(fibres->weights[i]);
            core->total_weight += fibres->weights[i];
            core->weighted_cells++;
        }
        const double *row = core->inverse[last] + fibres->last[i] * rank;
#pragma omp simd
        for (size_t r = 0; r < columns; r++)
            sums[r] += value * row[r];
    }
}

/* Entry (r, s) of a factor's pseudo-inverse times the factor: the identity, at full rank. */
static double projection(const polyad_consistency *core, int mode, size_t r, size_t s) {
    if (core->model->shape[mode] == 1)
        return 1;
    double sum = 0;
    for (size_t i = 0; i < core->model->shape[mode]; i++)
        sum += core->inverse[mode][i * core->model->rank + r] * factor_entry(core, mode, i, s);
    return sum;
}

static void add_model(const polyad_consistency *core) {
    const size_t rank = core->model->rank;
    const int last = core->model->order - 1;
    for (size_t s = 0; s < rank; s++) {
        for (size_t r = 0; r < core_length(core->model, last); r++)
            core->partial[last][r] = projection(core, last, r, s);
        for (int n = last - 1; n >= 0; n--) {
            for (size_t r = 0; r < core_length(core->model, n); r++)
                add_block(core, n, r, projection(core, n, r, s));
            clear_level(core, n + 1);
        }
    }
}

double polyad_consistency_finish(polyad_consistency *core, const polyad_fibre_cursor *fibres) {
    if (!core->computable)
        return (double)NAN;
    close_levels(core, 0);
    const size_t rank = core->model->rank, size = partial_size(core->model, 0);
    for (size_t j = 0; core->total_weight > 0 && j < size; j++)
        core->partial[0][j] *= core->weighted_cells / core->total_weight;
    if (!fibres->selection->omits_zeros)
        add_model(core);
    size_t diagonal_step = 0;
    for (int n = 0; n < core->model->order; n++)
        diagonal_step += core->model->shape[n] > 1 ? partial_size(core->model, n + 1) : 0;
    for (size_t r = 0; r < rank; r++)
        core->partial[0][r * diagonal_step] -= 1;
    double distance = 0;
    for (size_t j = 0; j < size; j++)
        distance += core->partial[0][j] * core->partial[0][j];
    return 100 * (1 - distance / (double)rank);
}

void polyad_consistency_destroy(polyad_consistency *core) {
    for (int n = 0; n < POLYAD_MAX_ORDER; n++) {
        free(core->inverse[n]);
        free(core->partial[n]);
    }
}

size_t polyad_consistency_bytes(const polyad_tensor *tensor, size_t rank, bool wants_core) {
    const bool has_core = wants_core && is_computable(tensor, rank);
    size_t longest = 0, entries = 0, partial = 1;
    for (int n = tensor->order - 1; n >= 0; n--) {
        longest = polyad_larger(longest, tensor->shape[n]);
        if (!has_core)
            continue;
        partial *= tensor->shape[n] > 1 ? rank : 1;
        entries = polyad_plus(entries, polyad_plus(partial, polyad_times(tensor->shape[n], rank)));
    }
    const size_t svd = polyad_times(polyad_plus(longest, rank + 72), rank + 1);
    return polyad_times(polyad_plus(entries, svd), sizeof(double));
}
