#include "core/solvers/shrink.h"

#include "core/solvers/balance.h"
#include "core/solvers/driver.h"
#include "core/solvers/empty_slices.h"
#include "core/solvers/hidden.h"
#include "core/solvers/objective.h"

/* Each damping that costs too much of the fit is followed by one so many times lighter. */
enum { MOST_DAMPINGS = 5, LIGHTER = 4 };

/* Damping may lead to a much better minimum. The fit then goes on from there, this many times. */
enum { MOST_ROUNDS = 4 };

/* A component that stays this like itself, and keeps this much of its size, was determined. */
static const double UNCHANGED = 0.998, SIZE_KEPT = 0.9;

/* A loss that is as good as none, relative to the data's. */
static const double NO_LOSS = 1e-16;

void polyad_shrinker_reserve(polyad_shrinker *self, polyad_run *run, polyad_arena *arena) {
    const polyad_problem *problem = run->problem;
    *self = (polyad_shrinker){.damper = {run->data, 0}};
    if (!problem->shrinks_hidden)
        return;
    polyad_problem_restage(&self->problem, &self->request, problem, polyad_damped_open,
                           &self->damper);
    self->request.stop.target_error = 0;
    self->stage = polyad_run_create(&self->problem, polyad_local_options(problem), &run->team,
                                    run->team.capacity, arena);
    /* What a component seems to be worth is judged over all cells, so it may be only its holes. */
    if (self->stage)
        self->stage->spares_any = true;
}

/* The component that has changed most, or the rank if none has changed much. */
static size_t most_changed(const polyad_factors *before, const polyad_factors *after) {
    size_t found = before->rank;
    double lowest = UNCHANGED;
    for (size_t r = 0; r < before->rank; r++) {
        const double size = polyad_component_size(before, r),
                     kept = polyad_component_size(after, r) / size;
        const double likeness = kept < SIZE_KEPT ? kept : polyad_congruence(before, r, after, r);
        if (size > 0 && likeness < lowest) {
            lowest = likeness;
            found = r;
        }
    }
    return found;
}

static polyad_stop_reason go_on(polyad_run *run, const polyad_factors *from,
                                const polyad_stop *stop, bool watches_hidden) {
    polyad_factors_copy(&run->factors, from);
    polyad_run_start(run);
    run->watches_hidden = watches_hidden;
    return polyad_run_advance(run, stop, NULL, NULL);
}

/* Returns the reason for which the last stage ended. */
static polyad_stop_reason try_dampings(polyad_shrinker *self, polyad_run *run, bool may_go_on) {
    polyad_run *stage = self->stage;
    const double loss = run->best_score.objective - polyad_penalties(run->problem, &run->best);
    const double allowed = POLYAD_AS_WELL * loss + NO_LOSS * run->problem->norm_squared;
    polyad_stop_reason reason = POLYAD_CONVERGED;
    stage->team.threads = run->team.threads;
    self->damper.damping = run->hidden->damping;
    for (int tried = 0; tried < MOST_DAMPINGS; tried++) {
        stage->random = polyad_random_stream(0, 0);
        reason = go_on(stage, &run->best, &self->request.stop, false);
        polyad_factors_copy(&run->factors, &stage->best);
        polyad_run_report(run, stage->best_score.squared_error);
        const size_t changed = most_changed(&run->best, &run->factors);
        if (polyad_interrupted(&run->team))
            break;
        self->outcome = POLYAD_DETERMINED;
        if (changed == run->best.rank)
            break;
        if (run->score.objective <= run->best_score.objective + allowed) {
            const bool is_better = run->score.objective < run->best_score.objective - allowed;
            self->outcome = is_better && may_go_on ? POLYAD_BETTERED : POLYAD_SHRUNK;
            self->component = changed;
            self->observed = run->hidden->observed[changed];
            self->squared_error = run->best_score.squared_error;
            polyad_run_keep(run);
            break;
        }
        self->damper.damping /= LIGHTER;
    }
    return reason;
}

polyad_stop_reason polyad_shrink_hidden(polyad_shrinker *self, polyad_run *run,
                                        polyad_stop_reason reason) {
    const polyad_stop *stop = &run->problem->request->stop;
    for (int round = 1; self->stage && (reason == POLYAD_CONVERGED || reason == POLYAD_STALLED);
         round++) {
        polyad_clear_empty_slices(run);
        polyad_measure_hidden(run);
        const polyad_stop_reason staged = run->hidden->doubt > POLYAD_SOME_DOUBT
                                              ? try_dampings(self, run, round < MOST_ROUNDS)
                                              : reason;
        if (self->outcome == POLYAD_SHRUNK)
            return staged;
        if (polyad_interrupted(&run->team))
            return polyad_interruption(run);
        if (self->outcome != POLYAD_BETTERED) {
            self->is_measured = reason == POLYAD_CONVERGED;
            /* If it was stopped for running away, it turns out not to have been. */
            return self->is_measured ? reason : go_on(run, &run->best, stop, false);
        }
        self->outcome = POLYAD_UNTRIED;
        reason = go_on(run, &run->best, stop, true);
    }
    return reason;
}
