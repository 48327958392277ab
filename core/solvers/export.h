/* From a run's factors to the model that the caller receives. */
#ifndef POLYAD_SOLVERS_EXPORT_H
#define POLYAD_SOLVERS_EXPORT_H

#include "core/solvers/problem.h"

/* Writes the factors into an allocated model, in the user's units, normalised, with their signs
 * settled, and sorted. `tags` is NULL, or has a number for each component and is sorted with them.
 */
void polyad_export_model(const polyad_problem *problem, const polyad_factors *factors,
                         polyad_model *model, double *tags);

#endif
