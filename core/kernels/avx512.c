/* The kernels for x86-64 with AVX-512F: 32 registers of 8 doubles. */
#include "core/kernels/inline.h"
#include "core/kernels/kernels.h"

/* The tests also compile this file on intrinsics in plain C. */
#if defined(__x86_64__) || defined(POLYAD_SIMULATED_AVX512)
#ifndef POLYAD_SIMULATED_AVX512
#include <immintrin.h>
#endif

enum { LANES = 8, ACCUMULATORS = 24, DOT_ROWS = 4 };
typedef __m512d vector;
#define NARROWER polyad_kernels_avx2

INLINE vector widen(const void *address, polyad_element element) {
    switch (element) {
    case POLYAD_FLOAT32:
        return _mm512_cvtps_pd(_mm256_loadu_ps(address));
    case POLYAD_INT16:
        return _mm512_cvtepi32_pd(_mm256_cvtepi16_epi32(_mm_loadu_si128(address)));
    case POLYAD_UINT16:
        return _mm512_cvtepi32_pd(_mm256_cvtepu16_epi32(_mm_loadu_si128(address)));
    case POLYAD_UINT8:
        return _mm512_cvtepi32_pd(_mm256_cvtepu8_epi32(_mm_loadu_si64(address)));
    default:
        return _mm512_loadu_pd(address);
    }
}

INLINE vector in_register(vector value) {
#ifndef POLYAD_SIMULATED_AVX512
    __asm__("" : "+v"(value));
#endif
    return value;
}

INLINE vector lesser(vector a, vector b) {
    return _mm512_min_pd(a, b);
}

INLINE vector greater(vector a, vector b) {
    return _mm512_max_pd(a, b);
}

INLINE double total(vector value) {
    return _mm512_reduce_add_pd(value);
}

#include "core/kernels/vector_loops.h"

const polyad_kernels polyad_kernels_avx512 = POLYAD_VECTOR_KERNELS("avx512");
#endif
