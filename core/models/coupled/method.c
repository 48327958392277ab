/* Descends, and where that crawls or comes to rest, tries a component of another shape.
 *
 * Poor minima and swamps spend components on cancelling each other, or on next to nothing. So the
 * one that is most redundant, or else the cheapest to lose, is drawn anew, and a descent from there
 * has some sweeps to do better. Those are not counted as iterations. */
#include "core/models/coupled/method.h"

#include "core/kernels/algebra.h"
#include "core/models/coupled/course.h"
#include "core/models/coupled/export.h"
#include "core/models/coupled/start.h"
#include "core/models/coupled/sweep.h"
#include "core/solvers/given.h"
#include "core/solvers/objective.h"

#include <string.h>

enum {
    WINDOW = 10, /* sweeps over which the pace is taken, and between trials at first */
    /* Sweeps of a trial. Each failure adds a window: the better the model, the harder to beat. */
    SHORTEST_TRIAL = 50,
    LONGEST_TRIAL = 150,
    SETTLING = 6,      /* sweeps in which a model has to do without a component */
    FEWEST_JUDGED = 3, /* sweeps of a trial, past its opening */
    CANDIDATES = 3,    /* components that take turns to be drawn anew, at first */
    REVIVALS = 3,      /* draws for the components that have vanished in a block */
    /* Trials that may fail in a row. Components that cancel are a sign of many minima, and
     * while those crawl there is no limit. */
    PATIENCE = 2,
    PATIENCE_IF_CHEAP = 6,
    PATIENCE_IF_CANCELLING = 20
};

static const polyad_opening FIRST_OPENING = {6, 0.1, 0.5}, INCOMPLETE_OPENING = {15, 0.2, 0.8},
                            TRIAL_OPENING = {6, 0.01, 0.6};

/* Shares of the objective: a window's gain at which a descent crawls, and the least worth a trial.
 */
static const double CRAWLING = 3e-3, WORTHWHILE = 1e-6;

/* Components cancel when their sums of squares come to this many times that of their sum. */
static const double CANCELLING = 2;

/* Else one is left alone if the model cannot spare it for this share of the squared error, and a
 * sweep takes so many multiply-adds. */
static const double DISPENSABLE = 0.5, CHEAP_SWEEP = 2e6;

/* A component is lost below this share of the data's sum of squares. */
static const double LOST = 1e-18;

static const polyad_option options[] = {POLYAD_REVIVE_OPTION};
static const char *const details[] = {"momentum", "trial_sweeps", NULL};

typedef struct method {
    polyad_coupled_run base;
    polyad_course descent, trial;
    polyad_factors kept; /* during a trial, the model that it has to beat */
    double *merits;      /* for each component; the lowest is the first to go */
    double window_start; /* the objective then */
    size_t waited, failures;
} method;

static void *create(polyad_run *run, polyad_arena *arena) {
    method *self = polyad_arena_object(arena, sizeof *self);
    if (!self)
        return NULL;
    polyad_coupled_reserve(&self->base, run, arena);
    polyad_run_reserve_factors(run, arena, &self->descent.previous);
    if (!run->revives)
        return self;
    polyad_run_reserve_factors(run, arena, &self->trial.previous);
    polyad_run_reserve_factors(run, arena, &self->kept);
    self->merits = polyad_arena_matrix(arena, run->problem->rank, 1);
    return self;
}

static bool is_all_given(const polyad_coupled *layout) {
    const polyad_problem *own = &layout->blocks[0].alone.problem;
    for (int n = 0; n < own->order; n++)
        for (size_t r = 0; r < own->rank; r++)
            if (!polyad_given_column(own, n, r))
                return false;
    return true;
}

static void start(polyad_run *run, void *state) {
    method *self = state;
    const polyad_coupled *layout = self->base.layout;
    const polyad_request *request = run->problem->request;
    polyad_opening opening = FIRST_OPENING;
    for (size_t b = 0; b < layout->block_count; b++)
        if (layout->blocks[b].observed < 1)
            opening = INCOMPLETE_OPENING;
    const bool is_drawn = run->iteration == 0 && (run->from_random || !is_all_given(layout));
    opening.sweeps =
        is_drawn ? polyad_smaller(opening.sweeps, request->stop.max_iterations / 2) : 0;
    polyad_course_start(&self->descent, opening);
    self->window_start = INFINITY;
    self->waited = self->failures = 0;
}

/* ---- Which component to draw anew ---- */

