/* Deals each run of cells out to every mode's copy. */
#include "core/tensor/sliced.h"

#include "core/kernels/cellwise.h"
#include "core/tensor/weighed.h"

#include <string.h>

/* A listed cell takes about this many times as long as one in its place. */
enum { LISTED_COST = 6 };

/* A mode this long gives the kernels whole vectors to work on. */
enum { LONG_ENOUGH = 24 };

bool polyad_is_dense_enough(const polyad_tensor *tensor, size_t count) {
    const size_t cells = polyad_cell_count(tensor->order, tensor->shape);
    return cells > 0 && cells / LISTED_COST <= count;
}

/* In their own order, which keeps the writes together, unless the last one is short. */
static void order_others(const polyad_tensor *tensor, int mode, int *others) {
    const int last = tensor->order - 2;
    for (int level = 0; level <= last; level++)
        others[level] = level + (level >= mode);
    for (int level = last - 1; level >= 0 && tensor->shape[others[last]] < LONG_ENOUGH; level--) {
        const int other = others[level];
        if (tensor->shape[other] <= tensor->shape[others[last]])
            continue;
        others[level] = others[last];
        others[last] = other;
    }
}

polyad_sliced *polyad_sliced_reserve(const polyad_tensor *tensor, size_t count, bool has_weights,
                                     polyad_arena *arena) {
    polyad_sliced *self = polyad_arena_object(arena, sizeof *self);
    if (!self)
        return NULL;
    self->is_dense = polyad_is_dense_enough(tensor, count);
    self->count = count;
    for (int n = 0; n < tensor->order; n++) {
        polyad_mode_cells *slices = &self->modes[n];
        size_t room = count;
        order_others(tensor, n, slices->others);
        if (self->is_dense) {
            slices->length = polyad_cell_count(tensor->order, tensor->shape) / tensor->shape[n];
            slices->width =
                polyad_pieces(slices->length, POLYAD_CELL_MULTIPLE) * POLYAD_CELL_MULTIPLE;
            room = polyad_times(slices->width, tensor->shape[n]);
        } else {
            slices->starts = polyad_arena_array(arena, tensor->shape[n] + 2, sizeof(size_t));
            slices->keys =
                polyad_arena_array(arena, count, (size_t)(tensor->order - 1) * sizeof(uint32_t));
        }
        slices->values = polyad_arena_matrix(arena, room, 1);
        slices->weights = has_weights ? polyad_arena_matrix(arena, room, 1) : NULL;
    }
    return self;
}

static void put_in_places(const polyad_mode_cells *slices, int mode, const polyad_weighed *cells) {
    const polyad_cells *run = &cells->run;
    const int last = cells->tensor->order - 1;
    size_t strides[POLYAD_MAX_ORDER] = {0}, first = 0, span = 1;
    for (int level = last; level-- > 0; span *= cells->tensor->shape[slices->others[level]])
        strides[slices->others[level]] = span;
    strides[mode] = slices->width;
    for (int n = 0; n < last; n++)
        first += strides[n] * run->index[n];
    for (size_t k = 0; k < run->count; k++)
        slices->values[first + strides[last] * run->lasts[k]] = run->values[k];
    for (size_t k = 0; slices->weights && k < run->count; k++)
        slices->weights[first + strides[last] * run->lasts[k]] = cells->weights[k];
}

/* Each slice's start is kept one place late, and is moved on to the next one's as it fills. */
static void find_starts(polyad_sliced *self, polyad_weighed cells) {
    const polyad_tensor *tensor = cells.tensor;
    while (polyad_weighed_next(&cells))
        for (int n = 0; n < tensor->order; n++)
            for (size_t k = 0; k < cells.run.count; k++)
                self->modes[n].starts[polyad_weighed_index(&cells, k, n) + (size_t)2]++;
    for (int n = 0; n < tensor->order; n++)
        for (size_t i = 2; i < tensor->shape[n] + 2; i++)
            self->modes[n].starts[i] += self->modes[n].starts[i - 1];
}

static void put_in_list(const polyad_mode_cells *slices, int mode, const polyad_weighed *cells) {
    const size_t depth = (size_t)cells->tensor->order - 1;
    for (size_t k = 0; k < cells->run.count; k++) {
        const size_t place = slices->starts[polyad_weighed_index(cells, k, mode) + (size_t)1]++;
        for (size_t level = 0; level < depth; level++)
            slices->keys[place * depth + level] =
                polyad_weighed_index(cells, k, slices->others[level]);
        slices->values[place] = cells->run.values[k];
        if (slices->weights)
            slices->weights[place] = cells->weights[k];
    }
}

/* In all places, or only past the slices' ends if `count` cells will fill the rest. A double whose
 * bits are all set is a NaN. */
static void mark_absent(const polyad_mode_cells *slices, size_t rows, size_t count) {
    const size_t first = count == rows * slices->length ? slices->length : 0;
    for (size_t i = 0; i < rows; i++)
        memset(slices->values + i * slices->width + first, 0xff,
               (slices->width - first) * sizeof(double));
}

void polyad_sliced_fill(polyad_sliced *self, const polyad_tensor *tensor,
                        const polyad_tensor *cell_weights, polyad_conversion conversion) {
    polyad_weighed cells = {.tensor = tensor, .cell_weights = cell_weights};
    if (!self->is_dense)
        find_starts(self, cells);
    for (int n = 0; self->is_dense && n < tensor->order; n++)
        mark_absent(&self->modes[n], tensor->shape[n], self->count);
    while (polyad_weighed_next(&cells)) {
        for (size_t k = 0; k < cells.run.count; k++) {
            const double value = cells.run.values[k];
            cells.run.values[k] = conversion.scale * (value == 0 ? conversion.zero : value);
            cells.weights[k] /= conversion.weight_unit;
        }
        for (int n = 0; n < tensor->order; n++)
            (self->is_dense ? put_in_places : put_in_list)(&self->modes[n], n, &cells);
    }
}
