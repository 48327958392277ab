#include "core/models/coupled/course.h"

#include "core/models/coupled/sweep.h"
#include "core/solvers/objective.h"

/* The first changes are no guide to the next. */
enum { PLAIN_SWEEPS = 2 };

/* The objective is no judge of a push while the opening's ridge is on. */
static const double OPENING_MOMENTUM = 0.6;

void polyad_course_start(polyad_course *self, polyad_opening opening) {
    self->opening = opening;
    self->age = self->streak = 0;
}

static void push(const polyad_course *self, polyad_run *run) {
    double *restrict values = run->factors.values, *restrict previous = self->previous.values;
    for (size_t i = 0; i < run->factors.size; i++) {
        const double value = values[i];
        values[i] += self->momentum > 0 ? self->momentum * (value - previous[i]) : 0;
        previous[i] = value;
    }
    if (self->momentum > 0)
        polyad_coupled_restore(run);
}

void polyad_course_step(polyad_course *self, polyad_run *run) {
    const bool is_opening = polyad_is_opening(self);
    const double highest = run->score.objective + polyad_noise(run), streak = (double)self->streak;
    const double shrinkage =
        is_opening ? self->opening.shrinkage * pow(self->opening.fading, (double)self->age) : 0;
    const polyad_manner manner = {is_opening, shrinkage};
    self->momentum = self->streak == 0 ? 0
                     : is_opening      ? OPENING_MOMENTUM
                                       : (streak + 1) / (streak + 3);
    push(self, run);
    polyad_coupled_sweep(run, manner);
    self->streak += ++self->age > PLAIN_SWEEPS;
    if (is_opening || self->momentum == 0 || run->score.objective <= highest)
        return;
    polyad_factors_copy(&run->factors, &self->previous);
    polyad_coupled_sweep(run, manner);
    self->momentum = 0;
    self->streak = 1;
}
