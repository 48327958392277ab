#include "core/models/tucker/doubts.h"

#include "core/kernels/algebra.h"
#include "core/models/tucker/gauge.h"
#include "core/models/tucker/state.h"
#include "core/solvers/empty_slices.h"
#include "core/solvers/warnings.h"
#include "core/support/naming.h"

#include <string.h>

enum { MOST_NAMED = 5, PROBE_STEPS = 30 };

/* A slice of the core with less than this share of the largest's sum of squares is empty. */
static const double EMPTY = 1e-14;
/* The model has run away if its mean square is this many times the observed cells'. */
static const double RUNAWAY = 10;
/* A change to the core is hidden if the observed cells see less than this much of their share of
 * it. */
static const double HIDDEN = 1e-4;

/* Why a model is not to be trusted in the holes: if the fit has converged, and if it has not. */
static const char UNDETERMINED[] = "The observed cells do not determine it: lower the ranks, or "
                                   "fill in cells that are known to be zero.";
static const char ADRIFT[] =
    "The fit may have drifted into the holes and missed a better model, as can happen at the right "
    "ranks where holes have a pattern: try more starts. If all do so, lower the ranks, or fill in "
    "cells that are known to be zero.";

/* Returns whether some mode has more columns than the core can use. An unfinished fit may yet
 * come to use them. */
static bool warn_of_idle_columns(const polyad_run *run, bool is_finished, polyad_result *result) {
    const tucker_state *self = run->state;
    const tucker_model model = polyad_tucker_of(run->problem, &run->factors);
    double *sizes = self->data.space.values;
    for (int n = 0; n < model.order; n++) {
        const size_t rank = model.ranks[n], others = polyad_tucker_others(&model, n);
        const polyad_name mode = polyad_mode_name(&run->problem->tensor, n);
        if (rank > others &&
            !(self->data.shared->nonnegative && self->blocks.core_step.floor < 0)) {
            polyad_warn(
                result,
                "The rank of mode %s, %zu, is above the product of the other ranks. A rank of "
                "%zu fits as well, and the further columns are arbitrary.",
                mode.text, rank, others);
            return true;
        }
    }
    for (int n = 0; n < model.order; n++) {
        size_t used = 0;
        polyad_tucker_slice_sizes(&model, n, sizes);
        for (size_t k = 0; k < model.ranks[n]; k++)
            used += sizes[k] > EMPTY * sizes[0];
        if (used == model.ranks[n])
            continue;
        if (is_finished)
            polyad_warn(result,
                        "The core uses only %zu of the %zu columns of mode %s, so the others are "
                        "arbitrary and a lower rank fits as well.",
                        used, model.ranks[n], polyad_mode_name(&run->problem->tensor, n).text);
        return true;
    }
    return false;
}

static bool has_too_few_cells(const polyad_problem *problem, const tucker_model *model,
                              polyad_result *result) {
    const tucker_shared *shared = problem->shared;
    const size_t cells = polyad_cells_bound(&problem->tensor, POLYAD_OBSERVED_CELLS);
    size_t unknowns = model->core_size;
    for (int n = 0; n < model->order; n++) {
        size_t rows = 0;
        for (size_t i = 0; i < model->shape[n]; i++)
            rows += shared->counts[n][i] > 0;
        const size_t rank = polyad_smaller(model->ranks[n], polyad_tucker_others(model, n));
        unknowns += rank * (rows - polyad_smaller(rows, rank));
    }
    if (cells < 2 * unknowns)
        polyad_warn(result,
                    "The model has %zu free parameters, and %zu cells are observed: too few to "
                    "determine it%s. Lower the ranks.",
                    unknowns, cells, cells > unknowns ? " safely" : "");
    return cells < 2 * unknowns;
}

static bool has_thin_slices(const polyad_problem *problem, const tucker_model *model,
                            polyad_result *result) {
    const tucker_shared *shared = problem->shared;
    for (int n = 0; n < model->order; n++) {
        const size_t rank = polyad_smaller(model->ranks[n], polyad_tucker_others(model, n));
        size_t indices[MOST_NAMED] = {0}, thin = 0;
        for (size_t i = 0; i < model->shape[n]; i++)
            if (shared->counts[n][i] > 0 && shared->counts[n][i] < rank && thin++ < MOST_NAMED)
                indices[thin - 1] = i;
        if (thin == 0)
            continue;
        polyad_warn(
            result,
            "Mode %s has slices with fewer observed cells than its rank (index %s). The data "
            "do not determine their rows of the factor: leave them out, or lower that rank.",
            polyad_mode_name(&problem->tensor, n).text,
            polyad_slice_names(&problem->tensor, n, indices, polyad_smaller(thin, MOST_NAMED), thin)
                .text);
        return true;
    }
    return false;
}

