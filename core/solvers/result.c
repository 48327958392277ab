/* Normalises the best model, measures it directly, and says what the user should know about it. */
#include "core/solvers/result.h"

#include "core/kernels/algebra.h"
#include "core/solvers/balance.h"
#include "core/solvers/constraints.h"
#include "core/solvers/driver.h"
#include "core/solvers/empty_slices.h"
#include "core/solvers/objective.h"
#include "core/support/error.h"

#include <stdlib.h>
#include <string.h>

/* Multiply-adds that a cancelled fit may still spend on its error: about half a second. */
static const double WORK_AFTER_CANCEL = 5e9;

const char *polyad_stop_reason_name(polyad_stop_reason reason) {
    static const char *const names[] = {"converged",   "target_error", "max_iterations",
                                        "max_seconds", "cancelled",    "stalled"};
    return (size_t)reason < sizeof names / sizeof *names ? names[reason] : NULL;
}

void polyad_result_destroy(polyad_result *result) {
    polyad_model_destroy(&result->model);
    free(result->starts);
    result->starts = NULL;
    result->start_count = 0;
}

static double norm_of(size_t rows, const double *column) {
    return sqrt(polyad_dot(rows, column, column));
}

/* Returns the factor that the component's weight takes from this column. */
static double export_column(const polyad_problem *problem, const polyad_factors *factors, int mode,
                            size_t r, double *out) {
    const polyad_mode *asked = &problem->request->modes[mode];
    const size_t rows = problem->rows[mode];
    const double *column = polyad_column(factors, mode, r);
    if (asked->fixed) {
        const polyad_model *start = problem->request->start;
        const size_t given = start->shape[mode] * (start->is_complex ? 2 : 1);
        memset(out, 0, rows * sizeof *out);
        memcpy(out, start->factors[mode] + r * given, given * sizeof *out);
        return 1;
    }
    const double norm = problem->scalable[mode] ? norm_of(rows, column) : 0;
    for (size_t i = 0; i < rows; i++)
        out[i] = (norm > 0 ? column[i] / norm : column[i] * problem->units[mode]) + 0.0; /* no -0 */
    for (size_t i = 0; asked->constraint == POLYAD_BOUNDS && i < rows; i++)
        out[i] = polyad_clamp(out[i], asked->lower, asked->upper);
    return problem->scalable[mode] ? norm * problem->units[mode] : 1;
}

/* Signs cancel in pairs, so every unconstrained mode but the first is made to sum above zero. */
static void settle_signs(const polyad_problem *problem, polyad_model *model, size_t r) {
    int first = -1;
    for (int n = 0; n < problem->order && !problem->is_complex; n++) {
        if (!problem->scalable[n] || problem->rules[n].constraint != POLYAD_UNCONSTRAINED)
            continue;
        double *column = model->factors[n] + r * problem->rows[n], sum = 0;
        for (size_t i = 0; i < problem->rows[n]; i++)
            sum += column[i];
        if (first < 0) {
            first = n;
        } else if (sum < 0) {
            polyad_scale(problem->rows[n], -1, column);
            polyad_scale(problem->rows[first], -1,
                         model->factors[first] + r * problem->rows[first]);
        }
    }
}

static void swap_values(size_t count, double *a, double *b) {
    for (size_t i = 0; i < count; i++) {
        const double kept = a[i];
        a[i] = b[i];
        b[i] = kept;
    }
}

static void sort_components(const polyad_problem *problem, polyad_model *model) {
    for (size_t r = 0; r < model->rank; r++) {
        size_t heaviest = r;
        for (size_t s = r + 1; s < model->rank; s++)
            heaviest = model->weights[s] > model->weights[heaviest] ? s : heaviest;
        swap_values(1, model->weights + r, model->weights + heaviest);
        for (int n = 0; n < model->order && heaviest != r; n++)
            swap_values(problem->rows[n], model->factors[n] + r * problem->rows[n],
                        model->factors[n] + heaviest * problem->rows[n]);
    }
}

void polyad_export_model(polyad_run *run, const polyad_factors *factors, polyad_model *model) {
    const polyad_problem *problem = run->problem;
    bool any_fixed = false, any_scalable = false;
    for (int n = 0; n < problem->order; n++) {
        any_fixed |= problem->rules[n].fixed;
        any_scalable |= problem->scalable[n];
    }
    /* With no mode to take them, the start's weights stay part of the fixed model. */
    const double *kept = any_fixed && !any_scalable ? problem->request->start->weights : NULL;
    for (size_t r = 0; r < problem->rank; r++) {
        model->weights[r] = kept ? kept[r] : 1;
        for (int n = 0; n < problem->order; n++)
            model->weights[r] *=
                export_column(problem, factors, n, r, model->factors[n] + r * problem->rows[n]);
        settle_signs(problem, model, r);
    }
    if (!any_fixed)
        sort_components(problem, model);
}

/* Zeroes the components that add nothing beyond rounding, in every mode that may be zero. */
static void clear_dead(polyad_run *run) {
    const polyad_problem *problem = run->problem;
    for (size_t r = 0; r < problem->rank; r++) {
        double size = 1;
        for (int n = 0; n < problem->order; n++)
            size *= norm_of(problem->rows[n], polyad_column(&run->best, n, r));
        for (int n = 0; size <= 1e-15 * sqrt(problem->norm_squared) && n < problem->order; n++)
            if (problem->scalable[n])
                memset(polyad_column(&run->best, n, r), 0, problem->rows[n] * sizeof(double));
    }
}

static void count_zeros(const polyad_problem *problem, polyad_result *result) {
    const polyad_model *model = &result->model;
    for (size_t r = 0; r < model->rank; r++)
        result->components += model->weights[r] != 0;
    for (int n = 0; n < model->order; n++) {
        const size_t length = model->shape[n];
        size_t zeros = 0;
        for (size_t r = 0; r < model->rank; r++) {
            const double *column = model->factors[n] + r * problem->rows[n];
            for (size_t i = 0; i < length; i++)
                zeros += column[i] == 0 && (!model->is_complex || column[length + i] == 0);
        }
        result->sparsity[n] = (double)zeros / (double)(length * model->rank);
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

polyad_status polyad_result_fill(polyad_run *run, polyad_result *result, polyad_error *error) {
    const polyad_problem *problem = run->problem;
    const bool cancelled = result->stop_reason == POLYAD_CANCELLED;
    run->team.deadline = 0;
    atomic_store(&run->team.interrupted, false);
    if (!cancelled && result->stop_reason != POLYAD_MAX_SECONDS)
        polyad_run_best_residual(run);
    run->team.monitor = NULL;
    atomic_store(&run->team.interrupted, false);
    polyad_settle_empty_slices(run, result);
    /* The model does not say how its modes share the scale, so the cheapest way is what counts. */
    if (problem->absorbing >= 0)
        polyad_balance(run, &run->best, 1, (polyad_followers){0});
    clear_dead(run);
    double squared_error = run->best_score.squared_error;
    if (!cancelled || isnan(squared_error) || can_afford_residual(run))
        squared_error = run->data->operations->residual(run->data, &run->best);
    else
        polyad_warn(result,
                    "To cancel promptly, the error was taken from the trace and not recomputed.");
    const double objective = polyad_objective(run, &run->best, squared_error);
    polyad_export_model(run, &run->best, &result->model);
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
    count_zeros(problem, result);
    polyad_warn_of_fit(problem, result);
    return POLYAD_OK;
}
