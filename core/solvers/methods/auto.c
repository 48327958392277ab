/* The default solver. It takes sweeps and Gauss-Newton steps (blend.h), most of them on compressed
 * copies of the tensor where that pays (proxy.h). If it converges short of a target error, it
 * tries other starts. */
#include "core/solvers/methods/complex.h"
#include "core/solvers/methods/observed.h"
#include "core/solvers/methods/poisson.h"
#include "core/solvers/objective.h"
#include "core/solvers/start.h"
#include "core/solvers/steps/proxy.h"

enum { COMPRESS, RETRIES, REVIVE, SHRINK_HIDDEN, OPTION_COUNT };

static const polyad_option options[OPTION_COUNT] = {
    [COMPRESS] =
        {"compress",
         "Take most steps on Tucker-compressed copies, where they are much cheaper than the "
         "tensor. Convergence is judged on the full data.",
         POLYAD_OPTION_FLAG, 1, 0, 1, NULL},
    [RETRIES] = {"retries",
                 "Further random starts to try when the fit converges above target_error.",
                 POLYAD_OPTION_INTEGER, 3, 0, 1000, NULL},
    [REVIVE] = POLYAD_REVIVE_OPTION,
    [SHRINK_HIDDEN] = {"shrink_hidden",
                       "Where the observed cells do not determine a component, return the smallest "
                       "model that fits about as well.",
                       POLYAD_OPTION_FLAG, 1, 0, 1, NULL}};

static const char *const details[] = {"momentum", "damping", "inner_iterations",
                                      "compressed_iterations", NULL};

typedef struct automatic {
    const polyad_method *special; /* for counts or missing cells, in place of the blend */
    void *special_state;
    polyad_proxy proxy;
    bool shape_next;
    size_t retries_left;
} automatic;

static void *create(polyad_run *run, polyad_arena *arena) {
    automatic *self = polyad_arena_object(arena, sizeof *self);
    if (!self)
        return NULL;
    const polyad_problem *problem = run->problem;
    if (problem->source.loss == POLYAD_KL || problem->tensor.summary.missing > 0) {
        self->special =
            problem->source.loss == POLYAD_KL ? &polyad_poisson_newton : &polyad_observed_method;
        self->special_state = self->special->create(run, arena);
        return self;
    }
    polyad_proxy_reserve(&self->proxy, run, arena);
    return self;
}

static void begin(polyad_run *run, automatic *self) {
    self->shape_next = run->from_random && run->problem->shrinks &&
                       run->problem->first_free != run->problem->last_free;
    if (self->special)
        self->special->start(run, self->special_state);
    else
        polyad_proxy_start(&self->proxy, run, run->from_random);
}

static void start(polyad_run *run, void *state) {
    automatic *self = state;
    if (run->iteration == 0)
        self->retries_left =
            run->from_random ? (size_t)polyad_option_value(run->options, RETRIES) : 0;
    begin(run, self);
}

/* A random component overlaps little with sparse data, so a penalty would zero it at once, and for
 * good. A few sweeps without the penalties let the components take shape first. */
static void take_shape(polyad_run *run, automatic *self) {
    enum { SWEEPS = 4 };
    const polyad_problem *problem = run->problem;
    polyad_problem relaxed = *problem;
    relaxed.shrinks = false;
    relaxed.absorbing = -1;
    for (int n = 0; n < problem->order; n++)
        relaxed.rules[n].l1 = relaxed.rules[n].l2 = relaxed.rules[n].smoothness = 0;
    run->problem = &relaxed;
    begin(run, self);
    for (int i = 0; i < SWEEPS && !polyad_interrupted(&run->team); i++) {
        if (self->special)
            self->special->step(run, self->special_state);
        else
            polyad_blend_step(&self->proxy.blend, run);
    }
    run->problem = problem;
    polyad_balance(run, &run->factors, 1, (polyad_followers){0});
    polyad_run_report(run, run->score.squared_error);
    begin(run, self);
    self->shape_next = false;
}

static void step(polyad_run *run, void *state) {
    automatic *self = state;
    if (self->shape_next)
        take_shape(run, self);
    if (self->special)
        self->special->step(run, self->special_state);
    else
        polyad_proxy_step(&self->proxy, run);
}

static bool press_on(polyad_run *run, void *state) {
    automatic *self = state;
    if (!self->special)
        return polyad_proxy_press_on(&self->proxy, run);
    return self->special->press_on && self->special->press_on(run, self->special_state);
}

static bool retry(polyad_run *run, void *state) {
    automatic *self = state;
    const polyad_problem *problem = run->problem;
    /* A penalised fit is not meant to have the least error, and one free mode has one minimum. */
    if (self->retries_left == 0 || !(run->stop->target_error > 0) || problem->shrinks ||
        problem->first_free == problem->last_free)
        return false;
    self->retries_left--;
    polyad_start_factors(run, POLYAD_INIT_RANDOM);
    polyad_run_report(run, polyad_squared_error(run, &run->factors));
    begin(run, self);
    return true;
}

static const polyad_method method = {
    .create = create, .start = start, .step = step, .press_on = press_on, .retry = retry};

const polyad_solver polyad_solver_auto = {
    .info = {.name = "auto",
             .summary = "The default: whatever gets the best fit soonest.",
             .capabilities = POLYAD_CAN_UNCONSTRAINED | POLYAD_CAN_NONNEGATIVE | POLYAD_CAN_BOUNDS |
                             POLYAD_CAN_SIMPLEX | POLYAD_CAN_UNIMODAL | POLYAD_CAN_L1 |
                             POLYAD_CAN_L2 | POLYAD_CAN_SMOOTHNESS | POLYAD_CAN_FIXED |
                             POLYAD_CAN_FIXED_COLUMNS | POLYAD_CAN_COMPLEX | POLYAD_CAN_KL,
             .options = options,
             .option_count = OPTION_COUNT,
             .details = details},
    .method = &method,
    .complex_method = &polyad_complex_auto};
