#include "core/analysis/fibres.h"

#include "core/support/error.h"
#include "core/support/random.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Fibres are sampled in runs, so that most have their neighbour beside them. */
enum { SAMPLED_RUN = 4 };

static double choose_scale(const polyad_tensor *tensor, const polyad_model *model) {
    double size = tensor->summary.known ? tensor->summary.norm : 0;
    for (size_t r = 0; model && r < model->rank; r++)
        size = fmax(size, fabs(model->weights[r]));
    return size >= DBL_MIN && isfinite(size) ? ldexp(1, -ilogb(size)) : 1;
}

polyad_status polyad_fibres_create(polyad_fibres *fibres, const polyad_tensor *tensor,
                                   const polyad_selection *selection, polyad_side side,
                                   const polyad_model *model, polyad_error *error) {
    const size_t length = tensor->shape[tensor->order - 1];
    const bool every_cell = tensor->layout == POLYAD_DENSE || polyad_is_nearly_dense(tensor);
    *fibres =
        (polyad_fibres){.last = calloc(length, sizeof(size_t)),
                        .values = calloc(length, sizeof(double)),
                        .fitted = calloc(length, sizeof(double)),
                        .coefficients = calloc(model ? model->rank : 1, sizeof(double)),
                        .omits_zeros = tensor->layout == POLYAD_SPARSE && !every_cell,
                        .share = 1,
                        .tensor = tensor,
                        .model = model,
                        .selection = selection,
                        .side = polyad_holds_cells(selection) ? side : POLYAD_BOTH_SIDES,
                        .scale = choose_scale(tensor, model),
                        .cells = every_cell ? polyad_cell_count(tensor->order, tensor->shape) : 0};
    if (!fibres->last || !fibres->values || !fibres->fitted || !fibres->coefficients)
        return polyad_fail_memory(error);
    return POLYAD_OK;
}

static bool is_on_side(const polyad_fibres *fibres, uint64_t cell, size_t entry) {
    return fibres->side == POLYAD_BOTH_SIDES ||
           polyad_cell_is_out(fibres->selection, cell, entry) ==
               (fibres->side == POLYAD_HELD_OUT_CELLS);
}

/* Whether any of the first `modes` indices is a slice that is held out. */
static bool is_cut(const polyad_fibres *fibres, const size_t *index, int modes) {
    for (int n = 0; fibres->selection->cuts_slices && n < modes; n++)
        if (polyad_slice_is_out(fibres->selection, n, index[n]))
            return true;
    return false;
}

static uint64_t cell_number(const polyad_tensor *tensor, const size_t *index) {
    uint64_t cell = 0;
    for (int n = 0; n < tensor->order; n++)
        cell = cell * tensor->shape[n] + index[n];
    return cell;
}

/* Compares an entry's first `modes` indices with these. */
static int compare_entry(const polyad_tensor *tensor, size_t entry, const size_t *index,
                         int modes) {
    const uint32_t *stored = tensor->indices + entry * (size_t)tensor->order;
    for (int n = 0; n < modes; n++)
        if (stored[n] != index[n])
            return stored[n] < index[n] ? -1 : 1;
    return 0;
}

static size_t last_index(const polyad_tensor *tensor, size_t entry) {
    return tensor->indices[(entry + 1) * (size_t)tensor->order - 1];
}

static void find_coefficients(const polyad_fibres *fibres) {
    const polyad_model *model = fibres->model;
    for (size_t r = 0; r < model->rank; r++) {
        fibres->coefficients[r] = model->weights[r] * fibres->scale;
        for (int n = 0; n < model->order - 1; n++)
            fibres->coefficients[r] *= model->factors[n][r * model->shape[n] + fibres->index[n]];
    }
}

/* The model along the whole fibre or, if `listed`, at the cells that have been gathered. */
static void evaluate(const polyad_fibres *fibres, bool listed) {
    const polyad_model *model = fibres->model;
    if (!model)
        return;
    find_coefficients(fibres);
    const size_t length = model->shape[model->order - 1], count = listed ? fibres->count : length;
    double *fitted = fibres->fitted;
    memset(fitted, 0, count * sizeof *fitted);
    for (size_t r = 0; r < model->rank; r++) {
        const double *column = model->factors[model->order - 1] + r * length;
        const double coefficient = fibres->coefficients[r];
        if (listed) {
            for (size_t i = 0; i < count; i++)
                fitted[i] += coefficient * column[fibres->last[i]];
            continue;
        }
#pragma omp simd
        for (size_t k = 0; k < count; k++)
            fitted[k] += coefficient * column[k];
    }
}

static void read_values(polyad_fibres *fibres, uint64_t first, size_t length) {
    const polyad_tensor *tensor = fibres->tensor;
    if (tensor->layout == POLYAD_DENSE) {
        polyad_tensor_read(tensor, first, length, fibres->values);
        return;
    }
    memset(fibres->values, 0, length * sizeof *fibres->values);
    for (; fibres->entry < tensor->entries; fibres->entry++) {
        const int order = compare_entry(tensor, fibres->entry, fibres->index, tensor->order - 1);
        if (order > 0)
            break;
        if (order == 0)
            fibres->values[last_index(tensor, fibres->entry)] =
                ((const double *)tensor->values)[fibres->entry];
    }
}

