/* Alternating nonnegative least squares by block principal pivoting, with a proximal or a Tikhonov
 * term (Wang, Cong and Ristaniemi, 2019: Algorithm 1, and equation 3). */
#include "core/solvers/methods/block_options.h"
#include "core/solvers/steps/nnls.h"
#include "core/support/error.h"

#include <stdio.h>

enum { ALPHA, INNER_ITERATIONS, REBALANCE, REVIVE, OPTION_COUNT };
enum { ROUNDS, FACTORIZATIONS };
enum { RESTING_SWEEPS = 5 };

/* The automatic alphas, as shares of the mean curvature. A Tikhonov term biases the fit. */
static const double PROXIMAL_SHARE = 1e-6, TIKHONOV_SHARE = 1e-13;

#define INNER_ITERATIONS_OPTION                                                                    \
    {                                                                                              \
        "inner_iterations", "The most pivoting rounds for one factor; 0 solves it exactly.",       \
            POLYAD_OPTION_INTEGER, 0, 0, 100000, NULL                                              \
    }

static const polyad_option proximal_options[OPTION_COUNT] = {
    [ALPHA] = {"alpha",
               "The weight of the proximal term, in the data's units. Automatic: 1e-6 of the mean "
               "curvature.",
               POLYAD_OPTION_PER_MODE, NAN, 0, 1e300, NULL},
    [INNER_ITERATIONS] = INNER_ITERATIONS_OPTION,
    [REBALANCE] = POLYAD_REBALANCE_OPTION,
    [REVIVE] = POLYAD_REVIVE_OPTION};

static const polyad_option tikhonov_options[OPTION_COUNT] = {
    [ALPHA] = {"alpha",
               "The weight of the Tikhonov term, in the data's units. Automatic: 1e-13 of the mean "
               "curvature.",
               POLYAD_OPTION_PER_MODE, NAN, 0, 1e300, NULL},
    [INNER_ITERATIONS] = INNER_ITERATIONS_OPTION,
    [REBALANCE] = POLYAD_REBALANCE_OPTION,
    [REVIVE] = POLYAD_REVIVE_OPTION};

static const char *const details[] = {"inner_iterations", "factorizations", NULL};

typedef struct pivoting {
    polyad_nnls *nnls;
    bool proximal;
    size_t resting;
} pivoting;

/* Where entries can have either sign, an l1 term is not linear. */
static polyad_status check(const polyad_problem *problem, const polyad_options *chosen,
                           const char *path, polyad_error *error) {
    (void)path;
    for (int n = 0; n < problem->order; n++)
        if (problem->rules[n].l1 > 0 && problem->rules[n].lower < 0) {
            char field[sizeof error->field];
            snprintf(field, sizeof field, "/modes/%d/l1", n);
            return polyad_fail(error, POLYAD_INVALID, field,
                               "Solver %s takes l1 only on a mode that cannot be negative; auto, "
                               "hals, apg, a2dpmm and ao-admm take it on any.",
                               chosen->solver->info.name);
        }
    return POLYAD_OK;
}

static void *create_tikhonov(polyad_run *run, polyad_arena *arena) {
    pivoting *self = polyad_arena_object(arena, sizeof *self);
    if (self)
        self->nnls = polyad_nnls_reserve(arena, run->problem->rank, run->team.capacity);
    return self;
}

static void *create_proximal(polyad_run *run, polyad_arena *arena) {
    pivoting *self = create_tikhonov(run, arena);
    if (self)
        self->proximal = true;
    return self;
}

static void update(polyad_run *run, const polyad_block *block, void *state) {
    const pivoting *self = state;
    const double alpha =
        polyad_block_weight(run, block, ALPHA, self->proximal ? PROXIMAL_SHARE : TIKHONOV_SHARE);
    const double pull = self->proximal ? alpha : 0;
    for (size_t r = 0; r < block->rank; r++)
        block->hessian[r * block->rank + r] += alpha;
    for (size_t i = 0; i < block->rows * block->rank; i++)
        run->product[i] = block->mttkrp[i] + pull * block->factor[i] - block->rule->l1;
    const polyad_nnls_task task = {.rows = block->rows,
                                   .factor = block->factor,
                                   .targets = run->product,
                                   .hessian = block->hessian,
                                   .lower = block->rule->lower,
                                   .upper = block->rule->upper,
                                   .round_limit =
                                       (size_t)polyad_option_value(run->options, INNER_ITERATIONS)};
    const polyad_nnls_report report = polyad_nnls_solve(self->nnls, &run->team, &task);
    run->details[ROUNDS] += (double)report.rounds;
    run->details[FACTORIZATIONS] += (double)report.factorizations;
}

static void sweep(polyad_run *run, void *state) {
    run->details[ROUNDS] = run->details[FACTORIZATIONS] = 0;
    polyad_sweep_modes(run, &(polyad_sweep){.update = update,
                                            .state = state,
                                            .keeps_scale = polyad_option_is_off(run, REBALANCE)});
}

static void start_tikhonov(polyad_run *run, void *state) {
    (void)run;
    ((pivoting *)state)->resting = 0;
}

/* A Tikhonov term is no part of the objective, so the sweeps come to rest at a point that need not
 * be stationary, and the driver would wait for ever. */
static void sweep_tikhonov(polyad_run *run, void *state) {
    pivoting *self = state;
    const double before = run->score.objective;
    sweep(run, state);
    const bool rests = fabs(before - run->score.objective) < run->stop->tolerance * before / 100;
    self->resting = rests ? self->resting + 1 : 0;
    run->finished = self->resting >= RESTING_SWEEPS;
}

static const polyad_method proximal = {.create = create_proximal, .step = sweep};
static const polyad_method tikhonov = {
    .create = create_tikhonov, .start = start_tikhonov, .step = sweep_tikhonov};

enum {
    CAPABILITIES = POLYAD_CAN_UNCONSTRAINED | POLYAD_CAN_NONNEGATIVE | POLYAD_CAN_BOUNDS |
                   POLYAD_CAN_L1 | POLYAD_CAN_L2 | POLYAD_CAN_FIXED | POLYAD_CAN_FIXED_COLUMNS
};

const polyad_solver polyad_solver_prox_bpp = {
    .info = {.name = "prox-bpp",
             .summary = "Each factor solved exactly by block principal pivoting, with a proximal "
                        "term.",
             .capabilities = CAPABILITIES,
             .options = proximal_options,
             .option_count = OPTION_COUNT,
             .details = details},
    .method = &proximal,
    .check = check};

const polyad_solver polyad_solver_anls_bpp = {
    .info = {.name = "anls-bpp",
             .summary = "Each factor solved exactly by block principal pivoting, with a Tikhonov "
                        "term.",
             .capabilities = CAPABILITIES,
             .options = tikhonov_options,
             .option_count = OPTION_COUNT,
             .details = details},
    .method = &tikhonov,
    .check = check};
