/* The continuous projection neural network (Ahmadi-Asl, Leplat, Phan and Cichocki, section 3):
 * epsilon dA/dt = T - A in every mode, with T the mode's target. An iteration is one accepted step.
 */
#include "core/kernels/algebra.h"
#include "core/solvers/constraints.h"
#include "core/solvers/objective.h"
#include "core/solvers/steps/coordinate.h"
#include "core/solvers/steps/network.h"
#include "core/solvers/steps/runge_kutta.h"

enum {
    FLOW,
    ORDER,
    PROJECTION,
    PROJECTION_PASSES,
    DELTA,
    TIME_CONSTANT,
    STEP_TOLERANCE,
    FIRST_STEP,
    MAX_STEP,
    GAMMA,
    GAMMA_DECAY,
    REVIVE,
    OPTION_COUNT
};
enum { ALS, HALS, BARRIER };
enum { TIME_DETAIL, STEP_DETAIL, REJECTIONS_DETAIL, GAMMA_DETAIL };

static const char *const flows[] = {"als", "hals", "barrier", NULL};

static const polyad_option options[OPTION_COUNT] = {
    [FLOW] = {"flow",
              "What each factor is drawn towards: its projected Newton point, each column's own "
              "minimiser, or the Newton point of a logarithmic barrier.",
              POLYAD_OPTION_CHOICE, ALS, 0, 0, flows},
    [ORDER] = {"order", "Find the targets in turn, each from those before it, or all at the state.",
               POLYAD_OPTION_CHOICE, POLYAD_GAUSS_SEIDEL, 0, 0, polyad_network_orders},
    [PROJECTION] = {"projection",
                    "The als flow: precondition only the entries that are not held at a bound, or "
                    "all of them and then clip, which can stall.",
                    POLYAD_OPTION_CHOICE, POLYAD_TWO_METRIC, 0, 0, polyad_network_projections},
    [PROJECTION_PASSES] = {"projection_passes", "The most two-metric steps for a row's target.",
                           POLYAD_OPTION_INTEGER, 3, 1, 1000, NULL},
    [DELTA] = {"delta", "Added to the Hessian's diagonal, as a share of it.", POLYAD_OPTION_NUMBER,
               1e-4, 0, 1e6, NULL},
    [TIME_CONSTANT] = {"time_constant", "Epsilon: a mode with a larger one moves more slowly.",
                       POLYAD_OPTION_PER_MODE, 1, 1e-9, 1e9, NULL},
    [STEP_TOLERANCE] = {"step_tolerance", "The relative error allowed in one Runge-Kutta step.",
                        POLYAD_OPTION_NUMBER, 1e-2, 1e-12, 1, NULL},
    [FIRST_STEP] = {"first_step", "The first step to try, in units of the least time constant.",
                    POLYAD_OPTION_NUMBER, 0.1, 1e-9, 1e3, NULL},
    [MAX_STEP] = {"max_step", "The longest step, in the same units.", POLYAD_OPTION_NUMBER, 10,
                  1e-9, 1e3, NULL},
    [GAMMA] = {"gamma",
               "The barrier's first weight, relative to the data's squared norm per unknown.",
               POLYAD_OPTION_NUMBER, 1e-3, 1e-20, 1e3, NULL},
    [GAMMA_DECAY] = {"gamma_decay", "The rate at which that weight falls, per least time constant.",
                     POLYAD_OPTION_NUMBER, 0.1, 0, 10, NULL},
    [REVIVE] = POLYAD_REVIVE_OPTION};

static const char *const details[] = {"time", "step_size", "rejections", "gamma", NULL};

/* A step of the barrier flow keeps this share of each entry's distance to its bounds, and the flow
 * begins this far inside, relative to the factor's typical entry. */
static const double KEPT_DISTANCE = 0.01, FIRST_DISTANCE = 1e-3, LEAST_GAMMA = 1e-30;

/* Relative to the diagonal at the state. */
static const double CURVATURE_FLOOR = 0.5;

typedef struct neuro_ode {
    polyad_run *run;
    polyad_integrator integrator;
    polyad_network network;
    polyad_coordinate coordinate;
    polyad_factors inside, targets;
    double *energies;
    int flow;
    bool in_turn;
    double time_unit;
    double squared_error; /* at the last point that ended a step */
} neuro_ode;

static double gamma_at(const neuro_ode *self, double time) {
    const polyad_run *run = self->run;
    const double decayed =
        polyad_option_value(run->options, GAMMA) *
        exp(-polyad_option_value(run->options, GAMMA_DECAY) * time / self->time_unit);
    return fmax(decayed, LEAST_GAMMA) * run->problem->norm_squared / (double)run->factors.size;
}

