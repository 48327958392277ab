/* Reads a real tensor's observed cells in order, each with its weight, whatever the two layouts. A
 * sparse tensor's zeros are among them, and a cell whose weight is 0 or missing is not. */
#ifndef POLYAD_TENSOR_WEIGHED_H
#define POLYAD_TENSOR_WEIGHED_H

#include "core/tensor/cells.h"

/* Start it as {.tensor, .cell_weights}. The second may be NULL, for ones. */
typedef struct polyad_weighed {
    const polyad_tensor *tensor, *cell_weights;

    polyad_cells run; /* its count, index, lasts and values are those of the current run */
    double weights[POLYAD_LONGEST_RUN];

    size_t entry; /* how far the tensor that follows the other has been read, if it is sparse */
} polyad_weighed;

/* Moves to the next run, which is never empty. False at the end. */
bool polyad_weighed_next(polyad_weighed *cells);

/* The index in `mode` of the run's cell k. */
static inline uint32_t polyad_weighed_index(const polyad_weighed *cells, size_t k, int mode) {
    return mode + 1 == cells->tensor->order ? cells->run.lasts[k] : cells->run.index[mode];
}

#endif
