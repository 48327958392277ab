/* The arrays of a coupled model, as a CP model of each block. */
#ifndef POLYAD_MODELS_COUPLED_ARRAYS_H
#define POLYAD_MODELS_COUPLED_ARRAYS_H

#include "core/solvers/problem.h"

/* The kind's `outline`. */
polyad_status polyad_coupled_outline(const polyad_problem *problem, polyad_model *model,
                                     polyad_error *error);

/* Points into a model that holds CP, and is not to be destroyed. Its order is 0 if there is no such
 * block. */
polyad_model polyad_block_model(const polyad_model *model, size_t b);

#endif
