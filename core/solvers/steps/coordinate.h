/* The HALS update of one mode, under any rule: exact minimisation over each column in turn. A
 * simplex ties the columns together, so there it is over each row, or each pair of smooth columns.
 * An orthogonal factor moves as a whole.
 */
#ifndef POLYAD_SOLVERS_COORDINATE_H
#define POLYAD_SOLVERS_COORDINATE_H

#include "core/solvers/steps/simplex.h"

typedef struct polyad_coordinate {
    size_t passes; /* over the columns, for each MTTKRP */
    double *coupling, *inverse, *scratch, *tied_scratch;
    polyad_simplex simplex;
} polyad_coordinate;

void polyad_coordinate_reserve(polyad_coordinate *space, const polyad_run *run,
                               polyad_arena *arena);

/* A polyad_update, whose state is a polyad_coordinate. */
void polyad_coordinate_update(polyad_run *run, const polyad_block *block, void *state);

#endif
