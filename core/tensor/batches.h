/* Threaded sums over the cells of each slice of a mode (sliced.h), a batch at a time. */
#ifndef POLYAD_TENSOR_BATCHES_H
#define POLYAD_TENSOR_BATCHES_H

#include "core/kernels/cellwise.h"
#include "core/tensor/data.h"
#include "core/tensor/sliced.h"

typedef struct polyad_batches {
    polyad_data *data; /* for its team, and its count of work */
    const polyad_sliced *sliced;
    const polyad_cellwise_kernels *kernels;
    size_t most; /* cells in a batch */
    double *scratch, *partial;
    size_t scratch_size, partial_size;
} polyad_batches;

/* One thread's view of some cells of a slice, with their models. */
typedef struct polyad_slice_batch {
    polyad_cell_batch cells;
    size_t row;
    double *products;
    double *spare[3]; /* the visitor's own */
} polyad_slice_batch;

typedef struct polyad_tour polyad_tour;

struct polyad_tour {
    const polyad_factors *factors;
    int mode;
    size_t first, count; /* rows */
    size_t outputs;      /* doubles for each row; at most a row system */
    double cost;         /* multiply-adds for each cell, beyond forming its model */
    const double *steps; /* NULL, or shaped as the factor: rows that are zero there are skipped */
    /* Adds what the batch gives to its row's sums, which begin as zeros. */
    void (*visit)(const polyad_batches *batches, const polyad_tour *tour, polyad_slice_batch *batch,
                  double *sums);
};

void polyad_batches_reserve(polyad_batches *batches, polyad_data *data,
                            const polyad_data_source *source, polyad_arena *arena);

/* Writes each row's outputs, row after row. */
void polyad_batches_tour(const polyad_batches *batches, const polyad_tour *tour, double *out);

#endif