/* For orthonormal factors: minus the gradient in the core, over the observed cells. */
static void find_pull(tucker_data *data, tucker_model model, double *core, double *pull) {
    model.core = core;
    if (data->shared->is_listed) {
        polyad_tucker_listed_residual(&data->listed, &model, pull);
        return;
    }
    polyad_tucker_dense_error(data, &model);
    polyad_tucker_compress(data->source, &model, pull);
    polyad_add_scaled(model.core_size, -1, core, pull);
}

/* Conjugate gradients take out of a random change to the core all that the observed cells see of
 * it. Either it vanishes, or what is left is hidden. */
static bool hides_part_of_core(polyad_run *run, const tucker_model *model) {
    tucker_state *self = run->state;
    const size_t size = model->core_size;
    double *const *arrays = self->blocks.core_step.arrays;
    double *change = arrays[0], *seen = arrays[1], *direction = arrays[2], *image = arrays[3];
    double *at_zero = arrays[4], squares = INFINITY;
    polyad_random random = polyad_random_stream(0, 0);
    memset(direction, 0, size * sizeof *direction);
    find_pull(&self->data, *model, direction, at_zero);
    polyad_tucker_draw_centred(&random, size, change);
    find_pull(&self->data, *model, change, seen);
    polyad_add_scaled(size, -1, at_zero, seen);
    for (int step = 0; step < PROBE_STEPS; step++) {
        const double left = polyad_dot(size, change, change), before = squares;
        if (left < 1e-6 || -polyad_dot(size, change, seen) < HIDDEN * self->observed.share * left)
            return left >= 1e-6;
        squares = polyad_dot(size, seen, seen);
        polyad_scale(size, squares / before, direction);
        polyad_add_scaled(size, 1, seen, direction);
        find_pull(&self->data, *model, direction, image);
        polyad_add_scaled(size, -1, at_zero, image);
        const double length = -squares / polyad_dot(size, direction, image);
        polyad_add_scaled(size, length, direction, change);
        polyad_add_scaled(size, length, image, seen);
    }
    return false;
}

static bool is_undetermined(polyad_run *run, bool may_probe, polyad_result *result) {
    tucker_state *self = run->state;
    const tucker_model model = polyad_tucker_of(run->problem, &run->factors);
    if (has_too_few_cells(run->problem, &model, result))
        return true;
    const bool is_thin = has_thin_slices(run->problem, &model, result);
    polyad_tucker_settle(&self->data.space, &model, 0);
    const double size = polyad_dot(model.core_size, model.core, model.core) * self->observed.share;
    const bool is_at_rest = result->stop_reason == POLYAD_CONVERGED;
    const char *advice = is_at_rest ? UNDETERMINED : ADRIFT;
    if (size > RUNAWAY)
        polyad_warn(result,
                    "The model is far larger in the missing cells than the data are in the "
                    "observed ones (%.3g times overall). %s",
                    sqrt(size), advice);
    else if (may_probe && hides_part_of_core(run, &model))
        polyad_warn(result,
                    "Part of the core acts only on missing cells, so the model's values in those "
                    "holes are arbitrary. %s",
                    advice);
    else
        return is_thin;
    return true;
}

void polyad_tucker_warn(polyad_run *run, polyad_result *result) {
    const tucker_state *self = run->state;
    const polyad_request *request = run->problem->request;
    const bool was_stopped =
        result->stop_reason == POLYAD_CANCELLED || result->stop_reason == POLYAD_MAX_SECONDS;
    const bool is_finished = !was_stopped && result->stop_reason != POLYAD_MAX_ITERATIONS;
    const bool was_cut_short = self->data.shared->was_cut_short;
    const tucker_model model = polyad_tucker_of(run->problem, &run->factors);
    const tucker_model arranged = polyad_tucker_view(&result->model);
    polyad_tucker_copy(&model, &arranged);
    polyad_scale(model.core_size, run->problem->source.scale, model.core);
    const bool has_idle = warn_of_idle_columns(run, is_finished, result);
    if (self->data.shared->chooses_ranks && result->relative_error > request->stop.target_error)
        polyad_warn(result, "No ranks were found that reach target_error: these leave %.3g. %s",
                    result->relative_error,
                    was_cut_short || was_stopped
                        ? "The search for them was cut short: give it more time."
                        : "Raise the target, or give higher ranks.");
    else if (was_cut_short)
        polyad_warn(result, "The search for ranks was cut short, so lower ones may reach "
                            "target_error too.");
    if (self->is_alone && request->starts == 1)
        polyad_warn(result,
                    "At these ranks the fit has several local minima, and a search found the "
                    "best of them only once, so a better one may exist. Try more starts.");
    if (!self->data.shared->is_incomplete)
        return;
    polyad_warn_of_empty_slices(run, result);
    result->undetermined = is_undetermined(run, !was_stopped && !has_idle, result);
}
