/* A tensor's observed cells and their weights in the solvers' units, once for each mode, slice
 * after slice. All the runs of a fit read one copy. */
#ifndef POLYAD_TENSOR_SLICED_H
#define POLYAD_TENSOR_SLICED_H

#include "core/support/arena.h"
#include "core/tensor/loss.h"

typedef struct polyad_mode_cells {
    double *values, *weights;     /* the second is NULL for ones */
    int others[POLYAD_MAX_ORDER]; /* the other modes, the fastest last */
    size_t length, width;         /* dense: the cells of a slice, and its room; the rest are NaN */
    size_t *starts;               /* listed: each slice's first cell, and the end */
    uint32_t *keys;               /* listed: each cell's index in the other modes */
} polyad_mode_cells;

typedef struct polyad_sliced {
    bool is_dense; /* a missing cell has its place, and is NaN */
    size_t count;  /* of the observed cells */
    polyad_mode_cells modes[POLYAD_MAX_ORDER];
    polyad_thresholds thresholds;
    /* Errors are taken times this, so that their squares relate to the solvers' squared norm as
     * they do to the data's. It is 1 unless spikes were left out of the first. */
    double error_scale;
} polyad_sliced;

/* Whether so many observed cells are better kept in their places than listed. */
bool polyad_is_dense_enough(const polyad_tensor *tensor, size_t count);

/* NULL if the arena fails. */
polyad_sliced *polyad_sliced_reserve(const polyad_tensor *tensor, size_t count, bool has_weights,
                                     polyad_arena *arena);

/* A zero becomes `zero`. Then values are taken times `scale`, and weights over `weight_unit`. */
typedef struct polyad_conversion {
    double zero, scale, weight_unit;
} polyad_conversion;

void polyad_sliced_fill(polyad_sliced *self, const polyad_tensor *tensor,
                        const polyad_tensor *cell_weights, polyad_conversion conversion);

#endif
