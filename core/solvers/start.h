/* The factors that a run begins with. They depend on the request and the run's random stream, and
 * not on the solver. */
#ifndef POLYAD_SOLVERS_START_H
#define POLYAD_SOLVERS_START_H

#include "core/solvers/run.h"

/* Fills run->factors with feasible, balanced factors. Fixed modes always come from the request. */
void polyad_start_factors(polyad_run *run, polyad_init init);

#endif
