/* The loops over listed cells for AVX2 and FMA. AVX-512 uses all but `contract` too. */
#include "core/kernels/inline.h"
#include "core/kernels/listed.h"

#ifdef __x86_64__
#include <immintrin.h>
#include <string.h>

enum { LANES = 4 };
typedef double vector __attribute__((vector_size(32), aligned(8), may_alias));

INLINE vector choose(const int8_t *marks, vector marked, vector unmarked) {
    int bytes;
    memcpy(&bytes, marks, sizeof bytes);
    return _mm256_blendv_pd(unmarked, marked,
                            _mm256_castsi256_pd(_mm256_cvtepi8_epi64(_mm_cvtsi32_si128(bytes))));
}

INLINE vector totals(const vector *sums) {
    const __m256d low = _mm256_hadd_pd(sums[0], sums[1]), high = _mm256_hadd_pd(sums[2], sums[3]);
    return _mm256_permute2f128_pd(low, high, 0x21) + _mm256_blend_pd(low, high, 0xc);
}

#include "core/kernels/listed_loops.h"

const polyad_listed_kernels polyad_listed_avx2 = {contract,  expand, evaluate, add_products,
                                                  add_outer, weigh,  fill};
#endif
