/* The loops over a slice's cells for AVX-512. */
#include "core/kernels/cellwise.h"
#include "core/kernels/inline.h"

#include <math.h>

#ifdef __x86_64__
#include <immintrin.h>

enum { LANES = 8, TILE = 4 };
typedef double vector __attribute__((vector_size(64), aligned(8), may_alias));
typedef uint64_t lane_bits __attribute__((vector_size(64)));

/* A division takes several times as long as two Newton steps from a guess of 14 bits. */
INLINE vector reciprocal(vector value) {
    vector guess = _mm512_rcp14_pd(value);
    guess += guess * (1 - guess * value);
    return guess + guess * (1 - guess * value);
}

INLINE double total(vector value) {
    return _mm512_reduce_add_pd(value);
}

#include "core/kernels/cellwise_loops.h"

#include "core/kernels/cell_losses.h"

const polyad_cellwise_kernels polyad_cellwise_avx512 = {multiply, combine, add_system,
                                                        squared_error, losses};
#endif
