/* Alternating least squares (Carroll and Chang; Harshman): A = M inverse(H). */
#include "core/solvers/methods/complex.h"
#include "core/solvers/steps/least_squares.h"

static void *create(polyad_run *run, polyad_arena *arena) {
    polyad_least_squares *space = polyad_arena_object(arena, sizeof *space);
    if (space)
        polyad_least_squares_reserve(space, run, arena);
    return space;
}

static void step(polyad_run *run, void *state) {
    polyad_sweep_modes(run, &(polyad_sweep){.update = polyad_least_squares_update, .state = state});
}

static const polyad_option options[] = {POLYAD_REVIVE_OPTION};

static const polyad_method method = {.create = create, .step = step};

const polyad_solver polyad_solver_als = {
    .info = {.name = "als",
             .summary = "Alternating least squares, unconstrained.",
             .capabilities = POLYAD_CAN_UNCONSTRAINED | POLYAD_CAN_L2 | POLYAD_CAN_FIXED |
                             POLYAD_CAN_FIXED_COLUMNS | POLYAD_CAN_COMPLEX,
             .options = options,
             .option_count = 1},
    .method = &method,
    .complex_method = &polyad_complex_als};
