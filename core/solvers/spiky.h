/* Components that fit a few stray cells. A robust loss still gains by those, as each cell can have
 * an unknown to itself. */
#ifndef POLYAD_SOLVERS_SPIKY_H
#define POLYAD_SOLVERS_SPIKY_H

#include "core/solvers/problem.h"

/* About how many cells hold the sum of squares of component r, if the loss is for spikes and they
 * are that few; otherwise 0. `factors` may be in any units. */
double polyad_spiky_cells(const polyad_problem *problem, double *const *factors, size_t r);

#endif
