/* An iteration is one pushed sweep, or a number of them on a compressed copy. An orthogonal model
 * that has come to rest is then set against the other minima that its sketch has. */
#include "core/models/tucker/method.h"

#include "core/models/tucker/gauge.h"
#include "core/models/tucker/state.h"
#include "core/solvers/objective.h"

/* A fit with holes is slow to come to rest, so it is also searched around at this iteration. */
enum { EARLY_SEARCH = 12, RIVAL_SWEEPS = 16 };

/* In multiply-adds: the search may cost this much, and a share of the fit so far. */
static const double SEARCH_WORK = 3e7, SEARCH_SHARE = 0.1;
/* A fit that took less is cheap: its search tries every minimum. */
static const double CHEAP_WORK = 1e9;
/* Squared errors on the copy that differ by less than this share do not tell minima apart. */
static const double LEVEL = 1e-3;

static void start(polyad_run *run, void *state) {
    tucker_state *self = state;
    const tucker_model model = polyad_tucker_of(run->problem, &run->factors);
    polyad_tucker_reset_push(&self->push);
    if (self->has_stage)
        polyad_tucker_reset_stage(&self->stage, &model);
}

/* Sweeps from one of the copy's minima until it is clear whether that leads below `best`. */
static double follow(polyad_run *run, const tucker_minimum *rival, double best) {
    tucker_state *self = run->state;
    const tucker_model model = polyad_tucker_of(run->problem, &run->factors);
    polyad_tucker_expand(&self->search, &rival->model, &model);
    polyad_tucker_clear_empty_rows(self->data.shared, &model);
    polyad_tucker_settle(&self->data.space, &model, 0);
    polyad_tucker_reset_push(&self->push);
    double error = rival->error;
    for (size_t left = RIVAL_SWEEPS; left > 0 && !polyad_interrupted(&run->team); left--) {
        error = polyad_tucker_push(&self->push, &model, error);
        const double gain = self->push.gain;
        if (left < RIVAL_SWEEPS &&
            (error < best ? gain < (best - error) / 8 : error - best > (double)left * gain))
            break;
    }
    return error;
}

/* The copy leaves out some of the tensor, so it may put the minima in the wrong order. They are
 * therefore tried on the tensor: all of them, or where that is dear those that are clearly lower.
 */
static bool search_for_lower(polyad_run *run) {
    tucker_state *self = run->state;
    tucker_search *search = &self->search;
    const tucker_model best = polyad_tucker_of(run->problem, &run->best);
    const tucker_model model = polyad_tucker_of(run->problem, &run->factors);
    const double own = run->best_score.squared_error;
    const bool is_cheap = run->work < CHEAP_WORK;
    if (!self->may_search || !run->revives || !polyad_formula_resolves(run->problem, own))
        return false;
    const double budget = SEARCH_WORK + SEARCH_SHARE * run->work;
    polyad_tucker_fill(&self->data, &best);
    const unsigned led = polyad_tucker_lead(&self->hosvd, &search->wide,
                                            is_cheap || self->data.shared->is_listed, &run->random);
    polyad_tucker_sketch(self->data.source, &search->wide, led, 2 + (run->work < SEARCH_WORK),
                         &run->random);
    const tucker_minimum *home = polyad_tucker_search(search, &best, own, budget, &run->random);
    const double near = search->minima[0].error;
    size_t hits = home ? home->hits : 1;
    bool has_others = false;
    for (const tucker_minimum *rival = search->minima; rival < search->minima + search->count;
         rival++) {
        if (rival == home)
            continue;
        const double lowest = run->best_score.squared_error;
        bool is_same = fabs(rival->error - near) <= LEVEL * near;
        if (is_cheap || rival->error < fmax(own, (1 - LEVEL) * near)) {
            const double error = follow(run, rival, lowest);
            if (atomic_load(&run->team.interrupted))
                break;
            is_same = polyad_tucker_likeness(&self->data.space, &model, &best) >= TUCKER_SAME_MODEL;
            if (error < lowest) {
                polyad_tucker_report(run, error);
                polyad_run_keep(run);
                hits *= is_same;
            }
        }
        has_others |= !is_same;
        hits += is_same || run->best_score.squared_error < lowest ? rival->hits : 0;
    }
    self->is_alone = has_others && hits == 1;
    polyad_tucker_copy(&model, &best);
    run->score = run->best_score;
    polyad_tucker_reset_push(&self->push);
    return run->score.squared_error < own;
}

static void step(polyad_run *run, void *state) {
    tucker_state *self = state;
    const polyad_stop *stop = &run->problem->request->stop;
    const tucker_model model = polyad_tucker_of(run->problem, &run->factors);
    if (self->data.shared->is_incomplete && run->iteration == EARLY_SEARCH)
        search_for_lower(run);
    const double error = run->score.squared_error;
    size_t sweeps = 0;
    if (self->has_stage && polyad_formula_resolves(run->problem, error)) {
        const double after =
            polyad_tucker_stage_step(&self->stage, &model, error, stop->tolerance * error,
                                     stop->target_error * stop->target_error, &sweeps);
        polyad_tucker_report(run, polyad_formula_resolves(run->problem, after)
                                      ? after
                                      : polyad_tucker_error(self, &model));
        polyad_tucker_reset_push(&self->push);
    } else {
        polyad_tucker_report(run, polyad_tucker_push(&self->push, &model, error));
    }
    run->inner_steps += sweeps;
    run->details[0] = (double)sweeps;
    /* A plain sweep of HOOI on complete data gains at least what the KKT residual promises. */
    run->finished = self->uses_hooi && !self->data.shared->is_incomplete && !self->push.pushed &&
                    fabs(self->push.gain) < run->stop->tolerance * error;
}

static bool retry(polyad_run *run, void *state) {
    tucker_state *self = state;
    const bool moved = search_for_lower(run);
    self->may_search = false;
    return moved;
}

static const polyad_option options[] = {
    {"revive", "Look for a lower minimum of an orthogonal model on a small copy of the tensor.",
     POLYAD_OPTION_FLAG, 1, 0, 1, NULL}};

static const polyad_method method = {
    .create = polyad_tucker_create, .start = start, .step = step, .retry = retry};

const polyad_solver polyad_tucker_solver = {
    .info = {.name = "auto",
             .summary =
                 "Higher-order orthogonal iteration from the truncated HOSVD; with nonnegative "
                 "modes, HALS on the factors and accelerated projected gradient on the core.",
             .capabilities =
                 POLYAD_CAN_UNCONSTRAINED | POLYAD_CAN_NONNEGATIVE | POLYAD_CAN_ORTHOGONAL,
             .options = options,
             .option_count = sizeof options / sizeof *options,
             .details = (const char *const[]){"copy_sweeps", NULL}},
    .method = &method};
