/* A complete tensor's first guess is the smallest corner of a sketch's core that meets the target.
 * Trial fits then raise the ranks until one reaches it, and lower them while a budget of work
 * lasts. The fit itself goes on from the last trial that succeeded, or else the closest. */
#include "core/models/tucker/ranks.h"

#include "core/models/tucker/state.h"
#include "core/solvers/driver.h"
#include "core/support/error.h"
#include "core/support/naming.h"

#include <string.h>

/* The limits of ranks that are chosen. A listed cell costs a multiply-add for each entry of the
 * core. */
enum { DENSE_CORE = 1 << 21, LISTED_CORE = 1 << 15, FACTOR_ENTRIES = 1 << 22, HIGHEST_RANK = 512 };
enum { FIRST_WIDTH = 16, TRIAL_ITERATIONS = 150, HEAT_BYTES = 512 << 20 };
enum { BRIEF_CELLS = 1 << 26 };

/* In multiply-adds: no rank is raised after the first, and lowering them may take the second and a
 * few times the cost of a trial. */
static const double RAISING_WORK = 3e11, LOWERING_WORK = 3e9, LOWERING_TRIALS = 4;
/* Higher ranks that leave this share of the squared error are of no use. */
static const double NO_GAIN = 0.995;
/* Of the time that is left, what the search may take; and of that, when the guess stops widening.
 */
static const double TIME_SHARE = 0.7, GUESS_SHARE = 0.15;

static bool is_chosen(const polyad_request *request, int order) {
    return request->rank == 0 && polyad_longest_of(order, request->ranks) == 0 &&
           request->init != POLYAD_INIT_GIVEN;
}

/* A rank above the product of the others adds nothing. */
static void trim(int order, size_t *ranks) {
    for (int n = 0; n < order; n++)
        ranks[n] = polyad_smaller(
            ranks[n], polyad_times(polyad_span(ranks, 0, n), polyad_span(ranks, n + 1, order)));
}

static void cut_to_lengths(const polyad_problem *problem, size_t rank, size_t *ranks) {
    for (int n = 0; n < problem->order; n++)
        ranks[n] = polyad_smaller(rank, problem->tensor.shape[n]);
}

/* With missing cells, a model that has about as many unknowns as there are cells meets any target.
 */
static void set_limits(polyad_problem *problem) {
    const polyad_tensor *tensor = &problem->tensor;
    const size_t cells = polyad_cells_bound(tensor, POLYAD_OBSERVED_CELLS);
    const size_t core = polyad_tucker_is_listed(tensor) ? LISTED_CORE : DENSE_CORE;
    cut_to_lengths(problem, 1, problem->ranks);
    for (size_t rank = 2, ranks[POLYAD_MAX_ORDER] = {0}; rank <= HIGHEST_RANK; rank++) {
        cut_to_lengths(problem, rank, ranks);
        trim(problem->order, ranks);
        const tucker_model model = polyad_tucker_at(tensor->order, tensor->shape, ranks, NULL);
        if (model.core_size > core || (tensor->summary.missing > 0 && model.size > cells) ||
            model.size - model.core_size >
                polyad_larger(FACTOR_ENTRIES, polyad_larger(cells, 8 * polyad_longest(problem))))
            break;
        memcpy(problem->ranks, ranks, sizeof ranks);
    }
}

static polyad_status check_ranks(const polyad_problem *problem, polyad_error *error) {
    for (int n = 0; n < problem->order; n++) {
        const size_t length = problem->tensor.shape[n], rank = problem->ranks[n];
        if (rank < 1 || rank > length)
            return polyad_fail(error, POLYAD_INVALID, "/rank",
                               "The rank of mode %s is %zu, but it must be from 1 to that mode's "
                               "length, %zu.",
                               polyad_mode_name(&problem->tensor, n).text, rank, length);
    }
    return POLYAD_OK;
}

