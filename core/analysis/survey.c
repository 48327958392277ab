#include "core/analysis/survey.h"

#include "core/analysis/columns.h"
#include "core/analysis/consistency.h"
#include "core/analysis/findings.h"
#include "core/analysis/outliers.h"
#include "core/analysis/spans.h"
#include "core/analysis/squares.h"
#include "core/analysis/structure.h"
#include "core/support/arena.h"
#include "core/support/error.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* What a slice needs, to be judged from a sample of its cells. */
enum { FEWEST_SAMPLED_FIBRES = 16, FEWEST_SAMPLED_CELLS = 256 };

/* The residual at one place in the last mode, as the latest fibre to have one left it. */
typedef struct earlier_cell {
    uint64_t fibre; /* counted from 1 */
    double residual;
} earlier_cell;

/* While the walk lasts, out->residual and out->slice_error hold each slice's squared errors and
 * squares as they are, if the loss tempers those in `sums`. */
typedef struct survey {
    const polyad_model *model;
    const polyad_model *unit; /* NULL without components */
    polyad_survey_depth depth;
    polyad_fibre_cursor fibres;
    polyad_consistency core;
    double *last_squares; /* of each component's column in the last mode */
    polyad_slice_sums *sums[POLYAD_MAX_ORDER];
    earlier_cell *earlier;
    polyad_slice_sums total;
    polyad_diagnostics *out;
} survey;

static polyad_status allocate(survey *state, polyad_error *error) {
    const polyad_model *model = state->model;
    polyad_diagnostics *out = state->out;
    out->explained_variance = calloc(model->rank, sizeof(double));
    state->last_squares = calloc(model->rank, sizeof(double));
    state->earlier = calloc(model->shape[model->order - 1], sizeof *state->earlier);
    bool allocated = out->explained_variance && state->last_squares && state->earlier;
    for (int n = 0; n < model->order; n++) {
        out->leverage[n] = calloc(model->shape[n], sizeof(double));
        out->residual[n] = calloc(model->shape[n], sizeof(double));
        out->slice_error[n] = calloc(model->shape[n], sizeof(double));
        state->sums[n] = calloc(model->shape[n], sizeof *state->sums[n]);
        allocated = allocated && out->leverage[n] && out->residual[n] && out->slice_error[n] &&
                    state->sums[n];
    }
    return allocated ? POLYAD_OK : polyad_fail_memory(error);
}

static polyad_status measure_components(survey *state, polyad_error *error) {
    const polyad_model *unit = state->unit, *model = state->model;
    polyad_diagnostics *out = state->out;
    out->degeneracy = 1;
    for (size_t r = 0; r < unit->rank; r++) {
        state->last_squares[r] = polyad_column_product(model, r, model, r, model->order - 1);
        for (size_t s = 0; s < r; s++) {
            double cosines[POLYAD_MAX_ORDER] = {0};
            out->degeneracy = fmin(out->degeneracy, polyad_pair_congruence(unit, r, s, cosines));
            for (int n = 0; n < unit->order; n++)
                out->coherence[n] = fmax(out->coherence[n], fmin(1, cosines[n]));
        }
    }
    for (int n = 0; n < model->order; n++)
        for (size_t i = 0; !model->factors[n] && i < model->shape[n]; i++)
            out->leverage[n][i] = (double)NAN;
    return polyad_consistency_create(&state->core, &state->fibres, unit, state->depth.is_full,
                                     out->leverage, error);
}

/* The columns' Gram matrix is V S^2 V'. */
static double coherence_of(const polyad_span *span) {
    double highest = 0;
    for (size_t r = 0; r < span->columns; r++) {
        for (size_t s = 0; s < r; s++) {
            double product = 0, first = 0, second = 0;
            for (size_t k = 0; k < span->rank; k++) {
                const double a = span->values[k] * span->vt[r * span->count + k];
                const double b = span->values[k] * span->vt[s * span->count + k];
                product += a * b;
                first += a * a;
                second += b * b;
            }
            if (fmin(first, second) > DBL_EPSILON * span->values[0] * span->values[0])
                highest = fmax(highest, fmin(1, fabs(product) / sqrt(first * second)));
        }
    }
    return highest;
}

