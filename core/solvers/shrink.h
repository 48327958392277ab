/* Replaces a model that the observed cells do not determine by the smallest that fits about as
 * well. That is an ordinary run of `auto` on the damped data (damped.h), from the model that was
 * found. */
#ifndef POLYAD_SOLVERS_SHRINK_H
#define POLYAD_SOLVERS_SHRINK_H

#include "core/solvers/run.h"
#include "core/tensor/damped.h"

typedef struct polyad_shrinker {
    polyad_request request;
    polyad_problem problem;
    polyad_damper damper;
    polyad_run *stage;

    /* What it found. */
    enum { POLYAD_UNTRIED, POLYAD_DETERMINED, POLYAD_SHRUNK, POLYAD_BETTERED } outcome;
    bool is_measured;     /* run->hidden is that of run->best */
    size_t component;     /* the one that changed most */
    double observed;      /* its share in observed cells, before */
    double squared_error; /* before */
} polyad_shrinker;

/* Reserves nothing unless the problem asks for it. `self` must then stay where it is. */
void polyad_shrinker_reserve(polyad_shrinker *self, polyad_run *run, polyad_arena *arena);

/* Works on run->best, if the run has ended by itself, and returns the fit's reason for ending.
 * Its iterations are not counted. */
polyad_stop_reason polyad_shrink_hidden(polyad_shrinker *self, polyad_run *run,
                                        polyad_stop_reason reason);

#endif
