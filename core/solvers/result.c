/* Normalises the best model, measures it directly, and says what the user should know about it. */
#include "core/solvers/result.h"

#include "core/solvers/balance.h"
#include "core/solvers/driver.h"
#include "core/solvers/empty_slices.h"
#include "core/solvers/export.h"
#include "core/solvers/hidden.h"
#include "core/solvers/objective.h"
#include "core/solvers/weighing.h"
#include "core/support/error.h"
#include "core/tensor/cells.h"

#include <stdlib.h>

/* Multiply-adds that a cancelled fit may still spend on its error: about half a second. */
static const double WORK_AFTER_CANCEL = 5e9;

/* The hidden_ratio from which a model is suspect, however well it is determined. */
static const double RUNAWAY = 10;

const char *polyad_stop_reason_name(polyad_stop_reason reason) {
    static const char *const names[] = {"converged",   "target_error", "max_iterations",
                                        "max_seconds", "cancelled",    "stalled"};
    return (size_t)reason < sizeof names / sizeof *names ? names[reason] : NULL;
}

void polyad_result_destroy(polyad_result *result) {
    polyad_model_destroy(&result->model);
    free(result->observed);
    free(result->starts);
    for (; result->figure_count > 0; result->figure_count--)
        free(result->figures[result->figure_count - 1].values);
    result->observed = NULL;
    result->starts = NULL;
    result->start_count = 0;
}

/* Zeroes the components that add nothing beyond rounding, in every mode that may be zero. */
static void clear_dead(polyad_run *run) {
    const polyad_problem *problem = run->problem;
    for (size_t r = 0; r < problem->rank; r++) {
        if (!(polyad_component_size(&run->best, r) <= 1e-15 * sqrt(problem->norm_squared)))
            continue;
        for (int n = 0; n < problem->order; n++)
            if (problem->rules[n].constraint != POLYAD_SIMPLEX && problem->rules[n].lower <= 0 &&
                problem->rules[n].upper >= 0)
                polyad_clear_column(problem, &run->best, n, r);
    }
}

/* Leaves run->best as it is to be returned. */
static void tidy(polyad_run *run, polyad_shrinker *shrinker) {
    const uint64_t before = polyad_fingerprint(run->best.size, run->best.values);
    polyad_clear_empty_slices(run);
    /* The model does not say how its modes share the scale, so the cheapest way is what counts. */
    if (run->problem->absorbing >= 0)
        polyad_balance(run, &run->best, 1, (polyad_followers){0});
    clear_dead(run);
    const bool has_changed = polyad_fingerprint(run->best.size, run->best.values) != before;
    if (polyad_total_across(&run->best, has_changed) == 0)
        return;
    run->kkt_residual = NAN;
    shrinker->is_measured = false;
}

static void count_zeros(const polyad_factors *factors, polyad_result *result) {
    const polyad_model *model = &result->model;
    for (int n = 0; n < model->order; n++) {
        const size_t length = model->shape[n];
        size_t others = 0;
        for (size_t r = 0; r < model->rank; r++) {
            const double *column = model->factors[n] + r * factors->rows[n];
            for (size_t i = 0; i < length; i++)
                others +=
                    (size_t)((column[i] != 0) | (model->is_complex && column[length + i] != 0));
        }
        const size_t whole = model->is_complex ? length : polyad_whole_length(factors, n);
        const double entries = (double)(whole * model->rank);
        result->sparsity[n] = (entries - polyad_total_across(factors, (double)others)) / entries;
    }
}

static bool can_afford_residual(const polyad_run *run) {
    const polyad_tensor *tensor = &run->problem->tensor;
    const size_t stored = tensor->layout == POLYAD_DENSE
                              ? polyad_cell_count(tensor->order, tensor->shape)
                              : tensor->entries;
    return (double)stored * (double)(run->problem->rank + 8) <=
           WORK_AFTER_CANCEL * run->team.threads;
}

/* The root mean square of the model in the missing cells, over the data's elsewhere. One that fits
 * at all has at most four times the data's energy in the observed cells. Under weights and other
 * losses the data's norm is no guide, and the components' own energy there stands for it. */
static double hidden_ratio(polyad_run *run) {
    const double share = polyad_missing_share(&run->problem->tensor);
    const bool by_components = run->problem->source.sliced;
    double seen = by_components ? 0 : run->problem->norm_squared;
    for (size_t r = 0; by_components && r < run->best.rank; r++)
        seen += fmax(run->hidden->observed[r], 0) * pow(polyad_component_size(&run->best, r), 2) *
                (double)run->best.rank;
    const double hidden = polyad_model_energy(run, &run->best) / seen - 4;
    return sqrt(fmax(hidden, 0) * (1 - share) / share);
}

static size_t place_of(const double *origins, size_t r) {
    size_t place = 0;
    while (origins[place] != (double)r)
        place++;
    return place;
}

