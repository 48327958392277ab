/* The damping loop around the Gauss-Newton equations. */
#include "core/solvers/steps/newton.h"

#include "core/kernels/algebra.h"
#include "core/solvers/constraints.h"
#include "core/solvers/objective.h"

static const double LEAST_DAMPING = 1e-14, MOST_DAMPING = 1e10;

void polyad_newton_reserve(polyad_newton *newton, const polyad_run *run, polyad_arena *arena,
                           bool direct) {
    newton->direct = direct;
    polyad_normal_reserve(&newton->normal, run, arena, direct);
    polyad_run_reserve_factors(run, arena, &newton->origin);
    polyad_run_reserve_factors(run, arena, &newton->step);
}

static bool solve(polyad_newton *newton, polyad_run *run) {
    const double damping = newton->damping * newton->normal.mean_curvature;
    if (newton->direct)
        return polyad_normal_solve_direct(&newton->normal, run, damping, &newton->step);
    newton->inner_iterations += polyad_normal_solve_iterative(
        &newton->normal, run, damping, newton->inner_limit, newton->inner_tolerance, &newton->step);
    return true;
}

/* Moves the factors by the projected step. Returns the fall in squared error that J'J predicts. */
static double move(polyad_newton *newton, polyad_run *run) {
    polyad_normal *normal = &newton->normal;
    polyad_factors *step = &newton->step;
    for (int n = 0; n < step->order; n++) {
        const polyad_mode *rule = &run->problem->rules[n];
        const double *origin = newton->origin.mode[n];
        double *factor = run->factors.mode[n], *change = step->mode[n];
        for (size_t i = 0; i < polyad_mode_size(step, n); i++) {
            const bool moves = normal->curvature.free.mode[n][i] != 0;
            factor[i] =
                moves ? polyad_clamp(origin[i] + change[i], rule->lower, rule->upper) : origin[i];
            change[i] = factor[i] - origin[i];
        }
    }
    polyad_normal_apply(normal, run, step, &normal->product);
    return -2 * polyad_dot(step->size, normal->gradient.values, step->values) -
           polyad_dot(step->size, step->values, normal->product.values);
}

bool polyad_newton_iterate(polyad_newton *newton, polyad_run *run, int attempts) {
    polyad_balance(run, &run->factors, 1.1, (polyad_followers){0});
    polyad_factors_copy(&newton->origin, &run->factors);
    const polyad_score before = run->score;
    polyad_normal_linearize(&newton->normal, run, &newton->origin);
    newton->inner_iterations = 0;
    double raise = 2;
    for (int attempt = 0; attempt < attempts && !polyad_interrupted(&run->team); attempt++) {
        if (solve(newton, run)) {
            const double predicted = move(newton, run);
            if (fabs(predicted) / 2 < newton->least_gain)
                break;
            if (newton->polish)
                polyad_sweep_modes(run, newton->polish);
            else
                polyad_run_report(run, polyad_squared_error(run, &run->factors));
            const double gain = before.squared_error - run->score.squared_error;
            if (gain > 0) {
                const double agreement = 2 * gain / fabs(predicted) - 1;
                newton->damping *= fmax(1.0 / 3, 1 - agreement * agreement * agreement);
                newton->damping = fmax(newton->damping, LEAST_DAMPING);
                return true;
            }
        }
        newton->damping = fmin(newton->damping * raise, MOST_DAMPING);
        raise *= 2;
    }
    polyad_factors_copy(&run->factors, &newton->origin);
    run->score = before;
    return false;
}