static bool is_sampled(const polyad_fibres *fibres, uint64_t run) {
    if (fibres->share >= 1)
        return true;
    polyad_random random = polyad_random_stream(0, run);
    return polyad_random_uniform(&random) < fibres->share;
}

static void read_every_cell(polyad_fibres *fibres) {
    const polyad_tensor *tensor = fibres->tensor;
    const int last = tensor->order - 1;
    const size_t length = tensor->shape[last];
    const uint64_t first = fibres->cell;
    for (int n = last - 1; first > 0 && n >= 0 && ++fibres->index[n] == tensor->shape[n]; n--)
        fibres->index[n] = 0;
    fibres->cell += length;
    if (is_cut(fibres, fibres->index, last) || !is_sampled(fibres, first / (SAMPLED_RUN * length)))
        return;
    read_values(fibres, first, length);
    double *values = fibres->values, *fitted = fibres->fitted;
    const bool is_selective =
        fibres->side != POLYAD_BOTH_SIDES || fibres->selection->slice_is_out[last];
    for (size_t k = 0; is_selective && k < length; k++)
        if (polyad_slice_is_out(fibres->selection, last, k) ||
            !is_on_side(fibres, first + k, first + k))
            values[k] = (double)NAN;
    evaluate(fibres, false);
    const double scale = fibres->scale;
    size_t count = 0;
    for (size_t k = 0; k < length; k++) {
        const double value = values[k];
        fibres->last[count] = k;
        fitted[count] = fitted[k];
        values[count] = value * scale;
        count += isnan(value) ? 0 : 1;
    }
    fibres->count = count;
}

static void read_entries(polyad_fibres *fibres) {
    const polyad_tensor *tensor = fibres->tensor;
    const int last = tensor->order - 1;
    for (int n = 0; n < last; n++)
        fibres->index[n] = tensor->indices[fibres->entry * (size_t)tensor->order + (size_t)n];
    const uint64_t first = cell_number(tensor, fibres->index);
    const bool is_out = is_cut(fibres, fibres->index, last);
    for (; fibres->entry < tensor->entries &&
           compare_entry(tensor, fibres->entry, fibres->index, last) == 0;
         fibres->entry++) {
        const size_t k = last_index(tensor, fibres->entry);
        if (is_out || polyad_slice_is_out(fibres->selection, last, k) ||
            !is_on_side(fibres, first + k, fibres->entry))
            continue;
        fibres->last[fibres->count] = k;
        fibres->values[fibres->count++] =
            ((const double *)tensor->values)[fibres->entry] * fibres->scale;
    }
    if (fibres->count > 0)
        evaluate(fibres, true);
}

bool polyad_fibres_next(polyad_fibres *fibres) {
    fibres->count = 0;
    while (fibres->count == 0 && fibres->cell < fibres->cells)
        read_every_cell(fibres);
    while (fibres->count == 0 && fibres->cells == 0 && fibres->entry < fibres->tensor->entries)
        read_entries(fibres);
    return fibres->count > 0;
}

static double value_at(const polyad_fibres *fibres, const size_t *index) {
    const polyad_tensor *tensor = fibres->tensor;
    const uint64_t cell = cell_number(tensor, index);
    size_t entry = cell;
    double value = tensor->layout == POLYAD_SPARSE ? 0 : (double)NAN;
    if (tensor->layout == POLYAD_DENSE)
        polyad_tensor_read(tensor, cell, 1, &value);
    for (size_t low = 0, high = tensor->entries; tensor->layout != POLYAD_DENSE && low < high;) {
        entry = low + (high - low) / 2;
        const int order = compare_entry(tensor, entry, index, tensor->order);
        if (order == 0)
            value = ((const double *)tensor->values)[entry];
        low = order <= 0 ? entry + 1 : low;
        high = order >= 0 ? entry : high;
    }
    return is_on_side(fibres, cell, entry) ? value : (double)NAN;
}

double polyad_fibres_residual(const polyad_fibres *fibres, const size_t *index) {
    const polyad_model *model = fibres->model;
    if (is_cut(fibres, index, model->order))
        return (double)NAN;
    double residual = value_at(fibres, index) * fibres->scale;
    for (size_t r = 0; !isnan(residual) && r < model->rank; r++) {
        double product = model->weights[r] * fibres->scale;
        for (int n = 0; n < model->order; n++)
            product *= model->factors[n][r * model->shape[n] + index[n]];
        residual -= product;
    }
    return residual;
}

void polyad_fibres_destroy(polyad_fibres *fibres) {
    free(fibres->last);
    free(fibres->values);
    free(fibres->fitted);
    free(fibres->coefficients);
}
