/* The kernels for x86-64 with AVX2 and FMA: 16 registers of 4 doubles. */
#include "core/kernels/inline.h"
#include "core/kernels/kernels.h"

#ifdef __x86_64__
#include <immintrin.h>
#include <string.h>

enum { LANES = 4, ACCUMULATORS = 12, DOT_ROWS = 3 };
typedef __m256d vector;
#define NARROWER polyad_kernels_portable

INLINE vector widen(const void *address, polyad_element element) {
    int bytes;
    switch (element) {
    case POLYAD_FLOAT32:
        return _mm256_cvtps_pd(_mm_loadu_ps(address));
    case POLYAD_INT16:
        return _mm256_cvtepi32_pd(_mm_cvtepi16_epi32(_mm_loadu_si64(address)));
    case POLYAD_UINT16:
        return _mm256_cvtepi32_pd(_mm_cvtepu16_epi32(_mm_loadu_si64(address)));
    case POLYAD_UINT8:
        memcpy(&bytes, address, sizeof bytes);
        return _mm256_cvtepi32_pd(_mm_cvtepu8_epi32(_mm_cvtsi32_si128(bytes)));
    default:
        return _mm256_loadu_pd(address);
    }
}

INLINE vector in_register(vector value) {
    __asm__("" : "+x"(value));
    return value;
}

INLINE vector lesser(vector a, vector b) {
    return _mm256_min_pd(a, b);
}

INLINE vector greater(vector a, vector b) {
    return _mm256_max_pd(a, b);
}

INLINE double total(vector value) {
    __m128d pair = _mm256_castpd256_pd128(value) + _mm256_extractf128_pd(value, 1);
    return pair[0] + pair[1];
}

#include "core/kernels/vector_loops.h"

const polyad_kernels polyad_kernels_avx2 = POLYAD_VECTOR_KERNELS("avx2");
#endif
