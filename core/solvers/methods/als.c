/* Alternating least squares (Carroll and Chang; Harshman): A = M inverse(H). */
#include "core/solvers/methods/complex.h"
#include "core/solvers/steps/least_squares.h"
#include "core/solvers/steps/table_sweep.h"

typedef struct als {
    polyad_least_squares least_squares;
    polyad_table_sweep tables;
} als;

static void *create(polyad_run *run, polyad_arena *arena) {
    als *self = polyad_arena_object(arena, sizeof *self);
    if (!self)
        return NULL;
    polyad_least_squares_reserve(&self->least_squares, run, arena);
    polyad_table_sweep_reserve(&self->tables, run, arena);
    return self;
}

static void start(polyad_run *run, void *state) {
    (void)run;
    polyad_table_sweep_start(&((als *)state)->tables);
}

static void step(polyad_run *run, void *state) {
    als *self = state;
    if (!polyad_sweep_tables(&self->tables, run))
        polyad_sweep_modes(run, &(polyad_sweep){.update = polyad_least_squares_update,
                                                .state = &self->least_squares});
}

static const polyad_option options[] = {POLYAD_REVIVE_OPTION};

static const polyad_method method = {.create = create, .start = start, .step = step};

const polyad_solver polyad_solver_als = {
    .info = {.name = "als",
             .summary = "Alternating least squares, unconstrained.",
             .capabilities = POLYAD_CAN_UNCONSTRAINED | POLYAD_CAN_L2 | POLYAD_CAN_FIXED |
                             POLYAD_CAN_FIXED_COLUMNS | POLYAD_CAN_COMPLEX,
             .options = options,
             .option_count = 1},
    .method = &method,
    .complex_method = &polyad_complex_als};
