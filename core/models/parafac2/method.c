/* Each of the first iterations tries one more start, and moves there if it is better. */
#include "core/models/parafac2/method.h"

#include "core/kernels/algebra.h"
#include "core/models/parafac2/sketch.h"
#include "core/models/parafac2/starts.h"

#include <string.h>

enum { TRIALS, OPTION_COUNT };

static const polyad_option options[OPTION_COUNT] = {
    [TRIALS] = {"trials",
                "Starts to try on a small copy of the slices, within each start of the fit. By "
                "default, until the best minimum has come up several times.",
                POLYAD_OPTION_INTEGER, NAN, 1, 1000, NULL}};

static const char *const details[] = {"trials", NULL};

enum { FEWEST_TRIALS = 3, MOST_TRIALS = 24, REPEATS = 3, POLISHING_STEPS = 500 };

static const double SEARCH_BUDGET = 3e9; /* multiply-adds */
/* The same for one descent. An interrupted iteration is lost, so the first is kept short, and a
 * draft comes before it where it cannot be. */
static const double FIRST_WORK = 3e8, MOST_WORK = 4e9;
static const double SAME_MINIMUM = 1e-4, PROMISING = 2e-3, FINELY = 1e-8;

static void *create(polyad_run *run, polyad_arena *arena) {
    polyad_parafac2 *self = polyad_arena_object(arena, sizeof *self);
    if (!self)
        return NULL;
    polyad_parafac2_descent_reserve(&self->descent, run, arena);
    polyad_run_reserve_factors(run, arena, &self->trial);
    return self;
}

static void report(polyad_run *run, double squared_error) {
    run->score = (polyad_score){squared_error, squared_error / 2};
}

void polyad_parafac2_measure(polyad_run *run) {
    polyad_parafac2 *self = run->state;
    report(run, polyad_parafac2_error(&self->descent.sweeper, &run->factors));
}

static void descend_from_here(polyad_run *run, polyad_parafac2 *self) {
    polyad_parafac2_begin(&self->descent, polyad_parafac2_whole(run->problem), &run->factors,
                          run->score.squared_error);
}

/* A fit that is resumed may have been stopped in its search. */
static void start(polyad_run *run, void *state) {
    polyad_parafac2 *self = state;
    const size_t done = run->problem->request->iterations_done;
    if (run->iteration == 0) {
        self->is_searching = run->from_random || (done > 0 && done < MOST_TRIALS);
        self->turns = self->repeats = 0;
        self->best_found = INFINITY;
        self->owes_polish = false;
        self->owes_draft =
            run->from_random && polyad_parafac2_entry_work(&self->descent) > FIRST_WORK;
    }
    descend_from_here(run, self);
}

static bool wants_more(const polyad_run *run, const polyad_parafac2 *self) {
    const double asked = polyad_option_value(run->options, TRIALS);
    if (!isnan(asked))
        return (double)self->turns < asked;
    if (run->work >= SEARCH_BUDGET)
        return self->turns < FEWEST_TRIALS && self->repeats < 2;
    return self->turns < MOST_TRIALS && self->repeats < REPEATS;
}

/* Whether a start that has been followed roughly may yet beat the best, and is not the same. */
static bool is_promising(const polyad_parafac2 *self, double lost) {
    const double error = self->descent.error, behind = (error - self->best_found) / (error + lost);
    return behind < PROMISING && !(behind >= 0 && behind < SAME_MINIMUM / 10);
}

static void take_if_better(polyad_run *run, const polyad_parafac2 *self, double error) {
    if (error < run->score.squared_error && !atomic_load(&run->team.interrupted)) {
        polyad_factors_copy(&run->factors, &self->trial);
        report(run, error);
    }
}

/* The search has the same random numbers with or without it. */
static void draft(polyad_run *run, polyad_parafac2 *self) {
    const polyad_random random = run->random;
    take_if_better(run, self, polyad_parafac2_draft(&self->descent, &self->trial));
    run->random = random;
    self->owes_draft = false;
    descend_from_here(run, self);
}

