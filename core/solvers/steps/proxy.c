/* When to use which copy, and how long a spell lasts. */
#include "core/solvers/steps/proxy.h"

#include "core/solvers/objective.h"
#include "core/tensor/cells.h"

#include <string.h>

/* A spell is judged after so many sweeps. A Gauss-Newton step counts as two. */
enum { SPAN = 4, MOST_STEPS = 1000 };

/* Iterations in a row: that fail before the copy is given up, and that may go unconfirmed. */
enum { MOST_FAILURES = 3, MOST_UNCONFIRMED = 8 };

/* How many times cheaper a copy's sweeps must be, for it to be used at once and at all. */
static const double CLEAR_GAIN = 3, LEAST_GAIN = 1.5;

/* Steps that are taken on the tensor before a copy is made. */
enum {
    STEPS_IF_UNCLEAR = 40, /* such a copy pays only in a long fit */
    STEPS_TO_FILL_IN = 4,  /* or a component goes to fit a random model's filling */
    STEPS_IF_GIVEN = 6,    /* a good start, or a trial that fails, needs no more */
    STEPS_TO_TARGET = 3
};

/* What a late sweep of the tensor takes off the objective's logarithm. */
static const double LATE_GAIN = 5e-3;

/* A later spell ends when it gains at less than this share of its mean rate, or after its budget of
 * work. That grows while the tensor bears the copy out. */
static const double FAIR_SHARE = 0.4, FIRST_BUDGET = 2, LARGEST_BUDGET = 16;

void polyad_proxy_reserve(polyad_proxy *proxy, polyad_run *run, polyad_arena *arena) {
    const polyad_problem *problem = run->problem;
    const size_t rank = problem->rank;
    polyad_blend_reserve(&proxy->blend, run, arena);
    if (arena->failed || !polyad_flag(run->options, "compress", false) ||
        problem->first_free == problem->last_free)
        return;
    proxy->rough = polyad_copy_reserve(run, rank + rank / 4 + 2, CLEAR_GAIN, arena);
    proxy->fine = polyad_copy_reserve(run, 3 * rank, LEAST_GAIN, arena);
    if (!proxy->rough && !proxy->fine)
        return;
    polyad_run_reserve_factors(run, arena, &proxy->mttkrps);
    polyad_run_reserve_factors(run, arena, &proxy->origin);
}

static size_t steps_before_fine(const polyad_proxy *proxy) {
    return proxy->fine && proxy->fine->gain < CLEAR_GAIN ? STEPS_IF_UNCLEAR : 0;
}

void polyad_proxy_start(polyad_proxy *proxy, polyad_run *run, bool from_random) {
    polyad_blend_start(&proxy->blend, run);
    if (from_random)
        polyad_blend_go_gently(&proxy->blend);
    proxy->is_rough = from_random && proxy->rough;
    proxy->is_swept = proxy->is_begun = proxy->is_current = false;
    if (proxy->is_rough)
        proxy->waiting = polyad_copy_is_filled_in(proxy->rough, run) ? STEPS_TO_FILL_IN : 0;
    else
        proxy->waiting = polyad_larger(steps_before_fine(proxy), STEPS_IF_GIVEN);
    proxy->failures = 0;
    proxy->budget = FIRST_BUDGET;
}

/* ---- Sweeps of the tensor ---- */

static void update_and_keep(polyad_run *run, const polyad_block *block, void *state) {
    polyad_proxy *proxy = state;
    memcpy(proxy->mttkrps.mode[block->mode], block->mttkrp,
           block->rows * block->rank * sizeof(double));
    polyad_blend_update(run, block, &proxy->blend);
}

static void sweep_tensor(polyad_proxy *proxy, polyad_run *run) {
    const double before = run->data->work;
    if (!proxy->is_begun)
        polyad_factors_copy(&proxy->origin, &run->factors);
    polyad_sweep_modes(run, &(polyad_sweep){.update = update_and_keep, .state = proxy});
    proxy->renewal = run->data->work - before;
    proxy->blend.mttkrp_work = proxy->renewal / run->problem->order;
    proxy->is_swept = true;
    proxy->is_current = false;
    proxy->unconfirmed = INFINITY;
}

