/* The update of a factor whose rows lie on the simplex and share one Hessian. */
#ifndef POLYAD_SOLVERS_SIMPLEX_H
#define POLYAD_SOLVERS_SIMPLEX_H

#include "core/solvers/steps/sweep.h"

typedef struct polyad_simplex {
    double *trial, *gradient, *spare; /* each as large as a factor */
    double *stiffness;                /* for each row */
    double *hessian, *inverse, *square, *shifts, *scales, *scratch;
} polyad_simplex;

/* Reserves nothing if no mode is on the simplex. */
void polyad_simplex_reserve(polyad_simplex *space, const polyad_run *run, polyad_arena *arena);

/* Minimises over each row. Where it can, it minimises over the components' scales as well: it then
 * rescales the next free mode, and run->mttkrp to match. */
void polyad_simplex_update(polyad_run *run, const polyad_block *block, const polyad_simplex *space);

#endif
