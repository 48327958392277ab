/* Finding the component that a model can best do without, and taking it out. */
#ifndef POLYAD_SOLVERS_SPARE_H
#define POLYAD_SOLVERS_SPARE_H

#include "core/solvers/run.h"

typedef struct polyad_spare {
    double *sizes; /* the caller's to fill: each component's in the observed cells, or 0 if lost */
    size_t component;
    int mode;       /* in which the others take over its part; -1 if they cannot */
    double cost;    /* about what that adds to the squared error, less the penalty it saves */
    double *shares; /* for each other component: how much of its column there that one takes */
    double *norms, *distances, *inverse, *scratch;
} polyad_spare;

void polyad_spare_reserve(polyad_spare *spare, size_t rank, polyad_arena *arena);

/* Looks at run->best, and reads no data. */
void polyad_spare_find(polyad_spare *spare, polyad_run *run);

/* Sets run->factors to run->best, with that component's part passed to the others. Its own columns
 * are left as they were, but for one that an orthogonal mode took over. */
void polyad_spare_hand_over(polyad_spare *spare, polyad_run *run);

#endif