/* What can be said of each factor alone. */
static polyad_status measure_factors(const survey *state, polyad_error *error) {
    polyad_status status = POLYAD_OK;
    state->out->degeneracy = (double)NAN;
    for (int n = 0; status == POLYAD_OK && n < state->model->order; n++) {
        polyad_span span;
        status = polyad_span_of_factor(&span, state->model, n, error);
        if (status == POLYAD_OK)
            polyad_add_leverage(&span, state->out->leverage[n]);
        if (status == POLYAD_OK && state->depth.is_full)
            state->out->coherence[n] = coherence_of(&span);
        polyad_span_destroy(&span);
    }
    return status;
}

static void add_sums(polyad_slice_sums *to, const polyad_slice_sums *from) {
    to->cells += from->cells;
    to->squares += from->squares;
    to->errors += from->errors;
    to->products += from->products;
    to->product_squares += from->product_squares;
}

/* A cell's neighbours are the one before it in its fibre, and the one beside it in the fibre
 * before. Each counts for the slices that hold both. */
static void add_residuals(survey *state) {
    const polyad_fibre_cursor *fibres = &state->fibres;
    const int last = state->model->order - 1;
    uint64_t number = 0;
    for (int n = 0; n < last; n++)
        number = number * (state->model->shape[n] + 1) + fibres->index[n] + 1;
    polyad_slice_sums along = {.cells = (double)fibres->count}, across = {0};
    double before = 0;
    for (size_t i = 0; i < fibres->count; i++) {
        const double value = fibres->values[i], residual = value - fibres->fitted[i];
        earlier_cell *earlier = &state->earlier[fibres->last[i]];
        const double beside = earlier->fibre + 1 == number ? earlier->residual * residual : 0;
        const double behind = before * residual;
        const polyad_slice_sums cell = {1, value * value, residual * residual, beside,
                                        beside * beside};
        add_sums(&state->sums[last][fibres->last[i]], &cell);
        add_sums(&along,
                 &(polyad_slice_sums){0, cell.squares, cell.errors, behind, behind * behind});
        across.products += cell.products;
        across.product_squares += cell.product_squares;
        *earlier = (earlier_cell){number, residual};
        before = residual;
    }
    for (int n = 0; n < last; n++) {
        add_sums(&state->sums[n][fibres->index[n]], &along);
        if (n < last - 1)
            add_sums(&state->sums[n][fibres->index[n]], &across);
    }
}

/* Where zeros are passed over, the model's own squares are added later for every cell, so a listed
 * cell adds only the difference that its value makes. */
static void add_entries(const survey *state) {
    const polyad_fibre_cursor *fibres = &state->fibres;
    const int last = state->model->order - 1;
    polyad_slice_sums fibre = {0};
    for (size_t i = 0; i < fibres->count; i++) {
        const double value = fibres->values[i];
        const polyad_slice_sums cell = {.squares = value * value,
                                        .errors = value * (value - 2 * fibres->fitted[i])};
        add_sums(&state->sums[last][fibres->last[i]], &cell);
        add_sums(&fibre, &cell);
    }
    for (int n = 0; n < last; n++)
        add_sums(&state->sums[n][fibres->index[n]], &fibre);
}

static void add_untempered(const survey *state) {
    const polyad_fibre_cursor *fibres = &state->fibres;
    const int last = state->model->order - 1;
    for (size_t i = 0; i < fibres->count; i++) {
        const double weight = fibres->weights ? fibres->weights[i] : 1;
        const double value = fibres->values[i], residual = value - fibres->fitted[i];
        for (int n = 0; n <= last; n++) {
            const size_t slice = n < last ? fibres->index[n] : fibres->last[i];
            state->out->residual[n][slice] += weight * residual * residual;
            state->out->slice_error[n][slice] += weight * value * value;
        }
    }
}