/* From the products of the components over the observed cells, as the blocks were last weighed.
 * Returns whether they cancel. */
static bool rate_components(const method *self, const polyad_run *run) {
    const polyad_coupled *layout = self->base.layout;
    const size_t rank = layout->rank;
    double *products = self->base.squares, *inverse = products + rank * rank;
    double apart = 0, together = 0;
    for (size_t i = 0; i < rank * rank; i++) {
        products[i] = 0;
        for (size_t b = 0; b < layout->block_count; b++) {
            const double *weights = polyad_coupled_weights(layout, &run->factors, b);
            products[i] += weights[i / rank] * weights[i % rank] * self->base.parts[b].products[i];
        }
        apart += i / rank == i % rank ? products[i] : 0;
        together += products[i];
    }
    polyad_invert(rank, products, 0, inverse, inverse + rank * rank);
    const bool cancels = apart > CANCELLING * together;
    for (size_t b = 0; !cancels && b < layout->block_count; b++)
        polyad_part_appraise(&self->base.parts[b]);
    for (size_t r = 0; r < rank; r++) {
        const double size = products[r * rank + r];
        double merit = cancels ? 1 / (size * inverse[r * rank + r]) : LOST;
        for (size_t b = 0; !cancels && b < layout->block_count; b++)
            merit += self->base.parts[b].worths[r];
        self->merits[r] = size > LOST ? merit : 0;
    }
    return cancels;
}

/* Each failure moves on to the next candidate. The rank if there is none. */
static size_t choose_component(const method *self, const polyad_run *run, bool rests) {
    const size_t rank = run->problem->rank;
    const bool cancels = rate_components(self, run);
    const bool is_cheap = run->work < CHEAP_SWEEP * (double)(run->iteration + run->inner_steps);
    if ((rests || !cancels) && self->failures >= (cancels    ? PATIENCE_IF_CANCELLING
                                                  : is_cheap ? PATIENCE_IF_CHEAP
                                                             : PATIENCE))
        return rank;
    const double most = cancels || is_cheap ? INFINITY : DISPENSABLE * 2 * run->score.objective;
    size_t count = 0, *order = self->base.order;
    for (size_t r = 0; r < rank; r++) {
        if (!(self->merits[r] <= most))
            continue;
        size_t place = count++;
        for (; place > 0 && self->merits[r] < self->merits[order[place - 1]]; place--)
            order[place] = order[place - 1];
        order[place] = r;
    }
    count = polyad_smaller(count, CANDIDATES + self->failures / CANDIDATES / 2);
    return count > 0 ? order[self->merits[order[0]] == 0 ? 0 : self->failures % count] : rank;
}

/* ---- Trials ---- */

/* A penalty that is spread over several modes grows more slowly than its component, so one that is
 * not worth it can be a local minimum. */
static bool wins_without(method *self, polyad_run *run, size_t r, double goal) {
    if (!(run->score.objective > run->score.squared_error / 2))
        return false;
    polyad_coupled_clear_component(run, r);
    polyad_course_start(&self->trial, (polyad_opening){0});
    for (size_t taken = 0; taken < SETTLING && !polyad_interrupted(&run->team); taken++) {
        polyad_course_step(&self->trial, run);
        run->inner_steps++;
        if (run->score.objective < goal)
            return !atomic_load(&run->team.interrupted);
    }
    return false;
}

/* Descends until it is below the goal, or at its pace never will be. */
static bool wins_trial(method *self, polyad_run *run, double goal) {
    const size_t most = polyad_smaller(SHORTEST_TRIAL + WINDOW * self->failures, LONGEST_TRIAL);
    double past[FEWEST_JUDGED];
    polyad_course_start(&self->trial, TRIAL_OPENING);
    for (size_t taken = 0; taken < most && !polyad_interrupted(&run->team); taken++) {
        polyad_course_step(&self->trial, run);
        run->inner_steps++;
        const double now = run->score.objective;
        if (now < goal)
            return !atomic_load(&run->team.interrupted);
        if (taken >= TRIAL_OPENING.sweeps + FEWEST_JUDGED &&
            !((past[taken % FEWEST_JUDGED] - now) * (double)(most - taken) >
              FEWEST_JUDGED * (now - goal)))
            break;
        past[taken % FEWEST_JUDGED] = now;
    }
    return false;
}

static bool wins_with_new(method *self, polyad_run *run, size_t r, double goal) {
    if (wins_without(self, run, r, goal))
        return true;
    polyad_coupled_draw_component(run, r);
    return wins_trial(self, run, goal);
}

