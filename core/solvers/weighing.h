/* Readies a CP problem that has cell weights, or a loss that must visit every cell.
 *
 * Weights of 0 and 1 become a copy of the tensor with missing cells, which is then fitted as any
 * other. Otherwise the runs share a sliced copy (sliced.h). The problem's tensor then says
 * which cells are missing, and serves the starts. For the svd start, it is a copy in which spikes
 * and light cells count for less. */
#ifndef POLYAD_SOLVERS_WEIGHING_H
#define POLYAD_SOLVERS_WEIGHING_H

#include "core/solvers/problem.h"

/* A kind's `prepare`. Only for such a problem it reads the cells, if the tensors have values. */
polyad_status polyad_weighing_prepare(polyad_problem *problem, polyad_error *error);

/* A kind's `share`. It settles the problem's units, its data and Huber's threshold. */
void polyad_weighing_share(polyad_problem *problem, polyad_arena *arena, polyad_team *team);

/* Adds what the loss has to report: its threshold, and any warning about the data. */
polyad_status polyad_weighing_report(const polyad_problem *problem, polyad_result *result,
                                     polyad_error *error);

#endif
