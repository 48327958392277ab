/* From a run's unknowns to the model that the caller receives. */
#ifndef POLYAD_MODELS_COUPLED_EXPORT_H
#define POLYAD_MODELS_COUPLED_EXPORT_H

#include "core/solvers/run.h"

/* The kind's `export_model`. Unless a mode is fixed, components fall in their weights in block 0.
 * The run's `order` is left with each one's place among the unknowns. */
void polyad_coupled_export(polyad_run *run, const polyad_factors *unknowns, polyad_model *model);

#endif
