/* The body of the loops over listed cells, included by each instruction set's file after:
 *
 *   LANES, vector                     doubles in a register, and its type, at any alignment
 *   choose(marks, marked, unmarked)   lane by lane, from LANES bytes
 *   totals(sums)                      the sum of the lanes of each of LANES vectors
 *
 * A row of a table is taken in strips of up to STRIP vectors, whose sums stay in registers. */
#ifndef POLYAD_KERNELS_LISTED_LOOPS_H
#define POLYAD_KERNELS_LISTED_LOOPS_H

#include "core/kernels/listed_contract.h"
#include "core/support/arena.h"

enum { STRIP = 4, OUTER_ROWS = 4, OUTER_STRIP = 3, FILL_ROWS = 4, FILL_STRIP = 2 };

/* Calls FUNCTION(arguments, column, vectors) on each strip, with `vectors` as a constant. */
#define EACH_STRIP(width, most, FUNCTION, ...)                                                     \
    for (size_t column = 0; column < (width); column += (size_t)(most)*LANES) {                    \
        const size_t vectors = polyad_smaller(most, ((width)-column) / LANES);                     \
        vectors == 4   ? FUNCTION(__VA_ARGS__, column, 4)                                          \
        : vectors == 3 ? FUNCTION(__VA_ARGS__, column, 3)                                          \
        : vectors == 2 ? FUNCTION(__VA_ARGS__, column, 2)                                          \
                       : FUNCTION(__VA_ARGS__, column, 1);                                         \
    }

/* ---- Walking the fibres ---- */

/* product *= the rows of a fibre's keys. */
INLINE void apply_keys(const polyad_stretch *at, size_t depth, size_t fibre, size_t column,
                       size_t vectors, vector *product) {
    for (size_t level = 0; level < depth; level++) {
        const size_t key = at->fibres.keys[fibre * at->fibres.key_stride + level];
        const vector *row = vectors_at(at->tables[level] + key * at->width + column);
        UNROLLED(v, vectors) product[v] *= row[v];
    }
}

/* For a list whose every cell is a fibre. */
INLINE void fetch_ahead(const polyad_stretch *at, size_t depth, size_t cell, size_t column,
                        size_t vectors) {
    const polyad_fibres *cells = &at->fibres;
    const size_t later = cell_ahead(cells, cell, vectors);
    for (size_t level = 0; level <= depth; level++) {
        const size_t index = level < depth ? cells->keys[later * cells->key_stride + level]
                                           : cells->leaves[later * cells->leaf_stride];
        fetch(row_at(at->tables[level] + column, index, at->width), vectors);
    }
}

INLINE void expand_strip(const polyad_stretch *stretch, size_t depth, size_t count,
                         double *products, size_t column, size_t vectors) {
    const size_t *starts = stretch->fibres.starts, width = stretch->width;
    const size_t last = stretch->cell + count, leaf_stride = stretch->fibres.leaf_stride;
    const uint32_t *leaves = stretch->fibres.leaves;
    const double *table = stretch->tables[depth] + column;
    double *out = products + column;
    vector shared[STRIP] = {{0}};
    for (size_t fibre = stretch->fibre, cell = stretch->cell; cell < last; fibre++) {
        const size_t end = starts ? polyad_smaller(starts[fibre + 1], last) : cell + 1;
        UNROLLED(v, vectors) shared[v] = 1 + (vector){0};
        apply_keys(stretch, depth, fibre, column, vectors, shared);
        if (!starts && stretch->is_far)
            fetch_ahead(stretch, depth, cell, column, vectors);
        for (; cell < end; cell++, out += width) {
            const vector *row = vectors_at(table + leaves[cell * leaf_stride] * width);
            UNROLLED(v, vectors) room_at(out)[v] = shared[v] * row[v];
        }
    }
}

static size_t expand(polyad_stretch *at, double *products) {
    const size_t *starts = at->fibres.starts;
    const size_t count =
        polyad_smaller(POLYAD_BATCH, (starts ? starts[at->end] : at->end) - at->cell);
    if (at->fibres.depth == 1) {
        EACH_STRIP(at->width, STRIP, expand_strip, at, 1, count, products)
    } else {
        EACH_STRIP(at->width, STRIP, expand_strip, at, at->fibres.depth, count, products)
    }
    at->cell += count;
    if (!starts)
        at->fibre = at->cell;
    while (starts && at->fibre < at->end && starts[at->fibre + 1] <= at->cell)
        at->fibre++;
    return count;
}

/* ---- A batch of products ---- */

static void evaluate(size_t count, size_t width, const double *products, const double *row,
                     double *out) {
    for (size_t k = 0; k < count; k += LANES) {
        vector sums[LANES] = {{0}};
        for (size_t column = 0; column < width; column += LANES) {
            const vector weights = *vectors_at(row + column);
            UNROLLED(j, LANES)
            sums[j] += weights * *vectors_at(products + (k + j) * width + column);
        }
        *room_at(out + k) = totals(sums);
    }
}

INLINE void add_strip(size_t count, size_t width, const double *products, const double *weights,
                      double *sum, size_t column, size_t vectors) {
    vector even[STRIP] = {{0}}, odd[STRIP] = {{0}};
    const double *next = products + column;
    for (size_t k = 0; k + 1 < count; k += 2, next += 2 * width) {
        UNROLLED(v, vectors) even[v] += weights[k] * vectors_at(next)[v];
        UNROLLED(v, vectors) odd[v] += weights[k + 1] * vectors_at(next + width)[v];
    }
    if (count % 2) {
        UNROLLED(v, vectors) even[v] += weights[count - 1] * vectors_at(next)[v];
    }
    UNROLLED(v, vectors) room_at(sum + column)[v] += even[v] + odd[v];
}

