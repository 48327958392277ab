#include "core/solvers/redraw.h"

#include "core/solvers/balance.h"
#include "core/solvers/hidden.h"
#include "core/solvers/objective.h"
#include "core/solvers/probe.h"
#include "core/solvers/spare.h"
#include "core/solvers/spiky.h"
#include "core/tensor/cells.h"

#include <string.h>

enum { DRAWS = 3, FEWEST_TRIAL_STEPS = 3, MOST_TRIAL_STEPS = 30 };

/* A component that covers two blocks of counts leaves a residual with no marginals, which the power
 * method finds from only some starts. So there are further draws, which must win without a trial.
 */
enum { QUICK_DRAWS = 9 };

/* Where the squared error is no guide to which component the model can spare, so many are tried in
 * turn. */
enum { MOST_SPARES = 4 };

/* A component is lost below this share of the data's norm. */
static const double LOST = 1e-9;

/* One that is not is left alone if the model cannot spare it for this share of the squared error.
 * Under a positive loss that is a rougher guide, and poor minima are more common. */
static const double DISPENSABLE = 0.01, ROUGHLY_DISPENSABLE = 0.25;

/* A run that gains more than this share of its objective between reviews is left to it, but for
 * its lost components. */
static const double CRAWLING = 0.01;

/* Components drawn in one pass are all kept only while they are less alike than this. */
static const double ALIKE = 0.3;

/* The least relative fall in the objective that is worth going on from. */
static const double WORTHWHILE = 1e-6;

typedef struct polyad_redraw {
    polyad_spare spare;
    polyad_probe probe;
    size_t *lost, lost_count;
    size_t *spares, spare_count; /* the components to take out, in the order of their trials */
    polyad_factors rest;         /* the model that the new components are added to */
    double goal;                 /* the objective to beat */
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
    polyad_run_reserve_factors(run, arena, &self->rest);
    self->lost = polyad_arena_array(arena, problem->rank, sizeof *self->lost);
    self->spares = polyad_arena_array(arena, problem->rank, sizeof *self->spares);
    return self;
}

/* ---- Trials ---- */

