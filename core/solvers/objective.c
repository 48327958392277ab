/* Errors and gradients from MTTKRPs and cached Gram matrices. */
#include "core/solvers/objective.h"

#include "core/kernels/algebra.h"
#include "core/tensor/rows.h"

#include <string.h>

/* The largest factor that is copied, to tell whether it has changed. */
enum { COPIED_DOUBLES = 1 << 16 };

void polyad_grams_reserve(polyad_run *run, polyad_arena *arena) {
    const polyad_problem *problem = run->problem;
    const size_t rank = problem->rank;
    size_t copied[POLYAD_MAX_ORDER] = {0};
    for (int n = 0; n < problem->order; n++)
        copied[n] = polyad_times(problem->rows[n], rank) <= COPIED_DOUBLES ? problem->rows[n] : 0;
    polyad_factors_reserve(&run->gram_source, arena, problem->order, copied, rank);
    run->grams = polyad_arena_matrix(arena, rank * rank, (size_t)problem->order);
}

/* Whether the factor differs from the one that was last seen here. */
static bool notice_change(polyad_run *run, const polyad_factors *factors, int mode) {
    const size_t count = polyad_mode_size(factors, mode);
    const double *factor = factors->mode[mode];
    if (run->gram_source.rows[mode] == 0) {
        const uint64_t before = run->gram_prints[mode];
        run->gram_prints[mode] = polyad_fingerprint(count, factor);
        return run->gram_prints[mode] != before;
    }
    if (memcmp(run->gram_source.mode[mode], factor, count * sizeof *factor) == 0)
        return false;
    memcpy(run->gram_source.mode[mode], factor, count * sizeof *factor);
    return true;
}

const double *polyad_gram(polyad_run *run, const polyad_factors *factors, int mode) {
    const size_t rank = factors->rank;
    const double *factor = factors->mode[mode];
    double *gram = run->grams + (size_t)mode * rank * rank;
    if (polyad_total_across(factors, notice_change(run, factors, mode)) > 0 ||
        !run->gram_known[mode]) {
        polyad_cross(&run->team, factors->rows[mode], rank, factor, factor, gram);
        polyad_sum_across(factors, gram, rank * rank);
        run->gram_known[mode] = !atomic_load(&run->team.interrupted);
    }
    return gram;
}

void polyad_hessian(polyad_run *run, const polyad_factors *factors, int mode, double *out) {
    const size_t count = factors->rank * factors->rank;
    bool first = true;
    for (int n = 0; n < factors->order; n++) {
        if (n == mode)
            continue;
        const double *gram = polyad_gram(run, factors, n);
        for (size_t i = 0; i < count; i++)
            out[i] = first ? gram[i] : out[i] * gram[i];
        first = false;
    }
}

void polyad_mttkrp(polyad_run *run, const polyad_factors *factors, int mode, double *out) {
    run->data->operations->mttkrp(run->data, factors, mode, out);
}

double polyad_model_energy(polyad_run *run, const polyad_factors *factors) {
    polyad_hessian(run, factors, 0, run->hessian);
    return polyad_dot(factors->rank * factors->rank, run->hessian, polyad_gram(run, factors, 0));
}

static double overlap_with(const polyad_factors *factors, int mode, const double *mttkrp) {
    return polyad_total_across(
        factors, polyad_dot(polyad_mode_size(factors, mode), factors->mode[mode], mttkrp));
}

double polyad_overlap(polyad_run *run, const polyad_factors *factors) {
    const int mode = run->problem->first_free;
    if (run->data->by_rows)
        return polyad_overlap_by_rows(run->data, factors, mode);
    polyad_mttkrp(run, factors, mode, run->mttkrp);
    return overlap_with(factors, mode, run->mttkrp);
}

double polyad_error_by_formula(const polyad_run *run, double overlap, const double *hessian,
                               const double *gram) {
    const size_t rank = run->problem->rank;
    const double error =
        run->data->norm_squared - 2 * overlap + polyad_dot(rank * rank, hessian, gram);
    /* Large components that cancel each other magnify the rounding. */
    double gross = 0;
    for (size_t r = 0; r < rank; r++)
        gross += hessian[r * rank + r] * gram[r * rank + r];
    const double level = error / fmax(gross / run->problem->norm_squared, 1);
    return polyad_formula_resolves(run->problem, level) ? error : NAN;
}

static double squared_error_at(polyad_run *run, const polyad_factors *factors, double overlap) {
    polyad_hessian(run, factors, 0, run->hessian);
    const double error =
        polyad_error_by_formula(run, overlap, run->hessian, polyad_gram(run, factors, 0));
    return isnan(error) ? run->data->operations->residual(run->data, factors) : error;
}

double polyad_squared_error_from(polyad_run *run, const polyad_factors *factors, int mode,
                                 const double *mttkrp) {
    return squared_error_at(run, factors, overlap_with(factors, mode, mttkrp));
}

double polyad_squared_error(polyad_run *run, const polyad_factors *factors) {
    if (run->data->operations->gradient)
        return run->data->operations->residual(run->data, factors);
    return squared_error_at(run, factors, polyad_overlap(run, factors));
}

