/* When to sweep, and when to take Gauss-Newton steps. */
#include "core/solvers/steps/blend.h"
#include "core/solvers/objective.h"
#include "core/solvers/peers.h"

/* Chosen by counted work on exact, noisy, image and spectral tensors; all lie on broad plateaus. */
enum {
    FEWEST_PASSES = 5, /* of HALS over the columns */
    MOST_PASSES = 20,
    FEWEST_SWEEPS = 12, /* in a spell */
    FEWEST_NEWTON_STEPS = 3,
    NEWTON_ATTEMPTS = 5,
    INNER_LIMIT = 40,
    USUAL_INNER_ITERATIONS = 30
};
static const double PASS_SHARE = 0.3; /* of an MTTKRP's work that the passes after it may take */
static const double INNER_TOLERANCE = 0.05, FIRST_DAMPING = 1e-3, FIRST_PATIENCE = 3;
static const double NEWTON_STEPS_TO_FINISH = 4, DAMPING_DECAY = 0.75;

static void update(polyad_run *run, const polyad_block *block, void *state) {
    polyad_blend *blend = state;
    const polyad_mode *rule = block->rule;
    const double rank = (double)block->rank;
    const double pass = (double)block->rows * rank * (rank + 4);
    const double passes =
        fmin(fmax(PASS_SHARE * blend->mttkrp_work / pass, FEWEST_PASSES), MOST_PASSES);
    blend->coordinate.passes = (size_t)passes;
    if (rule->constraint == POLYAD_UNCONSTRAINED && rule->l1 == 0 && rule->smoothness == 0)
        polyad_least_squares_update(run, block, &blend->least_squares);
    else
        polyad_coordinate_update(run, block, &blend->coordinate);
    blend->update_work +=
        (double)block->rows * rank * (3 * rank + 30) + passes * pass + 40 * rank * rank + 5000;
}

/* Gauss-Newton needs eight more copies of the factors, and passes over them in each inner
 * iteration. Where large factors outweigh a sparse tensor, that doubles the memory and costs many
 * sweeps. */
static bool outweighs_data(const polyad_problem *problem) {
    enum { FEW_UNKNOWNS = 1 << 17 };
    if (problem->peers && problem->peers->spread)
        return true; /* that is why the rows were dealt out, and its sums would miss the others' */
    size_t unknowns = 0;
    for (int n = 0; n < problem->order; n++)
        unknowns = polyad_plus(unknowns, polyad_times(problem->rows[n], problem->rank));
    return problem->tensor.layout != POLYAD_DENSE &&
           unknowns > polyad_larger(problem->tensor.entries, FEW_UNKNOWNS);
}

static bool suits_newton(const polyad_problem *problem) {
    for (int n = 0; n < problem->order; n++) {
        const polyad_mode *rule = &problem->rules[n];
        if (!rule->fixed && (polyad_is_penalized(rule) || rule->constraint == POLYAD_SIMPLEX ||
                             rule->constraint == POLYAD_UNIMODAL))
            return false;
    }
    return problem->first_free != problem->last_free && !outweighs_data(problem);
}

void polyad_blend_reserve(polyad_blend *blend, polyad_run *run, polyad_arena *arena) {
    polyad_coordinate_reserve(&blend->coordinate, run, arena);
    polyad_least_squares_reserve(&blend->least_squares, run, arena);
    polyad_momentum_reserve(&blend->momentum, run, arena, update, blend);
    blend->may_use_newton = suits_newton(run->problem);
    const bool direct = polyad_normal_direct_cost(&run->factors) <
                        INNER_LIMIT * polyad_normal_iteration_cost(&run->factors);
    if (blend->may_use_newton)
        polyad_newton_reserve(&blend->newton, run, arena, direct);
    blend->polish = (polyad_sweep){.update = update, .state = blend};
    blend->newton.polish = &blend->polish;
    blend->newton.inner_limit = INNER_LIMIT;
    blend->newton.inner_tolerance = INNER_TOLERANCE;
}

double polyad_blend_work(const polyad_blend *blend, const polyad_run *run) {
    return run->data->work + blend->update_work + blend->newton.normal.work;
}

static void record(polyad_blend *blend, const polyad_run *run) {
    /* A sweep may overshoot, and is then undone, so the lowest objective is what counts. */
    const double lowest =
        blend->steps ? blend->objectives[(blend->steps - 1) % POLYAD_BLEND_MEMORY] : INFINITY;
    blend->objectives[blend->steps % POLYAD_BLEND_MEMORY] = fmin(run->score.objective, lowest);
    blend->works[blend->steps % POLYAD_BLEND_MEMORY] = polyad_blend_work(blend, run);
}

static void begin_spell(polyad_blend *blend, const polyad_run *run, bool newton) {
    blend->in_newton = newton;
    blend->steps = 0;
    blend->began = polyad_blend_work(blend, run);
    record(blend, run);
    if (!newton)
        polyad_momentum_start(&blend->momentum, run);
}

void polyad_blend_start(polyad_blend *blend, polyad_run *run) {
    blend->mttkrp_work = blend->update_work = blend->newton.normal.work = 0;
    blend->newton.damping = FIRST_DAMPING;
    blend->patience = FIRST_PATIENCE;
    blend->least_squares.damping = 0;
    blend->other_rate = blend->pressed = INFINITY;
    begin_spell(blend, run, false);
}

