/* A model's sums of squares from its Gram matrices, for tensors with too many cells to visit. */
#ifndef POLYAD_CORE_ANALYSIS_SQUARES_H
#define POLYAD_CORE_ANALYSIS_SQUARES_H

#include "core/analysis/expansion.h"

/* Adds each slice's to sums[mode][slice], in the modes that have such an array. They are of the
 * model times the expansion's scale. */
polyad_status polyad_add_model_squares(polyad_expansion *expansion, double *const *sums,
                                       polyad_error *error);

#endif
