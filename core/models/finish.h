/* The part of a result that is the same for every kind of model. */
#ifndef POLYAD_MODELS_FINISH_H
#define POLYAD_MODELS_FINISH_H

#include "core/solvers/run.h"

/* Sets run->score for run->factors from the data's own cells, and not by a formula. */
typedef void polyad_direct_measure(polyad_run *run);

/* For a kind's `finish`: the model of run->best, its figures, and the warnings about how the fit
 * ended. Leaves that model in run->factors too. The run's team stops heeding interruptions. */
polyad_status polyad_finish_result(polyad_run *run, polyad_direct_measure *measure,
                                   polyad_result *result, polyad_error *error);

#endif
