#include "core/analysis/survey.h"

#include "core/analysis/columns.h"
#include "core/analysis/consistency.h"
#include "core/analysis/findings.h"
#include "core/analysis/outliers.h"
#include "core/analysis/structure.h"
#include "core/support/arena.h"
#include "core/support/error.h"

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

typedef struct survey {
    const polyad_model *unit;
    polyad_survey_depth depth;
    polyad_fibres fibres;
    polyad_consistency core;
    double *cosines; /* [mode][r][s] */
    polyad_slice_sums *sums[POLYAD_MAX_ORDER];
    earlier_cell *earlier;
    polyad_slice_sums total;
    polyad_diagnostics *out;
} survey;

static polyad_status allocate(survey *state, polyad_error *error) {
    const polyad_model *model = state->unit;
    polyad_diagnostics *out = state->out;
    out->explained_variance = calloc(model->rank, sizeof(double));
    state->cosines = calloc((size_t)model->order * model->rank, model->rank * sizeof(double));
    state->earlier = calloc(model->shape[model->order - 1], sizeof *state->earlier);
    bool allocated = out->explained_variance && state->cosines && state->earlier;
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

static double *cosine(const survey *state, int mode, size_t r, size_t s) {
    return &state->cosines[((size_t)mode * state->unit->rank + r) * state->unit->rank + s];
}

static void measure_angles(const survey *state) {
    const polyad_model *model = state->unit;
    state->out->degeneracy = 1;
    for (size_t r = 0; r < model->rank; r++) {
        for (size_t s = 0; s <= r; s++) {
            double congruence = (model->weights[r] < 0) == (model->weights[s] < 0) ? 1 : -1;
            for (int n = 0; n < model->order; n++) {
                const double value = polyad_column_product(model, r, model, s, n);
                *cosine(state, n, r, s) = *cosine(state, n, s, r) = value;
                congruence *= value;
                if (s < r)
                    state->out->coherence[n] = fmax(state->out->coherence[n], fmin(1, fabs(value)));
            }
            if (s < r)
                state->out->degeneracy = fmin(state->out->degeneracy, congruence);
        }
    }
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
    const polyad_fibres *fibres = &state->fibres;
    const int last = state->unit->order - 1;
    uint64_t number = 0;
    for (int n = 0; n < last; n++)
        number = number * (state->unit->shape[n] + 1) + fibres->index[n] + 1;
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
    const polyad_fibres *fibres = &state->fibres;
    const int last = state->unit->order - 1;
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

static void add_component_squares(const survey *state) {
    const polyad_fibres *fibres = &state->fibres;
    const size_t rank = state->unit->rank, length = state->unit->shape[state->unit->order - 1];
    for (size_t r = 0; r < rank; r++) {
        double observed = fibres->count == length ? 1 : 0; /* of the last mode's unit column */
        for (size_t i = 0; fibres->count < length && i < fibres->count; i++) {
            const double entry =
                state->unit->factors[state->unit->order - 1][r * length + fibres->last[i]];
            observed += entry * entry;
        }
        state->out->explained_variance[r] +=
            observed * fibres->coefficients[r] * fibres->coefficients[r];
    }
}

/* The model's sum of squares in slice i is a' H a, for its row a and the other modes' Gram H. */
static void add_model_squares(const survey *state, int mode) {
    const polyad_model *model = state->unit;
    const size_t length = model->shape[mode];
    const double scale = state->fibres.scale;
    for (size_t r = 0; r < model->rank; r++) {
        for (size_t s = 0; s < model->rank; s++) {
            double gram = (model->weights[r] * scale) * (model->weights[s] * scale);
            for (int n = 0; n < model->order; n++)
                gram *= n == mode ? 1 : *cosine(state, n, r, s);
            const double *a = model->factors[mode] + r * length;
            const double *b = model->factors[mode] + s * length;
            for (size_t i = 0; i < length; i++)
                state->sums[mode][i].errors += gram * a[i] * b[i];
        }
    }
}

static void add_zeros(const survey *state) {
    const polyad_selection *selection = state->fibres.selection;
    for (int n = 0; n < state->unit->order; n++) {
        double cells = 1;
        for (int m = 0; m < state->unit->order; m++)
            cells *= m == n ? 1 : (double)selection->kept[m];
        for (size_t i = 0; i < state->unit->shape[n]; i++)
            state->sums[n][i].cells = polyad_slice_is_out(selection, n, i) ? 0 : cells;
        add_model_squares(state, n);
    }
    for (size_t r = 0; r < state->unit->rank; r++)
        state->out->explained_variance[r] = pow(state->unit->weights[r] * state->fibres.scale, 2);
}

static void walk(survey *state) {
    const bool omits_zeros = state->fibres.omits_zeros;
    while (polyad_fibres_next(&state->fibres)) {
        if (omits_zeros)
            add_entries(state);
        else
            add_residuals(state);
        polyad_consistency_add(&state->core, &state->fibres);
        if (!omits_zeros && state->depth.is_full)
            add_component_squares(state);
    }
    if (omits_zeros)
        add_zeros(state);
}

static double share(double part, double whole) {
    return part > 0 ? part / whole : 0;
}

static void turn_into_shares(survey *state) {
    polyad_diagnostics *out = state->out;
    for (int n = 0; n < state->unit->order; n++) {
        polyad_slice_sums *sums = state->sums[n];
        state->total = (polyad_slice_sums){0};
        for (size_t i = 0; i < state->unit->shape[n]; i++) {
            sums[i].errors = fmax(0, sums[i].errors);
            add_sums(&state->total, &sums[i]);
        }
        for (size_t i = 0; i < state->unit->shape[n]; i++) {
            out->residual[n][i] = share(sums[i].errors, state->total.errors);
            out->slice_error[n][i] =
                sums[i].squares > 0 ? sqrt(sums[i].errors / sums[i].squares) : (double)NAN;
        }
    }
    out->relative_error = sqrt(share(state->total.errors, state->total.squares));
    for (size_t r = 0; r < state->unit->rank; r++)
        out->explained_variance[r] = 100 * share(out->explained_variance[r], state->total.squares);
}

static double structured_error(const survey *state) {
    const double error = state->out->relative_error;
    if (!state->depth.is_full && error < POLYAD_MUCH_STRUCTURE)
        return (double)NAN;
    double cells = state->depth.share;
    for (int n = 0; n < state->unit->order; n++)
        cells *= (double)state->unit->shape[n];
    return error * sqrt(polyad_structured_share(&state->fibres, state->total.errors / cells));
}

static polyad_status judge_slices(const survey *state, polyad_error *error) {
    const int last = state->unit->order - 1;
    polyad_status status = POLYAD_OK;
    for (int n = 0; status == POLYAD_OK && n <= last; n++) {
        const double fibres =
            n < last ? FEWEST_SAMPLED_FIBRES * (double)state->unit->shape[last] : 0;
        const double least = state->depth.share < 1 ? fmax(FEWEST_SAMPLED_CELLS, fibres) : 0;
        status = polyad_find_outliers(state->unit, n, state->sums[n], least, state->out, error);
    }
    return status;
}

polyad_status polyad_survey(const polyad_tensor *tensor, const polyad_selection *selection,
                            const polyad_model *unit, polyad_survey_depth depth,
                            polyad_diagnostics *out, polyad_error *error) {
    survey state = {.unit = unit, .depth = depth, .out = out};
    /* A fit that took held-out cells for zeros stands for the whole tensor. */
    const bool is_thinned = tensor->layout == POLYAD_SPARSE && !polyad_is_nearly_dense(tensor);
    polyad_status status = allocate(&state, error);
    if (status == POLYAD_OK)
        status =
            polyad_fibres_create(&state.fibres, tensor, selection,
                                 is_thinned ? POLYAD_BOTH_SIDES : POLYAD_KEPT_CELLS, unit, error);
    if (status == POLYAD_OK)
        status = polyad_consistency_create(&state.core, &state.fibres, depth.is_full, out->leverage,
                                           error);
    if (status == POLYAD_OK) {
        state.fibres.share = depth.share;
        measure_angles(&state);
        walk(&state);
        turn_into_shares(&state);
        out->core_consistency = polyad_consistency_finish(&state.core, &state.fibres);
        out->structured_error = structured_error(&state);
    }
    polyad_consistency_destroy(&state.core);
    if (status == POLYAD_OK)
        status = judge_slices(&state, error);
    polyad_fibres_destroy(&state.fibres);
    for (int n = 0; n < unit->order; n++)
        free(state.sums[n]);
    free(state.earlier);
    free(state.cosines);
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
        polyad_times(tensor->shape[tensor->order - 1], sizeof(earlier_cell) + 3 * sizeof(double));
    const size_t for_cosines = polyad_times(rank * rank, (size_t)tensor->order * sizeof(double));
    const size_t in_turn = polyad_larger(polyad_consistency_bytes(tensor, rank, is_full),
                                         polyad_times(longest, POLYAD_OUTLIER_BYTES_PER_SLICE));
    return polyad_plus(polyad_plus(for_slices, for_fibre), polyad_plus(for_cosines, in_turn));
}
