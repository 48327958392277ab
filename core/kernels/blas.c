/* The contractions as calls to dgemm, which packs its operands and so pays only at high rank. */
#include "core/kernels/kernels.h"
#include "core/kernels/openblas.h"

#include <string.h>

/* The slab by rows is its own transpose by columns. */
static void multiply(const polyad_contraction *task, bool transposed, size_t kept, size_t length) {
    polyad_dgemm(transposed, (int)kept, (int)task->rank, (int)length, task->slab.values,
                 (int)task->slab.stride, task->weights, (int)task->weight_stride, 0, task->out,
                 (int)task->out_stride);
}

static void combine_rows(const polyad_contraction *task) {
    multiply(task, false, task->slab.columns, task->slab.rows);
}

static void dot_rows(const polyad_contraction *task) {
    multiply(task, true, task->slab.rows, task->slab.columns);
}

const polyad_kernels polyad_kernels_blas = {
    .name = "openblas", .combine_rows = combine_rows, .dot_rows = dot_rows};

/* Doubles in the vectors that OpenBLAS uses. It falls back to old kernels on a processor that it
 * does not know, or when OPENBLAS_CORETYPE says so. */
static size_t blas_lanes(void) {
    const char *core = polyad_blas_name();
    if (strstr("SkylakeX Cooperlake SapphireRapids", core))
        return 8;
    return strstr("Haswell Zen", core) ? 4 : 2;
}

size_t polyad_blas_rank(const polyad_kernels *ours) {
    if (blas_lanes() < ours->lanes)
        return SIZE_MAX;
    return ours == &polyad_kernels_portable ? 24 : 24 * ours->lanes;
}
