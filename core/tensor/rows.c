#include "core/tensor/rows.h"

#include "core/kernels/algebra.h"

void polyad_tile_multiply(const polyad_row_tile *tile, const double *rows, const double *square,
                          double *out) {
    const size_t rank = tile->rank;
    polyad_kernels_best()->combine_rows(
        &(polyad_contraction){.slab = {square, POLYAD_FLOAT64, rank, rank, rank, false},
                              .rank = tile->count,
                              .weights = rows,
                              .weight_stride = tile->width,
                              .out = out,
                              .out_stride = tile->width});
}

typedef struct columns {
    double *values;
    size_t rows;
} columns;

static void write_columns(const void *context, const polyad_row_tile *tile) {
    const columns *out = context;
    for (size_t r = 0; r < tile->rank; r++)
        for (size_t i = 0; i < tile->count; i++)
            out->values[r * out->rows + tile->first + i] = tile->mttkrp[i * tile->width + r];
}

void polyad_mttkrp_by_rows(polyad_data *data, const polyad_factors *factors, int mode,
                           double *out) {
    const columns target = {out, factors->rows[mode]};
    data->by_rows->load(data, factors, mode);
    data->by_rows->pass(
        data, &(polyad_row_pass){mode, 0, 8 * (double)factors->rank, write_columns, &target}, NULL);
}

static void add_overlap(const void *context, const polyad_row_tile *tile) {
    (void)context;
    tile->sums[0] += polyad_dot(tile->count * tile->width, tile->factor, tile->mttkrp);
}

double polyad_overlap_by_rows(polyad_data *data, const polyad_factors *factors, int mode) {
    double overlap = 0;
    data->by_rows->load(data, factors, -1);
    data->by_rows->pass(data, &(polyad_row_pass){mode, 1, (double)factors->rank, add_overlap, NULL},
                        &overlap);
    return overlap;
}
