/* Compressed conjugate gradients (Cohen, Farias and Comon, 2015): Polak-Ribiere steps on all the
 * factors of a Tucker core, with a smooth penalty that keeps the expanded factors above zero. The
 * penalty stiffens in stages. */
#include "core/kernels/algebra.h"
#include "core/solvers/methods/block_options.h"
#include "core/solvers/objective.h"
#include "core/solvers/steps/core_fit.h"
#include "core/solvers/steps/line_search.h"

enum {
    PENALTY = POLYAD_CORE_OPTION_COUNT,
    GAMMA,
    STIFFNESS,
    STAGE_STEPS,
    GROWTH,
    MAX_STIFFNESS,
    ARMIJO,
    BACKTRACK,
    REVIVE,
    OPTION_COUNT
};
enum { EXPONENTIAL, SIGMOID };
enum { STEP_DETAIL = POLYAD_CORE_DETAIL_COUNT, EVALUATIONS_DETAIL, STIFFNESS_DETAIL };

static const char *const penalties[] = {"exponential", "sigmoid", NULL};

static const polyad_option options[OPTION_COUNT] = {
    POLYAD_CORE_OPTIONS,
    [PENALTY] = {"penalty", "On an entry x: exp(-alpha x), or 1 / (1 + exp(alpha x)).",
                 POLYAD_OPTION_CHOICE, EXPONENTIAL, 0, 0, penalties},
    [GAMMA] = {"gamma", "The weight of the mean penalty, relative to the data's squared norm.",
               POLYAD_OPTION_NUMBER, 1e-4, 1e-12, 1e6, NULL},
    [STIFFNESS] = {"stiffness", "The first alpha, times the size of a typical entry of the start.",
                   POLYAD_OPTION_NUMBER, 5, 1e-6, 1e12, NULL},
    [STAGE_STEPS] = {"stage_steps", "The steps taken at one stiffness.", POLYAD_OPTION_INTEGER, 100,
                     1, 1e9, NULL},
    [GROWTH] = {"growth", "Multiplies the stiffness after each stage.", POLYAD_OPTION_NUMBER, 3, 1,
                1000, NULL},
    [MAX_STIFFNESS] = {"max_stiffness", "The stiffness grows no further than this.",
                       POLYAD_OPTION_NUMBER, 1e8, 1e-6, 1e12, NULL},
    [ARMIJO] = POLYAD_ARMIJO_OPTION,
    [BACKTRACK] = POLYAD_BACKTRACK_OPTION,
    [REVIVE] = POLYAD_REVIVE_OPTION};

static const char *const details[] = {POLYAD_CORE_DETAILS, "step_size", "evaluations", "stiffness",
                                      NULL};

/* Above this alpha x a penalty is nothing. Below its negative the exponential goes on as a straight
 * line, so that it cannot overflow. */
static const double FAR = 100;

typedef struct ccg {
    polyad_run *run;
    polyad_core_fit fit;
    polyad_factors gradient, old_gradient, direction, trial;
    double typical[POLYAD_MAX_ORDER]; /* an entry's size at the start */
    double weight;                    /* of one entry's penalty */
    double stiffness;
    double step;
    size_t stage_steps;
    bool continues; /* `direction` and `old_gradient` describe the step just taken */
} ccg;

static double setting(const ccg *self, int option) {
    return polyad_option_value(self->run->options, option);
}

static bool is_guarded(const ccg *self, int mode) {
    const polyad_mode *rule = &self->run->problem->rules[mode];
    return !rule->fixed && rule->constraint == POLYAD_NONNEGATIVE;
}

static void *create(polyad_run *run, polyad_arena *arena) {
    ccg *self = polyad_arena_object(arena, sizeof *self);
    if (!self)
        return NULL;
    self->run = run;
    polyad_core_fit_reserve(&self->fit, run, arena);
    polyad_run_reserve_factors(run, arena, &self->gradient);
    polyad_run_reserve_factors(run, arena, &self->old_gradient);
    polyad_run_reserve_factors(run, arena, &self->direction);
    polyad_run_reserve_factors(run, arena, &self->trial);
    size_t guarded = 0;
    for (int n = 0; n < run->problem->order; n++)
        guarded += is_guarded(self, n) ? polyad_mode_size(&run->factors, n) : 0;
    self->weight = guarded > 0 ? setting(self, GAMMA) / (double)guarded : 0;
    return self;
}

static void start(polyad_run *run, void *state) {
    ccg *self = state;
    polyad_core_fit_start(&self->fit);
    for (int n = 0; n < run->problem->order; n++) {
        const size_t count = polyad_mode_size(&run->factors, n);
        const double energy = polyad_dot(count, run->factors.mode[n], run->factors.mode[n]);
        self->typical[n] = energy > 0 ? sqrt(energy / (double)count) : 1;
    }
    self->stiffness = setting(self, STIFFNESS);
    self->step = 1;
    self->stage_steps = 0;
    self->continues = false;
}

