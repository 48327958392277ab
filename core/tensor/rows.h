/* What sparse data offer beyond data.h: the MTTKRP a few rows at a time, while those are in cache.
 *
 * Such data keep their own copy of the factors, as tables (listed.h). On long modes, M as a whole
 * and every further pass over a factor would cost more than the tensor does. */
#ifndef POLYAD_TENSOR_ROWS_H
#define POLYAD_TENSOR_ROWS_H

#include "core/kernels/listed.h"
#include "core/tensor/data.h"

/* Rows [first, first + count) of a mode. Each array is by rows, padded with zeros to `width`. */
typedef struct polyad_row_tile {
    size_t first, count, rank, width;
    double *factor; /* in its table */
    double *mttkrp;
    double *spare[2]; /* the task's own, but their padding must stay zero */
    double *sums;     /* to be added to */
} polyad_row_tile;

/* Runs on any thread, and sees each row once. */
typedef void polyad_row_task(const void *context, const polyad_row_tile *tile);

typedef struct polyad_row_pass {
    int mode;
    size_t outputs; /* sums; at most polyad_most_row_sums */
    double cost;    /* the task's multiply-adds for each row */
    polyad_row_task *task;
    const void *context;
} polyad_row_pass;

typedef struct polyad_row_access {
    /* Fills the tables of every mode but `skipped`, which may be -1. */
    void (*load)(polyad_data *data, const polyad_factors *factors, int skipped);
    /* Later passes see what the task does to the table. `totals` gets the sums of all the tiles. */
    void (*pass)(polyad_data *data, const polyad_row_pass *pass, double *totals);
    /* Copies a table to its factor. It is never interrupted. */
    void (*store)(polyad_data *data, polyad_factors *factors, int mode);
    /* Changes whenever anything but a task changes the tables. */
    size_t (*generation)(const polyad_data *data);
} polyad_row_access;

static inline size_t polyad_table_width(size_t rank) {
    return polyad_pieces(rank, POLYAD_WIDTH_MULTIPLE) * POLYAD_WIDTH_MULTIPLE;
}

static inline size_t polyad_most_row_sums(size_t width) {
    return width * width + 1;
}

/* out = rows times a symmetric rank x rank matrix, for two of the tile's arrays. */
void polyad_tile_multiply(const polyad_row_tile *tile, const double *rows, const double *square,
                          double *out);

/* The `mttkrp` operation of any data that have `by_rows`. */
void polyad_mttkrp_by_rows(polyad_data *data, const polyad_factors *factors, int mode, double *out);

/* <A, M>, without forming M. */
double polyad_overlap_by_rows(polyad_data *data, const polyad_factors *factors, int mode);

#endif
