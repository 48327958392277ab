/* The body of the vector kernels, included once by each instruction set's file, which first
 * defines:
 *
 *   LANES, vector          doubles in a register, and its type
 *   ACCUMULATORS           registers that a tile may keep sums in
 *   DOT_ROWS               rows in a tile of dot_rows
 *   widen(address, type)   loads LANES values of any real type
 *   NARROWER               the kernels for slabs narrower than a vector
 *   in_register(v)         keeps a loaded vector from being loaded again for each use
 *   lesser, greater, total lane-wise minimum and maximum, and the sum of the lanes
 *
 * The tensor is never packed or copied: at low rank that would cost more than the arithmetic. Each
 * tile keeps its sums in registers; its sizes and the element type are constants after inlining. */
#ifndef POLYAD_KERNELS_VECTOR_LOOPS_H
#define POLYAD_KERNELS_VECTOR_LOOPS_H

#include "core/kernels/kernels.h"
#include "core/support/arena.h"

#include <string.h>

/* A loop along one side of a tile, unrolled whole. */
// NOLINTNEXTLINE(bugprone-macro-parentheses): `index` is declared here
#define EACH(index, count) _Pragma("GCC unroll 8") for (size_t index = 0; index < (count); index++)

enum {
    TILE = 8,                                 /* no side of a tile is longer */
    COMBINE_RANK = ACCUMULATORS > 12 ? 8 : 6, /* components in a tile of combine_rows */
    DOT_RANK = ACCUMULATORS / DOT_ROWS,       /* and of dot_rows */
    DISTANCE_ROWS = 4,
    DISTANCE_VECTORS = ACCUMULATORS > 12 ? 4 : 2,
    DESCENT_VECTORS = 8,
    LINE = 64
};

INLINE vector load(const double *address) {
    vector value;
    memcpy(&value, address, sizeof value);
    return value;
}

INLINE void store(double *address, vector value) {
    memcpy(address, &value, sizeof value);
}

INLINE vector splat(double value) {
    return value - (vector){0};
}

INLINE size_t width_of(polyad_element element) {
    return element == POLYAD_FLOAT64   ? 8
           : element == POLYAD_FLOAT32 ? 4
           : element == POLYAD_UINT8   ? 1
                                       : 2;
}

/* 1 in the last `count` lanes. A row's ragged end is read as its last whole vector, times this. */
INLINE vector last_lanes(size_t count) {
    static const double steps[16] = {0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1};
    return load(steps + 8 - LANES + count);
}

/* A prefetch may point past the array, so its address is formed as an integer. */
INLINE void prefetch(const char *address, size_t offset) {
    __builtin_prefetch((const void *)((uintptr_t)address + offset), 0, 2); // NOLINT(performance-*)
}

/* `rank` cut into tiles of nearly equal size: `longer` of them have one more than `size`. */
typedef struct tiling {
    size_t count, size, longer;
} tiling;

INLINE tiling tile_rank(size_t rank, size_t most) {
    size_t count = polyad_pieces(rank, most);
    return (tiling){count, rank / count, rank % count};
}

/* Calls FUNCTION(arguments, type) with the type as a constant. */
#define FOR_ELEMENT(element, FUNCTION, ...)                                                        \
    ((element) == POLYAD_FLOAT64   ? FUNCTION(__VA_ARGS__, POLYAD_FLOAT64)                         \
     : (element) == POLYAD_FLOAT32 ? FUNCTION(__VA_ARGS__, POLYAD_FLOAT32)                         \
     : (element) == POLYAD_INT16   ? FUNCTION(__VA_ARGS__, POLYAD_INT16)                           \
     : (element) == POLYAD_UINT16  ? FUNCTION(__VA_ARGS__, POLYAD_UINT16)                          \
                                   : FUNCTION(__VA_ARGS__, POLYAD_UINT8))

/* Calls FUNCTION(arguments, size) with the size, from 1 to `most`, as a constant. */
#define FOR_SIZE(size, most, FUNCTION, ...)                                                        \
    ((most) >= 8 && (size) == 8   ? FUNCTION(__VA_ARGS__, 8)                                       \
     : (most) >= 7 && (size) == 7 ? FUNCTION(__VA_ARGS__, 7)                                       \
     : (most) >= 6 && (size) == 6 ? FUNCTION(__VA_ARGS__, 6)                                       \
     : (most) >= 5 && (size) == 5 ? FUNCTION(__VA_ARGS__, 5)                                       \
     : (most) >= 4 && (size) == 4 ? FUNCTION(__VA_ARGS__, 4)                                       \
     : (most) >= 3 && (size) == 3 ? FUNCTION(__VA_ARGS__, 3)                                       \
     : (most) >= 2 && (size) == 2 ? FUNCTION(__VA_ARGS__, 2)                                       \
                                  : FUNCTION(__VA_ARGS__, 1))