void polyad_squares_gradient(polyad_run *run, const polyad_factors *factors, int mode,
                             double *gradient) {
    const size_t rank = factors->rank;
    polyad_hessian(run, factors, mode, run->hessian);
    polyad_mttkrp(run, factors, mode, run->mttkrp);
    polyad_multiply(&run->team, factors->rows[mode], rank, rank, factors->mode[mode], run->hessian,
                    gradient);
    polyad_add_scaled(polyad_mode_size(factors, mode), -1, run->mttkrp, gradient);
    for (size_t r = 0; r < rank; r++)
        run->per_component[r] = run->hessian[r * rank + r];
}

void polyad_mode_gradient(polyad_run *run, const polyad_factors *factors, int mode,
                          double *gradient) {
    if (run->data->operations->gradient)
        run->data->operations->gradient(run->data, factors, mode, gradient, run->per_component);
    else
        polyad_squares_gradient(run, factors, mode, gradient);
}

double polyad_gradient(polyad_run *run, const polyad_factors *factors, polyad_factors *gradient) {
    const polyad_data_operations *operations = run->data->operations;
    for (int n = 0; n < factors->order; n++) {
        if (run->problem->rules[n].fixed)
            memset(gradient->mode[n], 0, polyad_mode_size(factors, n) * sizeof(double));
        else
            polyad_mode_gradient(run, factors, n, gradient->mode[n]);
    }
    return operations->gradient
               ? operations->residual(run->data, factors)
               : polyad_squared_error_from(run, factors, run->problem->last_free, run->mttkrp);
}

polyad_penalty polyad_factor_penalty(const polyad_problem *problem, const polyad_factors *factors,
                                     int mode, size_t r) {
    if (!polyad_is_penalized(&problem->rules[mode]))
        return (polyad_penalty){0, 0};
    const polyad_penalty own = polyad_column_penalty(&problem->rules[mode], factors->rows[mode],
                                                     polyad_column(factors, mode, r));
    double parts[] = {own.linear, own.quadratic};
    polyad_sum_across(factors, parts, 2);
    return (polyad_penalty){parts[0], parts[1]};
}

double polyad_component_penalty(const polyad_problem *problem, const polyad_factors *factors,
                                size_t r) {
    double sum = 0;
    for (int n = 0; n < factors->order; n++) {
        const polyad_penalty penalty = polyad_factor_penalty(problem, factors, n, r);
        sum += polyad_is_pinned(problem, n, r) ? 0 : penalty.linear + penalty.quadratic;
    }
    return sum;
}

double polyad_penalties(const polyad_problem *problem, const polyad_factors *factors) {
    double sum = 0;
    for (size_t r = 0; r < factors->rank; r++)
        sum += polyad_component_penalty(problem, factors, r);
    return sum;
}

double polyad_objective(polyad_run *run, const polyad_factors *factors, double squared_error) {
    const polyad_data_operations *operations = run->data->operations;
    const double loss = operations->loss ? operations->loss(run->data, factors) : squared_error / 2;
    return loss + polyad_penalties(run->problem, factors);
}

void polyad_run_report(polyad_run *run, double squared_error) {
    run->score = (polyad_score){squared_error, polyad_objective(run, &run->factors, squared_error)};
}

/* Growing a unit column by v passes v to the absorbing mode, whose penalty becomes
 * linear v + quadratic v^2. The ridge is the quadratic bound on that which touches it at v = 1. */
double polyad_ridge(const polyad_problem *problem, const polyad_factors *factors, int mode,
                    size_t r) {
    const int absorbing = polyad_absorber(problem, r);
    if (absorbing < 0 || !problem->scalable[mode] || polyad_is_penalized(&problem->rules[mode]))
        return problem->rules[mode].l2;
    const polyad_penalty penalty = polyad_factor_penalty(problem, factors, absorbing, r);
    return penalty.linear + 2 * penalty.quadratic;
}

void polyad_add_ridge(const polyad_run *run, const polyad_factors *factors, int mode,
                      double *hessian) {
    for (size_t r = 0; r < factors->rank; r++)
        hessian[r * factors->rank + r] += polyad_ridge(run->problem, factors, mode, r);
}

size_t polyad_form_systems(polyad_run *run, polyad_row_systems *form, const polyad_factors *factors,
                           int mode, size_t first) {
    const size_t count = polyad_smaller(run->system_batch, factors->rows[mode] - first);
    form(run->data, factors, mode, first, count, run->systems);
    return count;
}

void polyad_system_derivatives(polyad_run *run, polyad_row_systems *form,
                               const polyad_factors *factors, int mode, double *slopes,
                               double *curvatures) {
    const size_t rows = factors->rows[mode], rank = factors->rank;
    for (size_t i = 0; i < rows && !polyad_interrupted(&run->team);) {
        const size_t end = i + polyad_form_systems(run, form, factors, mode, i);
        for (const double *system = run->systems; i < end; i++, system += rank * (rank + 1))
            for (size_t r = 0; r < rank; r++) {
                curvatures[r * rows + i] = system[r * rank + r];
                slopes[r * rows + i] = system[rank * rank + r];
            }
    }
}
