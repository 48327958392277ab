/* Runs of selected cells from dense and sparse tensors. */
#include "core/tensor/cells.h"

#include "core/kernels/algebra.h"
#include "core/support/arena.h"

#include <math.h>

size_t polyad_cells_bound(const polyad_tensor *tensor, polyad_cell_choice selection) {
    if (tensor->layout != POLYAD_DENSE)
        return tensor->entries;
    const size_t missing = (size_t)tensor->summary.missing;
    return selection == POLYAD_MISSING_CELLS
               ? missing
               : polyad_cell_count(tensor->order, tensor->shape) - missing;
}

double polyad_missing_share(const polyad_tensor *tensor) {
    double cells = 1;
    for (int n = 0; n < tensor->order; n++)
        cells *= (double)tensor->shape[n];
    return tensor->layout == POLYAD_SPARSE_OBSERVED ? 1 - (double)tensor->entries / cells
                                                    : (double)tensor->summary.missing / cells;
}

static int common_length(int length, const uint32_t *a, const uint32_t *b) {
    int n = 0;
    while (n < length && a[n] == b[n])
        n++;
    return n;
}

static bool next_listed(polyad_cells *cells) {
    const polyad_tensor *tensor = cells->tensor;
    const int last = tensor->order - 1;
    if (cells->position == tensor->entries)
        return false;
    const uint32_t *index = tensor->indices + cells->position * (size_t)tensor->order;
    cells->shared = cells->started ? common_length(last, index, cells->index) : -1;
    for (int n = 0; n < last; n++)
        cells->index[n] = index[n];
    cells->count = 0;
    do {
        cells->lasts[cells->count] = index[last];
        cells->values[cells->count++] = ((const double *)tensor->values)[cells->position++];
        index += tensor->order;
    } while (cells->position < tensor->entries && cells->count < POLYAD_LONGEST_RUN &&
             common_length(last, index, cells->index) == last);
    return true;
}

static bool has_missing(size_t length, const double *values) {
    return isnan(polyad_dot(length, values, values));
}

static void select_all(polyad_cells *cells, size_t length) {
    const uint32_t first = (uint32_t)cells->column;
#pragma omp simd
    for (uint32_t k = 0; k < (uint32_t)length; k++)
        cells->lasts[k] = first + k;
    cells->count = length;
}

/* Without a branch on the value, which a random mask would defeat. */
static void select_values(polyad_cells *cells, size_t length) {
    const bool wants_missing = cells->selection == POLYAD_MISSING_CELLS;
    const bool wants_zeros = cells->selection != POLYAD_NONZERO_CELLS;
    if (wants_zeros && !has_missing(length, cells->values)) {
        select_all(cells, wants_missing ? 0 : length);
        return;
    }
    size_t count = 0;
    for (size_t k = 0; k < length; k++) {
        const double value = cells->values[count] = cells->values[k];
        cells->lasts[count] = (uint32_t)(cells->column + k);
        count += (size_t)(((isnan(value) != 0) == wants_missing) & (wants_zeros | (value != 0)));
    }
    cells->count = count;
}

static bool next_stored(polyad_cells *cells) {
    const polyad_tensor *tensor = cells->tensor;
    const int last = tensor->order - 1;
    cells->shared = cells->started ? last : -1;
    do {
        if (cells->column == tensor->shape[last]) {
            int n = last - 1;
            while (n >= 0 && cells->index[n] + (size_t)1 == tensor->shape[n])
                cells->index[n--] = 0;
            if (n < 0)
                return false;
            cells->index[n]++;
            cells->column = 0;
            cells->shared = n < cells->shared ? n : cells->shared;
        }
        const size_t length =
            polyad_smaller(POLYAD_LONGEST_RUN, tensor->shape[last] - cells->column);
        polyad_tensor_read(tensor, cells->position, length, cells->values);
        select_values(cells, length);
        cells->position += length;
        cells->column += length;
    } while (cells->count == 0);
    return true;
}

bool polyad_cells_next(polyad_cells *cells) {
    const bool found =
        cells->tensor->layout == POLYAD_DENSE ? next_stored(cells) : next_listed(cells);
    cells->started = true;
    return found;
}
