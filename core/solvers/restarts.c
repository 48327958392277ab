/* The starts advance in step, a few iterations a round, each on a thread of its own. Between rounds
 * those that cannot win are dropped. That is decided from objectives and iteration counts alone, so
 * the outcome does not depend on the number of threads. To bound memory the starts run in heats.
 *
 * A dropped start keeps its run until the heat ends, and gets a second chance if the leader went on
 * to gain so much that the judgement was premature, as in a swamp.
 *
 * Automatic starts go on, a heat at a time, while another is likely to find a new minimum.
 *
 * The trace shows the best start so far against the iterations of the race, not their sum. */
#include "core/solvers/restarts.h"

#include "core/solvers/driver.h"
#include "core/solvers/peers.h"
#include "core/solvers/warnings.h"
#include "core/support/error.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { ROUND = 2, PACE_ROUNDS = 2, GRACE_STEPS = 6, LARGEST_HEAT = 16 };
static const size_t HEAT_BYTES = (size_t)512 << 20;

/* A start is dropped when, at its recent pace, it would need this many steps to draw level. */
static const double HOPELESS_STEPS = 25;
/* Automatic starts are after the very best minimum, and the way there often crosses a plateau. */
static const double PATIENT_STEPS = 1000;
/* That was premature if the leader's objective then fell by this factor. */
static const double PREMATURE_GAIN = 1.05;
/* Models this alike are the same solution, and this alike need only one of them finished. */
static const double AGREEING_MATCH = 0.95, MERGING_MATCH = 0.99;
static const double MERGING_GAP = 2e-3; /* relative; models further apart are not compared */
/* Enough for polyad_parallel to use every thread, and too little for it to skip a piece. */
static const double ROUND_WORK = 1e7;

/* Automatic starts: so many at a time, and never fewer than FEWEST_STARTS, however dear. */
enum { AUTOMATIC_HEAT = 6, FEWEST_STARTS = 3 };
static const double AUTOMATIC_BUDGET = 5e11; /* multiply-adds, after which no heat is added */
static const double UNLIKELY = 0.025;        /* the chance of a new minimum at which they end */
static const double SAME_MINIMUM = 1e-5;     /* a relative gap between converged objectives */

/* Steps are iterations, and the inner steps of those that hold many. */
typedef struct milestone {
    double objective;
    size_t steps;
} milestone;

typedef struct entrant {
    polyad_run *run; /* valid during its heat */
    polyad_factors best;
    polyad_score score;
    double kkt_residual, work;
    milestone past[PACE_ROUNDS + 1]; /* after the last rounds, newest first */
    size_t iterations, last_round;   /* in all, and in its latest round */
    polyad_stop_reason reason;
    size_t grace;   /* it cannot be found hopeless in fewer steps */
    double lost_to; /* the leader's objective when it was dropped */
    bool is_started, dropped, merged, revived;
} entrant;

typedef struct race {
    const polyad_problem *problem;
    polyad_team team;
    polyad_watch *watch;
    polyad_run *runs[LARGEST_HEAT];
    size_t heat_size;
    entrant *entrants, *leader;
    size_t entered;
    entrant *running[LARGEST_HEAT];
    size_t running_count;
    entrant *own[LARGEST_HEAT]; /* those of them that this process runs */
    size_t clock;    /* iterations of the race: each round adds the most that a start made */
    size_t reported; /* the iteration of the next trace point, at least */
    bool is_over;
    polyad_stop_reason interruption;
} race;

static size_t choose_heat_size(const polyad_problem *problem, const polyad_team *team) {
    polyad_arena trial = {.measuring = true};
    polyad_run_create(problem, &problem->options, team, 1, &trial);
    const size_t fitting = polyad_larger(HEAT_BYTES / polyad_larger(trial.bytes, 1), 1);
    const bool failed = trial.failed;
    polyad_arena_release(&trial);
    const size_t starts = problem->request->automatic_starts
                              ? polyad_smaller(AUTOMATIC_HEAT, problem->request->starts)
                              : problem->request->starts;
    const size_t heats = polyad_pieces(starts, polyad_smaller(fitting, LARGEST_HEAT));
    return failed ? 0 : polyad_pieces(starts, heats);
}

static bool reserve(race *self, polyad_arena *arena) {
    const polyad_problem *problem = self->problem;
    const size_t starts = problem->request->starts;
    self->heat_size = choose_heat_size(problem, &self->team);
    self->entrants = polyad_arena_object(arena, starts * sizeof(entrant));
    for (size_t i = 0; !arena->failed && i < starts; i++)
        problem->kind->reserve_unknowns(problem, arena, &self->entrants[i].best);
    for (size_t i = 0; !arena->failed && i < self->heat_size; i++)
        self->runs[i] =
            polyad_run_create(problem, &problem->options, &self->team, self->team.capacity, arena);
    if (self->heat_size > 0 && !arena->failed && problem->kind->reserve_finish)
        problem->kind->reserve_finish(self->runs[0], arena);
    return self->heat_size > 0 && !arena->failed;
}