void polyad_blend_go_gently(polyad_blend *blend) {
    blend->least_squares.damping = 1;
}

static double ago(const polyad_blend *blend, const double *values, size_t steps) {
    return values[(blend->steps - steps) % POLYAD_BLEND_MEMORY];
}

/* The fall in the objective's logarithm for each unit of work, over the last steps. */
static double rate(const polyad_blend *blend, size_t steps) {
    return log(ago(blend, blend->objectives, steps) / ago(blend, blend->objectives, 0)) /
           (ago(blend, blend->works, 0) - ago(blend, blend->works, steps));
}

/* Sweeps still needed if their gains go on shrinking as they have. */
static double sweeps_left(const polyad_blend *blend, const polyad_run *run) {
    enum { HALF = POLYAD_BLEND_MEMORY / 2 };
    const polyad_stop *stop = &run->problem->request->stop;
    const double now = ago(blend, blend->objectives, 0),
                 middle = ago(blend, blend->objectives, HALF);
    const double gain = middle - now,
                 ratio = gain / (ago(blend, blend->objectives, 2 * (size_t)HALF) - middle);
    if (!(ratio < 1 && gain > 0))
        return INFINITY;
    const double to_come = gain * ratio / (1 - ratio), limit = fmax(now - to_come, 0);
    const double target = stop->target_error * stop->target_error * run->problem->norm_squared / 2;
    const double allowed = fmax(target - limit, fmax(stop->tolerance * limit, 1e-20));
    return HALF * log(allowed / to_come) / log(ratio);
}

static void consider_newton(polyad_blend *blend, const polyad_run *run) {
    enum { SPAN = POLYAD_BLEND_MEMORY - 1 };
    if (!blend->may_use_newton || blend->steps < FEWEST_SWEEPS)
        return;
    const double sweep = (ago(blend, blend->works, 0) - ago(blend, blend->works, SPAN)) / SPAN;
    const double solve = blend->newton.direct
                             ? polyad_normal_direct_cost(&run->factors)
                             : USUAL_INNER_ITERATIONS * polyad_normal_iteration_cost(&run->factors);
    const double iteration = 2 * sweep + solve;
    if (ago(blend, blend->works, 0) - blend->began < blend->patience * iteration ||
        sweeps_left(blend, run) * sweep < NEWTON_STEPS_TO_FINISH * iteration)
        return;
    /* Sweeps that beat the last Gauss-Newton spell earn longer spells of their own. */
    const double achieved = rate(blend, SPAN);
    blend->patience = achieved > blend->other_rate ? 2 * blend->patience : FIRST_PATIENCE;
    blend->other_rate = achieved;
    begin_spell(blend, run, true);
}

static void consider_sweeps(polyad_blend *blend, const polyad_run *run, bool moved) {
    const size_t span = polyad_smaller(blend->steps, FEWEST_NEWTON_STEPS);
    if (moved && (blend->steps < FEWEST_NEWTON_STEPS || rate(blend, span) >= blend->other_rate / 2))
        return;
    blend->other_rate = moved ? rate(blend, span) : 0;
    blend->newton.damping = fmin(blend->newton.damping, FIRST_DAMPING);
    begin_spell(blend, run, false);
}

void polyad_blend_step(polyad_blend *blend, polyad_run *run) {
    bool moved = true;
    if (blend->in_newton) {
        moved = polyad_newton_iterate(&blend->newton, run, NEWTON_ATTEMPTS);
        run->details[1] = blend->newton.damping;
        run->details[2] = blend->newton.direct ? NAN : (double)blend->newton.inner_iterations;
    } else {
        const double before = run->data->work;
        polyad_momentum_sweep(&blend->momentum, run);
        const double share = (run->data->work - before) / run->problem->order;
        blend->mttkrp_work = blend->mttkrp_work > 0 ? (blend->mttkrp_work + share) / 2 : share;
        run->details[0] = blend->momentum.weight;
    }
    blend->least_squares.damping *= DAMPING_DECAY;
    blend->steps++;
    record(blend, run);
    if (blend->in_newton)
        consider_sweeps(blend, run, moved);
    else
        consider_newton(blend, run);
}

static bool sweeps_afresh(polyad_blend *blend, polyad_run *run) {
    if (run->problem->first_free == run->problem->last_free ||
        !(run->best_score.objective + 10 * polyad_flat_gain(run) < blend->pressed))
        return false;
    blend->pressed = run->best_score.objective;
    begin_spell(blend, run, false);
    return true;
}

bool polyad_blend_press_on(polyad_blend *blend, polyad_run *run) {
    if (!blend->may_use_newton)
        return sweeps_afresh(blend, run);
    const double goal = run->best_score.objective - polyad_flat_gain(run);
    polyad_newton *newton = &blend->newton;
    newton->damping = fmin(newton->damping, POLYAD_LIGHT_DAMPING);
    newton->least_gain = polyad_flat_gain(run) / POLYAD_STOP_WINDOW;
    const bool moved = polyad_newton_iterate(newton, run, NEWTON_ATTEMPTS);
    newton->least_gain = 0;
    if (!moved || !(run->score.objective < goal))
        return false;
    blend->other_rate = 0;
    begin_spell(blend, run, true);
    return true;
}