polyad_status polyad_tucker_read_ranks(polyad_problem *problem, polyad_error *error) {
    const polyad_request *request = problem->request;
    const polyad_model *start = request->init == POLYAD_INIT_GIVEN ? request->start : NULL;
    const double target = request->stop.target_error;
    if (is_chosen(request, problem->order) && !(target > 0 && target < 1))
        return polyad_fail(error, POLYAD_INVALID, "/rank",
                           "A Tucker model needs a rank for each mode, or a stop.target_error "
                           "between 0 and 1 to choose them for.");
    if (is_chosen(request, problem->order))
        set_limits(problem);
    else if (polyad_longest_of(problem->order, request->ranks) > 0)
        memcpy(problem->ranks, request->ranks, (size_t)problem->order * sizeof(size_t));
    else if (start && start->ranks[0] > 0 && (request->rank == 0 || request->rank == start->rank))
        memcpy(problem->ranks, start->ranks, sizeof problem->ranks);
    else
        cut_to_lengths(problem, request->rank == 0 && start ? start->rank : request->rank,
                       problem->ranks);
    problem->rank = polyad_longest_of(problem->order, problem->ranks);
    return check_ranks(problem, error);
}

typedef struct chooser {
    polyad_problem *problem;
    polyad_team *team;
    size_t limits[POLYAD_MAX_ORDER];
    size_t allowance; /* the bytes of a run at those */
    double deadline;  /* the fit's, which is later than the team's */
    double work, trial_work, trial_error;
    tucker_model kept; /* the best trial, in room for the limits */
    double kept_error; /* infinite until there is one */
    bool failed;       /* for want of memory */
} chooser;

static size_t run_bytes(chooser *self) {
    polyad_arena arena = {.measuring = true};
    self->failed |= !polyad_run_create(self->problem, &self->problem->options, self->team,
                                       self->team->capacity, &arena);
    const size_t bytes = arena.bytes;
    polyad_arena_release(&arena);
    return bytes;
}

static void adopt(chooser *self, const size_t *ranks) {
    polyad_problem *problem = self->problem;
    tucker_shared *shared = problem->shared;
    memcpy(problem->ranks, ranks, sizeof problem->ranks);
    problem->rank = polyad_longest_of(problem->order, ranks);
    shared->is_frugal = false;
    shared->is_frugal = run_bytes(self) > self->allowance;
}

static bool may_go_on(chooser *self) {
    return !self->failed && !polyad_interrupted(self->team);
}

static void keep(chooser *self, const polyad_run *run) {
    const tucker_model best = polyad_tucker_of(self->problem, &run->best);
    self->kept = polyad_tucker_at(best.order, best.shape, best.ranks, self->kept.core);
    self->kept_error = run->best_score.squared_error;
    polyad_tucker_copy(&self->kept, &best);
}

/* The first trial is of rank 1, and its start takes only a few passes. Unless even those are long,
 * nothing interrupts them, so that there is always a model to return. Any other start
 * may outlast the search, for half of one is of no use. */
static void start_trial(const chooser *self, polyad_run *run) {
    run->team.deadline = self->deadline;
    if (isinf(self->kept_error) &&
        polyad_cells_bound(&self->problem->tensor, POLYAD_NONZERO_CELLS) <= BRIEF_CELLS) {
        run->team.monitor = NULL;
        run->team.deadline = 0;
    }
    polyad_run_start_seeded(run, 0);
    run->team.monitor = self->team->monitor;
    run->team.deadline = self->team->deadline;
}

static bool reaches_target(chooser *self, const size_t *ranks) {
    const polyad_problem *problem = self->problem;
    polyad_arena arena = {0};
    adopt(self, ranks);
    polyad_run *run =
        polyad_run_create(problem, &problem->options, self->team, self->team->capacity, &arena);
    bool reached = false;
    self->failed |= !run;
    if (run) {
        polyad_stop stop = problem->request->stop;
        stop.tolerance = fmax(stop.tolerance, 1e-4);
        stop.max_iterations = polyad_smaller(stop.max_iterations, TRIAL_ITERATIONS);
        run->team.threads = self->team->threads;
        run->revives = false;
        start_trial(self, run);
        reached = polyad_run_advance(run, &stop, NULL, NULL) == POLYAD_TARGET_ERROR;
        self->trial_error = run->best_score.squared_error;
        self->work += self->trial_work = run->work;
        if (reached || self->trial_error < self->kept_error)
            keep(self, run);
    }
    polyad_arena_release(&arena);
    return reached;
}