static size_t steps_of(const polyad_run *run) {
    return run->iteration + run->inner_steps;
}

static void advance(void *context, size_t piece, int worker) {
    (void)worker;
    const race *self = context;
    entrant *one = self->own[piece];
    polyad_run *run = one->run;
    polyad_stop stop = self->problem->request->stop;
    const size_t limit = one->is_started ? stop.max_iterations : 0;
    if (!one->is_started)
        polyad_run_start_seeded(run, (uint64_t)(one - self->entrants));
    one->is_started = true;
    do {
        stop.max_iterations = polyad_smaller(run->iteration + 1, limit);
        one->reason = polyad_run_advance(run, &stop, NULL, NULL);
    } while (one->reason == POLYAD_MAX_ITERATIONS && run->iteration < limit &&
             steps_of(run) < one->past[0].steps + ROUND);
    polyad_factors_copy(&one->best, &run->best);
    one->score = run->best_score;
    one->kkt_residual = run->kkt_residual;
    one->work = polyad_run_work(run);
    one->last_round = run->iteration - one->iterations;
    one->iterations = run->iteration;
    memmove(one->past + 1, one->past, PACE_ROUNDS * sizeof *one->past);
    one->past[0] = (milestone){one->score.objective, steps_of(run)};
}

/* With fewer starts than threads, they take turns on all of them, if each has work enough. */
static void advance_own(race *self, size_t count) {
    const double work = polyad_run_work(self->own[0]->run) / (double)(self->own[0]->iterations + 1);
    const bool in_turn = count == 1 || (count < (size_t)self->team.threads && work >= ROUND_WORK);
    for (size_t i = 0; i < count; i++)
        self->own[i]->run->team.threads = in_turn ? self->team.threads : 1;
    polyad_parallel(&self->team, count, in_turn ? 0 : ROUND_WORK, advance, self);
}

static void share_outcome(const race *self, entrant *one) {
    const polyad_peers *peers = self->problem->peers;
    const size_t task = (size_t)(one - self->entrants);
    entrant told = *one;
    peers->share(task, &told, sizeof told);
    told.run = one->run; /* addresses are each process's own */
    told.best = one->best;
    *one = told;
    peers->share(task, one->best.values, one->best.size * sizeof(double));
    peers->share(task, one->run->details, sizeof one->run->details);
}

static void run_round(race *self) {
    const polyad_peers *peers = self->problem->peers;
    size_t count = 0;
    for (size_t i = 0; i < self->running_count; i++)
        if (polyad_is_own_task(peers, (size_t)(self->running[i] - self->entrants)))
            self->own[count++] = self->running[i];
    if (peers)
        peers->part();
    if (count > 0)
        advance_own(self, count);
    if (peers)
        peers->meet();
    for (size_t i = 0; peers && i < self->running_count; i++)
        share_outcome(self, self->running[i]);
}

static polyad_status match(const race *self, const entrant *first, const entrant *second,
                           double *score, polyad_error *error) {
    return self->problem->kind->agreement(self->runs[0], &first->best, &second->best, score, error);
}

/* The recent fall in its objective for each step. Infinite until it has a past. */
static double pace_of(const entrant *one) {
    const milestone now = one->past[0], then = one->past[PACE_ROUNDS];
    return then.steps > 0 ? (then.objective - now.objective) / (double)(now.steps - then.steps)
                          : INFINITY;
}

static polyad_status judge(const race *self, entrant *one, polyad_error *error) {
    if (one == self->leader || one->past[0].steps < GRACE_STEPS)
        return POLYAD_OK;
    const double gap = one->score.objective - self->leader->score.objective;
    const double pace = pace_of(one);
    double score = 0;
    const polyad_status status = gap <= MERGING_GAP * fabs(one->score.objective)
                                     ? match(self, one, self->leader, &score, error)
                                     : POLYAD_OK;
    const double patience =
        self->problem->request->automatic_starts ? PATIENT_STEPS : HOPELESS_STEPS;
    one->merged = score >= MERGING_MATCH;
    one->dropped = one->merged || (one->past[0].steps >= one->grace && gap > patience * pace);
    if (one->dropped)
        one->lost_to = self->leader->score.objective;
    return status;
}

