/* What one pass finds in the cells that have a weight above 0 (weighed.h). */
#ifndef POLYAD_TENSOR_CENSUS_H
#define POLYAD_TENSOR_CENSUS_H

#include "polyad.h"

typedef struct polyad_census {
    size_t count, zeros, ones;
    double largest, heaviest; /* magnitude, and weight */
    bool is_mask;             /* every weight is 1 */
} polyad_census;

polyad_census polyad_take_census(const polyad_tensor *tensor, const polyad_tensor *cell_weights);

#endif
