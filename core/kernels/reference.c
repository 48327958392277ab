/* The kernels as plain loops: the definition of the fast ones, and their path for slabs narrower
 * than a vector. */
#include "core/kernels/kernels.h"

#include <math.h>

static double cell(const polyad_slab *slab, size_t row, size_t column) {
    return polyad_value_at(slab->values, slab->element, row * slab->stride + column);
}

static void combine_rows(const polyad_contraction *task) {
    for (size_t r = 0; r < task->rank; r++)
        for (size_t j = 0; j < task->slab.columns; j++) {
            double sum = 0;
            for (size_t i = 0; i < task->slab.rows; i++)
                sum += cell(&task->slab, i, j) * task->weights[r * task->weight_stride + i];
            task->out[r * task->out_stride + j] = sum;
        }
}

static void dot_rows(const polyad_contraction *task) {
    for (size_t r = 0; r < task->rank; r++)
        for (size_t i = 0; i < task->slab.rows; i++) {
            double sum = 0;
            for (size_t j = 0; j < task->slab.columns; j++)
                sum += cell(&task->slab, i, j) * task->weights[r * task->weight_stride + j];
            task->out[r * task->out_stride + i] = sum;
        }
}

static double squared_distance(const polyad_comparison *task) {
    double sum = 0;
    for (size_t i = 0; i < task->slab.rows; i++)
        for (size_t j = 0; j < task->slab.columns; j++) {
            double gap = task->scale * cell(&task->slab, i, j);
            for (size_t r = 0; r < task->rank; r++)
                gap -=
                    task->left[r * task->left_stride + i] * task->right[r * task->right_stride + j];
            sum += gap * gap;
        }
    return sum;
}

static void descend(const polyad_descent *task) {
    for (size_t i = 0; i < task->rows; i++)
        for (size_t pass = 0; pass < task->passes; pass++)
            for (size_t r = 0; r < task->rank; r++) {
                double z = task->mttkrp[r * task->stride + i] * task->inverse[r];
                for (size_t s = 0; s < task->rank; s++)
                    z += task->coupling[r * task->rank + s] * task->factor[s * task->stride + i];
                z = copysign(fmax(fabs(z) - task->l1 * task->inverse[r], 0), z);
                task->factor[r * task->stride + i] = fmin(fmax(z, task->lower), task->upper);
            }
}

static double dot(size_t count, const double *x, const double *y) {
    double sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += x[i] * y[i];
    return sum;
}

static void add_scaled(size_t count, double factor, const double *x, double *y) {
    for (size_t i = 0; i < count; i++)
        y[i] += factor * x[i];
}

static double *entry(const polyad_row_matrices *matrices, size_t i, size_t r, size_t s) {
    const size_t column = r < s ? polyad_triangle(s) + r : polyad_triangle(r) + s;
    return matrices->entries + column * matrices->rows + i;
}

/* Symmetric Gauss-Jordan elimination on the free pivots, which leaves minus the inverse. */
static void invert_row(const polyad_row_matrices *out, size_t i, const double *free) {
    for (size_t k = 0; k < out->rank; k++) {
        const double reciprocal = free[k * out->rows + i] / fmax(*entry(out, i, k, k), 1e-200);
        for (size_t r = 0; r < out->rank; r++)
            for (size_t s = 0; r != k && s <= r; s++)
                if (s != k)
                    *entry(out, i, r, s) -=
                        *entry(out, i, r, k) * reciprocal * *entry(out, i, s, k);
        for (size_t r = 0; r < out->rank; r++)
            *entry(out, i, r, k) *= reciprocal;
        *entry(out, i, k, k) = -reciprocal;
    }
}

static void invert_rows(const polyad_row_matrices *out, const double *matrix, const double *free) {
    for (size_t i = 0; i < out->rows; i++) {
        for (size_t r = 0; r < out->rank; r++)
            for (size_t s = 0; s <= r; s++)
                *entry(out, i, r, s) = matrix[r * out->rank + s];
        invert_row(out, i, free);
        for (size_t column = 0; column < polyad_triangle(out->rank); column++)
            out->entries[column * out->rows + i] *= -1;
    }
}

static void multiply_rows(const polyad_row_matrices *matrices, const double *x, double *out) {
    for (size_t i = 0; i < matrices->rows; i++)
        for (size_t r = 0; r < matrices->rank; r++) {
            double sum = 0;
            for (size_t s = 0; s < matrices->rank; s++)
                sum += *entry(matrices, i, r, s) * x[s * matrices->rows + i];
            out[r * matrices->rows + i] = sum;
        }
}

const polyad_kernels polyad_kernels_reference = {
    "reference", 1,   combine_rows, dot_rows,    squared_distance, descend,
    NULL,        dot, add_scaled,   invert_rows, multiply_rows};
