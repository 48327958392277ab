/* Sweeps under the KL loss. */
#include "core/solvers/methods/poisson.h"

#include "core/solvers/objective.h"
#include "core/solvers/steps/momentum.h"
#include "core/solvers/steps/rowwise.h"

/* A zero would stay zero for ever, so it enters each update as this, and what falls below it is
 * stored as zero. */
static const double FLOOR = 1e-16;

/* What a start's zeros become, as a share of the factor's largest entry. */
static const double LIFT = 1e-8;

/* Each entry goes to the minimum of its own bound on the objective, which without a ridge is
 * a * ratios / (exposures + l1). */
static void multiply(polyad_run *run, const polyad_block *block, void *state) {
    (void)state;
    const size_t rows = block->rows;
    double *factor = block->factor, *exposures = run->mttkrp, *ratios = run->product;
    double *ridges = run->per_component;
    polyad_find_ridges(run, block->mode, ridges);
    for (size_t i = 0; i < rows * block->rank; i++)
        factor[i] = factor[i] > FLOOR ? factor[i] : FLOOR;
    run->data->operations->gradient_parts(run->data, &run->factors, block->mode, exposures, ratios);
    for (size_t r = 0; r < block->rank; r++)
        for (size_t i = r * rows; i < (r + 1) * rows; i++) {
            const double share = factor[i] * ratios[i], cost = exposures[i] + block->rule->l1;
            const double root = ridges[r] > 0 ? sqrt(cost * cost + 4 * ridges[r] * share) : cost;
            const double next = root > 0 ? 2 * share / (cost + root) : factor[i];
            factor[i] = next > FLOOR ? next : 0;
        }
}

/* A count that the start gives no model in two modes at once is out of every update's reach. */
static void lift_zeros(polyad_run *run) {
    for (int n = 0; n < run->factors.order; n++) {
        double *factor = run->factors.mode[n], largest = 0;
        const size_t count = run->problem->rules[n].fixed ? 0 : polyad_mode_size(&run->factors, n);
        for (size_t i = 0; i < count; i++)
            largest = fmax(largest, factor[i]);
        for (size_t i = 0; i < count; i++)
            factor[i] = factor[i] > FLOOR ? factor[i] : LIFT * largest;
    }
}

void polyad_poisson_multiply(polyad_run *run) {
    if (run->iteration == 0)
        lift_zeros(run);
    polyad_sweep_modes(run, &(polyad_sweep){.update = multiply, .direct = true});
}

/* Newton steps from a random start zero many entries before the components have taken shape, and
 * often end in a poor minimum. So in the first sweeps, an update leaves this share of each entry.
 */
static const double KEPT_AT_FIRST = 0.9;
enum { CAUTIOUS_SWEEPS = 15 };

typedef struct newton {
    polyad_rowwise rowwise;
    polyad_momentum momentum;
    size_t cautious_sweeps; /* still to come */
    double pressed;         /* the best objective when lost components were last lifted */
} newton;

static void *create(polyad_run *run, polyad_arena *arena) {
    newton *self = polyad_arena_object(arena, sizeof *self);
    if (!self)
        return NULL;
    polyad_rowwise_reserve(&self->rowwise, run, arena);
    polyad_momentum_reserve(&self->momentum, run, arena, polyad_rowwise_update, &self->rowwise);
    self->momentum.direct = true;
    self->momentum.kept = 0.5; /* a push that zeroed an entry could leave a count with no model */
    return self;
}

static void start(polyad_run *run, void *state) {
    newton *self = state;
    const bool convex = run->problem->first_free == run->problem->last_free;
    self->cautious_sweeps = run->from_random && !convex ? CAUTIOUS_SWEEPS : 0;
    self->pressed = INFINITY;
    polyad_momentum_start(&self->momentum, run);
}

static void step(polyad_run *run, void *state) {
    newton *self = state;
    /* Newton's method can only double a model that is far too small, as a given one may be. */
    if (run->iteration == 0 && !run->from_random) {
        polyad_poisson_multiply(run);
        polyad_momentum_start(&self->momentum, run);
        return;
    }
    self->rowwise.kept = self->cautious_sweeps > 0 ? KEPT_AT_FIRST : 0;
    self->cautious_sweeps -= self->cautious_sweeps > 0;
    polyad_momentum_sweep(&self->momentum, run);
    run->details[0] = self->momentum.weight;
}

/* A lost component gets the chance to grow that it would have in a start. */
static bool press_on(polyad_run *run, void *state) {
    newton *self = state;
    bool any_lost = false;
    for (size_t r = 0; r < run->factors.rank; r++)
        any_lost |= polyad_is_dead(&run->factors, r);
    if (!any_lost || !run->revives ||
        !(run->best_score.objective + 10 * polyad_flat_gain(run) < self->pressed))
        return false;
    self->pressed = run->best_score.objective;
    lift_zeros(run);
    polyad_poisson_multiply(run);
    polyad_momentum_start(&self->momentum, run);
    return true;
}

const polyad_method polyad_poisson_newton = {
    .create = create, .start = start, .step = step, .press_on = press_on};
