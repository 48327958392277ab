/* Finding the component that a model can best do without, and taking it out. */
#ifndef POLYAD_SOLVERS_SPARE_H
#define POLYAD_SOLVERS_SPARE_H

#include "core/solvers/run.h"

typedef struct polyad_spare {
    size_t component;
    int mode;       /* in which the others take over its part; -1 if they cannot */
    double cost;    /* what that adds to the squared error, if no constraint is in the way */
    double *shares; /* for each other component: how much of its column there that one takes */
    double *inverse, *scratch;
} polyad_spare;

void polyad_spare_reserve(polyad_spare *spare, size_t rank, polyad_arena *arena);

/* Looks at the components of run->best whose size is above `least`. Reads no data. */
void polyad_spare_find(polyad_spare *spare, polyad_run *run, double least);

/* Passes that component's part of run->factors to the others, and leaves its own columns alone. */
void polyad_spare_hand_over(const polyad_spare *spare, polyad_run *run);

#endif