static void add_products(size_t count, size_t width, const double *products, const double *weights,
                         double *sum){
    EACH_STRIP(width, STRIP, add_strip, count, width, products, weights, sum)}

INLINE void outer_tile(size_t count, size_t width, const double *left, const double *right,
                       double *sum, size_t rows, size_t column, size_t vectors) {
    vector sums[OUTER_ROWS][STRIP];
    UNROLLED(r, rows) UNROLLED(v, vectors) sums[r][v] = vectors_at(sum + r * width + column)[v];
    for (size_t k = 0; k < count; k++, left += width, right += width) {
        UNROLLED(r, rows)
        UNROLLED(v, vectors) sums[r][v] += left[r] * vectors_at(right + column)[v];
    }
    UNROLLED(r, rows) UNROLLED(v, vectors) room_at(sum + r * width + column)[v] = sums[r][v];
}

static void add_outer(size_t count, size_t rank, size_t width, const double *left,
                      const double *right, double *sum) {
    for (size_t r = 0; r < rank; r += OUTER_ROWS, left += OUTER_ROWS, sum += OUTER_ROWS * width) {
        if (rank - r <= 2) {
            EACH_STRIP(r + OUTER_ROWS, STRIP, outer_tile, count, width, left, right, sum, 2)
        } else {
            EACH_STRIP(r + OUTER_ROWS, OUTER_STRIP, outer_tile, count, width, left, right, sum, 4)
        }
    }
}

INLINE void weigh_strip(size_t count, size_t width, const double *products, const double *weights,
                        double *out, size_t column, size_t vectors) {
    for (size_t k = 0; k < count; k++, column += width) {
        const double weight = weights[k];
        UNROLLED(v, vectors) room_at(out + column)[v] = weight * vectors_at(products + column)[v];
    }
}

static void weigh(size_t count, size_t width, const double *products, const double *weights,
                  double *out){
    EACH_STRIP(width, STRIP, weigh_strip, count, width, products, weights, out)}

/* ---- Filling in a dense block: the model is formed in registers ---- */

INLINE void fill_tile(const polyad_filling *task, size_t row, size_t rows, size_t column,
                      size_t vectors, vector *sums) {
    const polyad_comparison *model = &task->comparison;
    const size_t stride = model->slab.stride;
    const double *left = model->left + row, *right = model->right + column;
    vector cells[FILL_ROWS][FILL_STRIP], errors = {0}, norms = {0};
    UNROLLED(i, rows) UNROLLED(v, vectors) cells[i][v] = left[i] * vectors_at(right)[v];
    for (size_t r = 1; r < model->rank; r++) {
        left += model->left_stride;
        right += model->right_stride;
        UNROLLED(i, rows) UNROLLED(v, vectors) cells[i][v] += left[i] * vectors_at(right)[v];
    }
    UNROLLED(i, rows) UNROLLED(v, vectors) {
        const size_t place = (row + i) * stride + column + v * LANES;
        const vector filled = choose(task->missing + place, cells[i][v],
                                     *vectors_at((const double *)model->slab.values + place));
        const vector gap = filled - cells[i][v];
        errors += gap * gap;
        norms += filled * filled;
        if (task->out)
            *room_at(task->out + place) = filled;
    }
    sums[0] += errors;
    sums[1] += norms;
}

INLINE void fill_cell(const polyad_filling *task, size_t row, size_t column, vector *sums) {
    const polyad_comparison *model = &task->comparison;
    const size_t place = row * model->slab.stride + column;
    double cell = 0;
    for (size_t r = 0; r < model->rank; r++)
        cell += model->left[r * model->left_stride + row] *
                model->right[r * model->right_stride + column];
    const double filled = task->missing[place] ? cell : ((const double *)model->slab.values)[place];
    sums[0][0] += (filled - cell) * (filled - cell);
    sums[1][0] += filled * filled;
    if (task->out)
        task->out[place] = filled;
}

INLINE void fill_rows(const polyad_filling *task, size_t row, size_t rows, polyad_fill_sums *out) {
    const size_t columns = task->comparison.slab.columns, step = (size_t)FILL_STRIP * LANES;
    vector sums[LANES] = {{0}};
    size_t column = 0;
    for (; column + step <= columns; column += step)
        fill_tile(task, row, rows, column, FILL_STRIP, sums);
    for (; column + LANES <= columns; column += LANES)
        fill_tile(task, row, rows, column, 1, sums);
    for (; column < columns; column++)
        for (size_t i = 0; i < rows; i++)
            fill_cell(task, row + i, column, sums);
    const vector both = totals(sums);
    out->squared_error += both[0];
    out->norm_squared += both[1];
}

static polyad_fill_sums fill(const polyad_filling *shared) {
    const polyad_filling task = *shared; /* a copy that the stores cannot be taken to change */
    polyad_fill_sums sums = {0, 0};
    size_t row = 0;
    for (; row + FILL_ROWS <= task.comparison.slab.rows; row += FILL_ROWS)
        fill_rows(&task, row, FILL_ROWS, &sums);
    for (; row < task.comparison.slab.rows; row++)
        fill_rows(&task, row, 1, &sums);
    return sums;
}

#endif
