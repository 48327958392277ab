/* The sparse MTTKRP for AVX-512, on tables whose rows are whole vectors. */
#include "core/kernels/inline.h"
#include "core/kernels/listed.h"

#ifdef __x86_64__
enum { LANES = 8 };
typedef double vector __attribute__((vector_size(64), aligned(8), may_alias));

#include "core/kernels/listed_contract.h"

void polyad_contract_avx512(const polyad_stretch *stretch, const size_t *starts, size_t count,
                            double *out) {
    if (stretch->width % LANES == 0)
        contract(stretch, starts, count, out);
    else
        polyad_listed_avx2.contract(stretch, starts, count, out);
}
#endif
