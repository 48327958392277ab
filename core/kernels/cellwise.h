/* The inner loops for losses that are summed cell by cell, once for each instruction set.
 *
 * They work on a batch of one slice's cells. A cell's products are those of the other modes'
 * entries, one for each component, and are stored by columns of `count`. */
#ifndef POLYAD_KERNELS_CELLWISE_H
#define POLYAD_KERNELS_CELLWISE_H

#include "core/kernels/kernels.h"

enum { POLYAD_CELL_MULTIPLE = 8 };

typedef struct polyad_cell_batch {
    size_t count;          /* a multiple of POLYAD_CELL_MULTIPLE */
    const double *values;  /* a cell that is NaN adds nothing */
    const double *weights; /* NULL for ones */
    double *models;
    double delta, cap; /* as in polyad_thresholds */
} polyad_cell_batch;

/* All but `to_mean` take each cell times its weight. */
typedef struct polyad_cell_loss {
    /* The sum of the losses, less the constants of loss.h. */
    double (*value)(const polyad_cell_batch *batch);
    /* Each cell's slope in its model, and a curvature that is never negative. */
    void (*derive)(const polyad_cell_batch *batch, double *slopes, double *curvatures);
    /* What these changes to the models would add to the value, free of cancellation. It is infinite
     * if one would all but vanish under a positive cell. NULL where the curvature majorises. */
    double (*rise)(const polyad_cell_batch *batch, const double *changes);
    /* Replaces the models by the values that they predict. NULL where those are the same. */
    void (*to_mean)(const polyad_cell_batch *batch);
} polyad_cell_loss;

typedef struct polyad_cellwise_kernels {
    /* out = factor * in, for any count. */
    void (*multiply)(size_t count, double factor, const double *in, double *out);
    /* out[k] = sum_r row[r * stride] products(k, r) */
    void (*combine)(size_t count, size_t rank, const double *products, const double *row,
                    size_t stride, double *out);
    /* Adds to a row system (data.h) the cells' gradient, and their Hessian where s <= r. */
    void (*add_system)(size_t count, size_t rank, const double *products, const double *slopes,
                       const double *curvatures, double *system);
    /* sum weight (scale (value - model))^2 */
    double (*squared_error)(const polyad_cell_batch *batch, double scale);
    const polyad_cell_loss *losses; /* by polyad_loss */
} polyad_cellwise_kernels;

extern const polyad_cellwise_kernels polyad_cellwise_avx512, polyad_cellwise_avx2,
    polyad_cellwise_portable;

/* Those for the same instruction set. */
static inline const polyad_cellwise_kernels *polyad_cellwise_for(const polyad_kernels *dense) {
#ifdef __x86_64__
    if (dense == &polyad_kernels_avx512)
        return &polyad_cellwise_avx512;
    if (dense == &polyad_kernels_avx2)
        return &polyad_cellwise_avx2;
#endif
    (void)dense;
    return &polyad_cellwise_portable;
}

#endif