/* The ranks of the smallest leading corner that holds that sum of squares. Overwrites the core. */
static bool find_corner(const tucker_model *wide, double needed, size_t *ranks) {
    double *sums = wide->core;
    for (size_t i = 0; i < wide->core_size; i++)
        sums[i] *= sums[i];
    for (size_t n = 0, stride = 1; n < (size_t)wide->order; stride *= wide->ranks[n++])
        for (size_t at = 0; at < wide->core_size; at += stride * wide->ranks[n])
            for (size_t i = at + stride; i < at + stride * wide->ranks[n]; i++)
                sums[i] += sums[i - stride];
    size_t least = SIZE_MAX, best = 0;
    memcpy(ranks, wide->ranks, sizeof wide->ranks);
    for (size_t i = 0; i < wide->core_size; i++) {
        if (!(sums[i] >= needed) || (i % wide->ranks[0] > 0 && sums[i - 1] >= needed))
            continue;
        size_t corner[POLYAD_MAX_ORDER] = {0}, rest = i;
        for (int n = 0; n < wide->order; rest /= wide->ranks[n++])
            corner[n] = rest % wide->ranks[n] + 1;
        const size_t size = polyad_span(corner, 0, wide->order);
        if (size > least || (size == least && sums[i] <= sums[best]))
            continue;
        least = size;
        best = i;
        memcpy(ranks, corner, sizeof corner);
    }
    return least < SIZE_MAX;
}

static bool guess_within(chooser *self, const size_t *widths, size_t *ranks) {
    const polyad_problem *problem = self->problem;
    const double target = problem->request->stop.target_error;
    polyad_random random = polyad_random_stream(problem->request->seed, 0);
    polyad_arena arena = {0};
    tucker_data data;
    polyad_tucker_reserve_data(&data, &arena, problem, widths, self->team, &self->work);
    tucker_hosvd hosvd;
    polyad_tucker_reserve_hosvd(&hosvd, &arena, &data, widths);
    const tucker_model wide =
        polyad_tucker_reserve(&arena, problem->order, problem->tensor.shape, widths);
    bool found = false;
    self->failed |= arena.failed;
    if (!arena.failed) {
        const unsigned led = polyad_tucker_lead(&hosvd, &wide, true, &random);
        polyad_tucker_sketch(data.source, &wide, led, 2, &random);
        found = find_corner(&wide, 1 - fmax(target * target, 1e-14), ranks);
    }
    polyad_arena_release(&arena);
    return found;
}

/* Widens the sketch in the modes where the corner comes near its edge. False if it is clear that
 * no ranks reach the target. */
static bool guess(chooser *self, size_t *ranks) {
    const double began = polyad_clock(), deadline = self->team->deadline;
    size_t widths[POLYAD_MAX_ORDER] = {0};
    for (int n = 0; n < self->problem->order; n++)
        widths[n] = polyad_smaller(self->limits[n], FIRST_WIDTH);
    for (;;) {
        size_t corner[POLYAD_MAX_ORDER] = {0};
        const bool found = guess_within(self, widths, corner);
        if (!may_go_on(self))
            return true;
        memcpy(ranks, corner, sizeof corner);
        bool grew = false;
        for (int n = 0; n < self->problem->order; n++)
            if (widths[n] < self->limits[n] && 4 * ranks[n] > 3 * widths[n]) {
                widths[n] = polyad_smaller(self->limits[n], 2 * widths[n]);
                grew = true;
            }
        if (!grew)
            return found;
        if (deadline > 0 && polyad_clock() - began > GUESS_SHARE * (deadline - began))
            return true;
    }
}

