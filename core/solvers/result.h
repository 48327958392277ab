/* From a run that has ended to the caller's result. */
#ifndef POLYAD_SOLVERS_RESULT_H
#define POLYAD_SOLVERS_RESULT_H

#include "core/solvers/shrink.h"
#include "core/solvers/warnings.h"

/* Fills the allocated result from run->best: the model, its figures and warnings. Its stop_reason
 * must be set, and may change. The run's team stops heeding interruptions. */
polyad_status polyad_result_fill(polyad_run *run, polyad_shrinker *shrinker, polyad_result *result,
                                 polyad_error *error);

#endif
