/* Sweeps with Nesterov's momentum, which begins afresh whenever it overshoots (Mitchell, Ye and De
 * Sterck, 2020). */
#ifndef POLYAD_MODELS_COUPLED_COURSE_H
#define POLYAD_MODELS_COUPLED_COURSE_H

#include "core/solvers/run.h"

/* The first sweeps from random columns. They ignore the penalties, which would zero a component
 * before it had found the data, and have a fading ridge, so that none locks on to missing cells. */
typedef struct polyad_opening {
    size_t sweeps;
    double shrinkage, fading;
} polyad_opening;

typedef struct polyad_course {
    polyad_factors previous;
    polyad_opening opening;
    size_t age;    /* sweeps since the start */
    size_t streak; /* and since the momentum began */
    double momentum;
} polyad_course;

void polyad_course_start(polyad_course *self, polyad_opening opening);

static inline bool polyad_is_opening(const polyad_course *self) {
    return self->age < self->opening.sweeps;
}

/* Takes a second, plain sweep if the first rises, so past the opening the objective never does. */
void polyad_course_step(polyad_course *self, polyad_run *run);

#endif
