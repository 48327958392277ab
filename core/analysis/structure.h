/* How much of a residual is pattern rather than noise. */
#ifndef POLYAD_CORE_ANALYSIS_STRUCTURE_H
#define POLYAD_CORE_ANALYSIS_STRUCTURE_H

#include "core/analysis/fibres.h"

/* The share of the squared error that a cell has in common with its neighbour, along the mode where
 * that is most: 0 for noise, and near 1 for a smooth residual or one that recurs in every sample.
 * `mean_error` is the squared error for each cell of the tensor, in the walk's scale. Reads a
 * bounded number of cells, the same whatever the layout. */
double polyad_structured_share(polyad_fibre_cursor *fibres, double mean_error);

#endif
