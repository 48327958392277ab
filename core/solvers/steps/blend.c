/* When to sweep, and when to take Gauss-Newton steps. */
#include "core/solvers/steps/blend.h"
#include "core/solvers/objective.h"
#include "core/solvers/peers.h"
#include "core/solvers/steps/pivoting.h"
#include "core/solvers/steps/tied.h"

/* Chosen by counted work on exact, noisy, image and spectral tensors; all lie on broad plateaus. */
enum {
    FEWEST_PASSES = 5, /* of HALS over the columns */
    MOST_PASSES = 20,
    /* From a start. Exact updates leap to whatever is nearest, and Anderson's needs a steady
       course. */
    INEXACT_STEPS = 12,
    MOMENTUM_STEPS = 24,
    FEWEST_SWEEPS = 12, /* in a spell */
    FEWEST_NEWTON_STEPS = 3,
    NEWTON_ATTEMPTS = 5,
    INNER_LIMIT = 40,
    USUAL_INNER_ITERATIONS = 30,
    /* Prices of Woodbury's identity: at which it is used at once, and at all. */
    CHEAP_WOODBURY = 15,
    DEAREST_WOODBURY = 300
};
static const double PASS_SHARE = 0.3; /* of an MTTKRP's work that the passes after it may take */
static const double INNER_TOLERANCE = 0.05, FIRST_DAMPING = 1e-3, FIRST_PATIENCE = 8;
static const double NEWTON_STEPS_TO_FINISH = 4, DAMPING_DECAY = 0.75;

/* Of an update, beside its passes. Rules that tie entries together have slow solvers of their own.
 */
static double base_work(const polyad_mode *rule, size_t rows, size_t rank) {
    const bool is_tied = (polyad_ties_rows(rule) && rule->constraint != POLYAD_ORTHOGONAL) ||
                         rule->constraint == POLYAD_SIMPLEX;
    return (double)(rows * rank) * (3 * (double)rank + (is_tied ? 1000 : 30)) +
           40 * (double)(rank * rank) + 15000;
}

double polyad_blend_update_work(const polyad_problem *problem) {
    const double rank = (double)problem->rank;
    double work = 0;
    for (int n = 0; n < problem->order; n++)
        if (!problem->rules[n].fixed)
            work += base_work(&problem->rules[n], problem->rows[n], problem->rank) +
                    3 * (double)problem->rows[n] * rank * rank;
    return work;
}

void polyad_blend_update(polyad_run *run, const polyad_block *block, void *state) {
    polyad_blend *blend = state;
    const polyad_mode *rule = block->rule;
    const double rank = (double)block->rank;
    const double pass = (double)block->rows * rank * (rank + 4);
    const double passes =
        fmin(fmax(PASS_SHARE * blend->mttkrp_work / pass, FEWEST_PASSES), MOST_PASSES);
    double work = base_work(rule, block->rows, block->rank);
    if (rule->constraint == POLYAD_UNCONSTRAINED && rule->l1 == 0 && rule->smoothness == 0) {
        polyad_least_squares_update(run, block, &blend->least_squares);
        work += 4 * pass;
    } else {
        const bool pivots = blend->age >= INEXACT_STEPS && polyad_pivoting_helps(block);
        blend->coordinate.passes = pivots ? 1 : (size_t)passes;
        polyad_coordinate_update(run, block, &blend->coordinate);
        work += pivots ? pass + polyad_pivot(run, block) : passes * pass;
    }
    blend->update_work += work;
    run->data->work += work;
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
        if (!rule->fixed && (polyad_is_penalized(rule) || polyad_ties_columns(rule) ||
                             rule->constraint == POLYAD_UNIMODAL))
            return false;
    }
    return problem->first_free != problem->last_free && !problem->is_brief &&
           !outweighs_data(problem);
}

/* What Woodbury's identity costs, in conjugate-gradient iterations without it. */
static double woodbury_price(const polyad_run *run) {
    return polyad_woodbury_cost(&run->factors) / polyad_normal_iteration_cost(&run->factors);
}

static void reserve_newton(polyad_newton *newton, const polyad_run *run, polyad_arena *arena) {
    const double price =
        polyad_normal_direct_cost(&run->factors) / polyad_normal_iteration_cost(&run->factors);
    const bool direct = price < fmin(INNER_LIMIT, woodbury_price(run)) &&
                        !(run->data && run->data->operations->discount_holes);
    polyad_newton_reserve(newton, run, arena, direct);
    if (!direct && woodbury_price(run) < DEAREST_WOODBURY)
        newton->normal.woodbury = polyad_woodbury_reserve(&newton->normal.curvature, arena);
}

