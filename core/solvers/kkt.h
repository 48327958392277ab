/* How far a model is from a stationary point. */
#ifndef POLYAD_SOLVERS_KKT_H
#define POLYAD_SOLVERS_KKT_H

#include "core/solvers/run.h"

/* How far one exact step in each column would move the model over the observed cells, relative to
 * the data; half its square is about what those steps would gain. It is 0 exactly at the KKT
 * points, and does not change with the scale of the data or of the columns. Overwrites the run's
 * work space.
 */
double polyad_kkt_residual(polyad_run *run, const polyad_factors *factors);

/* Doubles of projection_scratch that it needs for a mode, which is enough for a projection too. */
size_t polyad_kkt_scratch(const polyad_mode *rule, size_t rows, size_t rank);

#endif
