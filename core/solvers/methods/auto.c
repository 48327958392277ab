/* The default solver. From a random start it first fits a compressed copy of the tensor, where that
 * pays, then goes on with sweeps and Gauss-Newton steps (blend.h) on the full data. If it converges
 * short of a target error, it tries other starts. */
#include "core/solvers/methods/complex.h"
#include "core/solvers/methods/observed.h"
#include "core/solvers/methods/poisson.h"
#include "core/solvers/objective.h"
#include "core/solvers/start.h"
#include "core/solvers/steps/blend.h"
#include "core/tensor/compressed.h"

enum { COMPRESS, RETRIES, REVIVE, SHRINK_HIDDEN, OPTION_COUNT };

static const polyad_option options[OPTION_COUNT] = {
    [COMPRESS] = {"compress",
                  "Fit a Tucker-compressed copy first, where that is much cheaper than the tensor. "
                  "The model is finished on the full data.",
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
    polyad_blend blend;
    polyad_data *compressed; /* NULL where compression is off or would not pay */
    bool compress_next, shape_next;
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
    polyad_blend_reserve(&self->blend, run, arena);
    if (polyad_option_value(run->options, COMPRESS) != 0 &&
        problem->first_free != problem->last_free && polyad_compression_pays(&problem->source))
        self->compressed = polyad_compressed_open(&problem->source, arena, &run->team);
    return self;
}

static void begin(polyad_run *run, automatic *self) {
    self->shape_next = run->from_random && run->problem->shrinks &&
                       run->problem->first_free != run->problem->last_free;
    if (self->special) {
        self->special->start(run, self->special_state);
        return;
    }
    polyad_blend_start(&self->blend, run);
    if (run->from_random)
        polyad_blend_go_gently(&self->blend);
    self->compress_next = self->compressed && run->from_random;
}

static void start(polyad_run *run, void *state) {
    automatic *self = state;
    if (run->iteration == 0)
        self->retries_left =
            run->from_random ? (size_t)polyad_option_value(run->options, RETRIES) : 0;
    begin(run, self);
}

/* What a late sweep of the full tensor takes off the objective's logarithm. */
static const double LATE_GAIN = 5e-3;

/* Iterates on the compressed copy while that gains more for its work than a late sweep of the full
 * tensor would. Returns the number of iterations. */
static size_t fit_compressed(polyad_run *run, automatic *self) {
    enum { SPAN = 4, MOST_ITERATIONS = 1000 };
    const polyad_problem *problem = run->problem;
    const double full_sweep = 2.0 *
                              (double)polyad_cell_count(problem->order, problem->tensor.shape) *
                              (double)problem->rank;
    const double enough = fmax(problem->request->stop.target_error, 1e-7);
    polyad_data *full = run->data;
    run->data = self->compressed;
    run->data->work = 0;
    polyad_compress(run->data, &run->random);
    polyad_blend_start(&self->blend, run);
    polyad_blend_go_gently(&self->blend);
    double objective = INFINITY, work = 0;
    size_t iterations = 0;
    while (iterations < MOST_ITERATIONS && !polyad_interrupted(&run->team)) {
        polyad_blend_step(&self->blend, run);
        if (!(polyad_relative_error(problem, run->score.squared_error) > enough))
            break;
        if (++iterations % SPAN != 0 || run->score.objective > objective)
            continue;
        const double spent = polyad_blend_work(&self->blend, run) - work;
        if (log(objective / run->score.objective) < LATE_GAIN * spent / full_sweep)
            break;
        objective = run->score.objective;
        work += spent;
    }
    full->work += polyad_blend_work(&self->blend, run);
    run->data = full;
    run->score.objective =
        INFINITY; /* it was an estimate, and the next sweep must not be judged by it */
    polyad_blend_start(&self->blend, run);
    return iterations;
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
            polyad_blend_step(&self->blend, run);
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
    if (self->special) {
        self->special->step(run, self->special_state);
        return;
    }
    const double compressed_iterations =
        self->compress_next ? (double)fit_compressed(run, self) : NAN;
    self->compress_next = false;
    run->details[1] = run->details[2] = NAN;
    run->details[3] = compressed_iterations;
    polyad_blend_step(&self->blend, run);
}

static bool press_on(polyad_run *run, void *state) {
    automatic *self = state;
    if (!self->special)
        return polyad_blend_press_on(&self->blend, run);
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
