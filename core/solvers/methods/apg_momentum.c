/* Proximal gradient with adaptive momentum on all factors at once, real or complex (Nazih, Minaoui
 * and Comon, 2021, Algorithm 1). The unknowns x are unit columns, Y is the squared error, and the
 * weights are refitted after each step. */
#include "core/kernels/algebra.h"
#include "core/solvers/objective.h"
#include "core/solvers/steps/line_search.h"
#include "core/solvers/steps/weights.h"

enum {
    ETA,
    ETA_DIVISOR,
    ETA_THRESHOLD,
    MOMENTUM,
    T,
    SCALING,
    STEP,
    ARMIJO,
    BACKTRACK,
    REVIVE,
    OPTION_COUNT
};

/* Momentum that shrank without limit would take as long to grow back. */
static const double LEAST_MOMENTUM = 1e-8;

static const double LEAST_SHARE = 1e-8;

static const polyad_option options[OPTION_COUNT] = {
    [ETA] = {"eta", "The first weight of the proximal term, relative to the data's squared norm.",
             POLYAD_OPTION_NUMBER, 0.5, 0, 1e12, NULL},
    [ETA_DIVISOR] = {"eta_divisor", "Divides eta after an iteration that gains little.",
                     POLYAD_OPTION_NUMBER, 100, 1, 1e12, NULL},
    [ETA_THRESHOLD] = {"eta_threshold", "The fall in the squared relative error that is little.",
                       POLYAD_OPTION_NUMBER, 1e-4, 0, 1, NULL},
    [MOMENTUM] = {"momentum", "The first extrapolation weight.", POLYAD_OPTION_NUMBER, 0.5, 0, 1,
                  NULL},
    [T] = {"t", "Multiplies the momentum when extrapolation fails, and divides it when it works.",
           POLYAD_OPTION_NUMBER, 0.8, 0.01, 1, NULL},
    [SCALING] = {"scaling",
                 "Divide each component's step by its share of the largest weight, so that light "
                 "components can move.",
                 POLYAD_OPTION_FLAG, 1, 0, 1, NULL},
    [STEP] = {"step_size",
              "The step that each line search starts from. Automatic: one notch above the last.",
              POLYAD_OPTION_NUMBER, NAN, 1e-12, 1e12, NULL},
    [ARMIJO] = POLYAD_ARMIJO_OPTION,
    [BACKTRACK] = POLYAD_BACKTRACK_OPTION,
    [REVIVE] = POLYAD_REVIVE_OPTION};

static const char *const details[] = {"step_size", "momentum", "eta", NULL};

typedef struct accelerated {
    polyad_run *run;
    polyad_weighted model;
    polyad_factors gradient, trial, proximal;
    double squared_error; /* NaN before the first step */
    double step, momentum, eta;
} accelerated;

static void *create(polyad_run *run, polyad_arena *arena) {
    accelerated *self = polyad_arena_object(arena, sizeof *self);
    if (!self)
        return NULL;
    self->run = run;
    polyad_weighted_reserve(&self->model, run, arena);
    polyad_run_reserve_factors(run, arena, &self->gradient);
    polyad_run_reserve_factors(run, arena, &self->trial);
    polyad_run_reserve_factors(run, arena, &self->proximal);
    return self;
}

static void start(polyad_run *run, void *state) {
    accelerated *self = state;
    self->squared_error = NAN;
    self->step = 1;
    self->momentum = polyad_option_value(run->options, MOMENTUM);
    self->eta = polyad_option_value(run->options, ETA);
}

/* Always the direct residual: the formula's rounding would end a slow descent early. */
static double error_of(accelerated *self, const polyad_factors *columns) {
    polyad_run *run = self->run;
    polyad_weighted_expand(&self->model, run, columns);
    return run->data->operations->residual(run->data, &run->factors);
}

static void refit_weights(accelerated *self) {
    polyad_weighted_normalize(&self->model, self->run);
    polyad_weighted_refit(&self->model, self->run);
    self->squared_error = error_of(self, &self->model.columns);
}

static void begin(accelerated *self) {
    polyad_factors_copy(&self->model.columns, &self->run->factors);
    for (size_t r = 0; r < self->run->problem->rank; r++)
        self->model.weights[r] = 1;
    refit_weights(self);
}

/* A component's gradient is in proportion to its weight, so a light one hardly moves. */
static double stretch(const accelerated *self, size_t r) {
    double largest = 0;
    for (size_t s = 0; s < self->gradient.rank; s++)
        largest = fmax(largest, self->model.weights[s]);
    if (polyad_option_value(self->run->options, SCALING) == 0 || largest == 0)
        return 1;
    return 1 / fmax(self->model.weights[r] / largest, LEAST_SHARE);
}

