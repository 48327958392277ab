/* The matrices that a PARAFAC2 model is fitted to: the tensor's own slices, or a sketch of them. */
#ifndef POLYAD_PARAFAC2_SLICES_H
#define POLYAD_PARAFAC2_SLICES_H

#include "core/kernels/kernels.h"
#include "core/solvers/problem.h"

typedef struct polyad_slices {
    size_t count, width;
    size_t rows;     /* of them all */
    size_t *lengths; /* 0 for an empty slice, and otherwise at least the rank */
    size_t *starts;  /* the rows before each */
    double norm_squared;
    /* The tensor's own. */
    const polyad_data_source *source;
    size_t *holes; /* the missing cells of each; NULL if there are none at all */
    bool *is_thin; /* for each row: it has fewer observed cells than the model has components */
    /* A sketch: slice k is by columns from values + starts[k] * width, and its columns stand for
     * those of `basis`. */
    double *values;
    const double *basis;
} polyad_slices;

/* Finds the lengths. A slice that is shorter than the rank gains rows of missing cells. */
void polyad_slices_open(polyad_slices *slices, const polyad_problem *problem, polyad_arena *arena);

/* The rows of slice k up to its last observed cell, and whether one of them has none. */
size_t polyad_observed_length(const polyad_tensor *tensor, size_t k);
bool polyad_has_missing_row(const polyad_slices *slices, size_t k);

/* A slice's block in an array that has `columns` for each row of each slice. It is by columns. */
static inline double *polyad_slice_block(const polyad_slices *slices, size_t k, size_t columns,
                                         double *all) {
    return all + slices->starts[k] * columns;
}

typedef struct polyad_slice {
    polyad_slab slab;
    bool is_transposed, has_holes;
    double scale;
} polyad_slice;

polyad_slice polyad_slice_at(const polyad_slices *slices, size_t k);

/* out = X right, and out = X' left, for a slice without holes. */
void polyad_slice_times(const polyad_slice *slice, size_t columns, const double *right,
                        double *out);
void polyad_slice_across(const polyad_slice *slice, size_t columns, const double *left,
                         double *out);

/* The squared error of left right' over the observed cells of one of the tensor's own slices. One
 * that has holes becomes a copy in `room`, with the model's values in them. */
double polyad_slice_compare(polyad_slice *slice, size_t rank, const double *left,
                            const double *right, double *room);
size_t polyad_slice_room(const polyad_problem *problem);

#endif
