/* The discrete-time projection neural network (Ahmadi-Asl, Leplat, Phan and Cichocki, Algorithm
 * 5.1): an Euler step from each factor towards its target, shortened until Armijo's test holds. */
#include "core/kernels/algebra.h"
#include "core/kernels/eigen.h"
#include "core/solvers/constraints.h"
#include "core/solvers/objective.h"
#include "core/solvers/steps/network.h"

#include <string.h>

enum {
    SCHEME,
    ORDER,
    PRECONDITIONING,
    PROJECTION,
    PROJECTION_PASSES,
    DELTA,
    STEP,
    ALPHA,
    BETA,
    REVIVE,
    OPTION_COUNT
};
enum { EXPLICIT, SEMI_IMPLICIT, CUBIC };
enum { STEP_DETAIL, BACKTRACKS_DETAIL, CUBIC_DETAIL };

static const char *const schemes[] = {"explicit", "semi-implicit", "cubic", NULL};

static const polyad_option options[OPTION_COUNT] = {
    [SCHEME] =
        {"scheme",
         "Explicit or semi-implicit Euler steps, or explicit ones with cubic regularisation.",
         POLYAD_OPTION_CHOICE, EXPLICIT, 0, 0, schemes},
    [ORDER] = {"order", "Update the modes in turn, or all from the same point.",
               POLYAD_OPTION_CHOICE, POLYAD_GAUSS_SEIDEL, 0, 0, polyad_network_orders},
    [PRECONDITIONING] = {"preconditioning", "Multiply the gradient by the inverse Hessian.",
                         POLYAD_OPTION_FLAG, 1, 0, 1, NULL},
    [PROJECTION] = {"projection",
                    "Precondition only the entries that are not held at a bound, or all of them "
                    "and then clip, which can stall.",
                    POLYAD_OPTION_CHOICE, POLYAD_TWO_METRIC, 0, 0, polyad_network_projections},
    [PROJECTION_PASSES] = {"projection_passes", "The most two-metric steps for a row's target.",
                           POLYAD_OPTION_INTEGER, 3, 1, 1000, NULL},
    [DELTA] = {"delta", "Added to the Hessian's diagonal, as a share of it.", POLYAD_OPTION_NUMBER,
               1e-4, 0, 1e6, NULL},
    [STEP] = {"step",
              "The step size that backtracking starts from. By default it suits the scheme.",
              POLYAD_OPTION_PER_MODE, NAN, 1e-9, 1e6, NULL},
    [ALPHA] = {"alpha", "The share of the predicted decrease that Armijo's test asks for.",
               POLYAD_OPTION_NUMBER, 1e-3, 1e-12, 0.999, NULL},
    [BETA] = {"beta", "Multiplies a step size that fails the test.", POLYAD_OPTION_NUMBER, 0.5,
              1e-3, 0.99, NULL},
    [REVIVE] = POLYAD_REVIVE_OPTION};

static const char *const details[] = {"step_size", "backtracks", "cubic_scale", NULL};

/* Backtracking gives up at this step size. */
static const double SHORTEST_STEP = 1e-12;

/* From a start far too large, the cubic step would otherwise be lost in rounding. */
static const double LEAST_CUBIC_SCALE = 1e-3;

typedef struct dtpnn {
    polyad_network network;
    int scheme;
    double alpha, beta, steps[POLYAD_MAX_ORDER];
    double *target, *moved, *change, *eigen_scratch;
    /* Jacobi order: every mode's target and gradient, and the share of `steps` last accepted. */
    polyad_factors targets, gradients, trial;
    double share;
} dtpnn;

/* Steps beyond the target over-relax the sweep, which takes a fraction of the iterations. */
static double default_step(const dtpnn *self, const polyad_options *chosen) {
    if (self->scheme == SEMI_IMPLICIT)
        return 10;
    const bool exact_blocks = self->network.metric == POLYAD_METRIC_HESSIAN && !self->network.clips;
    return exact_blocks && polyad_option_value(chosen, ORDER) == POLYAD_GAUSS_SEIDEL ? 1.6 : 1;
}

