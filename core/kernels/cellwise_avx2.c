/* The loops over a slice's cells for AVX2 and FMA. */
#include "core/kernels/cellwise.h"
#include "core/kernels/inline.h"

#include <math.h>

#ifdef __x86_64__
#include <immintrin.h>

enum { LANES = 4, TILE = 3 };
typedef double vector __attribute__((vector_size(32), aligned(8), may_alias));
typedef uint64_t lane_bits __attribute__((vector_size(32)));

INLINE vector reciprocal(vector value) {
    return 1 / value;
}

INLINE double total(vector value) {
    const __m128d pair = _mm256_castpd256_pd128(value) + _mm256_extractf128_pd(value, 1);
    return pair[0] + pair[1];
}

#include "core/kernels/cellwise_loops.h"

#include "core/kernels/cell_losses.h"

const polyad_cellwise_kernels polyad_cellwise_avx2 = {multiply, combine, add_system, squared_error,
                                                      losses};
#endif