/* ---- Spells ---- */

/* The copy's error is a difference of large terms, which must keep some digits. */
static bool is_resolved(const polyad_run *run) {
    return polyad_formula_resolves(run->problem, run->score.squared_error / 100);
}

typedef struct spell {
    const polyad_proxy *proxy;
    const polyad_copy *copy;
    double first;           /* the objective at its start */
    double objective, work; /* when it was last judged */
} spell;

/* The fall in the objective that a unit of work must bring. */
static double least_rate(const spell *now) {
    const polyad_problem *problem = now->copy->run->problem;
    if (!now->proxy->is_rough)
        return FAIR_SHARE * (now->first - now->objective) / (now->work + now->proxy->renewal);
    const double cells = (double)polyad_cell_count(problem->order, problem->tensor.shape);
    return LATE_GAIN * now->objective / (2 * cells * (double)problem->rank);
}

static bool is_worth_more(spell *now) {
    const spell before = *now;
    const polyad_proxy *proxy = now->proxy;
    now->objective = now->copy->run->best_score.objective;
    now->work = polyad_copy_work(now->copy);
    const double gain = before.objective - now->objective;
    return gain > least_rate(now) * (now->work - before.work) &&
           gain > polyad_flat_gain(now->copy->run) / 10 &&
           (proxy->is_rough || now->work < proxy->budget * proxy->renewal);
}

static bool may_go_on(polyad_run *inner) {
    return !polyad_interrupted(&inner->team) && is_resolved(inner) &&
           polyad_relative_error(inner->problem, inner->score.squared_error) >
               inner->stop->target_error;
}

/* Leaves its best factors in the run, whose score is not yet theirs. */
static void run_spell(polyad_proxy *proxy, const polyad_copy *copy, polyad_run *run, double first) {
    polyad_run *inner = copy->run;
    spell now = {proxy, copy, first, first, 0};
    size_t steps = 0, length = 0;
    for (bool goes_on = true; goes_on && steps < MOST_STEPS; steps++) {
        inner->details[0] = inner->details[1] = inner->details[2] = NAN;
        length += copy->blend->in_newton ? 2 : 1;
        polyad_blend_step(copy->blend, inner);
        if (inner->score.objective < inner->best_score.objective &&
            !atomic_load(&inner->team.interrupted))
            polyad_run_keep(inner);
        /* A sweep that overshoots is undone by the next. */
        const bool rose =
            inner->score.objective > inner->best_score.objective + polyad_noise(inner);
        goes_on = may_go_on(inner) && !proxy->is_current;
        if (goes_on && length >= (rose ? 3 * SPAN : SPAN)) {
            goes_on = is_worth_more(&now);
            length = 0;
        }
    }
    polyad_copy_leave(copy, run);
    polyad_factors_copy(&run->factors, &inner->best);
    memcpy(run->details, inner->details, 3 * sizeof *run->details);
    run->details[3] = (double)steps;
    run->inner_steps += steps;
    proxy->blend.age = copy->blend->age;
}

/* A copy's blend takes over from the tensor's. */
static void begin_copy(polyad_proxy *proxy, const polyad_copy *copy) {
    polyad_blend_start(copy->blend, copy->run);
    copy->blend->age = proxy->blend.age;
    copy->blend->least_squares.damping = proxy->blend.least_squares.damping;
    proxy->blend.least_squares.damping = 0;
}

/* Whether a few more sweeps will do, after one that gained this much. */
static bool is_near_target(const polyad_run *run, double gain) {
    const double target = run->stop->target_error;
    return target > 0 && polyad_relative_error(
                             run->problem, fmax(run->score.squared_error - 2 * gain, 0)) <= target;
}

static void step_roughly(polyad_proxy *proxy, polyad_run *run) {
    polyad_copy_forget(proxy->rough);
    polyad_copy_renew(proxy->rough, run, NULL);
    polyad_copy_enter(proxy->rough, run);
    begin_copy(proxy, proxy->rough);
    run_spell(proxy, proxy->rough, run, proxy->rough->run->score.objective);
    proxy->is_rough = false;
    sweep_tensor(proxy, run);
    const double gain = proxy->rough->run->best_score.objective - run->score.objective;
    proxy->waiting = is_near_target(run, gain) ? STEPS_TO_TARGET : steps_before_fine(proxy);
}

