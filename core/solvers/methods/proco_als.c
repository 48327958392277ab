/* Projected and compressed ALS (Cohen, Farias and Comon, 2015): each factor of a Tucker core is
 * found by least squares, expanded, clipped at zero and compressed again. */
#include "core/solvers/methods/block_options.h"
#include "core/solvers/steps/core_fit.h"
#include "core/solvers/steps/least_squares.h"

#include <string.h>

enum { REVIVE = POLYAD_CORE_OPTION_COUNT, OPTION_COUNT };

static const polyad_option options[OPTION_COUNT] = {POLYAD_CORE_OPTIONS, [REVIVE] =
                                                                             POLYAD_REVIVE_OPTION};

static const char *const details[] = {POLYAD_CORE_DETAILS, NULL};

typedef struct proco {
    polyad_core_fit fit;
    polyad_least_squares least_squares;
} proco;

static void *create(polyad_run *run, polyad_arena *arena) {
    proco *self = polyad_arena_object(arena, sizeof *self);
    if (!self)
        return NULL;
    polyad_core_fit_reserve(&self->fit, run, arena);
    polyad_least_squares_reserve(&self->least_squares, run, arena);
    return self;
}

static void start(polyad_run *run, void *state) {
    (void)run;
    polyad_core_fit_start(&((proco *)state)->fit);
}

static bool sweep(polyad_run *run, void *state) {
    proco *self = state;
    polyad_factors *expanded = &self->fit.expanded;
    polyad_balance(run, expanded, 100, (polyad_followers){0});
    for (int n = 0; n < expanded->order; n++) {
        if (run->problem->rules[n].fixed)
            continue;
        const polyad_block block = polyad_block_at(run, expanded, n);
        polyad_least_squares_update(run, &block, &self->least_squares);
        polyad_core_fit_publish(&self->fit, run, n);
        memcpy(block.factor, run->factors.mode[n], block.rows * block.rank * sizeof(double));
        polyad_core_fit_confine(&self->fit, n, block.factor);
    }
    return true;
}

static void step(polyad_run *run, void *state) {
    polyad_core_fit_iterate(&((proco *)state)->fit, run, sweep, state);
}

static const polyad_method method = {.create = create, .start = start, .step = step};

const polyad_solver polyad_solver_proco_als = {
    .info = {.name = "proco-als",
             .summary = "ALS on a Tucker core, with the expanded factors clipped at zero.",
             .capabilities = POLYAD_CAN_UNCONSTRAINED | POLYAD_CAN_NONNEGATIVE | POLYAD_CAN_FIXED,
             .options = options,
             .option_count = OPTION_COUNT,
             .details = details},
    .method = &method,
    .check = polyad_core_fit_check};