/* Where a tile reads and writes. Strides of x are in bytes. */
typedef struct tile {
    const char *x;
    size_t x_stride, length;
    const double *weights;
    size_t weight_stride;
    double *out;
    size_t out_stride;
    bool adds;     /* to what an earlier block left in `out` */
    size_t ragged; /* columns in a last, partial vector */
    size_t ahead;  /* bytes from what is read to what should be prefetched, or 0 */
    size_t pace;   /* dot_rows: how far that moves for each vector read */
} tile;

/* ---- combine_rows: vectors run along the rows, and weights are broadcast ---- */

INLINE void combine_tile(const tile *t, polyad_element element, size_t vectors, size_t rank) {
    const size_t step = LANES * width_of(element);
    vector sums[TILE][TILE];
    EACH(r, rank) EACH(v, vectors) sums[r][v] = splat(0);
    const char *x = t->x;
    for (size_t i = 0; i < t->length; i++, x += t->x_stride) {
        vector values[TILE];
        EACH(v, vectors) {
            values[v] = widen(x + v * step, element);
            if (v * step % LINE == 0)
                prefetch(x, t->ahead + v * step);
        }
        EACH(r, rank) {
            vector weight = splat(t->weights[r * t->weight_stride + i]);
            EACH(v, vectors) sums[r][v] += weight * values[v];
        }
    }
    EACH(r, rank) EACH(v, vectors) {
        double *out = t->out + r * t->out_stride + v * LANES;
        if (!t->adds)
            store(out, sums[r][v]);
        else if (vectors == 1 && t->ragged)
            store(out, load(out) + sums[r][v] * last_lanes(t->ragged));
        else
            store(out, load(out) + sums[r][v]);
    }
}

/* Every component, for the columns from `*column` on that fill whole tiles. */
INLINE void combine_columns(const tile *block, size_t *column, size_t end, tiling tiles,
                            polyad_element element, size_t vectors) {
    const size_t most = polyad_smaller(COMBINE_RANK, ACCUMULATORS / vectors);
    for (; *column + vectors * LANES <= end; *column += vectors * LANES) {
        tile t = *block;
        t.x += *column * width_of(element);
        t.out += *column;
        for (size_t index = 0; index < tiles.count; index++) {
            size_t size = tiles.size + (index < tiles.longer);
            FOR_SIZE(size, most, combine_tile, &t, element, vectors);
            t.weights += size * t.weight_stride;
            t.out += size * t.out_stride;
            t.ahead = 0;
        }
    }
}

INLINE void combine_slab(const polyad_contraction *task, polyad_element element) {
    const polyad_slab *slab = &task->slab;
    const tiling tiles = tile_rank(task->rank, COMBINE_RANK);
    const size_t vectors = polyad_smaller(4, ACCUMULATORS / (tiles.size + (tiles.longer > 0)));
    /* Memory serves few streams well; in cache, longer blocks save loading and storing the sums. */
    const size_t most = slab->streamed && tiles.count < 4 ? 16 : 64;
    const size_t block_rows = polyad_pieces(slab->rows, polyad_pieces(slab->rows, most));
    const size_t x_stride = slab->stride * width_of(element);
    /* Long rows are prefetched a little way along, and short ones a block down. */
    const bool short_rows = slab->columns * width_of(element) < 3000;
    const size_t ahead = slab->streamed && short_rows ? block_rows * x_stride : 4 * LINE;
    for (size_t row = 0; row < slab->rows; row += block_rows) {
        tile block = {(const char *)slab->values + row * x_stride,
                      x_stride,
                      polyad_smaller(block_rows, slab->rows - row),
                      task->weights + row,
                      task->weight_stride,
                      task->out,
                      task->out_stride,
                      row > 0,
                      0,
                      ahead,
                      0};
        size_t column = 0;
        if (vectors == 4)
            combine_columns(&block, &column, slab->columns, tiles, element, 4);
        else if (vectors == 3)
            combine_columns(&block, &column, slab->columns, tiles, element, 3);
        combine_columns(&block, &column, slab->columns, tiles, element, 2);
        while (column < slab->columns) {
            if (slab->columns - column < LANES) {
                block.ragged = slab->columns - column;
                column = slab->columns - LANES;
            }
            combine_columns(&block, &column, slab->columns, tiles, element, 1);
        }
    }
}