static bool raise_ranks(chooser *self, size_t *ranks) {
    double before = INFINITY;
    for (int idle = 0; !reaches_target(self, ranks); before = self->trial_error) {
        size_t higher[POLYAD_MAX_ORDER] = {0};
        for (int n = 0; n < self->problem->order; n++)
            higher[n] = polyad_smaller(self->limits[n], ranks[n] + 1 + ranks[n] / 4);
        trim(self->problem->order, higher);
        idle = self->trial_error < NO_GAIN * before ? 0 : idle + 1;
        if (idle == 2 || self->work > RAISING_WORK || !may_go_on(self) ||
            memcmp(higher, ranks, sizeof higher) == 0)
            return false;
        memcpy(ranks, higher, sizeof higher);
    }
    return true;
}

/* The modes take turns, each with a step that is halved when it fails. */
static void lower_ranks(chooser *self, bool is_close, size_t *ranks) {
    const int order = self->problem->order;
    const double end = self->work + LOWERING_WORK + LOWERING_TRIALS * self->trial_work;
    size_t steps[POLYAD_MAX_ORDER] = {0};
    for (int n = 0; n < order; n++)
        steps[n] = is_close ? 1 : polyad_pieces(ranks[n], 4);
    for (int n = 0; polyad_longest_of(order, steps) > 0 && self->work < end && may_go_on(self);
         n = (n + 1) % order) {
        size_t lower[POLYAD_MAX_ORDER];
        steps[n] = polyad_smaller(steps[n], ranks[n] - 1);
        if (steps[n] == 0)
            continue;
        memcpy(lower, ranks, sizeof lower);
        lower[n] -= steps[n];
        trim(order, lower);
        if (reaches_target(self, lower))
            memcpy(ranks, lower, sizeof lower);
        else
            steps[n] /= 2;
    }
}

static void search(chooser *self) {
    const polyad_problem *problem = self->problem;
    const tucker_shared *shared = problem->shared;
    size_t ranks[POLYAD_MAX_ORDER] = {0};
    cut_to_lengths(problem, 1, ranks);
    if (!shared->is_incomplete && (reaches_target(self, ranks) || !may_go_on(self)))
        return;
    const bool is_hopeful = shared->is_incomplete || guess(self, ranks);
    trim(problem->order, ranks);
    if (is_hopeful ? raise_ranks(self, ranks) : reaches_target(self, ranks))
        lower_ranks(self, !shared->is_incomplete && !shared->nonnegative, ranks);
}

/* Trials are over before the runs are reserved, and take no more than one of those. But smaller
 * runs race in larger heats, which the estimate has to allow for. */
void polyad_tucker_settle_ranks(polyad_problem *problem, polyad_arena *arena, polyad_team *team) {
    tucker_shared *shared = problem->shared;
    if (arena->failed || !is_chosen(problem->request, problem->order))
        return;
    chooser self = {
        .problem = problem, .team = team, .deadline = team->deadline, .kept_error = INFINITY};
    shared->chooses_ranks = true;
    memcpy(self.limits, problem->ranks, sizeof self.limits);
    self.allowance = run_bytes(&self);
    self.kept = polyad_tucker_reserve(arena, problem->order, problem->tensor.shape, self.limits);
    if (arena->measuring) {
        const size_t heat = polyad_times(self.allowance, problem->request->starts);
        polyad_arena_array(arena,
                           heat > HEAT_BYTES && problem->request->starts > 1 ? HEAT_BYTES : 0, 1);
    } else if (!arena->failed) {
        const double now = polyad_clock();
        if (team->deadline > now)
            team->deadline = now + TIME_SHARE * (team->deadline - now);
        cut_to_lengths(problem, 1, self.kept.ranks);
        search(&self);
        shared->was_cut_short = polyad_interrupted(team);
        shared->has_chosen = isfinite(self.kept_error);
        shared->chosen = self.kept;
        shared->chosen_error = self.kept_error;
        adopt(&self, self.kept.ranks);
    }
    arena->failed |= self.failed;
}
