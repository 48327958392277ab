/* Drawing components from the residual of the others. */
#ifndef POLYAD_SOLVERS_PROBE_H
#define POLYAD_SOLVERS_PROBE_H

#include "core/solvers/run.h"

typedef struct polyad_probe {
    size_t *slots, count;        /* the components to draw. They must have the same columns held */
    bool held[POLYAD_MAX_ORDER]; /* modes in which they keep their columns */
    double *gains; /* out, for each: what it alone takes off the loss, to second order */
    /* Under a positive loss: the residual is data less model, not their ratio. The ratio leads to
     * the counts that the model misses, and the difference to structure among those that it covers.
     */
    bool by_squares;
    double *kept;
} polyad_probe;

void polyad_probe_reserve(polyad_probe *probe, const polyad_run *run, polyad_arena *arena);

/* Replaces those components of run->factors, each by a rank-one term that fits the residual of all
 * the rest, and leaves the factors feasible. */
void polyad_probe_draw(polyad_probe *probe, polyad_run *run, polyad_random *random);

#endif