/* Iterates from run->factors until they reach the goal, or at their pace never will. */
static bool wins_trial(polyad_run *run, double goal, int most_steps) {
    polyad_balance(run, &run->factors, 1, (polyad_followers){0});
    run->data->keeps_fill = false;
    polyad_run_report(run, polyad_squared_error(run, &run->factors));
    polyad_run_reset_method(run);
    double lowest[3] = {run->score.objective, INFINITY, INFINITY}; /* newest first */
    const size_t inner_steps = run->inner_steps;
    for (int taken = 0; !(run->score.objective < goal); taken++) {
        const int step = taken + (int)(run->inner_steps - inner_steps);
        const double pace = (lowest[2] - lowest[0]) / 2;
        const bool hopeless =
            step >= most_steps ||
            (step >= FEWEST_TRIAL_STEPS && !(pace * (most_steps - step) > lowest[0] - goal));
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

/* Lets the others settle without the spare component. Under a penalty that may be a gain already:
 * one that is spread over several modes grows more slowly than the component, so a component that
 * is not worth it can be a local minimum. */
static bool gains_by_dropping(polyad_redraw_space *self, polyad_run *run) {
    polyad_spare_hand_over(&self->spare, run);
    clear_component(run, self->spare.component);
    run->revives = false;
    const bool wins = wins_trial(run, self->goal, MOST_TRIAL_STEPS);
    run->revives = true;
    return wins;
}

/* The same may hold of all the components together, though of none alone. */
static bool gains_by_dropping_all(const polyad_redraw_space *self, polyad_run *run) {
    const polyad_problem *problem = run->problem;
    if (!problem->shrinks || problem->loss->positive ||
        (!problem->loss->has_delta && self->goal <= problem->norm_squared / 2))
        return false;
    polyad_factors_copy(&run->factors, &run->best);
    for (size_t r = 0; r < problem->rank; r++)
        clear_component(run, r);
    return wins_trial(run, self->goal, MOST_TRIAL_STEPS);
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
        if (problem->pins[n] || polyad_ties_columns(&problem->rules[n]))
            return false;
    return !problem->loss->positive && !problem->source.sliced;
}

static bool gains_by_drawing(polyad_redraw_space *self, polyad_run *run, size_t draw) {
    const polyad_problem *problem = run->problem;
    polyad_probe *probe = &self->probe;
    polyad_factors_copy(&run->factors, &self->rest);
    probe->count = self->lost_count > 1 && draws_together(problem) ? self->lost_count : 1;
    for (size_t k = 0; k < probe->count; k++)
        probe->slots[k] = self->lost_count > 0 ? self->lost[(draw + k) % self->lost_count]
                                               : self->spare.component;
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
    probe->by_squares = draw != 1;
    polyad_probe_draw(probe, run, &random);
    if (probe->count > 1)
        keep_distinct(probe, run);
    return wins_trial(run, self->goal, draw < DRAWS ? MOST_TRIAL_STEPS : 0);
}

static bool improves(polyad_redraw_space *self, polyad_run *run, bool has_spare) {
    if (has_spare && (gains_by_dropping_all(self, run) || gains_by_dropping(self, run)))
        return true;
    const bool reuses = self->lost_count == 0 && isfinite(run->score.objective);
    const size_t together = draws_together(run->problem) ? polyad_larger(self->lost_count, 1) : 1;
    polyad_factors_copy(&self->rest, reuses ? &run->factors : &run->best);
    const size_t draws = DRAWS + (run->data->operations->gradient_parts ? QUICK_DRAWS : 0);
    for (size_t draw = 0; draw * together < draws && !polyad_interrupted(&run->team); draw++)
        if (gains_by_drawing(self, run, draw))
            return true;
    return false;
}

static void find_lost(polyad_redraw_space *self, polyad_run *run) {
    if (run->hidden)
        polyad_measure_shares(run);
    self->lost_count = 0;
    for (size_t r = 0; r < run->best.rank; r++) {
        const double size = polyad_component_size(&run->best, r) *
                            (run->hidden ? sqrt(run->hidden->observed[r]) : 1);
        self->spare.sizes[r] = size > LOST * sqrt(run->problem->norm_squared) ? size : 0;
        if (self->spare.sizes[r] == 0)
            self->lost[self->lost_count++] = r;
    }
}

/* In a small tensor, a component that fits only noise is worth a good share of it: about the square
 * of the sum of the lengths' roots, over the number of cells. */
static double dispensable_share(const polyad_problem *problem) {
    double roots = 0, cells = 1 - polyad_missing_share(&problem->tensor);
    for (int n = 0; n < problem->order; n++) {
        roots += sqrt((double)problem->rows[n]);
        cells *= (double)problem->rows[n];
    }
    return (problem->loss->positive ? ROUGHLY_DISPENSABLE : DISPENSABLE) +
           fmin(2 * roots * roots / cells, 0.25);
}

/* Odds may be of any size. And the two halves of a component, at right angles in one mode, cover
 * much of a small one by how they differ in the others, so that both seem needed. */
static bool hides_spares(const polyad_problem *problem) {
    for (int n = 0; n < problem->order; n++)
        if (problem->rules[n].constraint == POLYAD_ORTHOGONAL && !problem->rules[n].fixed)
            return true;
    return problem->loss->binary;
}

static void add_spare(polyad_redraw_space *self, size_t r) {
    for (size_t k = 0; k < self->spare_count; k++)
        if (self->spares[k] == r)
            return;
    if (self->spare.sizes[r] > 0)
        self->spares[self->spare_count++] = r;
}

static void list_spares(polyad_redraw_space *self, polyad_run *run, bool rests) {
    const polyad_problem *problem = run->problem;
    /* With a lost component to draw, only a penalty is a reason to take out another. */
    if (self->lost_count == problem->rank || (self->lost_count > 0 && !problem->shrinks))
        return;
    for (size_t r = 0; r < problem->rank && self->spare_count < MOST_SPARES; r++)
        if (polyad_spiky_cells(problem, run->best.mode, r) > 0)
            add_spare(self, r);
    polyad_spare_find(&self->spare, run);
    const bool is_hidden = hides_spares(problem);
    if (run->spares_any || is_hidden ||
        self->spare.cost < dispensable_share(problem) * run->best_score.squared_error)
        add_spare(self, self->spare.component);
    for (size_t k = 1; is_hidden && rests && k < MOST_SPARES; k++)
        add_spare(self, (self->spare.component + k) % problem->rank);
}

bool polyad_redraw(polyad_run *run, double progress) {
    polyad_redraw_space *self = run->redraw;
    if (!self)
        return false;
    const double size = fabs(run->best_score.objective);
    find_lost(self, run);
    const bool crawls = progress <= CRAWLING * size;
    self->spare_count = 0;
    if (crawls)
        list_spares(self, run, progress == 0);
    if (self->spare_count == 0 && self->lost_count == 0)
        return false;
    self->goal = run->best_score.objective - (crawls ? progress : 0) - WORTHWHILE * size -
                 8 * polyad_flat_gain(run);
    bool improved = self->spare_count == 0 && improves(self, run, false);
    for (size_t k = 0; !improved && k < self->spare_count; k++) {
        self->spare.component = self->spares[k];
        improved = improves(self, run, true);
    }
    if (improved)
        polyad_run_keep(run);
    else
        polyad_run_go_back(run);
    return improved;
}
