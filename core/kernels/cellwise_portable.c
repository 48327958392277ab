/* The loops over a slice's cells for any processor, on pairs of doubles. */
#include "core/kernels/cellwise.h"
#include "core/kernels/inline.h"

#include <math.h>

enum { LANES = 2, TILE = 3 };
typedef double vector __attribute__((vector_size(16), aligned(8), may_alias));
typedef uint64_t lane_bits __attribute__((vector_size(16)));

INLINE vector reciprocal(vector value) {
    return 1 / value;
}

INLINE double total(vector value) {
    return value[0] + value[1];
}

#include "core/kernels/cellwise_loops.h"

#include "core/kernels/cell_losses.h"

const polyad_cellwise_kernels polyad_cellwise_portable = {multiply, combine, add_system,
                                                          squared_error, losses};
