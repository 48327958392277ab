/* The inner loops, once for each instruction set. They run on one thread and allocate nothing. */
#ifndef POLYAD_KERNELS_KERNELS_H
#define POLYAD_KERNELS_KERNELS_H

#include "polyad.h"

/* A block of tensor values, by rows. Strides count elements. */
typedef struct polyad_slab {
    const void *values;
    polyad_element element; /* any real type */
    size_t rows, columns, stride;
    bool streamed; /* too large for the caches, so worth prefetching */
} polyad_slab;

/* A slab contracted with `rank` vectors: vector r is at weights + r * weight_stride, and its result
 * goes to out + r * out_stride. */
typedef struct polyad_contraction {
    polyad_slab slab;
    size_t rank;
    const double *weights;
    size_t weight_stride;
    double *out;
    size_t out_stride;
} polyad_contraction;

/* A slab beside the model sum_r left(i, r) right(j, r), both stored by columns. */
typedef struct polyad_comparison {
    polyad_slab slab;
    double scale;
    size_t rank;
    const double *left, *right;
    size_t left_stride, right_stride;
} polyad_comparison;

enum { POLYAD_DESCENT_ROWS = 64 };

/* Cyclic coordinate descent on up to POLYAD_DESCENT_ROWS rows of A. For r = 0, 1, ... in each pass:
 *   z = m_r * inverse[r] + sum_s coupling[r * rank + s] a_s
 *   a_r = clamp(z shrunk towards 0 by l1 * inverse[r]) */
typedef struct polyad_descent {
    double *factor;
    const double *mttkrp;
    size_t rows, stride, rank, passes;
    const double *coupling, *inverse;
    double l1, lower, upper;
    double *scratch; /* 2 * rank * POLYAD_DESCENT_ROWS */
} polyad_descent;

/* A symmetric matrix for each row of a factor. Entry (r, s) with s <= r of all the rows is column
 * r (r + 1) / 2 + s of `entries`. Factor-shaped arrays beside it are by columns too. */
typedef struct polyad_row_matrices {
    double *entries;
    size_t rows, rank;
} polyad_row_matrices;

enum { POLYAD_ROW_MATRIX_RANK = 16 }; /* the largest that the kernels take */

static inline size_t polyad_triangle(size_t rank) {
    return rank * (rank + 1) / 2;
}

/* For each row a of A, moves towards the least a H a' / 2 - a m' within the box, by up to `rounds`
 * exact solves over the entries that seem free. No row gets worse. */
typedef struct polyad_pivoting {
    double *factor;
    const double *mttkrp, *hessian;
    size_t rows, stride, rank, rounds;
    double lower, upper;
} polyad_pivoting;

enum { POLYAD_PIVOTING_RANK = 24 }; /* the largest that the kernels take */

/* The share by which H's diagonal is raised in those solves, so that it may be singular. */
#define POLYAD_PIVOTING_RAISE 1e-9

typedef struct polyad_kernels {
    const char *name;
    size_t lanes;
    /* out(j, r) = sum_i x(i, j) w(i, r) */
    void (*combine_rows)(const polyad_contraction *task);
    /* out(i, r) = sum_j x(i, j) w(j, r) */
    void (*dot_rows)(const polyad_contraction *task);
    /* sum (scale * x(i, j) - model(i, j))^2 */
    double (*squared_distance)(const polyad_comparison *task);
    void (*descend)(const polyad_descent *task);
    void (*pivot)(const polyad_pivoting *task); /* not in the reference: its outcome defines it */
    double (*dot)(size_t count, const double *x, const double *y);
    /* y += factor * x */
    void (*add_scaled)(size_t count, double factor, const double *x, double *y);
    /* Gives each row the inverse of the part of a positive definite `matrix` in which that row of
     * `free` is 1, and zeros where it is 0. */
    void (*invert_rows)(const polyad_row_matrices *out, const double *matrix, const double *free);
    /* Each row of `out` is that row's matrix times that row of `x`. They must not overlap. */
    void (*multiply_rows)(const polyad_row_matrices *matrices, const double *x, double *out);
} polyad_kernels;

extern const polyad_kernels polyad_kernels_avx512, polyad_kernels_avx2, polyad_kernels_portable;

/* Plain loops that say what the others must compute. */
extern const polyad_kernels polyad_kernels_reference;

/* The two contractions alone, by dgemm: for float64 slabs whose strides fit an int. */
extern const polyad_kernels polyad_kernels_blas;

/* The rank from which those beat `ours`. */
size_t polyad_blas_rank(const polyad_kernels *ours);

/* The sets that this processor can run, fastest first; NULL past the last. */
const polyad_kernels *polyad_kernels_at(size_t index);

static inline const polyad_kernels *polyad_kernels_best(void) {
    return polyad_kernels_at(0);
}

/* One value of a real array, as a double. */
static inline double polyad_value_at(const void *values, polyad_element element, size_t index) {
    switch (element) {
    case POLYAD_FLOAT32:
        return ((const float *)values)[index];
    case POLYAD_INT16:
        return ((const int16_t *)values)[index];
    case POLYAD_UINT16:
        return ((const uint16_t *)values)[index];
    case POLYAD_UINT8:
        return ((const uint8_t *)values)[index];
    default:
        return ((const double *)values)[index];
    }
}

/* The part of `slab` that starts at (row, column). */
static inline polyad_slab polyad_slab_part(polyad_slab slab, size_t row, size_t rows, size_t column,
                                           size_t columns) {
    size_t offset = (row * slab.stride + column) * polyad_element_size(slab.element);
    slab.values = (const char *)slab.values + offset;
    slab.rows = rows;
    slab.columns = columns;
    return slab;
}

#endif
