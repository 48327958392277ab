#include "core/solvers/redraw.h"

#include "core/solvers/balance.h"
#include "core/solvers/objective.h"
#include "core/solvers/probe.h"
#include "core/solvers/spare.h"

#include <string.h>

enum { DRAWS = 3, FEWEST_TRIAL_STEPS = 3, MOST_TRIAL_STEPS = 30 };

/* A component is lost below this share of the data's norm. One that is not is left alone if the
 * model cannot spare it for this share of the squared error. */
static const double LOST = 1e-9, DISPENSABLE = 0.25;

/* Components drawn in one pass are all kept only while they are less alike than this. */
static const double ALIKE = 0.3;

/* The least relative fall in the objective that is worth going on from. */
static const double WORTHWHILE = 1e-6;

typedef struct polyad_redraw {
    polyad_spare spare;
    polyad_probe probe;
    size_t *lost, lost_count;
} polyad_redraw_space;

struct polyad_redraw *polyad_redraw_reserve(const polyad_run *run, polyad_arena *arena) {
    const polyad_problem *problem = run->problem;
    /* With one free mode there is one minimum. */
    if (!run->revives || problem->first_free == problem->last_free)
        return NULL;
    polyad_redraw_space *self = polyad_arena_object(arena, sizeof *self);
    if (!self)
        return NULL;
    polyad_spare_reserve(&self->spare, problem->rank, arena);
    polyad_probe_reserve(&self->probe, run, arena);
    self->lost = polyad_arena_array(arena, problem->rank, sizeof *self->lost);
    return self;
}

/* ---- Trials ---- */

static void restart_method(polyad_run *run) {
    run->from_random = run->finished = false;
    run->data->keeps_fill = false;
    if (run->method->start)
        run->method->start(run, run->state);
}

/* Iterates from run->factors until they beat run->best, or at their pace never will. */
static bool wins_trial(polyad_run *run) {
    const double before = run->best_score.objective;
    const double goal = before - fmax(WORTHWHILE, 10 * run->stop->tolerance) * fabs(before) -
                        8 * POLYAD_FORMULA_NOISE * run->problem->norm_squared *
                            polyad_formula_resolves(run->problem, run->best_score.squared_error);
    polyad_balance(run, &run->factors, 1, (polyad_followers){0});
    run->data->keeps_fill = false;
    polyad_run_report(run, polyad_squared_error(run, &run->factors));
    restart_method(run);
    double lowest[3] = {run->score.objective, INFINITY, INFINITY}; /* newest first */
    for (int step = 0; !(run->score.objective < goal); step++) {
        const double pace = (lowest[2] - lowest[0]) / 2;
        const bool hopeless =
            step >= FEWEST_TRIAL_STEPS && !(pace * (MOST_TRIAL_STEPS - step) > lowest[0] - goal);
        if (hopeless || run->finished || !isfinite(run->score.objective) ||
            polyad_interrupted(&run->team))
            return false;
        run->method->step(run, run->state);
        memmove(lowest + 1, lowest, 2 * sizeof *lowest);
        lowest[0] = fmin(lowest[1], run->score.objective);
    }
    return !atomic_load(&run->team.interrupted);
}

/* ---- Doing without ---- */

static void clear_component(polyad_run *run, size_t r) {
    for (int n = 0; n < run->factors.order; n++)
        if (run->problem->rules[n].constraint != POLYAD_SIMPLEX)
            polyad_clear_column(run->problem, &run->factors, n, r);
}

/* A penalty that is spread over several modes grows more slowly than the component, so a component
 * that is not worth its penalty can be a local minimum. So can several together. */
static bool gains_by_dropping(const polyad_spare *spare, polyad_run *run) {
    polyad_factors_copy(&run->factors, &run->best);
    polyad_spare_hand_over(spare, run);
    clear_component(run, spare->component);
    if (wins_trial(run))
        return true;
    if (run->problem->source.loss == POLYAD_KL ||
        run->best_score.objective <= run->problem->norm_squared / 2)
        return false;
    polyad_factors_copy(&run->factors, &run->best);
    for (size_t r = 0; r < run->factors.rank; r++)
        clear_component(run, r);
    return wins_trial(run);
}

/* ---- Drawing anew ---- */

static bool earns_its_place(const polyad_probe *probe, const polyad_run *run, size_t k,
                            size_t kept) {
    const polyad_factors *factors = &run->factors;
    const size_t r = probe->slots[k];
    for (size_t j = 0; j < kept; j++)
        if (!(polyad_congruence(factors, probe->slots[j], factors, r) < ALIKE))
            return false;
    return kept == 0 || probe->gains[k] > polyad_component_penalty(run->problem, factors, r);
}

