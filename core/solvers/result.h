/* From a run's factors to what the caller receives. */
#ifndef POLYAD_SOLVERS_RESULT_H
#define POLYAD_SOLVERS_RESULT_H

#include "core/solvers/run.h"
#include "core/solvers/warnings.h"

/* Writes the factors into an allocated model, in the user's units, normalised and sorted. */
void polyad_export_model(polyad_run *run, const polyad_factors *factors, polyad_model *model);

/* Fills the allocated result from run->best: the model, its figures and warnings. Its stop_reason
 * must be set. The run's team stops heeding interruptions. */
polyad_status polyad_result_fill(polyad_run *run, polyad_result *result, polyad_error *error);

#endif
