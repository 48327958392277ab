/* Sweeps of Newton steps on the rows, with momentum at first and then Anderson's acceleration. */
#include "core/solvers/methods/cellwise.h"

#include "core/solvers/objective.h"
#include "core/solvers/steps/anderson.h"
#include "core/solvers/steps/momentum.h"
#include "core/solvers/steps/rowwise.h"
#include "core/tensor/cells.h"
#include "core/tensor/sliced.h"

/* Exact steps from a random start leap to whatever is nearest, which is often a poor minimum. So
 * the first are damped, and under a positive loss leave a share of each entry. Huber's threshold
 * comes down from the size of a typical cell, since a small one makes the fit stick. */
static const double KEPT_AT_FIRST = 0.5, FADING = 0.7;
enum { CAUTIOUS_SWEEPS = 8, MOMENTUM_SWEEPS = 16 };

/* Odds, and a model over mostly missing cells, can run away before the components have taken shape.
 * A ridge that fades over more sweeps prevents most of that. */
enum { SHRINKING_SWEEPS = 20 };
static const double MOSTLY_MISSING = 0.5;

typedef struct cellwise {
    polyad_rowwise rowwise;
    polyad_momentum momentum;
    polyad_anderson *anderson; /* may be NULL */
    size_t age;                /* sweeps since the start */
    size_t cautious_sweeps, momentum_sweeps;
    double shrinkage; /* at first */
    double least_delta;
} cellwise;

static void *create(polyad_run *run, polyad_arena *arena) {
    cellwise *self = polyad_arena_object(arena, sizeof *self);
    if (!self)
        return NULL;
    polyad_rowwise_reserve(&self->rowwise, run, arena);
    polyad_momentum_reserve(&self->momentum, run, arena, polyad_rowwise_update, &self->rowwise);
    self->momentum.direct = true;
    /* A push that zeroed an entry could leave a cell with no model. */
    self->momentum.kept = run->problem->loss->positive ? 0.5 : 0;
    self->anderson = run->problem->is_brief ? NULL : polyad_anderson_reserve(run, arena);
    return self;
}

static void start(polyad_run *run, void *state) {
    cellwise *self = state;
    const polyad_problem *problem = run->problem;
    self->age = 0;
    const double missing = polyad_missing_share(&problem->tensor);
    const bool shrinks =
        problem->loss->binary || (!problem->loss->positive && missing > MOSTLY_MISSING);
    self->shrinkage = shrinks ? 1 - missing : 0;
    self->cautious_sweeps = !run->from_random || problem->first_free == problem->last_free ? 0
                            : shrinks ? SHRINKING_SWEEPS
                                      : CAUTIOUS_SWEEPS;
    /* Least squares from a fair start keeps the steady course that Anderson's method needs. */
    self->momentum_sweeps = run->from_random || problem->loss->capability ? MOMENTUM_SWEEPS : 0;
    self->least_delta = run->from_random ? problem->typical * problem->source.scale : 0;
    polyad_momentum_start(&self->momentum, run);
    if (self->anderson)
        polyad_anderson_start(self->anderson);
}

static void step(polyad_run *run, void *state) {
    cellwise *self = state;
    const polyad_problem *problem = run->problem;
    const bool is_cautious = self->age < self->cautious_sweeps;
    const bool is_softened = self->least_delta > problem->source.sliced->thresholds.delta;
    self->rowwise.kept = is_cautious && problem->loss->positive ? KEPT_AT_FIRST : 0;
    self->rowwise.damping = is_cautious ? pow(FADING, (double)self->age) : 0;
    self->rowwise.shrinkage = self->shrinkage * self->rowwise.damping;
    /* Trials are a third of a sweep, and Fisher's curvature seldom fails one. Momentum can undo a
     * rise, and the sweep after one has its trials. At a zero of binary data there is no curvature.
     */
    self->rowwise.trusts = run->from_random && self->age < self->momentum_sweeps &&
                           !problem->loss->binary && self->momentum.lapses == 0;
    run->data->least_delta = self->least_delta;
    if (self->anderson && self->age >= self->momentum_sweeps && !is_cautious && !is_softened) {
        polyad_anderson_sweep(self->anderson, run,
                              &(polyad_sweep){.update = polyad_rowwise_update,
                                              .state = &self->rowwise,
                                              .direct = true});
    } else {
        polyad_momentum_sweep(&self->momentum, run);
        run->details[0] = self->momentum.weight;
    }
    run->data->least_delta = 0;
    self->least_delta *= FADING;
    self->age++;
}

const polyad_method polyad_cellwise_method = {.create = create, .start = start, .step = step};
