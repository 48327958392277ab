/* Descent on all factors at once: steepest, by conjugate gradients or by L-BFGS. The entries of a
 * nonnegative mode are the squares of their unknowns (Royer, Thirion-Moreau and Comon, 2011). */
#include "core/kernels/algebra.h"
#include "core/solvers/objective.h"
#include "core/solvers/steps/line_search.h"

#include <string.h>

enum { DIRECTION, MEMORY, ARMIJO, BACKTRACK, REVIVE, OPTION_COUNT };
enum { STEEPEST, CONJUGATE, LBFGS };
enum { MOST_MEMORY = 100, RELEASE_INTERVAL = 20 };

/* A relative decrease below which entries may be trapped at zero. */
static const double SLOW_PROGRESS = 1e-5;

static const char *const directions[] = {"steepest", "conjugate", "lbfgs", NULL};

static const polyad_option options[OPTION_COUNT] = {
    [DIRECTION] = {"direction", "Steepest descent, Polak-Ribiere conjugate gradients, or L-BFGS.",
                   POLYAD_OPTION_CHOICE, LBFGS, 0, 0, directions},
    [MEMORY] = {"memory", "The steps that L-BFGS remembers.", POLYAD_OPTION_INTEGER, 10, 1,
                MOST_MEMORY, NULL},
    [ARMIJO] = POLYAD_ARMIJO_OPTION,
    [BACKTRACK] = POLYAD_BACKTRACK_OPTION,
    [REVIVE] = POLYAD_REVIVE_OPTION};

static const char *const details[] = {"step_size", "evaluations", NULL};

typedef struct descent {
    polyad_run *run;
    int kind;
    polyad_factors unknowns, gradient, direction;
    double *old_gradient;
    double *moves, *turns; /* L-BFGS: rings of changes in the unknowns and in the gradient */
    size_t memory, remembered;
    bool continues; /* `direction`, `old_gradient` and `step` describe the step just taken */
    double loss;    /* half the squared error; NaN before the first step */
    double step, gain;
    size_t next_release;
} descent;

static void *create(polyad_run *run, polyad_arena *arena) {
    descent *self = polyad_arena_object(arena, sizeof *self);
    if (!self)
        return NULL;
    self->run = run;
    self->kind = (int)polyad_option_value(run->options, DIRECTION);
    self->memory = self->kind == LBFGS ? (size_t)polyad_option_value(run->options, MEMORY) : 0;
    polyad_run_reserve_factors(run, arena, &self->unknowns);
    polyad_run_reserve_factors(run, arena, &self->gradient);
    polyad_run_reserve_factors(run, arena, &self->direction);
    self->old_gradient = polyad_arena_matrix(arena, run->factors.size, 1);
    self->moves = polyad_arena_matrix(arena, run->factors.size, self->memory);
    self->turns = polyad_arena_matrix(arena, run->factors.size, self->memory);
    return self;
}

static bool is_squared(const descent *self, int mode) {
    const polyad_mode *rule = &self->run->problem->rules[mode];
    return !rule->fixed && rule->constraint == POLYAD_NONNEGATIVE;
}

static void take_roots(descent *self) {
    polyad_factors *unknowns = &self->unknowns;
    polyad_factors_copy(unknowns, &self->run->factors);
    for (int n = 0; n < unknowns->order; n++)
        for (size_t i = 0; is_squared(self, n) && i < polyad_mode_size(unknowns, n); i++)
            unknowns->mode[n][i] = sqrt(unknowns->mode[n][i]);
    self->continues = false;
    self->remembered = 0;
}

static void start(polyad_run *run, void *state) {
    (void)run;
    descent *self = state;
    self->loss = NAN;
    self->step = 1;
    self->gain = 0;
    self->next_release = 0;
}

/* run->factors = the model at unknowns + along * direction, plus beside * direction. */
static void place(descent *self, double along, double beside) {
    polyad_factors *factors = &self->run->factors;
    for (int n = 0; n < factors->order; n++) {
        const double *unknowns = self->unknowns.mode[n], *direction = self->direction.mode[n];
        const bool squared = is_squared(self, n);
        for (size_t i = 0; i < polyad_mode_size(factors, n); i++) {
            const double moved = unknowns[i] + along * direction[i];
            factors->mode[n][i] = (squared ? moved * moved : moved) + beside * direction[i];
        }
    }
}

/* Always the direct residual: the formula's rounding would end a slow descent early. */
static double measure(descent *self) {
    polyad_run *run = self->run;
    run->details[1]++;
    return run->data->operations->residual(run->data, &run->factors) / 2;
}

static double loss_along(void *context, double step) {
    place(context, step, 0);
    return measure(context);
}

static double loss_beside(void *context, double step) {
    place(context, 0, step);
    return measure(context);
}

static polyad_line line_through(descent *self, double (*value_at)(void *, double)) {
    return (polyad_line){
        value_at,
        self,
        self->loss,
        polyad_dot(self->gradient.size, self->gradient.values, self->direction.values),
        polyad_option_value(self->run->options, ARMIJO),
        polyad_option_value(self->run->options, BACKTRACK)};
}

/* A square has no slope at zero, so an entry there cannot feel that it should grow. This moves the
 * entries that a unit step down the plain gradient would more than double. */