/* Each mode's squared column norms, whose product over the other modes is the diagonal of H. */
static void measure_columns(neuro_ode *self, const polyad_factors *factors) {
    for (int n = 0; n < factors->order; n++)
        for (size_t r = 0; r < factors->rank; r++) {
            const double *column = polyad_column(factors, n, r);
            self->energies[(size_t)n * factors->rank + r] =
                polyad_dot(factors->rows[n], column, column);
        }
}

/* Raises H's diagonal and leaves the gradient as it is. Where an earlier mode's target has all but
 * lost a column, this mode's would be unbounded; so the diagonal also has a floor, which no rest
 * point meets. */
static void regularize(const neuro_ode *self, const polyad_block *block) {
    polyad_run *run = self->run;
    const double delta = polyad_option_value(run->options, DELTA);
    for (size_t r = 0; r < block->rank; r++) {
        double *curvature = block->hessian + r * block->rank + r, least = CURVATURE_FLOOR;
        for (int n = 0; n < run->problem->order; n++)
            least *= n == block->mode ? 1 : self->energies[(size_t)n * block->rank + r];
        const double extra = fmax(delta * *curvature, least - *curvature);
        *curvature += extra;
        polyad_add_scaled(block->rows, extra, block->factor + r * block->rows,
                          run->mttkrp + r * block->rows);
    }
}

static void find_target(neuro_ode *self, double time, polyad_block block, double *target) {
    regularize(self, &block);
    if (self->flow == BARRIER) {
        polyad_network_barrier(&self->network, self->run, &block, gamma_at(self, time), target);
    } else if (self->flow == HALS && self->in_turn) {
        block.factor = target;
        polyad_coordinate_update(self->run, &block, &self->coordinate);
    } else {
        polyad_network_target(&self->network, self->run, &block, 1, target);
    }
}

/* The exact flow stays in the box by itself, but the stages of a long step overshoot. */
static void confine(void *context, polyad_factors *point) {
    const neuro_ode *self = context;
    const double kept = self->flow == BARRIER ? KEPT_DISTANCE : 0;
    for (int n = 0; n < point->order; n++) {
        const polyad_mode *rule = &self->run->problem->rules[n];
        const double *state = self->run->factors.mode[n];
        const double lower = (1 - kept) * rule->lower, upper = (1 - kept) * rule->upper;
        double *values = point->mode[n];
        for (size_t i = 0; !rule->fixed && i < polyad_mode_size(point, n); i++) {
            const double value =
                polyad_clamp(values[i], lower + kept * state[i], upper + kept * state[i]);
            values[i] = kept > 0 ? value : polyad_network_settle(value, self->targets.mode[n][i]);
        }
    }
}

/* Outside the box, the target is that of the nearest point inside. Moving the stage itself would
 * give long steps rest points that the flow does not have. */
static void velocity(void *context, double time, const polyad_factors *point, bool ends_step,
                     polyad_factors *out) {
    neuro_ode *self = context;
    polyad_run *run = self->run;
    polyad_factors_copy(&self->inside, point);
    if (!ends_step)
        confine(self, &self->inside);
    polyad_factors_copy(&self->targets, &self->inside);
    measure_columns(self, &self->inside);
    for (int n = 0; n < point->order; n++) {
        if (run->problem->rules[n].fixed)
            continue;
        const polyad_block block =
            polyad_block_at(run, self->in_turn ? &self->targets : &self->inside, n);
        if (ends_step && n == run->problem->first_free) {
            self->squared_error = polyad_squared_error_from(run, point, n, block.mttkrp);
            polyad_hessian(run, point, n, block.hessian);
        }
        find_target(self, time, block, self->targets.mode[n]);
        const double rate = 1 / run->options->values[TIME_CONSTANT][n];
        for (size_t i = 0; i < block.rows * block.rank; i++)
            out->mode[n][i] = rate * (self->targets.mode[n][i] - point->mode[n][i]);
    }
}

static polyad_status check(const polyad_problem *problem, const polyad_options *chosen,
                           const char *path, polyad_error *error) {
    (void)problem;
    const double flow = polyad_option_value(chosen, FLOW);
    polyad_status status = POLYAD_OK;
    for (int option = PROJECTION; flow != ALS && option <= PROJECTION_PASSES && !status; option++)
        status = polyad_network_refuse(chosen, option, "flow \"als\"", path, error);
    for (int option = GAMMA; flow != BARRIER && option <= GAMMA_DECAY && !status; option++)
        status = polyad_network_refuse(chosen, option, "flow \"barrier\"", path, error);
    return status;
}