static void add_component_squares(const survey *state) {
    const polyad_fibre_cursor *fibres = &state->fibres;
    const polyad_model *model = state->model;
    const size_t length = model->shape[model->order - 1];
    const bool is_whole = fibres->count == length && !fibres->weights;
    for (size_t r = 0; r < model->rank; r++) {
        double observed = is_whole ? state->last_squares[r] : 0;
        for (size_t i = 0; !is_whole && i < fibres->count; i++) {
            const double entry = model->factors[model->order - 1][r * length + fibres->last[i]];
            observed += entry * entry * (fibres->weights ? fibres->weights[i] : 1);
        }
        const double coefficient = fibres->expansion.coefficients[r];
        state->out->explained_variance[r] += observed * coefficient * coefficient;
    }
}

static polyad_status add_zeros(survey *state, polyad_error *error) {
    const polyad_selection *selection = state->fibres.selection;
    const polyad_status status =
        polyad_add_model_squares(&state->fibres.expansion, state->out->residual, error);
    for (int n = 0; n < state->model->order; n++) {
        double cells = 1;
        for (int m = 0; m < state->model->order; m++)
            cells *= m == n ? 1 : (double)selection->kept[m];
        for (size_t i = 0; i < state->model->shape[n]; i++) {
            state->sums[n][i].cells = polyad_slice_is_out(selection, n, i) ? 0 : cells;
            state->sums[n][i].errors += state->out->residual[n][i];
        }
    }
    for (size_t r = 0; state->unit && r < state->unit->rank; r++)
        state->out->explained_variance[r] = pow(state->unit->weights[r] * state->fibres.scale, 2);
    return status;
}

static polyad_status walk(survey *state, polyad_error *error) {
    const bool omits_zeros = state->fibres.selection->omits_zeros;
    while (polyad_fibres_next(&state->fibres)) {
        if (state->fibres.view->temper)
            add_untempered(state);
        polyad_fibres_temper(&state->fibres);
        if (omits_zeros)
            add_entries(state);
        else
            add_residuals(state);
        polyad_consistency_add(&state->core, &state->fibres);
        if (!omits_zeros && state->unit && state->depth.is_full)
            add_component_squares(state);
    }
    return omits_zeros ? add_zeros(state, error) : POLYAD_OK;
}

static double share(double part, double whole) {
    return part > 0 ? part / whole : 0;
}

static void turn_into_shares(survey *state) {
    polyad_diagnostics *out = state->out;
    const polyad_loss_view *view = state->fibres.view;
    double all_errors = 0, all_squares = 0;
    for (int n = 0; n < state->model->order; n++) {
        polyad_slice_sums *sums = state->sums[n];
        double *errors = out->residual[n], *squares = out->slice_error[n];
        state->total = (polyad_slice_sums){0};
        all_errors = all_squares = 0;
        for (size_t i = 0; i < state->model->shape[n]; i++) {
            sums[i].errors = fmax(0, sums[i].errors);
            add_sums(&state->total, &sums[i]);
            all_errors += errors[i] = view->temper ? errors[i] : sums[i].errors;
            all_squares += squares[i] = view->temper ? squares[i] : sums[i].squares;
        }
        for (size_t i = 0; i < state->model->shape[n]; i++) {
            squares[i] = squares[i] > 0 ? sqrt(errors[i] / squares[i]) : (double)NAN;
            errors[i] = share(errors[i], all_errors);
        }
    }
    out->relative_error = sqrt(share(all_errors, all_squares));
    for (size_t r = 0; r < state->model->rank; r++)
        out->explained_variance[r] = state->unit && !view->expected
                                         ? 100 * share(out->explained_variance[r], all_squares)
                                         : (double)NAN;
}

