/* A PARAFAC2 model as its user gets it. These are as in a polyad_kind. */
#ifndef POLYAD_PARAFAC2_MODEL_H
#define POLYAD_PARAFAC2_MODEL_H

#include "core/solvers/run.h"

polyad_status polyad_parafac2_outline(const polyad_problem *problem, polyad_model *model,
                                      polyad_error *error);
void polyad_parafac2_export(polyad_run *run, const polyad_factors *unknowns, polyad_model *model);
void polyad_parafac2_evaluate(const polyad_model *model, size_t first, size_t count, double *out);

#endif