/* Each was drawn as if it were the only one, so many are the same. Those kept come first. */
static void keep_distinct(polyad_probe *probe, polyad_run *run) {
    polyad_balance(run, &run->factors, 1, (polyad_followers){0});
    for (size_t kept = 0, end = probe->count; kept < end;) {
        size_t best = kept;
        for (size_t k = kept + 1; k < end; k++)
            best = probe->gains[k] > probe->gains[best] ? k : best;
        const size_t r = probe->slots[best];
        const bool stays = earns_its_place(probe, run, best, kept);
        const size_t place = stays ? kept++ : --end;
        probe->slots[best] = probe->slots[place];
        probe->gains[best] = probe->gains[place];
        probe->slots[place] = r;
        for (int n = 0; !stays && n < run->factors.order; n++)
            memcpy(polyad_column(&run->factors, n, r), polyad_column(&run->best, n, r),
                   run->factors.rows[n] * sizeof(double));
    }
}

static bool draws_together(const polyad_problem *problem) {
    for (int n = 0; n < problem->order; n++)
        if (problem->pins[n] || problem->rules[n].constraint == POLYAD_SIMPLEX)
            return false;
    return problem->source.loss == POLYAD_FROBENIUS;
}

static bool gains_by_drawing(polyad_redraw_space *self, polyad_run *run, size_t draw) {
    const polyad_problem *problem = run->problem;
    polyad_probe *probe = &self->probe;
    polyad_factors_copy(&run->factors, &run->best);
    probe->count = self->lost_count > 1 && draws_together(problem) ? self->lost_count : 1;
    for (size_t k = 0; k < probe->count; k++)
        probe->slots[k] = self->lost_count > 0 ? self->lost[(draw + k) % self->lost_count]
                                               : self->spare.component;
    if (self->lost_count == 0)
        polyad_spare_hand_over(&self->spare, run);
    const size_t r = probe->slots[0];
    int moving = 0;
    for (int n = 0; n < problem->order; n++) {
        /* The other components count on the shares that a lost one takes up. */
        const bool has_shares = problem->rules[n].constraint == POLYAD_SIMPLEX &&
                                self->lost_count > 0 &&
                                polyad_column_norm(&run->factors, n, r) > LOST;
        probe->held[n] = polyad_is_fixed(problem, n, r) || has_shares;
        moving += !probe->held[n];
    }
    if (moving == 0)
        return false;
    polyad_random random = polyad_random_stream(0, draw);
    polyad_probe_draw(probe, run, &random);
    if (probe->count > 1)
        keep_distinct(probe, run);
    return wins_trial(run);
}

static bool improves(polyad_redraw_space *self, polyad_run *run, bool drops, size_t draws) {
    if (drops && gains_by_dropping(&self->spare, run))
        return true;
    for (size_t draw = 0; draw < draws && !polyad_interrupted(&run->team); draw++)
        if (gains_by_drawing(self, run, draw))
            return true;
    return false;
}

bool polyad_redraw(polyad_run *run, bool lost_only) {
    polyad_redraw_space *self = run->redraw;
    const polyad_problem *problem = run->problem;
    if (!self)
        return false;
    const double least = LOST * sqrt(problem->norm_squared);
    self->lost_count = 0;
    for (size_t r = 0; r < problem->rank; r++)
        if (polyad_component_size(&run->best, r) <= least)
            self->lost[self->lost_count++] = r;
    const bool any_live = !lost_only && self->lost_count < problem->rank;
    if (any_live)
        polyad_spare_find(&self->spare, run, least);
    const bool is_spare =
        any_live && self->spare.cost < DISPENSABLE * run->best_score.squared_error;
    const bool drops = problem->shrinks && is_spare;
    const size_t together = draws_together(problem) ? polyad_larger(self->lost_count, 1) : 1;
    const size_t draws = self->lost_count > 0 || is_spare ? polyad_pieces(DRAWS, together) : 0;
    if (!drops && draws == 0)
        return false;
    const bool from_random = run->from_random;
    const bool improved = improves(self, run, drops, draws);
    if (improved) {
        polyad_run_keep(run);
    } else {
        polyad_factors_copy(&run->factors, &run->best);
        run->score = run->best_score;
        restart_method(run);
    }
    run->from_random = from_random;
    return improved;
}
