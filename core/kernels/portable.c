/* The kernels for any processor, on pairs of doubles (SSE2, NEON, or scalars). */
enum { LANES = 2, ACCUMULATORS = 12, DOT_ROWS = 3 };
#define NARROWER polyad_kernels_reference

#include "core/kernels/generic_vector.h"

#include "core/kernels/vector_loops.h"

const polyad_kernels polyad_kernels_portable = POLYAD_VECTOR_KERNELS("portable");
