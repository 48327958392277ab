#include "core/solvers/warnings.h"

#include "core/kernels/algebra.h"
#include "core/solvers/constraints.h"
#include "core/solvers/spiky.h"
#include "core/support/error.h"
#include "core/support/naming.h"
#include "core/tensor/model.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void polyad_warn(polyad_result *result, const char *format, ...) {
    if (result->warning_count == POLYAD_MAX_WARNINGS)
        return;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(result->warnings[result->warning_count++], POLYAD_MESSAGE_SIZE, format, arguments);
    va_end(arguments);
}

polyad_status polyad_add_figure(polyad_result *result, const char *name, size_t count,
                                const double *values, polyad_error *error) {
    if (result->figure_count == POLYAD_MAX_DETAILS)
        return polyad_fail_memory(error);
    polyad_array figure = polyad_matrix_outline(count, 0, POLYAD_NO_MODE, "%s", name);
    figure.order = count > 0;
    figure.values = calloc(polyad_array_size(&figure), sizeof *values);
    if (!figure.values)
        return polyad_fail_memory(error);
    memcpy(figure.values, values, polyad_array_size(&figure) * sizeof *values);
    result->figures[result->figure_count++] = figure;
    return POLYAD_OK;
}

static bool model_is_nonnegative(const polyad_problem *problem) {
    for (int n = 0; n < problem->order; n++)
        if (problem->rules[n].lower < 0)
            return false;
    return true;
}

/* Bounds fix a mode's scale, so no other mode is held at unit norm for its penalty's sake. */
static void warn_of_idle_penalties(const polyad_problem *problem, polyad_result *result) {
    bool any_scalable = false;
    for (int n = 0; n < problem->order; n++)
        any_scalable |= problem->scalable[n];
    for (int n = 0; any_scalable && problem->absorbing < 0 && n < problem->order; n++) {
        const polyad_mode *rule = &problem->rules[n];
        if (rule->constraint == POLYAD_BOUNDS && polyad_is_penalized(rule) && rule->lower <= 0 &&
            rule->upper >= 0)
            polyad_warn(
                result,
                "The penalty on mode %s has little effect: its bounds let it shrink towards zero "
                "while another mode grows. Give another mode an l2 weight, or drop the bounds.",
                polyad_mode_name(&problem->tensor, n).text);
    }
}

/* A fit that comes to rest has tried to redraw them (redraw.h), if it has more than one minimum. */
static const char *fate_of_zeros(const polyad_problem *problem, const polyad_result *result) {
    const polyad_stop_reason reason = result->stop_reason;
    if (reason == POLYAD_TARGET_ERROR)
        return "target_error was reached without them";
    if (reason != POLYAD_CONVERGED && reason != POLYAD_STALLED)
        return "the fit ended before it could tell whether they are needed";
    if (!problem->kind->redraw)
        return "a lower rank fits as well, though more starts may find a use for them";
    if (!polyad_flag(polyad_local_options(problem), "revive", true))
        return "with the option revive off, they may have been lost rather than not needed";
    return problem->shrinks ? "the penalties removed them, and redrawing them gained nothing"
                            : "redrawing them gained nothing, so a lower rank fits as well";
}

void polyad_warn_of_ending(const polyad_problem *problem, polyad_result *result) {
    const polyad_summary *summary = &problem->tensor.summary;
    const double negative_share = summary->negative_norm / summary->norm;
    const double target = problem->request->stop.target_error;
    if (result->iterations == 0 &&
        (result->stop_reason == POLYAD_CANCELLED || result->stop_reason == POLYAD_MAX_SECONDS))
        polyad_warn(result, "The fit was stopped before its first iteration ended, so this model "
                            "is only its start. Give it more time.");
    if (negative_share > 0.1 && model_is_nonnegative(problem))
        polyad_warn(result,
                    "Negative cells hold %.0f%% of the sum of squares. A nonnegative model cannot "
                    "explain them, so "
                    "its relative error cannot fall below %.3g. Set nonnegative to false, unless "
                    "they are noise.",
                    100 * negative_share * negative_share, negative_share);
    if (result->components < result->model.rank)
        polyad_warn(result, "%zu of the %zu components are zero: %s.",
                    result->model.rank - result->components, result->model.rank,
                    fate_of_zeros(problem, result));
    if (result->stop_reason == POLYAD_MAX_ITERATIONS || result->stop_reason == POLYAD_MAX_SECONDS)
        polyad_warn(result, "The fit had not converged when it reached %s.",
                    polyad_stop_reason_name(result->stop_reason));
    if (result->stop_reason == POLYAD_STALLED)
        polyad_warn(result, "The method stopped making progress before it converged; another "
                            "solver or seed may do better.");
    if (result->stop_reason == POLYAD_CONVERGED && target > 0 && result->relative_error > target)
        polyad_warn(
            result,
            "The fit converged above target_error; a higher rank or more starts may reach it.");
}

static void warn_of_vanished_shares(const polyad_problem *problem, polyad_result *result) {
    for (int n = 0; n < problem->order; n++) {
        const size_t rows = problem->rows[n];
        if (problem->rules[n].constraint != POLYAD_SIMPLEX || problem->rules[n].fixed)
            continue;
        for (size_t r = 0; r < problem->rank; r++) {
            const double *column = result->model.factors[n] + r * rows;
            if (!polyad_is_below(rows, column, 10 * POLYAD_SMALLEST_SHARE) ||
                result->model.weights[r] * sqrt(polyad_dot(rows, column, column)) <
                    0.01 * problem->tensor.summary.norm)
                continue;
            polyad_warn(result,
                        "Component %zu has escaped the simplex of mode %s: its shares are all near "
                        "zero and its weight is huge. The slices may not be mixtures that sum to "
                        "1; normalise them, or make the mode nonnegative.",
                        r, polyad_mode_name(&problem->tensor, n).text);
            return;
        }
    }
}

static void warn_of_spikes(const polyad_problem *problem, polyad_result *result) {
    for (size_t r = 0; result->iterations > 0 && r < problem->rank; r++) {
        const double cells = polyad_spiky_cells(problem, result->model.factors, r);
        if (cells == 0 || result->model.weights[r] == 0)
            continue;
        polyad_warn(result,
                    "Component %zu lies almost wholly in a few cells (about %.0f), so it may fit "
                    "spikes and nothing else. Try more starts or a lower rank, or mark those cells "
                    "as missing.",
                    r, cells);
        return;
    }
}

void polyad_warn_of_fit(const polyad_problem *problem, polyad_result *result) {
    polyad_warn_of_ending(problem, result);
    warn_of_idle_penalties(problem, result);
    warn_of_vanished_shares(problem, result);
    warn_of_spikes(problem, result);
}
