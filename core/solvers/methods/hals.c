/* Hierarchical alternating least squares (Cichocki and Phan, 2009), with several passes over the
 * columns for each MTTKRP (Gillis and Glineur, 2012) and extrapolation. */
#include "core/solvers/steps/coordinate.h"
#include "core/solvers/steps/momentum.h"

enum { INNER_PASSES, EXTRAPOLATION, MOMENTUM, GROWTH, CEILING_GROWTH, DECAY, REVIVE, OPTION_COUNT };

static const polyad_option options[OPTION_COUNT] = {
    [INNER_PASSES] = {"inner_passes", "Passes over the columns for each MTTKRP.",
                      POLYAD_OPTION_INTEGER, 4, 1, 1000, NULL},
    [EXTRAPOLATION] = {"extrapolation",
                       "Extrapolate each factor, and restart when the objective rises.",
                       POLYAD_OPTION_FLAG, 1, 0, 1, NULL},
    [MOMENTUM] = {"momentum", "The first extrapolation weight.", POLYAD_OPTION_NUMBER,
                  POLYAD_MOMENTUM_INITIAL, 0, 1, NULL},
    [GROWTH] = {"growth", "Multiplies the weight after a sweep that lowers the objective.",
                POLYAD_OPTION_NUMBER, POLYAD_MOMENTUM_GROWTH, 1, 10, NULL},
    [CEILING_GROWTH] = {"ceiling_growth", "Multiplies the weight's upper limit after such a sweep.",
                        POLYAD_OPTION_NUMBER, POLYAD_MOMENTUM_CEILING_GROWTH, 1, 10, NULL},
    [DECAY] = {"decay", "Divides the weight at a restart.", POLYAD_OPTION_NUMBER,
               POLYAD_MOMENTUM_DECAY, 1, 100, NULL},
    [REVIVE] = POLYAD_REVIVE_OPTION};

static const char *const details[] = {"momentum", NULL};

typedef struct hals {
    polyad_coordinate coordinate;
    polyad_momentum momentum;
} hals;

static void *create(polyad_run *run, polyad_arena *arena) {
    hals *self = polyad_arena_object(arena, sizeof *self);
    if (!self)
        return NULL;
    polyad_coordinate_reserve(&self->coordinate, run, arena);
    self->coordinate.passes = (size_t)polyad_option_value(run->options, INNER_PASSES);
    polyad_momentum_reserve(&self->momentum, run, arena, polyad_coordinate_update,
                            &self->coordinate);
    self->momentum.initial = polyad_option_value(run->options, MOMENTUM);
    self->momentum.growth = polyad_option_value(run->options, GROWTH);
    self->momentum.ceiling_growth = polyad_option_value(run->options, CEILING_GROWTH);
    self->momentum.decay = polyad_option_value(run->options, DECAY);
    return self;
}

static void start(polyad_run *run, void *state) {
    polyad_momentum_start(&((hals *)state)->momentum, run);
}

static void step(polyad_run *run, void *state) {
    hals *self = state;
    if (polyad_option_value(run->options, EXTRAPOLATION) == 0) {
        polyad_sweep_modes(
            run, &(polyad_sweep){.update = polyad_coordinate_update, .state = &self->coordinate});
        return;
    }
    polyad_momentum_sweep(&self->momentum, run);
    run->details[0] = self->momentum.weight;
}

static const polyad_method method = {.create = create, .start = start, .step = step};

const polyad_solver polyad_solver_hals = {
    .info = {.name = "hals",
             .summary = "Hierarchical ALS: one column at a time, with extrapolation.",
             .capabilities = POLYAD_CAN_UNCONSTRAINED | POLYAD_CAN_NONNEGATIVE | POLYAD_CAN_BOUNDS |
                             POLYAD_CAN_SIMPLEX | POLYAD_CAN_UNIMODAL | POLYAD_CAN_L1 |
                             POLYAD_CAN_L2 | POLYAD_CAN_SMOOTHNESS | POLYAD_CAN_FIXED |
                             POLYAD_CAN_FIXED_COLUMNS,
             .options = options,
             .option_count = OPTION_COUNT,
             .details = details},
    .method = &method};