/* `origins` has, for each component of the result, its place in the run. */
static void warn_if_undetermined(polyad_run *run, const polyad_shrinker *shrinker,
                                 const double *origins, polyad_result *result) {
    const polyad_problem *problem = run->problem;
    const polyad_hidden *hidden = run->hidden;
    const size_t before = result->warning_count;
    const double ratio = hidden_ratio(run);
    if (shrinker->outcome == POLYAD_SHRUNK)
        polyad_warn(
            result,
            "The observed cells do not determine component %zu: in the best fit, %.3g%% of its sum "
            "of squares was in them. "
            "So this is the smallest model that fits about as well, with a relative error of %.5g "
            "against %.5g. "
            "Do not trust it in the missing cells. The option shrink_hidden turns this off.",
            place_of(origins, shrinker->component), 100 * shrinker->observed,
            result->relative_error, polyad_relative_error(problem, shrinker->squared_error));
    else if (shrinker->outcome == POLYAD_UNTRIED && hidden->doubt > POLYAD_GRAVE_DOUBT)
        polyad_warn(result,
                    "The observed cells do not determine component %zu, which has %.3g%% of its "
                    "sum of squares in them: "
                    "its weight and its shape may be far out. Use a lower rank or a small l2%s.",
                    place_of(origins, hidden->doubtful), 100 * hidden->observed[hidden->doubtful],
                    problem->source.sliced
                        ? ""
                        : ", or let solver auto converge with its option shrink_hidden");
    else if (ratio > RUNAWAY)
        polyad_warn(result,
                    "The model is about %.2g times larger in the missing cells than the data are "
                    "elsewhere, so do not trust it there. Use a lower rank, or a small l2.",
                    ratio);
    if (polyad_cells_per_unknown(problem) < 1 && problem->absorbing < 0)
        polyad_warn(result, "The observed cells do not determine the model, which has more "
                            "unknowns than there are of them. Use a lower rank.");
    result->undetermined = result->warning_count > before;
}

static polyad_status report_hidden(polyad_run *run, const polyad_shrinker *shrinker,
                                   const double *origins, polyad_result *result,
                                   polyad_error *error) {
    result->observed = calloc(run->problem->rank, sizeof *result->observed);
    if (!result->observed)
        return polyad_fail_memory(error);
    for (size_t r = 0; r < run->problem->rank; r++)
        result->observed[r] = run->hidden->observed[(size_t)origins[r]];
    warn_if_undetermined(run, shrinker, origins, result);
    return POLYAD_OK;
}

/* Takes the figures that cost several passes, unless the fit is being stopped. Returns whether the
 * observed shares are among them. */
static bool measure_at_leisure(polyad_run *run, const polyad_shrinker *shrinker,
                               polyad_stop_reason reason) {
    if (reason == POLYAD_CANCELLED || reason == POLYAD_MAX_SECONDS)
        return false;
    polyad_run_best_residual(run);
    if (run->hidden && !shrinker->is_measured)
        polyad_measure_hidden(run);
    return run->hidden && !atomic_load(&run->team.interrupted);
}

polyad_status polyad_result_fill(polyad_run *run, polyad_shrinker *shrinker, polyad_result *result,
                                 polyad_error *error) {
    const polyad_problem *problem = run->problem;
    result->stop_reason = polyad_shrink_hidden(shrinker, run, result->stop_reason);
    const bool cancelled = result->stop_reason == POLYAD_CANCELLED;
    run->team.deadline = 0;
    atomic_store(&run->team.interrupted, false);
    tidy(run, shrinker);
    const bool knows_shares = measure_at_leisure(run, shrinker, result->stop_reason);
    run->team.monitor = NULL;
    atomic_store(&run->team.interrupted, false);
    polyad_warn_of_empty_slices(run, result);
    double squared_error = run->best_score.squared_error;
    if (!cancelled || isnan(squared_error) || can_afford_residual(run))
        squared_error = run->data->operations->residual(run->data, &run->best);
    else
        polyad_warn(result,
                    "To cancel promptly, the error was taken from the trace and not recomputed.");
    const double objective = polyad_objective(run, &run->best, squared_error);
    if (run->data->operations->forget)
        run->data->operations->forget(run->data); /* which may make room for the model */
    double *origins = run->per_component;
    for (size_t r = 0; r < problem->rank; r++)
        origins[r] = (double)r;
    polyad_export_model(problem, &run->best, &result->model, origins);
    bool finite = isfinite(squared_error) && !isnan(objective);
    for (size_t r = 0; r < problem->rank; r++)
        finite = finite && isfinite(result->model.weights[r]);
    if (!finite)
        return polyad_fail(error, POLYAD_NUMERICAL, "",
                           "The model overflowed. Check the scale of init, the bounds and the "
                           "penalties against the data.");
    result->relative_error = polyad_relative_error(problem, squared_error);
    result->objective = polyad_user_objective(problem, objective);
    result->kkt_residual = run->kkt_residual;
    for (size_t r = 0; r < problem->rank; r++)
        result->components += !polyad_is_dead(&run->best, r);
    count_zeros(&run->best, result);
    polyad_status status =
        knows_shares ? report_hidden(run, shrinker, origins, result, error) : POLYAD_OK;
    if (status == POLYAD_OK)
        status = polyad_weighing_report(problem, result, error);
    polyad_warn_of_fit(problem, result);
    return status;
}