static polyad_status check(const polyad_problem *problem, const polyad_options *chosen,
                           const char *path, polyad_error *error) {
    (void)problem;
    const bool preconditions = polyad_option_value(chosen, PRECONDITIONING) != 0;
    polyad_status status = POLYAD_OK;
    for (int option = PROJECTION_PASSES; !preconditions && option <= DELTA && !status; option++)
        status = polyad_network_refuse(chosen, option, "preconditioning", path, error);
    return status;
}

static void *create(polyad_run *run, polyad_arena *arena) {
    const polyad_options *chosen = run->options;
    dtpnn *self = polyad_arena_object(arena, sizeof *self);
    if (!self)
        return NULL;
    self->network = (polyad_network){
        .metric = polyad_option_value(chosen, PRECONDITIONING) != 0 ? POLYAD_METRIC_HESSIAN
                                                                    : POLYAD_METRIC_IDENTITY,
        .clips = polyad_option_value(chosen, PROJECTION) == POLYAD_CLIP,
        .passes = (size_t)polyad_option_value(chosen, PROJECTION_PASSES),
        .delta = polyad_option_value(chosen, DELTA)};
    polyad_network_reserve(&self->network, run, arena);
    self->scheme = (int)polyad_option_value(chosen, SCHEME);
    self->alpha = polyad_option_value(chosen, ALPHA);
    self->beta = polyad_option_value(chosen, BETA);
    for (int n = 0; n < run->problem->order; n++)
        self->steps[n] =
            isnan(chosen->values[STEP][n]) ? default_step(self, chosen) : chosen->values[STEP][n];
    self->eigen_scratch = polyad_arena_matrix(arena, polyad_eigen_scratch(run->problem->rank), 1);
    self->change = polyad_run_reserve_block(run, arena);
    if (polyad_option_value(chosen, ORDER) == POLYAD_JACOBI) {
        polyad_run_reserve_factors(run, arena, &self->targets);
        polyad_run_reserve_factors(run, arena, &self->gradients);
        polyad_run_reserve_factors(run, arena, &self->trial);
    } else {
        self->target = polyad_run_reserve_block(run, arena);
        self->moved = polyad_run_reserve_block(run, arena);
    }
    return self;
}

static void start(polyad_run *run, void *state) {
    (void)run;
    ((dtpnn *)state)->share = 1;
}

/* The cubic model's minimiser is the direction times (sqrt(1 + 2 L g) - 1) / (L g). */
static void find_target(dtpnn *self, polyad_run *run, const polyad_block *block, double *target) {
    const double decrement = polyad_network_target(&self->network, run, block, 1, target);
    if (self->scheme != CUBIC)
        return;
    const double lipschitz =
        polyad_largest_eigenvalue(block->rank, block->hessian, self->eigen_scratch);
    const double scale =
        fmax(2 / (1 + sqrt(1 + 2 * lipschitz * sqrt(fmax(decrement, 0)))), LEAST_CUBIC_SCALE);
    polyad_network_target(&self->network, run, block, scale, target);
    run->details[CUBIC_DETAIL] = fmin(run->details[CUBIC_DETAIL], scale);
}

/* Writes the moved factor, and its difference from the old one to self->change. Returns the
 * first-order change in the objective. */
static double advance(dtpnn *self, const polyad_mode *rule, size_t count, const double *factor,
                      const double *target, const double *gradient, double step, double *moved) {
    const double share = self->scheme == SEMI_IMPLICIT ? step / (1 + step) : step;
    const double lower = rule->lower, upper = rule->upper;
    double magnitude = 0;
    for (size_t i = 0; i < count; i++) {
        /* Zero is a bound or the kink of an l1 term, and no step goes beyond it. */
        const double beyond = target[i] == 0 && share > 1 ? 0 : share - 1;
        const double value = target[i] + beyond * (target[i] - factor[i]);
        moved[i] = polyad_clamp(polyad_network_settle(value, target[i]), lower, upper);
        self->change[i] = moved[i] - factor[i];
    }
    for (size_t i = 0; rule->l1 > 0 && i < count; i++)
        magnitude += fabs(moved[i]) - fabs(factor[i]);
    return polyad_dot(count, gradient, self->change) + rule->l1 * magnitude;
}

static void record_step(polyad_run *run, double step) {
    run->details[STEP_DETAIL] = fmin(run->details[STEP_DETAIL], step);
}

