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
    const polyad_array sizes = model ? polyad_model_sizes(model) : (polyad_array){0};
    for (size_t i = 0, count = polyad_array_size(&sizes); sizes.values && i < count; i++)
        size = fmax(size, fabs(sizes.values[i]));
    return size >= DBL_MIN && isfinite(size) ? ldexp(1, -ilogb(size)) : 1;
}

polyad_status polyad_fibres_create(polyad_fibre_cursor *fibres, const polyad_tensor *tensor,
                                   const polyad_selection *selection, polyad_side side,
                                   const polyad_model *model, polyad_error *error) {
    const size_t length = tensor->shape[tensor->order - 1];
    const polyad_loss_view *view = polyad_view_of_loss(selection->loss);
    const bool every_cell = !selection->listing;
    *fibres = (polyad_fibre_cursor){
        .last = calloc(length, sizeof(size_t)),
        .values = calloc(length, sizeof(double)),
        .fitted = calloc(length, sizeof(double)),
        .weights = selection->weights ? calloc(length, sizeof(double)) : NULL,
        .share = 1,
        .tensor = tensor,
        .model = model,
        .selection = selection,
        .view = view,
        .side = polyad_holds_cells(selection) ? side : POLYAD_BOTH_SIDES,
        .scale = choose_scale(tensor, view->expected ? NULL : model),
        .cells = every_cell ? polyad_cell_count(tensor->order, tensor->shape) : 0};
    if (!fibres->last || !fibres->values || !fibres->fitted ||
        (selection->weights && !fibres->weights))
        return polyad_fail_memory(error);
    return model ? polyad_expansion_create(&fibres->expansion, model, fibres->scale, error)
                 : POLYAD_OK;
}

static bool is_on_side(const polyad_fibre_cursor *fibres, uint64_t cell, size_t entry) {
    return fibres->side == POLYAD_BOTH_SIDES ||
           polyad_cell_is_out(fibres->selection, cell, entry) ==
               (fibres->side == POLYAD_HELD_OUT_CELLS);
}