/* The penalty at t = alpha x, and how fast it falls with t. */
static double penalty_at(bool sigmoid, double t, double *fall) {
    const double power = t > FAR ? 0 : exp(fmin(-t, FAR));
    *fall = sigmoid ? power / ((1 + power) * (1 + power)) : power;
    return sigmoid ? power / (1 + power) : power * (1 + fmax(-t - FAR, 0));
}

/* What is minimised, at `factors`. Adds the penalty's part to `gradient`, unless that is NULL. */
static double measure(ccg *self, const polyad_factors *factors, polyad_factors *gradient) {
    const bool sigmoid = setting(self, PENALTY) == SIGMOID;
    double sum = 0, fall;
    for (int n = 0; n < factors->order; n++) {
        const double alpha = self->stiffness / self->typical[n];
        const size_t count = is_guarded(self, n) ? polyad_mode_size(factors, n) : 0;
        for (size_t i = 0; i < count; i++) {
            sum += penalty_at(sigmoid, alpha * factors->mode[n][i], &fall);
            if (gradient)
                gradient->mode[n][i] -= self->weight * alpha * fall;
        }
    }
    self->run->details[EVALUATIONS_DETAIL]++;
    return polyad_core_fit_error(&self->fit, self->run, factors) / 2 + self->weight * sum;
}

static double value_along(void *context, double step) {
    ccg *self = context;
    polyad_factors_copy(&self->trial, &self->fit.expanded);
    polyad_add_scaled(self->trial.size, step, self->direction.values, self->trial.values);
    return measure(self, &self->trial, NULL);
}

/* Returns the slope along the new direction, which is the steepest if the conjugate one climbs. */
static double choose_direction(ccg *self) {
    const size_t size = self->gradient.size;
    const double *gradient = self->gradient.values, *old = self->old_gradient.values;
    double *direction = self->direction.values, beta = 0;
    const double squared = polyad_dot(size, gradient, gradient);
    if (self->continues)
        beta = (squared - polyad_dot(size, gradient, old)) / polyad_dot(size, old, old);
    const bool conjugate = beta > 0 && beta * polyad_dot(size, gradient, direction) < squared;
    for (size_t i = 0; i < size; i++)
        direction[i] = (conjugate ? beta * direction[i] : 0) - gradient[i];
    return polyad_dot(size, gradient, direction);
}

/* A stage also ends when no step descends. Returns false once the stiffness is final. */
static bool stiffen(ccg *self) {
    const double next = fmin(self->stiffness * setting(self, GROWTH), setting(self, MAX_STIFFNESS));
    if (next <= self->stiffness)
        return false;
    if ((double)++self->stage_steps >= setting(self, STAGE_STEPS) || !self->continues) {
        self->stiffness = next;
        self->stage_steps = 0;
        self->continues = false;
    }
    return true;
}

static bool descend(polyad_run *run, void *state) {
    ccg *self = state;
    polyad_factors *expanded = &self->fit.expanded;
    polyad_gradient(run, expanded, &self->gradient);
    double value = measure(self, expanded, &self->gradient);
    for (int n = 0; n < expanded->order; n++)
        polyad_core_fit_confine(&self->fit, n, self->gradient.mode[n]);
    const polyad_line line = {value_along,
                              self,
                              value,
                              choose_direction(self),
                              setting(self, ARMIJO),
                              setting(self, BACKTRACK)};
    const double first = polyad_line_vertex(&line, self->step / line.backtrack);
    const double step = polyad_line_search(&line, &run->team, first, &value);
    self->continues = step > 0;
    self->step = step > 0 ? step : 1;
    if (step > 0)
        polyad_factors_copy(expanded, &self->trial);
    polyad_factors_copy(&self->old_gradient, &self->gradient);
    for (int n = 0; n < expanded->order; n++)
        if (!run->problem->rules[n].fixed)
            polyad_core_fit_publish(&self->fit, run, n);
    run->details[STEP_DETAIL] = step;
    run->details[STIFFNESS_DETAIL] = self->stiffness;
    return !stiffen(self) || self->weight == 0;
}

static void step(polyad_run *run, void *state) {
    run->details[EVALUATIONS_DETAIL] = 0;
    polyad_core_fit_iterate(&((ccg *)state)->fit, run, descend, state);
}

static const polyad_method method = {.create = create, .start = start, .step = step};

const polyad_solver polyad_solver_ccg = {
    .info = {.name = "ccg",
             .summary = "Conjugate gradients on a Tucker core, with a penalty on negative entries.",
             .capabilities = POLYAD_CAN_UNCONSTRAINED | POLYAD_CAN_NONNEGATIVE | POLYAD_CAN_FIXED,
             .options = options,
             .option_count = OPTION_COUNT,
             .details = details},
    .method = &method,
    .check = polyad_core_fit_check};