/* The objective is quadratic in one factor, so a trial costs no pass over the data. */
static void update_in_turn(polyad_run *run, const polyad_block *block, void *state) {
    dtpnn *self = state;
    const size_t count = block->rows * block->rank;
    find_target(self, run, block, self->target);
    double step = self->steps[block->mode];
    while (step >= SHORTEST_STEP && !atomic_load(&run->team.interrupted)) {
        const double slope = advance(self, block->rule, count, block->factor, self->target,
                                     self->network.gradient, step, self->moved);
        polyad_multiply(&run->team, block->rows, block->rank, block->rank, self->change,
                        block->hessian, run->product);
        const double gain = slope + polyad_dot(count, self->change, run->product) / 2;
        if (slope <= 0 && gain <= self->alpha * step * slope) {
            memcpy(block->factor, self->moved, count * sizeof(double));
            record_step(run, step);
            return;
        }
        if (slope >= 0 && step <= 1)
            break; /* no shorter step along this line descends */
        step *= self->beta;
        run->details[BACKTRACKS_DETAIL]++;
    }
    record_step(run, 0);
}

static void find_all_targets(dtpnn *self, polyad_run *run) {
    for (int n = 0; n < run->problem->order; n++) {
        if (run->problem->rules[n].fixed)
            continue;
        const polyad_block block = polyad_block_at(run, &run->factors, n);
        find_target(self, run, &block, self->targets.mode[n]);
        memcpy(self->gradients.mode[n], self->network.gradient,
               block.rows * block.rank * sizeof(double));
    }
}

/* Moves every mode by self->share of its step, if that passes the test. */
static bool try_together(dtpnn *self, polyad_run *run) {
    const polyad_factors *factors = &run->factors;
    double demanded = 0, shortest = INFINITY;
    polyad_factors_copy(&self->trial, factors);
    for (int n = 0; n < factors->order; n++) {
        if (run->problem->rules[n].fixed)
            continue;
        const double step = self->share * self->steps[n];
        shortest = fmin(shortest, step);
        demanded +=
            self->alpha * step *
            advance(self, &run->problem->rules[n], polyad_mode_size(factors, n), factors->mode[n],
                    self->targets.mode[n], self->gradients.mode[n], step, self->trial.mode[n]);
    }
    polyad_balance(run, &self->trial, 100, (polyad_followers){0});
    const double squared_error = polyad_squared_error(run, &self->trial);
    const double gain = polyad_objective(run, &self->trial, squared_error) - run->score.objective;
    if (!(demanded < 0 && gain <= demanded))
        return false;
    polyad_factors_copy(&run->factors, &self->trial);
    polyad_run_report(run, squared_error);
    record_step(run, shortest);
    return true;
}

/* Each trial costs a pass over the data, so the search begins one notch above the last success. */
static void update_together(dtpnn *self, polyad_run *run) {
    for (int n = run->problem->order - 1; n >= 0; n--)
        polyad_revive(run, n, (polyad_followers){0});
    find_all_targets(self, run);
    self->share = fmin(1, self->share / self->beta);
    while (!try_together(self, run)) {
        self->share *= self->beta;
        run->details[BACKTRACKS_DETAIL]++;
        if (self->share < SHORTEST_STEP || polyad_interrupted(&run->team)) {
            record_step(run, 0);
            run->finished = true;
            return;
        }
    }
}

static void step(polyad_run *run, void *state) {
    dtpnn *self = state;
    run->details[BACKTRACKS_DETAIL] = 0;
    if (polyad_option_value(run->options, ORDER) == POLYAD_JACOBI) {
        update_together(self, run);
        return;
    }
    const double before = run->score.objective;
    polyad_sweep_modes(run, &(polyad_sweep){.update = update_in_turn, .state = self});
    run->finished = polyad_network_rests(&self->network, run, before);
}

static const polyad_method method = {.create = create, .start = start, .step = step};

const polyad_solver polyad_solver_dtpnn = {
    .info = {.name = "dtpnn",
             .summary = "A discrete-time projection neural network, with Armijo backtracking.",
             .capabilities = POLYAD_CAN_UNCONSTRAINED | POLYAD_CAN_NONNEGATIVE | POLYAD_CAN_BOUNDS |
                             POLYAD_CAN_L1 | POLYAD_CAN_L2 | POLYAD_CAN_FIXED,
             .options = options,
             .option_count = OPTION_COUNT,
             .details = details},
    .method = &method,
    .check = check};