static void combine_rows(const polyad_contraction *task) {
    if (task->slab.columns < LANES)
        NARROWER.combine_rows(task);
    else
        FOR_ELEMENT(task->slab.element, combine_slab, task);
}

/* ---- dot_rows: vectors run along the rows and the weights alike ---- */

INLINE void dot_tile(const tile *t, polyad_element element, size_t rows, size_t rank) {
    vector sums[TILE][TILE], values[TILE];
    EACH(r, rank) EACH(i, rows) sums[r][i] = splat(0);
    size_t ahead = t->ahead;
    for (size_t j = 0; j + LANES <= t->length; j += LANES, ahead += t->pace) {
        EACH(i, rows) {
            const char *x = t->x + i * t->x_stride;
            values[i] = widen(x + j * width_of(element), element);
            if (width_of(element) >= 4)
                prefetch(x, ahead);
        }
        EACH(r, rank) {
            vector weight = in_register(load(t->weights + r * t->weight_stride + j));
            EACH(i, rows) sums[r][i] += weight * values[i];
        }
    }
    if (t->ragged) {
        size_t j = t->length - LANES;
        EACH(i, rows) {
            vector x = widen(t->x + i * t->x_stride + j * width_of(element), element) *
                       last_lanes(t->ragged);
            EACH(r, rank) sums[r][i] += load(t->weights + r * t->weight_stride + j) * x;
        }
    }
    EACH(r, rank) EACH(i, rows) {
        double *out = t->out + r * t->out_stride + i;
        *out = t->adds ? *out + total(sums[r][i]) : total(sums[r][i]);
    }
}

/* Every component, for the rows from `*row` on that fill whole tiles. */
INLINE void dot_some_rows(const tile *block, size_t *row, size_t end, tiling tiles,
                          polyad_element element, size_t rows) {
    const size_t most = polyad_smaller(DOT_RANK, ACCUMULATORS / rows);
    for (; *row + rows <= end; *row += rows) {
        tile t = *block;
        t.x += *row * t.x_stride;
        t.out += *row;
        t.ahead *= rows;
        for (size_t index = 0; index < tiles.count; index++) {
            size_t size = tiles.size + (index < tiles.longer);
            FOR_SIZE(size, most, dot_tile, &t, element, rows);
            t.ahead += t.length / LANES * t.pace;
            t.weights += size * t.weight_stride;
            t.out += size * t.out_stride;
        }
    }
}

INLINE void dot_slab(const polyad_contraction *task, polyad_element element) {
    const polyad_slab *slab = &task->slab;
    const tiling tiles = tile_rank(task->rank, DOT_RANK);
    /* Blocks short enough that their weights stay in a near cache. The last takes the remainder. */
    const size_t blocks = polyad_pieces(slab->columns, 640);
    const size_t block_columns = slab->columns / blocks / LANES * LANES;
    const size_t x_stride = slab->stride * width_of(element);
    /* The tiles share the prefetching of the next rows, so that memory is never idle. */
    const size_t pace = polyad_pieces(LANES * width_of(element), tiles.count);
    for (size_t index = 0; index < blocks; index++) {
        size_t column = index * block_columns;
        size_t length = index + 1 < blocks ? block_columns : slab->columns - column;
        tile block = {(const char *)slab->values + column * width_of(element),
                      x_stride,
                      length,
                      task->weights + column,
                      task->weight_stride,
                      task->out,
                      task->out_stride,
                      index > 0,
                      length % LANES,
                      x_stride,
                      pace};
        size_t row = 0;
        if (task->rank <= ACCUMULATORS / 6)
            dot_some_rows(&block, &row, slab->rows, tiles, element, 6);
        dot_some_rows(&block, &row, slab->rows, tiles, element, DOT_ROWS);
        dot_some_rows(&block, &row, slab->rows, tiles, element, 1);
    }
}

static void dot_rows(const polyad_contraction *task) {
    if (task->slab.columns < LANES)
        NARROWER.dot_rows(task);
    else
        FOR_ELEMENT(task->slab.element, dot_slab, task);
}

/* ---- squared_distance: the model is formed in registers and never stored ---- */

