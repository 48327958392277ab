/* Multiplicative updates (Lee and Seung, 2001): A = A * max(M - l1, 0) / (A H), entry by entry. */
#include "core/kernels/algebra.h"
#include "core/solvers/methods/poisson.h"
#include "core/solvers/steps/sweep.h"

/* A zero would stay zero for ever, so it enters each update as this, and what falls below it is
 * stored as zero. The columns' norms are near 1 in the solvers' units. */
static const double FLOOR = 1e-12;

typedef struct multiplicative {
    double *negative_part, *negative_product;
} multiplicative;

static void *create(polyad_run *run, polyad_arena *arena) {
    multiplicative *self = polyad_arena_object(arena, sizeof *self);
    if (!self || run->problem->loss->positive)
        return self;
    self->negative_part = polyad_arena_matrix(arena, run->problem->rank, run->problem->rank);
    self->negative_product = polyad_run_reserve_block(run, arena);
    return self;
}

/* Splits H into H+ - H-, and returns whether H- has entries. Only a fixed mode can bring them. */
static bool split_signs(size_t count, double *hessian, double *negative_part) {
    bool any = false;
    for (size_t i = 0; i < count; i++) {
        any |= hessian[i] < 0;
        negative_part[i] = hessian[i] < 0 ? -hessian[i] : 0;
        hessian[i] += negative_part[i];
    }
    return any;
}

static void update(polyad_run *run, const polyad_block *block, void *state) {
    const multiplicative *self = state;
    const size_t rows = block->rows, rank = block->rank;
    double *factor = block->factor;
    for (size_t i = 0; i < rows * rank; i++)
        factor[i] = factor[i] > FLOOR ? factor[i] : FLOOR;
    const bool mixed = split_signs(rank * rank, block->hessian, self->negative_part);
    polyad_multiply(&run->team, rows, rank, rank, factor, block->hessian, run->product);
    if (mixed)
        polyad_multiply(&run->team, rows, rank, rank, factor, self->negative_part,
                        self->negative_product);
    for (size_t i = 0; i < rows * rank; i++) {
        const double below = run->product[i];
        double above = block->mttkrp[i] - block->rule->l1;
        /* Sha, Lin, Saul and Lee (2007) extend the update to either sign. */
        if (mixed)
            above = (above + sqrt(above * above + 4 * below * self->negative_product[i])) / 2;
        const double next = below > 0 ? factor[i] * above / below : factor[i];
        factor[i] = next > FLOOR ? next : 0;
    }
}

static void step(polyad_run *run, void *state) {
    if (run->problem->loss->positive)
        polyad_poisson_multiply(run);
    else
        polyad_sweep_modes(run, &(polyad_sweep){.update = update, .state = state});
}

static const polyad_option options[] = {POLYAD_REVIVE_OPTION};

static const polyad_method method = {.create = create, .step = step};

const polyad_solver polyad_solver_mu = {
    .info = {.name = "mu",
             .summary = "Multiplicative updates: simple, monotone and slow.",
             .capabilities = POLYAD_CAN_NONNEGATIVE | POLYAD_CAN_L1 | POLYAD_CAN_L2 |
                             POLYAD_CAN_FIXED | POLYAD_CAN_FIXED_COLUMNS | POLYAD_CAN_KL,
             .options = options,
             .option_count = 1},
    .method = &method};
