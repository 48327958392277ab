/* Sums of a model over all cells, or over all that a list leaves out, without visiting them. */
#ifndef POLYAD_TENSOR_WHOLE_H
#define POLYAD_TENSOR_WHOLE_H

#include "core/tensor/walk.h"

/* The elementwise product of the Gram matrices of every mode but `skipped`, which may be -1. `out`
 * has room for two such matrices, and the second is scratch. */
void polyad_gram_product(polyad_data *data, const polyad_factors *factors, int skipped,
                         double *out);

/* For each component, the product of its columns' sums over every mode but `skipped`. */
void polyad_column_sum_product(const polyad_factors *factors, int skipped, double *out);

/* Sums over some cells of the model, and of its square. */
typedef struct polyad_moments {
    double mass, energy;
} polyad_moments;

/* The moments of the cells that the walk does not list, given those of the cells that it does.
 *
 * They are a difference, which rounding swamps where the model is nearly zero outside the list.
 * They are to be added to `floors`; if rounding would show in either total, they are computed again
 * in twice the precision. The walk must have the factors loaded, and its sums are overwritten.
 * `scratch` has room for two rank x rank matrices. The mass is not wanted if its floor is infinite.
 */
polyad_moments polyad_unlisted_moments(polyad_walk *walk, const polyad_factors *factors,
                                       polyad_moments listed, polyad_moments floors,
                                       double *scratch);

#endif