/* Whether any of the first `modes` indices is a slice that is held out. */
static bool is_cut(const polyad_fibre_cursor *fibres, const size_t *index, int modes) {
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

/* Also gives the cell's place among the stored values, if it has one. */
static double look_up(const polyad_tensor *tensor, const size_t *index, size_t *entry) {
    double value = tensor->layout == POLYAD_SPARSE ? 0 : (double)NAN;
    *entry = cell_number(tensor, index);
    if (tensor->layout == POLYAD_DENSE)
        polyad_tensor_read(tensor, *entry, 1, &value);
    for (size_t low = 0, high = tensor->entries; tensor->layout != POLYAD_DENSE && low < high;) {
        *entry = low + (high - low) / 2;
        const int order = compare_entry(tensor, *entry, index, tensor->order);
        if (order == 0)
            value = ((const double *)tensor->values)[*entry];
        low = order <= 0 ? *entry + 1 : low;
        high = order >= 0 ? *entry : high;
    }
    return value;
}

double polyad_listed_value(const polyad_tensor *tensor, const polyad_tensor *listing,
                           size_t entry) {
    if (listing == tensor)
        return ((const double *)tensor->values)[entry];
    size_t index[POLYAD_MAX_ORDER] = {0};
    for (size_t n = 0, order = (size_t)listing->order; n < order; n++)
        index[n] = listing->indices[entry * order + n];
    return look_up(tensor, index, &entry);
}

/* Only their ratios matter, so they are brought into range. A missing one is NaN. */
static double weight_at(const polyad_fibre_cursor *fibres, const size_t *index) {
    const polyad_tensor *weights = fibres->selection->weights;
    size_t entry;
    if (!weights)
        return 1;
    const polyad_summary *summary = &weights->summary;
    return look_up(weights, index, &entry) / (summary->known ? summary->norm : 1);
}

static double expected_of(const polyad_fibre_cursor *fibres, double fitted) {
    return fibres->view->expected ? fibres->view->expected(fitted / fibres->scale) * fibres->scale
                                  : fitted;
}

/* The model along the whole fibre or, if `listed`, at the cells that have been gathered. */
static void evaluate(polyad_fibre_cursor *fibres, bool listed) {
    const polyad_model *model = fibres->model;
    if (!model)
        return;
    polyad_expand(&fibres->expansion, fibres->index);
    const size_t length = model->shape[model->order - 1], count = listed ? fibres->count : length;
    double *fitted = fibres->fitted;
    memset(fitted, 0, count * sizeof *fitted);
    for (size_t r = 0; r < fibres->expansion.terms; r++) {
        const double *column = model->factors[model->order - 1] + r * length;
        const double coefficient = fibres->expansion.coefficients[r];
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

static void read_values(polyad_fibre_cursor *fibres, uint64_t first, size_t length) {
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

static bool is_sampled(const polyad_fibre_cursor *fibres, uint64_t run) {
    if (fibres->share >= 1)
        return true;
    polyad_random random = polyad_random_stream(0, run);
    return polyad_random_uniform(&random) < fibres->share;
}

static void read_every_cell(polyad_fibre_cursor *fibres) {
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

static void read_entries(polyad_fibre_cursor *fibres) {
    const polyad_tensor *tensor = fibres->selection->listing;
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
            polyad_listed_value(fibres->tensor, tensor, fibres->entry) * fibres->scale;
    }
    if (fibres->count > 0)
        evaluate(fibres, true);
}

static void weigh(polyad_fibre_cursor *fibres) {
    size_t index[POLYAD_MAX_ORDER], count = 0;
    memcpy(index, fibres->index, sizeof index);
    for (size_t i = 0; i < fibres->count; i++) {
        fibres->last[count] = index[fibres->tensor->order - 1] = fibres->last[i];
        fibres->values[count] = fibres->values[i];
        fibres->fitted[count] = fibres->fitted[i];
        fibres->weights[count] = weight_at(fibres, index);
        count += fibres->weights[count] > 0;
    }
    fibres->count = count;
}

bool polyad_fibres_next(polyad_fibre_cursor *fibres) {
    for (fibres->count = 0; fibres->count == 0;) {
        if (fibres->cell < fibres->cells)
            read_every_cell(fibres);
        else if (fibres->selection->listing && fibres->entry < fibres->selection->listing->entries)
            read_entries(fibres);
        else
            return false;
        if (fibres->weights)
            weigh(fibres);
    }
    for (size_t i = 0; fibres->view->expected && i < fibres->count; i++)
        fibres->fitted[i] = expected_of(fibres, fibres->fitted[i]);
    return true;
}

static void temper(const polyad_fibre_cursor *fibres, double weight, double *value,
                   double *fitted) {
    if (fibres->view->temper)
        fibres->view->temper(value, fitted, fibres->selection->huber_delta * fibres->scale);
    const double root = sqrt(weight);
    *value *= root;
    *fitted *= root;
}

void polyad_fibres_temper(const polyad_fibre_cursor *fibres) {
    for (size_t i = 0; (fibres->weights || fibres->view->temper) && i < fibres->count; i++)
        temper(fibres, fibres->weights ? fibres->weights[i] : 1, &fibres->values[i],
               &fibres->fitted[i]);
}

double polyad_fibres_residual(polyad_fibre_cursor *fibres, const size_t *index) {
    const polyad_model *model = fibres->model;
    const int last = model->order - 1;
    size_t entry;
    double value = look_up(fibres->tensor, index, &entry) * fibres->scale, fitted = 0;
    const double weight = weight_at(fibres, index);
    if (isnan(value) || !(weight > 0) || is_cut(fibres, index, model->order) ||
        !is_on_side(fibres, cell_number(fibres->tensor, index), entry))
        return (double)NAN;
    polyad_expand(&fibres->expansion, index);
    for (size_t r = 0; r < fibres->expansion.terms; r++)
        fitted += fibres->expansion.coefficients[r] *
                  model->factors[last][r * model->shape[last] + index[last]];
    fitted = expected_of(fibres, fitted);
    temper(fibres, weight, &value, &fitted);
    return value - fitted;
}

void polyad_fibres_destroy(polyad_fibre_cursor *fibres) {
    free(fibres->last);
    free(fibres->values);
    free(fibres->fitted);
    free(fibres->weights);
    polyad_expansion_destroy(&fibres->expansion);
}

polyad_status polyad_spare_fibres(polyad_selection *selection, const polyad_tensor *tensor,
                                  const polyad_kind_info *kind, polyad_error *error) {
    if (!(kind->traits & POLYAD_TAKES_RAGGED) || !polyad_holds_cells(selection) ||
        selection->omits_zeros)
        return POLYAD_OK;
    const size_t count = polyad_cell_count(tensor->order - 1, tensor->shape);
    bool *spared = count > 0 ? malloc(count * sizeof *spared) : NULL;
    if (!spared)
        return polyad_fail_memory(error);
    memset(spared, true, count * sizeof *spared);
    polyad_fibre_cursor fibres;
    const polyad_status status =
        polyad_fibres_create(&fibres, tensor, selection, POLYAD_KEPT_CELLS, NULL, error);
    while (status == POLYAD_OK && polyad_fibres_next(&fibres))
        spared[cell_number(tensor, fibres.index) / selection->fibre_length] = false;
    polyad_fibres_destroy(&fibres);
    selection->spared = spared;
    return status;
}
