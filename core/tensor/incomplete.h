/* What dense data with missing cells (polyad_incomplete_open) offer beyond the data interface. */
#ifndef POLYAD_TENSOR_INCOMPLETE_H
#define POLYAD_TENSOR_INCOMPLETE_H

#include "core/tensor/holes.h"

/* Lets them offer discount_holes, and never fill in where all missing cells are in holes. A sweep
 * then sees the model's latest values there, whatever `keeps_fill` says. Other data stay as they
 * are.
 */
void polyad_incomplete_spare_holes(polyad_data *data);

/* The scaled values as doubles, with the model's in the missing cells, or zeros if all of those
 * are in spared holes. They and data->norm_squared
 * hold until the next operation. */
const double *polyad_incomplete_filled(polyad_data *data, const polyad_factors *factors);

/* Its mode is known once the data are open, and its fibres after any operation. */
const polyad_holes *polyad_incomplete_holes(const polyad_data *data);

#endif