static bool release_zeros(descent *self) {
    const polyad_factors *factors = &self->run->factors;
    double trapped = 0, others = 0, reached;
    self->next_release = self->run->iteration + RELEASE_INTERVAL;
    for (int n = 0; n < factors->order; n++)
        for (size_t i = 0; i < polyad_mode_size(factors, n); i++) {
            const double slope = self->gradient.mode[n][i], entry = factors->mode[n][i];
            const bool held = is_squared(self, n) && -slope > entry;
            trapped += held ? slope * slope : 0;
            others += slope * slope * (is_squared(self, n) ? entry : 1);
        }
    if (!(trapped > others))
        return false;
    for (int n = 0; n < factors->order; n++)
        for (size_t i = 0; i < polyad_mode_size(factors, n); i++) {
            const double slope = self->gradient.mode[n][i];
            self->direction.mode[n][i] =
                is_squared(self, n) && -slope > factors->mode[n][i] ? -slope : 0;
        }
    const polyad_line line = line_through(self, loss_beside);
    const double step = polyad_line_search(&line, &self->run->team, 1, &reached);
    place(self, 0, step);
    take_roots(self);
    self->loss = reached;
    self->run->details[0] = step;
    return step > 0;
}

static void apply_chain_rule(descent *self) {
    polyad_factors *gradient = &self->gradient;
    for (int n = 0; n < gradient->order; n++)
        for (size_t i = 0; is_squared(self, n) && i < polyad_mode_size(gradient, n); i++)
            gradient->mode[n][i] *= 2 * self->unknowns.mode[n][i];
}

/* Keeps the last step if the loss curved upwards along it; else the old ones mislead too. */
static void remember(descent *self) {
    const size_t size = self->gradient.size, slot = self->remembered % self->memory;
    double *move = self->moves + slot * size, *turn = self->turns + slot * size;
    for (size_t i = 0; i < size; i++) {
        move[i] = self->step * self->direction.values[i];
        turn[i] = self->gradient.values[i] - self->old_gradient[i];
    }
    const double lengths = sqrt(polyad_dot(size, move, move) * polyad_dot(size, turn, turn));
    self->remembered = polyad_dot(size, move, turn) > 1e-12 * lengths ? self->remembered + 1 : 0;
}

/* Nocedal's two loops: multiplies the direction by the estimate of the inverse Hessian. */
static void apply_memory(const descent *self) {
    const size_t size = self->gradient.size, count = polyad_smaller(self->remembered, self->memory);
    double *direction = self->direction.values, shares[MOST_MEMORY], curvatures[MOST_MEMORY];
    double scale = 1;
    for (size_t age = 0; age < count; age++) {
        const size_t at = (self->remembered - 1 - age) % self->memory * size;
        const double *move = self->moves + at, *turn = self->turns + at;
        curvatures[age] = polyad_dot(size, move, turn);
        shares[age] = polyad_dot(size, move, direction) / curvatures[age];
        polyad_add_scaled(size, -shares[age], turn, direction);
        if (age == 0)
            scale = curvatures[0] / polyad_dot(size, turn, turn);
    }
    polyad_scale(size, scale, direction);
    for (size_t age = count; age-- > 0;) {
        const size_t at = (self->remembered - 1 - age) % self->memory * size;
        const double back = polyad_dot(size, self->turns + at, direction) / curvatures[age];
        polyad_add_scaled(size, shares[age] - back, self->moves + at, direction);
    }
}

static void choose_direction(descent *self) {
    const size_t size = self->gradient.size;
    const double *gradient = self->gradient.values, *old = self->old_gradient;
    double kept = 0;
    if (self->continues && self->kind == LBFGS)
        remember(self);
    if (self->continues && self->kind == CONJUGATE)
        kept = (polyad_dot(size, gradient, gradient) - polyad_dot(size, gradient, old)) /
               polyad_dot(size, old, old);
    for (size_t i = 0; i < size; i++)
        self->direction.values[i] = (kept > 0 ? kept * self->direction.values[i] : 0) - gradient[i];
    if (self->remembered > 0)
        apply_memory(self);
}

static double first_step(descent *self, const polyad_line *line) {
    if (self->remembered > 0)
        return 1;
    const double step = self->step / line->backtrack;
    return self->kind == CONJUGATE ? polyad_line_vertex(line, step) : step;
}

static bool descend(descent *self) {
    const size_t size = self->gradient.size;
    choose_direction(self);
    const polyad_line line = line_through(self, loss_along);
    const double step =
        polyad_line_search(&line, &self->run->team, first_step(self, &line), &self->loss);
    place(self, step, 0);
    self->run->details[0] = step;
    self->continues = step > 0;
    if (step == 0) {
        self->remembered = 0;
        self->step = 1;
        return false;
    }
    self->step = step;
    polyad_add_scaled(size, step, self->direction.values, self->unknowns.values);
    memcpy(self->old_gradient, self->gradient.values, size * sizeof(double));
    return true;
}

static void step(polyad_run *run, void *state) {
    descent *self = state;
    run->details[1] = 0;
    if (isnan(self->loss)) {
        take_roots(self);
        self->loss = measure(self);
    }
    const double before = self->loss;
    polyad_gradient(run, &run->factors, &self->gradient);
    const bool slow = self->gain < SLOW_PROGRESS && run->iteration >= self->next_release;
    if (!slow || !release_zeros(self)) {
        apply_chain_rule(self);
        /* A failed direction is tried again as the steepest, and then once more after a release. */
        const bool informed = self->continues;
        if (!descend(self) && !(informed && descend(self))) {
            run->finished = slow;
            self->next_release = 0;
        }
    }
    self->gain = before > 0 ? 1 - self->loss / before : 0;
    polyad_run_report(run, 2 * self->loss);
}

static const polyad_method method = {.create = create, .start = start, .step = step};

const polyad_solver polyad_solver_gradient = {
    .info = {.name = "gradient",
             .summary = "Steepest descent, conjugate gradients or L-BFGS on all factors at once.",
             .capabilities = POLYAD_CAN_UNCONSTRAINED | POLYAD_CAN_NONNEGATIVE | POLYAD_CAN_FIXED,
             .options = options,
             .option_count = OPTION_COUNT,
             .details = details},
    .method = &method};