/* Draws component r anew; or, for the rank, what has vanished of any. `progress` is what the run
 * gains by itself. If the trial fails, the run is as it was. */
static bool gains_by_drawing(method *self, polyad_run *run, size_t r, double progress) {
    const polyad_score score = run->score;
    const double goal = score.objective * (1 - WORTHWHILE) - progress - 8 * polyad_flat_gain(run);
    polyad_factors_copy(&self->kept, &run->factors);
    const bool wins = r < run->problem->rank
                          ? wins_with_new(self, run, r, goal)
                          : polyad_coupled_draw_vanished(run) && wins_trial(self, run, goal);
    if (!wins) {
        polyad_factors_copy(&run->factors, &self->kept);
        run->score = score;
        self->failures++;
        return false;
    }
    const polyad_course beaten = self->descent;
    self->descent = self->trial;
    self->descent.opening.sweeps = 0;
    self->trial = beaten;
    self->failures = 0;
    return true;
}

/* At the end of each window. Trials get rarer as they fail, so that the descent is not starved. */
static void review(method *self, polyad_run *run) {
    const double progress = self->window_start - run->score.objective;
    if (progress <= CRAWLING * run->score.objective && self->waited++ >= self->failures / 2) {
        const size_t r = choose_component(self, run, false);
        self->waited = 0;
        if (r < run->problem->rank)
            gains_by_drawing(self, run, r, progress);
    }
    self->window_start = run->score.objective;
}

static void step(polyad_run *run, void *state) {
    method *self = state;
    const size_t before = run->inner_steps;
    polyad_course_step(&self->descent, run);
    run->details[0] = self->descent.momentum;
    if (run->revives && run->iteration % WINDOW == WINDOW - 1 && !polyad_is_opening(&self->descent))
        review(self, run);
    run->details[1] = (double)(run->inner_steps - before);
}

static void put_in_order(method *self, polyad_run *run) {
    const polyad_coupled *layout = self->base.layout;
    polyad_coupled_sort(run, &run->factors);
    polyad_factors_copy(&self->kept, &run->factors);
    for (size_t r = 0; r < layout->rank; r++) {
        const size_t from = self->base.order[r];
        for (size_t f = 0; f < layout->factor_count; f++)
            memcpy(polyad_coupled_column(layout, &run->factors, f, r),
                   polyad_coupled_column(layout, &self->kept, f, from),
                   layout->factors[f].rows * sizeof(double));
        for (size_t b = 0; b < layout->block_count; b++)
            polyad_coupled_weights(layout, &run->factors, b)[r] =
                polyad_coupled_weights(layout, &self->kept, b)[from];
    }
    self->descent.streak = 0;
}

/* The components are in the model's order, and the draws the same for every seed, so a fit that
 * restarts from a model repeats the trials that failed on it. */
bool polyad_coupled_redraw(polyad_run *run, double progress) {
    method *self = run->state;
    if (!run->revives || progress != 0)
        return false;
    put_in_order(self, run);
    for (uint64_t draw = 0; draw < REVIVALS; draw++) {
        run->random = polyad_random_stream(1, draw);
        if (gains_by_drawing(self, run, run->problem->rank, 0))
            return true;
    }
    for (self->failures = 0; !polyad_interrupted(&run->team);) {
        run->random = polyad_random_stream(0, self->failures);
        polyad_coupled_measure(run);
        const size_t r = choose_component(self, run, true);
        if (r == run->problem->rank)
            break;
        if (gains_by_drawing(self, run, r, 0))
            return true;
    }
    return false;
}

static const polyad_method sweeps = {.create = create, .start = start, .step = step};

const polyad_solver polyad_coupled_solver = {
    .info = {.name = "auto",
             .summary = "Accelerated sweeps over the factors and each block's weights.",
             .capabilities = POLYAD_CAN_UNCONSTRAINED | POLYAD_CAN_NONNEGATIVE | POLYAD_CAN_BOUNDS |
                             POLYAD_CAN_SIMPLEX | POLYAD_CAN_UNIMODAL | POLYAD_CAN_L1 |
                             POLYAD_CAN_L2 | POLYAD_CAN_SMOOTHNESS | POLYAD_CAN_FIXED |
                             POLYAD_CAN_ORTHOGONAL,
             .options = options,
             .option_count = sizeof options / sizeof *options,
             .details = details},
    .method = &sweeps};
