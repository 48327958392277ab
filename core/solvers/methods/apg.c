/* Alternating proximal gradient (Xu and Yin, 2013): one extrapolated step of length 1 / |H| in each
 * factor. A sweep that does not lower the objective is done again without extrapolation. */
#include "core/kernels/algebra.h"
#include "core/kernels/eigen.h"
#include "core/solvers/constraints.h"
#include "core/solvers/methods/block_options.h"

#include <string.h>

enum { MOMENTUM_LIMIT, REBALANCE, REVIVE, OPTION_COUNT };
enum { MOMENTUM, STEP_SIZE };

static const polyad_option options[OPTION_COUNT] = {
    [MOMENTUM_LIMIT] = {"momentum_limit",
                        "The most extrapolation at constant curvature; 0 turns it off.",
                        POLYAD_OPTION_NUMBER, 0.9999, 0, 1, NULL},
    [REBALANCE] = POLYAD_REBALANCE_OPTION,
    [REVIVE] = POLYAD_REVIVE_OPTION};

static const char *const details[] = {"momentum", "step_size", NULL};

/* The largest eigenvalue of D'D, for second differences D, is below this. */
static const double ROUGHNESS_BOUND = 16;

typedef struct apg {
    polyad_factors previous, saved;
    double *scratch;
    double lipschitz[POLYAD_MAX_ORDER];
    double sequence, weight; /* Nesterov's t, and the extrapolation that it allows */
} apg;

static void *create(polyad_run *run, polyad_arena *arena) {
    apg *self = polyad_arena_object(arena, sizeof *self);
    if (!self)
        return NULL;
    polyad_run_reserve_factors(run, arena, &self->previous);
    polyad_run_reserve_factors(run, arena, &self->saved);
    self->scratch = polyad_arena_matrix(arena, polyad_eigen_scratch(run->problem->rank), 1);
    return self;
}

static void start(polyad_run *run, void *state) {
    apg *self = state;
    polyad_factors_copy(&self->previous, &run->factors);
    memset(self->lipschitz, 0, sizeof self->lipschitz);
    self->sequence = 1;
}

static void update(polyad_run *run, const polyad_block *block, void *state) {
    apg *self = state;
    const size_t rows = block->rows, rank = block->rank;
    double *factor = block->factor, *previous = self->previous.mode[block->mode];
    const double lipschitz = fmax(polyad_largest_eigenvalue(rank, block->hessian, self->scratch) +
                                      ROUGHNESS_BOUND * block->rule->smoothness,
                                  1e-150);
    const double weight = fmin(self->weight, polyad_option_value(run->options, MOMENTUM_LIMIT) *
                                                 sqrt(self->lipschitz[block->mode] / lipschitz));
    for (size_t i = 0; i < rows * rank; i++) {
        const double current = factor[i];
        factor[i] += weight * (current - previous[i]);
        previous[i] = current;
    }
    polyad_multiply(&run->team, rows, rank, rank, factor, block->hessian, run->product);
    polyad_add_scaled(rows * rank, -1, block->mttkrp, run->product);
    polyad_add_roughness_gradient(block->rule, rows, rank, factor, run->product);
    polyad_add_scaled(rows * rank, -1 / lipschitz, run->product, factor);
    polyad_shrink(block->rule, rows, rank, block->rule->l1 / lipschitz, factor,
                  run->projection_scratch);
    self->lipschitz[block->mode] = lipschitz;
    run->details[MOMENTUM] = weight;
    run->details[STEP_SIZE] = 1 / lipschitz;
}

static void step(polyad_run *run, void *state) {
    apg *self = state;
    const polyad_sweep sweep = {.update = update,
                                .state = self,
                                .followers = {.previous = &self->previous},
                                .keeps_scale = polyad_option_is_off(run, REBALANCE)};
    const double before = run->score.objective;
    const double next = (1 + sqrt(1 + 4 * self->sequence * self->sequence)) / 2;
    self->weight = (self->sequence - 1) / next;
    self->sequence = next;
    polyad_factors_copy(&self->saved, &run->factors);
    polyad_sweep_modes(run, &sweep);
    if (run->score.objective < before || run->details[MOMENTUM] == 0)
        return;
    polyad_factors_copy(&run->factors, &self->saved);
    polyad_factors_copy(&self->previous, &self->saved);
    self->weight = 0;
    polyad_sweep_modes(run, &sweep);
}

static const polyad_method method = {.create = create, .start = start, .step = step};

const polyad_solver polyad_solver_apg = {
    .info = {.name = "apg",
             .summary = "Alternating proximal gradient: one extrapolated step in each factor.",
             .capabilities = POLYAD_CAN_UNCONSTRAINED | POLYAD_CAN_NONNEGATIVE |
                             POLYAD_CAN_SIMPLEX | POLYAD_CAN_UNIMODAL | POLYAD_CAN_BOUNDS |
                             POLYAD_CAN_L1 | POLYAD_CAN_L2 | POLYAD_CAN_SMOOTHNESS |
                             POLYAD_CAN_FIXED | POLYAD_CAN_FIXED_COLUMNS,
             .options = options,
             .option_count = OPTION_COUNT,
             .details = details},
    .method = &method};