static double structured_error(survey *state) {
    const double error =
        fmin(state->out->relative_error, sqrt(share(state->total.errors, state->total.squares)));
    if (!state->depth.is_full && error < POLYAD_MUCH_STRUCTURE)
        return (double)NAN;
    double cells = state->depth.share;
    for (int n = 0; n < state->model->order; n++)
        cells *= (double)state->model->shape[n];
    return error * sqrt(polyad_structured_share(&state->fibres, state->total.errors / cells));
}

/* Where profiles vary, the rows of their mode are not the same thing from slice to slice. */
static polyad_status judge_slices(const survey *state, polyad_error *error) {
    const polyad_model *model = state->model;
    const int last = model->order - 1;
    polyad_status status = POLYAD_OK;
    for (int n = 0; status == POLYAD_OK && n <= last; n++) {
        const double fibres = n < last ? FEWEST_SAMPLED_FIBRES * (double)model->shape[last] : 0;
        const double least = state->depth.share < 1 ? fmax(FEWEST_SAMPLED_CELLS, fibres) : 0;
        if (model->factors[n])
            status = polyad_find_outliers(state->unit ? state->unit : model, n, state->sums[n],
                                          least, !state->fibres.view->expected, state->out, error);
    }
    return status;
}

polyad_status polyad_survey(const polyad_tensor *tensor, const polyad_selection *selection,
                            const polyad_model *model, const polyad_model *unit,
                            polyad_survey_depth depth, polyad_diagnostics *out,
                            polyad_error *error) {
    survey state = {.model = polyad_has_trait(model, POLYAD_HOLDS_CP) ? unit : model,
                    .unit = unit->order > 0 ? unit : NULL,
                    .depth = depth,
                    .out = out};
    /* A fit that took held-out cells for zeros stands for the whole tensor. */
    const polyad_side side = selection->omits_zeros ? POLYAD_BOTH_SIDES : POLYAD_KEPT_CELLS;
    polyad_status status = allocate(&state, error);
    if (status == POLYAD_OK)
        status = polyad_fibres_create(&state.fibres, tensor, selection, side, state.model, error);
    if (status == POLYAD_OK)
        status = state.unit ? measure_components(&state, error) : measure_factors(&state, error);
    state.fibres.share = depth.share;
    if (status == POLYAD_OK)
        status = walk(&state, error);
    if (status == POLYAD_OK) {
        turn_into_shares(&state);
        out->core_consistency = polyad_consistency_finish(&state.core, &state.fibres);
        out->structured_error = structured_error(&state);
    }
    polyad_consistency_destroy(&state.core);
    if (status == POLYAD_OK)
        status = judge_slices(&state, error);
    polyad_fibres_destroy(&state.fibres);
    for (int n = 0; n < model->order; n++)
        free(state.sums[n]);
    free(state.earlier);
    free(state.last_squares);
    return status;
}

size_t polyad_survey_bytes(const polyad_tensor *tensor, size_t rank, bool is_full) {
    size_t rows = 0, longest = 0;
    for (int n = 0; n < tensor->order; n++) {
        rows = polyad_plus(rows, tensor->shape[n]);
        longest = polyad_larger(longest, tensor->shape[n]);
    }
    const size_t for_slices =
        polyad_times(rows, sizeof(polyad_slice_sums) + 4 * sizeof(double) + 1);
    const size_t for_fibre =
        polyad_times(tensor->shape[tensor->order - 1], sizeof(earlier_cell) + 4 * sizeof(double));
    const size_t for_grams =
        polyad_times(rank * rank, (size_t)(tensor->order + 1) * sizeof(double));
    const size_t in_turn = polyad_larger(polyad_consistency_bytes(tensor, rank, is_full),
                                         polyad_times(longest, POLYAD_OUTLIER_BYTES_PER_SLICE));
    return polyad_plus(polyad_plus(for_slices, for_fibre), polyad_plus(for_grams, in_turn));
}
