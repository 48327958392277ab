/* An iteration is one pushed sweep, or a number of them on a compressed copy. An orthogonal model
 * that has come to rest is then set against the other minima that its sketch has. */
#include "core/models/tucker/method.h"

#include "core/models/tucker/gauge.h"
#include "core/models/tucker/state.h"
#include "core/solvers/objective.h"

/* A fit with holes is slow to come to rest, so it is also searched around at this iteration. */
enum { EARLY_SEARCH = 12, RIVAL_SWEEPS = 8 };

/* In multiply-adds: the search may cost this much, and a share of the fit so far. */
static const double SEARCH_WORK = 3e7, SEARCH_SHARE = 0.25;

static void start(polyad_run *run, void *state) {
    tucker_state *self = state;
    const tucker_model model = polyad_tucker_of(run->problem, &run->factors);
    polyad_tucker_reset_push(&self->push);
    if (self->has_stage)
        polyad_tucker_reset_stage(&self->stage, &model);
}

/* Sweeps from one of the copy's minima while it may yet overtake `best`. */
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
        if (error < best || (left < RIVAL_SWEEPS && error - best > (double)left * self->push.gain))
            break;
    }
    return error;
}

/* The copy leaves out some of the tensor, so a minimum may be higher there and lower here. That is
 * worth trying if the gap is less than what the fit itself gained by leaving the copy. */
static bool search_for_lower(polyad_run *run) {
    tucker_state *self = run->state;
    tucker_search *search = &self->search;
    const tucker_model best = polyad_tucker_of(run->problem, &run->best);
    const double own = run->best_score.squared_error;
    if (!self->may_search || !run->revives || !polyad_formula_resolves(run->problem, own))
        return false;
    polyad_tucker_fill(&self->data, &best);
    polyad_tucker_sketch(self->data.source, &search->wide, 2, &run->random);
    polyad_tucker_search(search, &best, own, SEARCH_WORK + SEARCH_SHARE * run->work, &run->random);
    const double reach = search->minima[0].error + fmax(search->minima[0].error - own, 0) / 2;
    const tucker_model model = polyad_tucker_of(run->problem, &run->factors);
    const tucker_minimum *winner = search->minima;
    for (size_t tried = 1; tried < search->count; tried++) {
        tucker_minimum *rival = search->minima + 1;
        for (tucker_minimum *other = rival; other < search->minima + search->count; other++)
            rival = other->error < rival->error ? other : rival;
        if (!(rival->error < reach))
            break;
        const double bar = run->best_score.squared_error - 2 * polyad_flat_gain(run);
        const double error = follow(run, rival, bar);
        rival->error = INFINITY;
        if (error < bar && !atomic_load(&run->team.interrupted)) {
            polyad_tucker_report(run, error);
            polyad_run_keep(run);
            winner = rival;
            break;
        }
    }
    self->is_alone = search->count > 1 && winner->hits == 1;
    polyad_tucker_copy(&model, &best);
    run->score = run->best_score;
    polyad_tucker_reset_push(&self->push);
    return winner != search->minima;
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
