/* Finds the slices of a mode that are worth leaving out. */
#ifndef POLYAD_CORE_ANALYSIS_OUTLIERS_H
#define POLYAD_CORE_ANALYSIS_OUTLIERS_H

#include "polyad.h"

/* Sums over the cells of one slice. */
typedef struct polyad_slice_sums {
    double cells, squares, errors;
    double products, product_squares; /* of the residuals of neighbouring cells */
} polyad_slice_sums;

enum { POLYAD_OUTLIER_BYTES_PER_SLICE = 8 * sizeof(double) };

/* Fills the mode's `outliers` and `outlier_count`, from its `leverage` and the sums. Slices with
 * fewer than `least_cells` are not judged, and without `by_influence` only their fit is. */
polyad_status polyad_find_outliers(const polyad_model *model, int mode,
                                   const polyad_slice_sums *sums, double least_cells,
                                   bool by_influence, polyad_diagnostics *diagnostics,
                                   polyad_error *error);

#endif