static void search(polyad_run *run, polyad_parafac2 *self) {
    polyad_parafac2_descent *descent = &self->descent;
    const double lost = ((const polyad_sketches *)run->problem->shared)->lost;
    const bool is_first = self->turns == 0;
    descent->budget = is_first ? FIRST_WORK : MOST_WORK;
    if (self->owes_polish) {
        polyad_factors_copy(&self->trial, &run->factors);
        polyad_parafac2_return(descent, &self->trial);
        self->repeats = 0;
    } else {
        polyad_parafac2_explore(descent, self->turns++, &self->trial);
    }
    const bool was_owed = self->owes_polish;
    self->owes_polish = is_first;
    if (was_owed || (!self->owes_polish && is_promising(self, lost)))
        polyad_parafac2_settle(descent, FINELY, POLISHING_STEPS);
    const double margin = SAME_MINIMUM * (descent->error + lost) + 1e-12;
    const double found = descent->error;
    run->inner_steps += descent->steps;
    if (isfinite(found) && found <= self->best_found + margin)
        self->repeats = found < self->best_found - margin ? 1 : self->repeats + 1;
    if (found < self->best_found) {
        self->best_found = found;
        take_if_better(run, self, polyad_parafac2_lift(descent, &self->trial));
    }
    self->is_searching = self->owes_polish || wants_more(run, self);
    descend_from_here(run, self);
}

static void step(polyad_run *run, void *state) {
    polyad_parafac2 *self = state;
    if (self->owes_draft) {
        draft(run, self);
    } else if (self->is_searching) {
        search(run, self);
    } else {
        run->finished = !polyad_parafac2_step(&self->descent);
        report(run, self->descent.error);
    }
    run->details[0] = (double)self->turns;
}

static bool press_on(polyad_run *run, void *state) {
    (void)run;
    return ((const polyad_parafac2 *)state)->is_searching;
}

/* <F W, F> for the elementwise product W of two Gram matrices, where F is a change in a factor. */
static double weighted_square(polyad_sweeper *sweeper, size_t rows, const double *change,
                              const double *first, const double *second) {
    const size_t rank = sweeper->run->problem->rank;
    double sum = 0;
    polyad_cross(NULL, rows, rank, change, change, sweeper->hessian);
    for (size_t i = 0; i < rank * rank; i++)
        sum += sweeper->hessian[i] * first[i] * (second ? second[i] : 1);
    return sum;
}

/* How far one plain sweep moves the model: by the slices' B_k D_k, and by C. */
double polyad_parafac2_kkt_residual(polyad_run *run, const polyad_factors *unknowns) {
    polyad_parafac2 *self = run->state;
    polyad_sweeper *sweeper = &self->descent.sweeper;
    const polyad_parafac2_stage stage = polyad_parafac2_whole(run->problem);
    const size_t rank = unknowns->rank, length = unknowns->rows[PARAFAC2_C];
    const double stiffness = sweeper->stiffness;
    polyad_factors *swept = &self->trial;
    polyad_factors_copy(swept, unknowns);
    sweeper->keeps_common = false;
    sweeper->stiffness = 1e-2;
    const bool is_swept = isfinite(polyad_parafac2_sweep(sweeper, stage, swept));
    sweeper->stiffness = stiffness;
    if (!is_swept)
        return 1;
    double *c = swept->mode[PARAFAC2_C], *before = sweeper->scratch, *after = sweeper->scores;
    double *left_gram = sweeper->grams[0], sum = 0;
    memset(left_gram, 0, rank * rank * sizeof *left_gram);
    for (size_t k = 0; k < stage.slices->count; k++) {
        const size_t rows = stage.slices->lengths[k];
        if (rows == 0)
            continue;
        polyad_parafac2_left(stage, unknowns, k, true, before);
        polyad_parafac2_left(stage, swept, k, true, after);
        polyad_cross(NULL, rows, rank, before, before, sweeper->hessian);
        polyad_add_scaled(rank * rank, 1, sweeper->hessian, left_gram);
        polyad_add_scaled(rows * rank, -1, before, after);
        polyad_cross(NULL, length, rank, c, c, sweeper->grams[2]);
        sum += weighted_square(sweeper, rows, after, sweeper->grams[2], NULL);
    }
    polyad_add_scaled(length * rank, -1, unknowns->mode[PARAFAC2_C], c);
    sum += weighted_square(sweeper, length, c, left_gram, NULL);
    return sqrt(fmax(sum, 0) / run->problem->norm_squared);
}

static const polyad_method method = {
    .create = create, .start = start, .step = step, .press_on = press_on};

const polyad_solver polyad_solver_parafac2 = {
    .info = {.name = "auto",
             .summary = "Accelerated alternating least squares, from the best of several starts "
                        "on a small copy of the slices.",
             .capabilities =
                 POLYAD_CAN_UNCONSTRAINED | POLYAD_CAN_NONNEGATIVE | POLYAD_CAN_UNIMODAL,
             .options = options,
             .option_count = OPTION_COUNT,
             .details = details},
    .method = &method};
