/* What Huber's loss needs to know of the data: their size without the spikes, and the spread of
 * the noise. Neither depends on the request's seed or start, so every start and every resumption of
 * a fit has the same loss. */
#ifndef POLYAD_SOLVERS_ROBUST_H
#define POLYAD_SOLVERS_ROBUST_H

#include "core/solvers/problem.h"
#include "core/tensor/sliced.h"
#include "core/tensor/weighed.h"

typedef struct polyad_robust polyad_robust;

/* NULL if the arena fails. */
polyad_robust *polyad_robust_reserve(const polyad_problem *problem, polyad_arena *arena);

/* The data without their spikes. */
typedef struct polyad_bulk {
    double norm_clip,
        vector_clip;       /* where cells are cut off for the units, and for the svd start */
    double negative_share; /* of the norm */
} polyad_bulk;

/* Draws a sample of the cells. */
polyad_bulk polyad_robust_sample(polyad_robust *self, polyad_problem *problem,
                                 polyad_weighed cells);

/* Sets the thresholds of the problem's sliced data, by a short fit if need be, and returns them in
 * the user's units. On a measuring arena it only reserves that fit. */
polyad_thresholds polyad_robust_settle(polyad_robust *self, const polyad_problem *problem,
                                       polyad_sliced *sliced, polyad_arena *arena,
                                       polyad_team *team);

#endif
