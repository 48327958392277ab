/* Accelerated block sweeps, and Gauss-Newton whenever that gains more for its work.
 *
 * Sweeps are cheap but crawl in swamps; Gauss-Newton is dear but does not crawl. Each is given a
 * spell and judged by the fall in the objective's logarithm for its work. Work is counted and never
 * timed, so a seed fixes the result. */
#ifndef POLYAD_SOLVERS_BLEND_H
#define POLYAD_SOLVERS_BLEND_H

#include "core/solvers/steps/anderson.h"
#include "core/solvers/steps/coordinate.h"
#include "core/solvers/steps/least_squares.h"
#include "core/solvers/steps/momentum.h"
#include "core/solvers/steps/newton.h"

enum { POLYAD_BLEND_MEMORY = 9 };

typedef struct polyad_blend {
    polyad_coordinate coordinate;
    polyad_least_squares least_squares;
    polyad_momentum momentum;
    polyad_anderson *anderson; /* may be NULL */
    polyad_newton newton;
    polyad_sweep polish;
    bool may_use_newton;
    double mttkrp_work; /* multiply-adds of one MTTKRP, on recent average */
    double update_work; /* and of the block updates in this sweep */

    size_t age; /* steps since the start */

    /* The current spell. */
    bool in_newton;
    size_t steps;
    double objectives[POLYAD_BLEND_MEMORY], works[POLYAD_BLEND_MEMORY]; /* after its last steps */
    double began;                                                       /* the work at its start */
    double pressed;    /* the best objective when the sweeps were last given fresh momentum */
    double other_rate; /* what the other method last achieved */
    double patience;   /* Gauss-Newton iterations' worth of sweeps before it is tried again */
} polyad_blend;

void polyad_blend_reserve(polyad_blend *blend, polyad_run *run, polyad_arena *arena);
void polyad_blend_start(polyad_blend *blend, polyad_run *run);

/* Goes on as it was, from factors or data that have changed a little. */
void polyad_blend_resume(polyad_blend *blend, polyad_run *run);

/* After a random start: damps the first least-squares updates. Exact ones leap to whatever is
 * nearest, and end in a poor local minimum several times as often. */
void polyad_blend_go_gently(polyad_blend *blend);

/* The polyad_update of its sweeps, whose state is the blend. */
void polyad_blend_update(polyad_run *run, const polyad_block *block, void *state);

/* About the multiply-adds that the updates of one sweep take. */
double polyad_blend_update_work(const polyad_problem *problem);

/* One sweep or Gauss-Newton iteration. Its trace details are momentum, damping, inner iterations.
 */
void polyad_blend_step(polyad_blend *blend, polyad_run *run);

/* Flat sweeps may be a swamp. Takes a lightly damped Gauss-Newton step, and if that is not flat as
 * well, begins a spell of them and returns true. Where the rules allow no such step, sweeps with
 * fresh momentum have to be flat instead. */
bool polyad_blend_press_on(polyad_blend *blend, polyad_run *run);

#endif
