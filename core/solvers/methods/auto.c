/* The default solver. It takes sweeps and Gauss-Newton steps (blend.h), most of them on compressed
 * copies of the tensor where that pays (proxy.h). If it converges short of a target error, it
 * tries other starts. */
#include "core/solvers/methods/cellwise.h"
#include "core/solvers/methods/complex.h"
#include "core/solvers/methods/observed.h"
#include "core/solvers/methods/poisson.h"
#include "core/solvers/objective.h"
#include "core/solvers/start.h"
#include "core/solvers/steps/proxy.h"
#include "core/solvers/steps/shaping.h"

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

/* ---- Complete data under the squared error ---- */

static void *create_proxy(polyad_run *run, polyad_arena *arena) {
    polyad_proxy *proxy = polyad_arena_object(arena, sizeof *proxy);
    if (proxy)
        polyad_proxy_reserve(proxy, run, arena);
    return proxy;
}

static void start_proxy(polyad_run *run, void *state) {
    polyad_proxy_start(state, run, run->from_random);
}

static void step_proxy(polyad_run *run, void *state) {
    polyad_proxy_step(state, run);
}

static bool press_on_proxy(polyad_run *run, void *state) {
    return polyad_proxy_press_on(state, run);
}

static const polyad_method complete_method = {
    .create = create_proxy, .start = start_proxy, .step = step_proxy, .press_on = press_on_proxy};

/* ---- Any data ---- */

typedef struct automatic {
    const polyad_method *method;
    void *state;
    polyad_shaping *unweighted, *shaping; /* either may be NULL */
    bool shape_next;
    size_t retries_left;
} automatic;

static const polyad_method *method_for(const polyad_problem *problem) {
    if (problem->source.sliced)
        return &polyad_cellwise_method;
    if (problem->loss->positive)
        return &polyad_poisson_newton;
    return problem->tensor.summary.missing > 0 ? &polyad_observed_method : &complete_method;
}

static void *create(polyad_run *run, polyad_arena *arena) {
    automatic *self = polyad_arena_object(arena, sizeof *self);
    if (!self)
        return NULL;
    self->method = method_for(run->problem);
    self->state = self->method->create(run, arena);
    self->shaping = polyad_shaping_reserve(run, method_for, arena);
    self->unweighted = polyad_unweighted_reserve(run, method_for, arena);
    return self;
}

static void begin(polyad_run *run, automatic *self) {
    self->shape_next = run->from_random;
    self->method->start(run, self->state);
}

static void start(polyad_run *run, void *state) {
    automatic *self = state;
    if (run->iteration == 0)
        self->retries_left =
            run->from_random ? (size_t)polyad_option_value(run->options, RETRIES) : 0;
    begin(run, self);
}

static void take_shape(polyad_run *run, const automatic *self) {
    if (self->unweighted && polyad_take_unweighted_shape(self->unweighted, run)) {
        run->from_random = false; /* for the method, this is a given start */
        self->method->start(run, self->state);
        run->from_random = true;
    } else if (self->shaping) {
        polyad_take_shape(self->shaping, run);
        self->method->start(run, self->state);
    }
}

static void step(polyad_run *run, void *state) {
    automatic *self = state;
    if (self->shape_next)
        take_shape(run, self);
    self->shape_next = false;
    self->method->step(run, self->state);
}

static bool press_on(polyad_run *run, void *state) {
    const automatic *self = state;
    return self->method->press_on && self->method->press_on(run, self->state);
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
                             POLYAD_CAN_FIXED_COLUMNS | POLYAD_CAN_COMPLEX | POLYAD_CAN_KL |
                             POLYAD_CAN_ORTHOGONAL | POLYAD_CAN_CELL_WEIGHTS | POLYAD_CAN_HUBER |
                             POLYAD_CAN_BERNOULLI | POLYAD_CAN_GAMMA,
             .options = options,
             .option_count = OPTION_COUNT,
             .details = details},
    .method = &method,
    .complex_method = &polyad_complex_auto};
