/* Finishes a mode's update within a box by exact solves (block principal pivoting, row by row).
 *
 * Where components are nearly alike, passes over the columns hardly move weight between them. */
#ifndef POLYAD_SOLVERS_PIVOTING_H
#define POLYAD_SOLVERS_PIVOTING_H

#include "core/solvers/steps/sweep.h"

/* Whether the rule and the rank allow it, and some component is nearly a mix of the others. */
bool polyad_pivoting_helps(const polyad_block *block);

/* Returns the multiply-adds that it is taken to have cost. */
double polyad_pivot(polyad_run *run, const polyad_block *block);

#endif