/* Returns the score on the copy. */
static polyad_score enter_fine(polyad_proxy *proxy, polyad_run *run) {
    polyad_copy *copy = proxy->fine;
    const polyad_factors *const around[] = {&run->factors, &proxy->mttkrps, &proxy->origin, NULL};
    const double before = run->data->work;
    if (!proxy->is_begun)
        polyad_copy_forget(copy);
    if (!proxy->is_current)
        polyad_copy_renew(copy, run, around);
    proxy->renewal += run->data->work - before;
    polyad_factors_copy(&proxy->origin, &run->factors);
    polyad_copy_enter(copy, run);
    if (proxy->is_begun)
        polyad_blend_resume(copy->blend, copy->run);
    else
        begin_copy(proxy, copy);
    proxy->is_begun = true;
    return copy->run->score;
}

/* Runs a spell, and finds the true objective. If that is worse, it sweeps from the origin. */
static void refine(polyad_proxy *proxy, polyad_run *run, polyad_score first) {
    const polyad_run *inner = proxy->fine->run;
    const double before = run->score.objective;
    run_spell(proxy, proxy->fine, run, first.objective);
    const double forecast = first.objective - inner->best_score.objective;
    const double negligible = polyad_flat_gain(run) / POLYAD_STOP_WINDOW;
    proxy->unconfirmed += fmax(forecast, negligible / MOST_UNCONFIRMED);
    proxy->is_current = proxy->unconfirmed < negligible;
    if (proxy->is_current) {
        run->score.objective -= forecast;
        run->score.squared_error -= first.squared_error - inner->best_score.squared_error;
        return;
    }
    sweep_tensor(proxy, run);
    const double gain = before - run->score.objective;
    proxy->unconfirmed = fabs(gain - forecast);
    proxy->budget = fmin(proxy->budget * (gain > forecast / 2 ? 2 : 0.5), LARGEST_BUDGET);
    proxy->failures = gain >= -polyad_noise(run) ? 0 : proxy->failures + 1;
    if (proxy->failures == 0)
        return;
    polyad_factors_copy(&run->factors, &proxy->origin);
    sweep_tensor(proxy, run);
}

static bool uses_copy(const polyad_proxy *proxy) {
    return proxy->waiting == 0 &&
           (proxy->is_rough || (proxy->fine && proxy->failures < MOST_FAILURES));
}

void polyad_proxy_step(polyad_proxy *proxy, polyad_run *run) {
    run->details[1] = run->details[2] = run->details[3] = NAN;
    if (!uses_copy(proxy)) {
        polyad_blend_step(&proxy->blend, run);
        proxy->waiting -= proxy->waiting > 0;
        proxy->is_swept = false;
        return;
    }
    if (proxy->is_rough)
        step_roughly(proxy, run);
    else if (proxy->is_swept)
        refine(proxy, run, enter_fine(proxy, run));
    else
        sweep_tensor(proxy, run);
    if (!is_resolved(run))
        proxy->failures = MOST_FAILURES;
    if (!uses_copy(proxy))
        polyad_blend_start(&proxy->blend, run);
}

bool polyad_proxy_press_on(polyad_proxy *proxy, polyad_run *run) {
    if (!uses_copy(proxy) || !proxy->is_swept || !proxy->blend.may_use_newton)
        return polyad_blend_press_on(&proxy->blend, run);
    const double goal = run->best_score.objective - polyad_flat_gain(run);
    const polyad_score first = enter_fine(proxy, run);
    if (!polyad_blend_press_on(proxy->fine->blend, proxy->fine->run)) {
        polyad_copy_leave(proxy->fine, run);
        return false;
    }
    polyad_run_keep(proxy->fine->run);
    proxy->is_current = false;
    refine(proxy, run, first);
    return run->score.objective < goal;
}
