/* Damped Gauss-Newton (Levenberg-Marquardt) on all factors at once, with or without bounds. */
#include "core/solvers/steps/newton.h"
#include "core/support/error.h"

#include <stdio.h>

enum { STEP, DAMPING, CG_ITERATIONS, CG_TOLERANCE, REVIVE, OPTION_COUNT };
enum { AUTOMATIC, DIRECT };

/* Unknowns up to which the direct step is chosen, and allowed: one factorisation is not
 * interruptible. */
enum { DIRECT_UP_TO = 400, DIRECT_LIMIT = 4000, ATTEMPTS = 12 };

static const char *const steps[] = {"auto", "direct", "cg", NULL};

static const polyad_option options[OPTION_COUNT] = {
    [STEP] = {"step",
              "Solve for each step by Cholesky, by matrix-free conjugate gradients, or by "
              "whichever suits the size.",
              POLYAD_OPTION_CHOICE, AUTOMATIC, 0, 0, steps},
    [DAMPING] = {"damping", "The first damping, relative to the mean curvature.",
                 POLYAD_OPTION_NUMBER, 1, 1e-12, 1e6, NULL},
    [CG_ITERATIONS] = {"cg_iterations", "The most conjugate-gradient iterations for one step.",
                       POLYAD_OPTION_INTEGER, 60, 1, 100000, NULL},
    [CG_TOLERANCE] = {"cg_tolerance", "The fall in the residual at which they stop.",
                      POLYAD_OPTION_NUMBER, 1e-3, 0, 0.9, NULL},
    [REVIVE] = POLYAD_REVIVE_OPTION};

static const char *const details[] = {"damping", "inner_iterations", NULL};

static size_t unknowns(const polyad_problem *problem) {
    size_t count = 0;
    for (int n = 0; n < problem->order; n++)
        count = polyad_plus(count, polyad_times(problem->rows[n], problem->rank));
    return count;
}

static polyad_status check(const polyad_problem *problem, const polyad_options *chosen,
                           const char *path, polyad_error *error) {
    if (polyad_option_value(chosen, STEP) != DIRECT || unknowns(problem) <= DIRECT_LIMIT)
        return POLYAD_OK;
    char field[sizeof error->field];
    snprintf(field, sizeof field, "%s/step", path);
    return polyad_fail(
        error, POLYAD_INVALID, field,
        "The direct step takes up to %d unknowns, and this model has %zu; use \"cg\".",
        DIRECT_LIMIT, unknowns(problem));
}

static void *create(polyad_run *run, polyad_arena *arena) {
    polyad_newton *newton = polyad_arena_object(arena, sizeof *newton);
    if (!newton)
        return NULL;
    const double step = polyad_option_value(run->options, STEP);
    polyad_newton_reserve(newton, run, arena,
                          step == DIRECT ||
                              (step == AUTOMATIC && unknowns(run->problem) <= DIRECT_UP_TO));
    newton->inner_limit = (size_t)polyad_option_value(run->options, CG_ITERATIONS);
    newton->inner_tolerance = polyad_option_value(run->options, CG_TOLERANCE);
    return newton;
}

static void start(polyad_run *run, void *state) {
    ((polyad_newton *)state)->damping = polyad_option_value(run->options, DAMPING);
}

static void step(polyad_run *run, void *state) {
    polyad_newton *newton = state;
    for (int n = 0; n < run->problem->order; n++)
        polyad_revive(run, n, (polyad_followers){0});
    run->finished = !polyad_newton_iterate(newton, run, ATTEMPTS);
    run->details[0] = newton->damping;
    run->details[1] = newton->direct ? NAN : (double)newton->inner_iterations;
}

static const polyad_method method = {.create = create, .start = start, .step = step};

const polyad_solver polyad_solver_lm = {
    .info = {.name = "lm",
             .summary =
                 "Damped Gauss-Newton on all factors at once: few, dear iterations, and no swamps.",
             .capabilities = POLYAD_CAN_UNCONSTRAINED | POLYAD_CAN_NONNEGATIVE | POLYAD_CAN_BOUNDS |
                             POLYAD_CAN_FIXED | POLYAD_CAN_FIXED_COLUMNS,
             .options = options,
             .option_count = OPTION_COUNT,
             .details = details},
    .method = &method,
    .check = check};
