/* The source of the AVX-512 kernels on SIMDe's plain C, as `simulated_avx512`, for any processor.
 */
#ifndef POLYAD_TESTS_SIMULATED_AVX512_H
#define POLYAD_TESTS_SIMULATED_AVX512_H

#define SIMDE_ENABLE_NATIVE_ALIASES
#define SIMDE_NO_NATIVE
#include <simde/x86/avx2.h>
#include <simde/x86/avx512/loadu.h>
#include <simde/x86/avx512/max.h>
#include <simde/x86/avx512/min.h>

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): Intel's names */

/* SIMDe 0.7 lacks these three. */
#ifndef _mm512_cvtps_pd
#define _mm512_cvtps_pd(floats) __builtin_convertvector(floats, simde__m512d)
#endif
#ifndef _mm512_cvtepi32_pd
typedef int32_t eight_integers __attribute__((vector_size(32)));
#define _mm512_cvtepi32_pd(bits) __builtin_convertvector((eight_integers)(bits), simde__m512d)
#endif
#ifndef _mm512_reduce_add_pd
#define _mm512_reduce_add_pd(v)                                                                    \
    ((((v)[0] + (v)[4]) + ((v)[2] + (v)[6])) + (((v)[1] + (v)[5]) + ((v)[3] + (v)[7])))
#endif

/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

#define POLYAD_NO_INLINE
#define POLYAD_SIMULATED_AVX512
#define polyad_kernels_avx512 simulated_avx512
#define polyad_kernels_avx2 polyad_kernels_portable
#include "core/kernels/avx512.c" /* NOLINT(bugprone-suspicious-include) */
#undef polyad_kernels_avx512
#undef polyad_kernels_avx2

#endif