void polyad_blend_reserve(polyad_blend *blend, polyad_run *run, polyad_arena *arena) {
    polyad_coordinate_reserve(&blend->coordinate, run, arena);
    polyad_least_squares_reserve(&blend->least_squares, run, arena);
    polyad_momentum_reserve(&blend->momentum, run, arena, polyad_blend_update, blend);
    blend->may_use_newton = suits_newton(run->problem);
    if (blend->may_use_newton) {
        reserve_newton(&blend->newton, run, arena);
        blend->anderson = polyad_anderson_reserve(run, arena);
    }
    blend->polish = (polyad_sweep){.update = polyad_blend_update, .state = blend};
    blend->newton.polish = &blend->polish;
    blend->newton.inner_limit = INNER_LIMIT;
    blend->newton.inner_tolerance = INNER_TOLERANCE;
}

static bool uses_anderson(const polyad_blend *blend) {
    return blend->anderson && blend->age >= MOMENTUM_STEPS;
}

static void restart_sweeps(polyad_blend *blend, const polyad_run *run) {
    if (blend->anderson)
        polyad_anderson_start(blend->anderson);
    if (!uses_anderson(blend))
        polyad_momentum_start(&blend->momentum, run);
}

static void record(polyad_blend *blend, const polyad_run *run) {
    /* A sweep may overshoot, and is then undone, so the lowest objective is what counts. */
    const double lowest =
        blend->steps ? blend->objectives[(blend->steps - 1) % POLYAD_BLEND_MEMORY] : INFINITY;
    blend->objectives[blend->steps % POLYAD_BLEND_MEMORY] = fmin(run->score.objective, lowest);
    blend->works[blend->steps % POLYAD_BLEND_MEMORY] = run->data->work;
}

static void begin_spell(polyad_blend *blend, const polyad_run *run, bool newton) {
    blend->in_newton = newton;
    blend->steps = 0;
    blend->began = run->data->work;
    record(blend, run);
    restart_sweeps(blend, run);
}

void polyad_blend_start(polyad_blend *blend, polyad_run *run) {
    polyad_normal *normal = &blend->newton.normal;
    normal->by_woodbury = normal->woodbury && woodbury_price(run) < CHEAP_WOODBURY;
    blend->mttkrp_work = 0;
    blend->age = 0;
    blend->newton.damping = FIRST_DAMPING;
    blend->patience = FIRST_PATIENCE;
    blend->least_squares.damping = 0;
    blend->other_rate = blend->pressed = INFINITY;
    begin_spell(blend, run, false);
}

void polyad_blend_resume(polyad_blend *blend, polyad_run *run) {
    const size_t last = blend->steps % POLYAD_BLEND_MEMORY;
    const double spent = run->data->work - blend->works[last];
    const double fall = blend->objectives[last] - run->score.objective;
    blend->began += spent;
    for (size_t i = 0; i < POLYAD_BLEND_MEMORY; i++) {
        blend->works[i] += spent;
        blend->objectives[i] -= fall;
    }
    restart_sweeps(blend, run);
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
    const double solve = blend->newton.direct ? polyad_normal_direct_cost(&run->factors)
                         : blend->newton.normal.by_woodbury
                             ? polyad_woodbury_cost(&run->factors)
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
    if (moved && (blend->steps < FEWEST_NEWTON_STEPS || rate(blend, span) >= blend->other_rate))
        return;
    blend->other_rate = moved ? rate(blend, span) : 0;
    blend->newton.damping = fmin(blend->newton.damping, FIRST_DAMPING);
    begin_spell(blend, run, false);
}

static bool take_newton_step(polyad_blend *blend, polyad_run *run) {
    polyad_newton *newton = &blend->newton;
    const bool moved = polyad_newton_iterate(newton, run, NEWTON_ATTEMPTS);
    const double inner_iterations = (double)newton->inner_iterations;
    if (newton->normal.woodbury && inner_iterations >= fmin(INNER_LIMIT, woodbury_price(run)))
        newton->normal.by_woodbury = true;
    run->details[1] = newton->damping;
    run->details[2] = newton->direct ? NAN : inner_iterations;
    return moved;
}

static void take_sweep(polyad_blend *blend, polyad_run *run) {
    const double before = run->data->work;
    blend->update_work = 0;
    if (uses_anderson(blend)) {
        polyad_anderson_sweep(blend->anderson, run, &blend->polish);
        return;
    }
    polyad_momentum_sweep(&blend->momentum, run);
    const double share = (run->data->work - before - blend->update_work) / run->problem->order;
    blend->mttkrp_work = blend->mttkrp_work > 0 ? (blend->mttkrp_work + share) / 2 : share;
    run->details[0] = blend->momentum.weight;
}

void polyad_blend_step(polyad_blend *blend, polyad_run *run) {
    bool moved = true;
    if (blend->in_newton)
        moved = take_newton_step(blend, run);
    else
        take_sweep(blend, run);
    blend->least_squares.damping *= DAMPING_DECAY;
    blend->steps++;
    blend->age++;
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