static void *create(polyad_run *run, polyad_arena *arena) {
    const polyad_options *chosen = run->options;
    neuro_ode *self = polyad_arena_object(arena, sizeof *self);
    if (!self)
        return NULL;
    self->run = run;
    self->flow = (int)polyad_option_value(chosen, FLOW);
    self->in_turn = polyad_option_value(chosen, ORDER) == POLYAD_GAUSS_SEIDEL;
    self->time_unit = INFINITY;
    for (int n = 0; n < run->problem->order; n++)
        if (!run->problem->rules[n].fixed)
            self->time_unit = fmin(self->time_unit, chosen->values[TIME_CONSTANT][n]);
    self->network = (polyad_network){
        .metric = self->flow == HALS ? POLYAD_METRIC_DIAGONAL : POLYAD_METRIC_HESSIAN,
        .clips = self->flow == ALS && polyad_option_value(chosen, PROJECTION) == POLYAD_CLIP,
        .passes = (size_t)polyad_option_value(chosen, PROJECTION_PASSES)};
    self->energies = polyad_arena_matrix(arena, run->problem->rank, (size_t)run->problem->order);
    polyad_network_reserve(&self->network, run, arena);
    if (self->flow == HALS)
        polyad_coordinate_reserve(&self->coordinate, run, arena);
    self->coordinate.passes = 1;
    self->integrator.flow = (polyad_flow){velocity, confine, self};
    self->integrator.tolerance = polyad_option_value(chosen, STEP_TOLERANCE);
    self->integrator.longest_step = polyad_option_value(chosen, MAX_STEP) * self->time_unit;
    polyad_integrator_reserve(&self->integrator, run, arena);
    polyad_run_reserve_factors(run, arena, &self->inside);
    polyad_run_reserve_factors(run, arena, &self->targets);
    return self;
}

static void start(polyad_run *run, void *state) {
    neuro_ode *self = state;
    self->integrator.time = 0;
    self->integrator.next_step = polyad_option_value(run->options, FIRST_STEP) * self->time_unit;
    self->integrator.slope_known = false;
    polyad_factors_copy(&self->targets, &run->factors);
}

static void move_inside(polyad_run *run) {
    for (int n = 0; n < run->problem->order; n++) {
        const polyad_mode *rule = &run->problem->rules[n];
        const size_t count = polyad_mode_size(&run->factors, n);
        double *values = run->factors.mode[n], typical = 0;
        for (size_t i = 0; i < count; i++)
            typical += fabs(values[i]) / (double)count;
        const double margin =
            FIRST_DISTANCE * fmin(typical > 0 ? typical : 1, rule->upper - rule->lower);
        for (size_t i = 0; !rule->fixed && i < count; i++)
            values[i] = polyad_clamp(values[i], rule->lower + margin, rule->upper - margin);
    }
}

/* The flow is singular where a component is zero, so a redrawn one jumps to its targets. */
static void revive(neuro_ode *self, polyad_run *run) {
    for (int n = 0; n < run->problem->order; n++) {
        if (polyad_revive(run, n, (polyad_followers){0}) == 0)
            continue;
        int next = (n + 1) % run->problem->order;
        while (!run->problem->scalable[next])
            next = (next + 1) % run->problem->order;
        const polyad_block block = polyad_block_at(run, &run->factors, next);
        measure_columns(self, &run->factors);
        find_target(self, self->integrator.time, block, block.factor);
        self->integrator.slope_known = false;
    }
}

static void step(polyad_run *run, void *state) {
    neuro_ode *self = state;
    polyad_integrator *integrator = &self->integrator;
    const double before = run->score.objective;
    if (self->flow != BARRIER)
        revive(self, run);
    else if (integrator->time == 0)
        move_inside(run);
    /* Every flow commutes with rescaling, so the known velocity is rescaled too. */
    polyad_balance(run, &run->factors, 4, (polyad_followers){.offsets = &integrator->slopes[0]});
    const bool moved = polyad_integrator_step(integrator, run);
    polyad_run_report(run, moved ? self->squared_error : polyad_squared_error(run, &run->factors));
    run->finished = !moved || polyad_network_rests(&self->network, run, before);
    run->details[TIME_DETAIL] = integrator->time;
    run->details[STEP_DETAIL] = integrator->last_step;
    run->details[REJECTIONS_DETAIL] = (double)integrator->rejections;
    if (self->flow == BARRIER)
        run->details[GAMMA_DETAIL] = gamma_at(self, integrator->time) * (double)run->factors.size /
                                     run->problem->norm_squared;
}

static const polyad_method method = {.create = create, .start = start, .step = step};

const polyad_solver polyad_solver_neuro_ode = {
    .info = {.name = "neuro-ode",
             .summary = "A continuous projection neural network, followed by adaptive Runge-Kutta.",
             .capabilities = POLYAD_CAN_UNCONSTRAINED | POLYAD_CAN_NONNEGATIVE | POLYAD_CAN_BOUNDS |
                             POLYAD_CAN_FIXED,
             .options = options,
             .option_count = OPTION_COUNT,
             .details = details},
    .method = &method,
    .check = check};
