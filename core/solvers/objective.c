/* Errors and gradients from MTTKRPs and cached Gram matrices. */
#include "core/solvers/objective.h"

#include "core/kernels/algebra.h"
#include "core/solvers/constraints.h"

#include <string.h>

const double *polyad_gram(polyad_run *run, const polyad_factors *factors, int mode) {
    const size_t rank = factors->rank, bytes = polyad_mode_size(factors, mode) * sizeof(double);
    const double *factor = factors->mode[mode];
    double *gram = run->grams + (size_t)mode * rank * rank;
    if (!run->gram_known[mode] || memcmp(run->gram_source.mode[mode], factor, bytes) != 0) {
        memcpy(run->gram_source.mode[mode], factor, bytes);
        polyad_cross(&run->team, factors->rows[mode], rank, factor, factor, gram);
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

double polyad_squared_error_from(polyad_run *run, const polyad_factors *factors, int mode,
                                 const double *mttkrp) {
    const size_t rank = factors->rank;
    const double overlap = polyad_dot(polyad_mode_size(factors, mode), factors->mode[mode], mttkrp);
    const double error = run->data->norm_squared - 2 * overlap + polyad_model_energy(run, factors);
    /* Large components that cancel each other magnify the rounding. */
    double gross = 0;
    for (size_t r = 0; r < rank; r++)
        gross += run->hessian[r * rank + r] * run->grams[r * rank + r];
    if (polyad_formula_resolves(run->problem, error / fmax(gross / run->problem->norm_squared, 1)))
        return error;
    return run->data->operations->residual(run->data, factors);
}

double polyad_squared_error(polyad_run *run, const polyad_factors *factors) {
    if (run->data->operations->gradient)
        return run->data->operations->residual(run->data, factors);
    polyad_mttkrp(run, factors, run->problem->first_free, run->mttkrp);
    return polyad_squared_error_from(run, factors, run->problem->first_free, run->mttkrp);
}

/* gradient = A H - M, with the run's own H and M. */
static void form_gradient(polyad_run *run, const polyad_factors *factors, int mode,
                          double *gradient) {
    const size_t rank = factors->rank;
    polyad_mttkrp(run, factors, mode, run->mttkrp);
    polyad_multiply(&run->team, factors->rows[mode], rank, rank, factors->mode[mode], run->hessian,
                    gradient);
    polyad_add_scaled(polyad_mode_size(factors, mode), -1, run->mttkrp, gradient);
}

double polyad_gradient(polyad_run *run, const polyad_factors *factors, polyad_factors *gradient) {
    const polyad_data_operations *operations = run->data->operations;
    for (int n = 0; n < factors->order; n++) {
        if (run->problem->rules[n].fixed) {
            memset(gradient->mode[n], 0, polyad_mode_size(factors, n) * sizeof(double));
        } else if (operations->gradient) {
            operations->gradient(run->data, factors, n, gradient->mode[n], run->per_component);
        } else {
            polyad_hessian(run, factors, n, run->hessian);
            form_gradient(run, factors, n, gradient->mode[n]);
        }
    }
    return operations->gradient
               ? operations->residual(run->data, factors)
               : polyad_squared_error_from(run, factors, run->problem->last_free, run->mttkrp);
}

double polyad_objective(polyad_run *run, const polyad_factors *factors, double squared_error) {
    const polyad_data_operations *operations = run->data->operations;
    double objective = operations->loss ? operations->loss(run->data, factors) : squared_error / 2;
    for (int n = 0; n < factors->order; n++)
        for (size_t r = 0; polyad_is_penalized(&run->problem->rules[n]) && r < factors->rank; r++) {
            const polyad_penalty penalty = polyad_column_penalty(
                &run->problem->rules[n], factors->rows[n], polyad_column(factors, n, r));
            objective += penalty.linear + penalty.quadratic;
        }
    return objective;
}

void polyad_run_report(polyad_run *run, double squared_error) {
    run->score = (polyad_score){squared_error, polyad_objective(run, &run->factors, squared_error)};
}

/* Growing a unit column by v passes v to the absorbing mode, whose penalty becomes
 * linear v + quadratic v^2. The ridge is the quadratic bound on that which touches it at v = 1. */
static double ridge(const polyad_problem *problem, const polyad_factors *factors, int mode,
                    size_t r) {
    const int absorbing = problem->absorbing;
    if (absorbing < 0 || !problem->scalable[mode] || polyad_is_penalized(&problem->rules[mode]))
        return problem->rules[mode].l2;
    const polyad_penalty penalty = polyad_column_penalty(
        &problem->rules[absorbing], factors->rows[absorbing], polyad_column(factors, absorbing, r));
    return penalty.linear + 2 * penalty.quadratic;
}

void polyad_add_ridge(const polyad_run *run, const polyad_factors *factors, int mode,
                      double *hessian) {
    for (size_t r = 0; r < factors->rank; r++)
        hessian[r * factors->rank + r] += ridge(run->problem, factors, mode, r);
}

/* The gradient of the smooth terms goes to run->product, and its curvatures to per_component. */
static void differentiate(polyad_run *run, const polyad_factors *factors, int mode) {
    const polyad_mode *rule = &run->problem->rules[mode];
    const size_t rows = factors->rows[mode], rank = factors->rank;
    double *curvatures = run->per_component, total = 0;
    if (run->data->operations->gradient) {
        run->data->operations->gradient(run->data, factors, mode, run->product, curvatures);
    } else {
        polyad_hessian(run, factors, mode, run->hessian);
        form_gradient(run, factors, mode, run->product);
        for (size_t r = 0; r < rank; r++)
            curvatures[r] = run->hessian[r * rank + r];
    }
    polyad_add_roughness_gradient(rule, rows, rank, factors->mode[mode], run->product);
    for (size_t r = 0; r < rank; r++) {
        const double extra = ridge(run->problem, factors, mode, r);
        if (extra > 0)
            polyad_add_scaled(rows, extra, polyad_column(factors, mode, r),
                              run->product + r * rows);
        total += curvatures[r] += extra + 16 * rule->smoothness;
    }
    /* A simplex ties the columns together, so they take one step length. */
    for (size_t r = 0; rule->constraint == POLYAD_SIMPLEX && r < rank; r++)
        curvatures[r] = total / (double)rank;
}

static double squared_step(polyad_run *run, const polyad_factors *factors, int mode) {
    const polyad_mode *rule = &run->problem->rules[mode];
    const size_t rows = factors->rows[mode], rank = factors->rank;
    const double *factor = factors->mode[mode], *curvatures = run->per_component;
    double *moved = run->product, sum = 0;
    differentiate(run, factors, mode);
    for (size_t r = 0; r < rank; r++) {
        const double step = curvatures[r] > 0 ? 1 / curvatures[r] : 0;
        for (size_t i = r * rows; i < (r + 1) * rows; i++)
            moved[i] = factor[i] - step * moved[i];
        if (rule->constraint != POLYAD_SIMPLEX)
            polyad_shrink(rule, rows, 1, step * rule->l1, moved + r * rows,
                          run->projection_scratch);
    }
    if (rule->constraint == POLYAD_SIMPLEX)
        polyad_project(rule, rows, rank, moved, run->projection_scratch);
    polyad_add_scaled(rows * rank, -1, factor, moved);
    for (size_t r = 0; r < rank; r++)
        sum += curvatures[r] * polyad_dot(rows, moved + r * rows, moved + r * rows);
    return sum;
}

double polyad_kkt_residual(polyad_run *run, const polyad_factors *factors) {
    double sum = 0;
    /* From the last mode, whose partial contraction a sweep has just left behind. */
    for (int step = 0; step < factors->order; step++) {
        const int n = (factors->order - 1 + step) % factors->order;
        if (!run->problem->rules[n].fixed)
            sum += squared_step(run, factors, n);
    }
    return sqrt(sum / run->problem->norm_squared);
}