/* Leaves the scaled gradient of Y with respect to x, and returns Y's slope against it. */
static double differentiate(accelerated *self) {
    polyad_factors *gradient = &self->gradient;
    double slope = 0;
    polyad_gradient(self->run, &self->run->factors, gradient);
    for (size_t r = 0; r < gradient->rank; r++) {
        const double by = stretch(self, r);
        for (int n = 0; n < gradient->order; n++) {
            double *column = polyad_column(gradient, n, r);
            const double chain = n == self->run->problem->first_free ? self->model.weights[r] : 1;
            polyad_scale(gradient->rows[n], 2 * chain * by, column);
            slope -= polyad_dot(gradient->rows[n], column, column) / by;
        }
    }
    return slope;
}

/* Y at trial = x - step * gradient. */
static double error_along(void *context, double step) {
    accelerated *self = context;
    polyad_factors_copy(&self->trial, &self->model.columns);
    polyad_add_scaled(self->trial.size, -step, self->gradient.values, self->trial.values);
    return error_of(self, &self->trial);
}

static double search(accelerated *self, double slope) {
    const polyad_options *chosen = self->run->options;
    const double given = polyad_option_value(chosen, STEP);
    const polyad_line line = {error_along,
                              self,
                              self->squared_error,
                              slope,
                              polyad_option_value(chosen, ARMIJO),
                              polyad_option_value(chosen, BACKTRACK)};
    double reached;
    return polyad_line_search(&line, &self->run->team,
                              isnan(given) ? self->step / line.backtrack : given, &reached);
}

static double penalty(const accelerated *self, const polyad_factors *point) {
    double sum = 0;
    for (size_t i = 0; i < point->size; i++) {
        const double change = point->values[i] - self->model.columns.values[i];
        sum += change * change;
    }
    return self->eta * sum;
}

/* The proximal point z, the extrapolated point v, and whichever has the lower Y + penalty. */
static const polyad_factors *monitored_point(accelerated *self) {
    const polyad_options *chosen = self->run->options;
    /* The proximal map of eta |. - x|^2 shortens the step from x. */
    const double at_proximal = error_along(self, self->step / (1 + 2 * self->eta * self->step)) +
                               penalty(self, &self->trial);
    for (size_t i = 0; i < self->trial.size; i++) {
        const double z = self->trial.values[i];
        self->trial.values[i] = z + self->momentum * (z - self->model.columns.values[i]);
        self->proximal.values[i] = z;
    }
    const double at_extrapolated = error_of(self, &self->trial) + penalty(self, &self->trial);
    const bool extrapolates = at_extrapolated <= at_proximal;
    const double t = polyad_option_value(chosen, T);
    self->momentum = extrapolates ? fmin(self->momentum / t, 1)
                                  : fmax(self->momentum * t, fmin(self->momentum, LEAST_MOMENTUM));
    if (fmin(at_proximal, at_extrapolated) < self->squared_error)
        return extrapolates ? &self->trial : &self->proximal;
    /* Y is not convex, so only the searched step is sure to lower it. */
    error_along(self, self->step);
    return &self->trial;
}

static void step(polyad_run *run, void *state) {
    accelerated *self = state;
    if (isnan(self->squared_error))
        begin(self);
    const double before = self->squared_error;
    const double found = search(self, differentiate(self));
    run->finished = found == 0;
    run->details[0] = found;
    run->details[1] = self->momentum;
    run->details[2] = self->eta;
    if (found > 0) {
        self->step = found;
        polyad_factors_copy(&self->model.columns, monitored_point(self));
    }
    refit_weights(self);
    if (before - self->squared_error < polyad_option_value(run->options, ETA_THRESHOLD))
        self->eta /= polyad_option_value(run->options, ETA_DIVISOR);
    polyad_run_report(run, self->squared_error);
}

static const polyad_method method = {.create = create, .start = start, .step = step};

const polyad_solver polyad_solver_apg_momentum = {
    .info = {.name = "apg-momentum",
             .summary = "Proximal gradient with adaptive momentum on all factors at once, "
                        "unconstrained.",
             .capabilities = POLYAD_CAN_UNCONSTRAINED | POLYAD_CAN_FIXED | POLYAD_CAN_COMPLEX,
             .options = options,
             .option_count = OPTION_COUNT,
             .details = details},
    .method = &method};
