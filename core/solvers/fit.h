/* A whole fit: the runs, the caller's monitor, and the result. */
#ifndef POLYAD_SOLVERS_FIT_H
#define POLYAD_SOLVERS_FIT_H

#include "core/solvers/run.h"

/* Fits a prepared problem, whose data source the caller may have replaced. `began` is on
 * polyad_clock. */
polyad_status polyad_fit_problem(polyad_problem *problem, const polyad_monitor *monitor,
                                 double began, polyad_result *result, polyad_error *error);

#endif
