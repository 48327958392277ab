/* From a run's unknowns to the model that the caller receives. */
#ifndef POLYAD_MODELS_COUPLED_EXPORT_H
#define POLYAD_MODELS_COUPLED_EXPORT_H

#include "core/solvers/run.h"

/* Writes to the run's `order` the place among the unknowns of each of the model's components.
 * Unless a mode is fixed, they fall in their weights in block 0. */
void polyad_coupled_sort(const polyad_run *run, const polyad_factors *unknowns);

/* The kind's `export_model`, which sorts them so. */
void polyad_coupled_export(polyad_run *run, const polyad_factors *unknowns, polyad_model *model);

#endif