static void report(race *self) {
    const entrant *leader = self->leader;
    polyad_run view = *self->runs[0];
    for (size_t i = 0; i < POLYAD_MAX_DETAILS; i++)
        view.details[i] = NAN;
    view.score = leader->score;
    view.best = leader->best;
    view.iteration = 0;
    for (size_t i = 0; i < self->running_count; i++) {
        view.iteration = polyad_larger(view.iteration, self->running[i]->last_round);
        if (self->running[i] == leader)
            memcpy(view.details, leader->run->details, sizeof view.details);
    }
    self->clock += view.iteration;
    view.iteration = self->clock;
    if (view.iteration < self->reported)
        return;
    self->reported = view.iteration + 1;
    polyad_watch_run(self->watch, &view);
    self->team.threads = view.team.threads;
}

/* Finds the leader, reports it, and keeps running those that have neither ended nor lost. */
static polyad_status settle_round(race *self, polyad_error *error) {
    for (size_t i = 0; i < self->running_count; i++) {
        entrant *one = self->running[i];
        if (!self->leader || one->score.objective < self->leader->score.objective)
            self->leader = one;
        if (one->reason == POLYAD_CANCELLED || one->reason == POLYAD_MAX_SECONDS) {
            self->is_over = true;
            self->interruption = one->reason;
        }
    }
    self->is_over |= self->leader->reason == POLYAD_TARGET_ERROR;
    report(self);
    polyad_status status = POLYAD_OK;
    size_t kept = 0;
    for (size_t i = 0; i < self->running_count; i++) {
        entrant *one = self->running[i];
        const bool paused = one->reason == POLYAD_MAX_ITERATIONS &&
                            one->iterations < self->problem->request->stop.max_iterations;
        if (paused && self->is_over)
            one->dropped = one != self->leader;
        else if (paused && status == POLYAD_OK)
            status = judge(self, one, error);
        if (paused && !one->dropped && !self->is_over)
            self->running[kept++] = one;
    }
    self->running_count = kept;
    return status;
}

static void revive(race *self, entrant *one) {
    one->dropped = one->merged = false;
    one->revived = true;
    one->grace = 2 * polyad_larger(one->past[0].steps, self->leader->past[0].steps);
    self->running[self->running_count++] = one;
}

/* Revives the starts from `first` on that were dropped too soon. If there are none and no start
 * bears the leader out, the runner-up gets the chance to. */
static polyad_status reconsider(race *self, size_t first, polyad_error *error) {
    const double best = self->leader->score.objective;
    entrant *runner_up = NULL;
    bool had_chance = false;
    for (entrant *one = self->entrants + first; one < self->entrants + self->entered; one++) {
        had_chance |= one->revived;
        if (!one->dropped || one->revived)
            continue;
        if (one->lost_to - best > (PREMATURE_GAIN - 1) * fabs(best))
            revive(self, one);
        else if (!runner_up || one->score.objective < runner_up->score.objective)
            runner_up = one;
    }
    if (self->running_count > 0 || had_chance || !runner_up)
        return POLYAD_OK;
    for (const entrant *one = self->entrants; one < self->entrants + self->entered; one++) {
        double score = 0;
        const polyad_status status =
            one == self->leader ? POLYAD_OK : match(self, one, self->leader, &score, error);
        if (status != POLYAD_OK || score >= AGREEING_MATCH)
            return status;
    }
    revive(self, runner_up);
    return POLYAD_OK;
}

static polyad_status run_heat(race *self, polyad_error *error) {
    const size_t first = self->entered;
    self->running_count = polyad_smaller(self->heat_size, self->problem->request->starts - first);
    for (size_t i = 0; i < self->running_count; i++) {
        self->running[i] = &self->entrants[self->entered++];
        self->running[i]->run = self->runs[i];
    }
    polyad_status status = POLYAD_OK;
    while (status == POLYAD_OK && self->running_count > 0) {
        run_round(self);
        status = settle_round(self, error);
        if (status == POLYAD_OK && self->running_count == 0 && !self->is_over)
            status = reconsider(self, first, error);
    }
    return status;
}

/* A start that was given up as hopeless is taken to have had a minimum of its own. */
static bool found_new_minimum(const race *self, const entrant *one) {
    for (const entrant *other = self->entrants; other < one && !one->dropped; other++) {
        const bool settled = one->reason == POLYAD_CONVERGED && other->reason == POLYAD_CONVERGED;
        if (!other->dropped &&
            fabs(one->score.objective - other->score.objective) <=
                (settled ? SAME_MINIMUM : MERGING_GAP) * fabs(one->score.objective))
            return false;
    }
    return !one->merged;
}

/* After n starts have found w minima, the chance that the next finds another is w (w + 1) over
 * n (n - 1) (Boender and Rinnooy Kan, 1987). A whole heat that agrees is taken at its word. */
