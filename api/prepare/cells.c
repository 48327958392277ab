#include "api/prepare/cells.h"

#include <string.h>

static void block_reset(cell_block *block, int order, size_t count) {
    block->count = count;
    block->order = order;
    for (int mode = 0; mode < POLYAD_MAX_ORDER; mode++)
        block->index[mode] = block->space[mode];
}

void block_locate(cell_block *block, int order, const size_t *shape, size_t first, size_t count) {
    block_reset(block, order, count);
    size_t stride = 1;
    for (int mode = order; mode-- > 0; stride *= shape[mode]) {
        const size_t length = shape[mode];
        size_t index = first / stride % length, left = stride - first % stride;
        size_t *indices = block->index[mode];
        for (size_t cell = 0; cell < count; cell++) {
            indices[cell] = index;
            if (--left == 0) {
                left = stride;
                index = index + 1 == length ? 0 : index + 1;
            }
        }
    }
}

void block_fetch(cell_block *block, const polyad_tensor *tensor, size_t first, size_t count) {
    const size_t order = (size_t)tensor->order;
    if (tensor->layout == POLYAD_DENSE) {
        block_locate(block, tensor->order, tensor->shape, first, count);
    } else {
        block_reset(block, tensor->order, count);
        for (size_t cell = 0; cell < count; cell++)
            for (size_t mode = 0; mode < order; mode++)
                block->index[mode][cell] = tensor->indices[(first + cell) * order + mode];
    }
    block->is_complex = tensor->element == POLYAD_COMPLEX128;
    if (!block->is_complex) {
        polyad_tensor_read(tensor, first, count, block->values);
        return;
    }
    const double *pairs = (const double *)tensor->values + 2 * first;
    for (size_t cell = 0; cell < count; cell++) {
        block->values[cell] = pairs[2 * cell];
        block->imaginary[cell] = pairs[2 * cell + 1];
    }
}

void block_filter(cell_block *block, const bool *keep) {
    size_t kept = 0;
    for (size_t cell = 0; cell < block->count; cell++) {
        if (!keep[cell])
            continue;
        for (int mode = 0; mode < block->order; mode++)
            block->index[mode][kept] = block->index[mode][cell];
        if (block->is_complex)
            block->imaginary[kept] = block->imaginary[cell];
        block->values[kept++] = block->values[cell];
    }
    block->count = kept;
}

void block_multiply(cell_block *block, int mode, const double *factors) {
    const size_t *indices = block->index[mode];
    for (size_t cell = 0; cell < block->count; cell++)
        block->values[cell] *= factors[indices[cell]];
}

void block_positions(const cell_block *block, const size_t *shape, unsigned modes,
                     size_t *positions) {
    const size_t count = block->count;
    memset(positions, 0, count * sizeof *positions);
    for (int mode = 0; mode < block->order; mode++) {
        const size_t length = shape[mode], *indices = block->index[mode];
        for (size_t cell = 0; modes >> mode & 1 && cell < count; cell++)
            positions[cell] = positions[cell] * length + indices[cell];
    }
}

unsigned every_mode(int order) {
    return (1U << order) - 1;
}

size_t cells_across(int order, const size_t *shape, unsigned modes) {
    size_t cells = 1;
    for (int mode = 0; mode < order; mode++)
        if (modes >> mode & 1 && __builtin_mul_overflow(cells, shape[mode], &cells))
            return 0;
    return cells;
}