INLINE vector distance_tile(const polyad_comparison *task, size_t row, size_t column,
                            polyad_element element, size_t rows, size_t vectors) {
    const size_t x_stride = task->slab.stride * width_of(element), step = LANES * width_of(element);
    const char *x = (const char *)task->slab.values + row * x_stride + column * width_of(element);
    vector gaps[TILE][TILE], sums[TILE];
    EACH(i, rows) EACH(v, vectors) {
        gaps[i][v] = task->scale * widen(x + i * x_stride + v * step, element);
        if (v * step % LINE == 0)
            prefetch(x, (i + rows) * x_stride + v * step);
    }
    for (size_t r = 0; r < task->rank; r++) {
        vector right[TILE];
        EACH(v, vectors) right[v] = load(task->right + r * task->right_stride + column + v * LANES);
        EACH(i, rows) {
            vector left = splat(task->left[r * task->left_stride + row + i]);
            EACH(v, vectors) gaps[i][v] -= left * right[v];
        }
    }
    EACH(v, vectors) {
        sums[v] = splat(0);
        EACH(i, rows) sums[v] += gaps[i][v] * gaps[i][v];
        if (v > 0)
            sums[0] += sums[v];
    }
    return sums[0];
}

INLINE double distance_rows(const polyad_comparison *task, size_t row, polyad_element element,
                            size_t rows) {
    const size_t columns = task->slab.columns;
    vector sum = splat(0);
    size_t column = 0;
    for (; column + DISTANCE_VECTORS * LANES <= columns; column += DISTANCE_VECTORS * LANES)
        sum += distance_tile(task, row, column, element, rows, DISTANCE_VECTORS);
    for (; column < columns; column += LANES) {
        size_t count = polyad_smaller(LANES, columns - column);
        sum +=
            last_lanes(count) * distance_tile(task, row, column + count - LANES, element, rows, 1);
    }
    return total(sum);
}

INLINE double distance_slab(const polyad_comparison *task, polyad_element element) {
    double sum = 0;
    size_t row = 0;
    for (; row + DISTANCE_ROWS <= task->slab.rows; row += DISTANCE_ROWS)
        sum += distance_rows(task, row, element, DISTANCE_ROWS);
    for (; row < task->slab.rows; row++)
        sum += distance_rows(task, row, element, 1);
    return sum;
}

static double squared_distance(const polyad_comparison *task) {
    if (task->slab.columns < LANES)
        return NARROWER.squared_distance(task);
    return FOR_ELEMENT(task->slab.element, distance_slab, task);
}

/* ---- descend: rows are independent, so vectors run across them ---- */

INLINE void descend_tile(const polyad_descent *task, size_t row, size_t rows, size_t vectors) {
    const size_t rank = task->rank, width = vectors * LANES;
    double *a = task->scratch, *m = a + rank * width;
    for (size_t r = 0; r < rank; r++) {
        store(a + (r + 1) * width - LANES, splat(0));
        store(m + (r + 1) * width - LANES, splat(0));
        memcpy(a + r * width, task->factor + r * task->stride + row, rows * sizeof *a);
        memcpy(m + r * width, task->mttkrp + r * task->stride + row, rows * sizeof *m);
    }
    const vector lower = splat(task->lower), upper = splat(task->upper);
    for (size_t pass = 0; pass < task->passes; pass++)
        for (size_t r = 0; r < rank; r++) {
            vector z[TILE];
            EACH(v, vectors) z[v] = task->inverse[r] * load(m + r * width + v * LANES);
            /* The column just updated comes last, so that its result is not waited for. */
            for (size_t k = 0, s = r; k < rank; k++, s = s + 1 < rank ? s + 1 : 0) {
                vector coupling = splat(task->coupling[r * rank + s]);
                EACH(v, vectors) z[v] += coupling * load(a + s * width + v * LANES);
            }
            vector shrink = splat(task->l1 * task->inverse[r]);
            EACH(v, vectors) {
                if (task->l1 > 0)
                    z[v] -= lesser(greater(z[v], -shrink), shrink);
                store(a + r * width + v * LANES, lesser(greater(z[v], lower), upper));
            }
        }
    for (size_t r = 0; r < rank; r++)
        memcpy(task->factor + r * task->stride + row, a + r * width, rows * sizeof *a);
}

static void descend(const polyad_descent *task) {
    for (size_t row = 0; row < task->rows; row += DESCENT_VECTORS * LANES) {
        size_t rows = polyad_smaller(DESCENT_VECTORS * LANES, task->rows - row);
        size_t vectors = polyad_pieces(rows, LANES);
        FOR_SIZE(vectors, DESCENT_VECTORS, descend_tile, task, row, rows);
    }
}

#include "core/kernels/factor_loops.h"

#define POLYAD_VECTOR_KERNELS(name)                                                                \
    {                                                                                              \
        name, LANES, combine_rows, dot_rows, squared_distance, descend, pivot, dot, add_scaled,    \
            invert_rows, multiply_rows                                                             \
    }

#endif