static bool wants_more(const race *self) {
    const polyad_problem *problem = self->problem;
    if (self->is_over || self->entered >= problem->request->starts)
        return false;
    if (!problem->request->automatic_starts || self->entered < FEWEST_STARTS)
        return true;
    const double starts = (double)self->entered;
    double minima = 0, work = 0;
    for (const entrant *one = self->entrants; one < self->entrants + self->entered; one++) {
        minima += found_new_minimum(self, one);
        work += one->work;
    }
    const bool is_exact = self->leader->score.objective <= 1e-14 * problem->norm_squared;
    if (is_exact || work >= AUTOMATIC_BUDGET || (minima <= 1 && starts >= AUTOMATIC_HEAT))
        return false;
    return minima * (minima + 1) > UNLIKELY * starts * (starts - 1);
}

static polyad_status report_starts(const race *self, polyad_result *result, polyad_error *error) {
    const polyad_problem *problem = self->problem;
    result->starts = calloc(polyad_larger(self->entered, 1), sizeof *result->starts);
    if (!result->starts)
        return polyad_fail_memory(error);
    result->start_count = self->entered;
    polyad_status status = POLYAD_OK;
    for (size_t i = 0; status == POLYAD_OK && i < self->entered; i++) {
        const entrant *one = &self->entrants[i];
        const bool won = one == self->leader;
        polyad_start_report *start = &result->starts[i];
        *start = (polyad_start_report){
            .relative_error = won ? result->relative_error
                                  : polyad_relative_error(problem, one->score.squared_error),
            .objective =
                won ? result->objective : polyad_user_objective(problem, one->score.objective),
            .match = 1,
            .iterations = one->iterations,
            .dropped = one->dropped};
        if (!won)
            status = match(self, one, self->leader, &start->match, error);
        /* A resumed race has the earlier leader as start 0, and runs that leader's start again. */
        const bool is_repeat = i == 0 && problem->request->iterations_done > 0;
        result->agreeing_starts += !is_repeat && start->match >= AGREEING_MATCH;
    }
    result->agreeing_starts = polyad_larger(result->agreeing_starts, 1);
    return status;
}

static void warn_if_alone(polyad_result *result) {
    const polyad_stop_reason reason = result->stop_reason;
    if (result->agreeing_starts > 1 || reason == POLYAD_CANCELLED || reason == POLYAD_TARGET_ERROR)
        return;
    size_t level = 0;
    for (size_t i = 0; i < result->start_count; i++)
        level += result->starts[i].relative_error <= result->relative_error * (1 + 1e-6) + 1e-8;
    if (level > 1)
        polyad_warn(result,
                    "The best model was found only once in %zu starts, though %zu fit equally "
                    "well with different factors. The model is not unique: try a lower rank.",
                    result->start_count, level);
    else
        polyad_warn(result,
                    "The best model was found only once in %zu starts, so a better one may exist. "
                    "Try more starts, or a lower rank.",
                    result->start_count);
}

static polyad_status finish(race *self, polyad_result *result, polyad_error *error) {
    const polyad_kind *kind = self->problem->kind;
    const entrant *winner = self->leader;
    polyad_run *run = self->runs[0];
    polyad_factors_copy(&run->best, &winner->best);
    run->best_score = winner->score;
    run->kkt_residual = winner->kkt_residual;
    run->team.threads = self->team.threads;
    const bool interrupted = self->is_over && winner->reason != POLYAD_TARGET_ERROR;
    result->stop_reason = interrupted ? self->interruption : winner->reason;
    result->iterations = self->problem->request->iterations_done + self->clock;
    polyad_status status = kind->finish(run, result, error);
    for (size_t i = 0; kind->settle_rival && i < self->entered; i++)
        kind->settle_rival(run, &self->entrants[i].best);
    if (status == POLYAD_OK)
        status = report_starts(self, result, error);
    if (status == POLYAD_OK)
        warn_if_alone(result);
    return status;
}

polyad_status polyad_fit_restarts(const polyad_problem *problem, const polyad_team *team,
                                  polyad_watch *watch, polyad_arena *arena, polyad_result *result,
                                  polyad_error *error) {
    race self = {.problem = problem, .watch = watch};
    polyad_team_within(&self.team, team);
    self.team.capacity = team->capacity;
    if (!reserve(&self, arena))
        return polyad_fail_memory(error);
    if (arena->measuring)
        return POLYAD_OK;
    polyad_status status;
    do
        status = run_heat(&self, error);
    while (status == POLYAD_OK && wants_more(&self));
    return status == POLYAD_OK ? finish(&self, result, error) : status;
}
