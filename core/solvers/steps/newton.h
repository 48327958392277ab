/* One Levenberg-Marquardt iteration with bounds. Entries that the gradient holds at a bound are
 * frozen, the step is projected, and the damping follows Nielsen's rule. */
#ifndef POLYAD_SOLVERS_NEWTON_H
#define POLYAD_SOLVERS_NEWTON_H

#include "core/solvers/steps/normal.h"
#include "core/solvers/steps/sweep.h"

/* For a step that is to show whether a fit that seems flat is in a swamp. */
#define POLYAD_LIGHT_DAMPING 1e-6

typedef struct polyad_newton {
    bool direct;
    size_t inner_limit;
    double inner_tolerance;
    const polyad_sweep *polish; /* follows each step, before it is judged; may be NULL */

    double least_gain; /* a step that promises less of the objective is not tried */

    double damping;          /* relative to the mean curvature */
    size_t inner_iterations; /* of the last iteration */
    polyad_normal normal;
    polyad_factors origin, step;
} polyad_newton;

/* `direct` may be set later only if it is reserved here. */
void polyad_newton_reserve(polyad_newton *newton, const polyad_run *run, polyad_arena *arena,
                           bool direct);

/* Tries up to `attempts` dampings. False, with the model as it was, if none lowers the error. */
bool polyad_newton_iterate(polyad_newton *newton, polyad_run *run, int attempts);

#endif
