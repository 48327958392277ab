/* Angles and lengths of a model's columns, safe at any scale. */
#ifndef POLYAD_CORE_ANALYSIS_COLUMNS_H
#define POLYAD_CORE_ANALYSIS_COLUMNS_H

#include "polyad.h"

/* A copy with unit-norm columns, whose weights carry the scale. An empty component has weight 0
 * and zero columns. Modes in `skipped_modes` are zero and add nothing to the weights. */
polyad_status polyad_unit_model(const polyad_model *model, unsigned skipped_modes,
                                polyad_model *unit, polyad_error *error);

/* The same of the CP model that has the angles and sizes of a model's components. Where profiles
 * vary, that is the model of the projected slices. A model without components gives none. */
polyad_status polyad_unit_components(const polyad_model *model, polyad_model *unit,
                                     polyad_error *error);

/* The inner product of column r of `first` with column s of `second` in one mode. Its modulus, if
 * the models are complex. */
double polyad_column_product(const polyad_model *first, size_t r, const polyad_model *second,
                             size_t s, int mode);

/* The cosine of two components of a unit model, taken as whole tensors: -1 where they cancel. Also
 * writes the absolute cosine of their columns in each mode. */
double polyad_pair_congruence(const polyad_model *unit, size_t r, size_t s, double *cosines);

#endif
