/* Block sweeps with Anderson's acceleration (1965).
 *
 * A sweep begins at the mix of the last sweeps' outcomes whose changes cancel best. Near a minimum
 * that removes the slowest directions one after another, where momentum only shrinks them all. On a
 * plateau the mix points back to the saddle, and is reversed. A sweep that ends higher is undone.
 */
#ifndef POLYAD_SOLVERS_ANDERSON_H
#define POLYAD_SOLVERS_ANDERSON_H

#include "core/solvers/steps/sweep.h"

typedef struct polyad_anderson polyad_anderson;

/* NULL where so many copies of the factors would be large beside the data. */
polyad_anderson *polyad_anderson_reserve(const polyad_run *run, polyad_arena *arena);

void polyad_anderson_start(polyad_anderson *self);

/* Takes a second, plain sweep if the first is undone, so the objective never rises. */
void polyad_anderson_sweep(polyad_anderson *self, polyad_run *run, const polyad_sweep *sweep);

#endif
