/* The loops of cellwise.h but for the losses'. The including file defines LANES, TILE, `vector`,
 * `lane_bits`, `total`, and `reciprocal` for finite numbers above 0. */
#include "core/kernels/cellwise.h"

INLINE vector load(const double *address) {
    return *(const vector *)address;
}

INLINE void store(double *address, vector value) {
    *(vector *)address = value;
}

INLINE vector all(double value) {
    return value - (vector){0};
}

/* `holds` is the outcome of a comparison. */
#define CHOOSE(holds, yes, no) blend((lane_bits)(holds), yes, no)

INLINE vector blend(lane_bits mask, vector yes, vector no) {
    return (vector)((mask & (lane_bits)yes) | (~mask & (lane_bits)no));
}

/* A term of the cells from k on, times their weights; 0 where they are missing. */
INLINE vector counted(const polyad_cell_batch *batch, size_t k, vector term) {
    vector present = CHOOSE(load(batch->values + k) < INFINITY, term, all(0));
    if (batch->weights)
        present *= load(batch->weights + k);
    return present;
}

static void multiply(size_t count, double factor, const double *in, double *out) {
    size_t k = 0;
    for (; k + LANES <= count; k += LANES)
        store(out + k, factor * load(in + k));
    for (; k < count; k++)
        out[k] = factor * in[k];
}

INLINE void combine_vectors(size_t vectors, size_t count, size_t rank, const double *products,
                            const double *row, size_t stride, double *out) {
    vector sums[4] = {0};
    for (size_t r = 0; r < rank; r++) {
#pragma GCC unroll 4
        for (size_t v = 0; v < vectors; v++)
            sums[v] += row[r * stride] * load(products + r * count + v * LANES);
    }
#pragma GCC unroll 4
    for (size_t v = 0; v < vectors; v++)
        store(out + v * LANES, sums[v]);
}

static void combine(size_t count, size_t rank, const double *products, const double *row,
                    size_t stride, double *out) {
    size_t k = 0;
    for (; k + 4 * (size_t)LANES <= count; k += 4 * (size_t)LANES)
        combine_vectors(4, count, rank, products + k, row, stride, out + k);
    for (; k < count; k += LANES)
        combine_vectors(1, count, rank, products + k, row, stride, out + k);
}

typedef struct system_task {
    size_t count, rank;
    const double *products, *slopes, *curvatures;
    double *system;
} system_task;

/* `height` components from `top`, against TILE from `left`; or on the diagonal against themselves,
 * and then with their gradient. */
INLINE void add_tile(const system_task *task, size_t top, size_t left, size_t height,
                     bool is_diagonal) {
    const size_t count = task->count, rank = task->rank;
    const double *own = task->products + top * count;
    const double *others = is_diagonal ? own : task->products + left * count;
    vector sums[TILE][TILE] = {0}, pulls[TILE] = {0};
    for (size_t k = 0; k < count; k += LANES) {
#pragma GCC unroll 4
        for (size_t r = 0; r < height; r++) {
            const vector product = load(own + r * count + k);
            const vector curved = product * load(task->curvatures + k);
            if (is_diagonal)
                pulls[r] += product * load(task->slopes + k);
#pragma GCC unroll 4
            for (size_t s = 0; s < TILE; s++)
                if (!is_diagonal || s <= r)
                    sums[r][s] += curved * load(others + s * count + k);
        }
    }
#pragma GCC unroll 4
    for (size_t r = 0; r < height; r++) {
        if (is_diagonal)
            task->system[rank * rank + top + r] += total(pulls[r]);
#pragma GCC unroll 4
        for (size_t s = 0; s < TILE; s++)
            if (!is_diagonal || s <= r)
                task->system[(top + r) * rank + left + s] += total(sums[r][s]);
    }
}

INLINE void add_band(const system_task *task, size_t top, size_t height) {
    for (size_t left = 0; left < top; left += TILE)
        add_tile(task, top, left, height, false);
    add_tile(task, top, top, height, true);
}

static void add_system(size_t count, size_t rank, const double *products, const double *slopes,
                       const double *curvatures, double *system) {
    const system_task task = {count, rank, products, slopes, curvatures, system};
    size_t top = 0;
    for (; top + TILE <= rank; top += TILE)
        add_band(&task, top, TILE);
    if (rank - top == 1)
        add_band(&task, top, 1);
    else if (rank - top == 2)
        add_band(&task, top, 2);
    else if (top < rank)
        add_band(&task, top, TILE - 1);
}

static double squared_error(const polyad_cell_batch *batch, double scale) {
    vector sum = {0};
    for (size_t k = 0; k < batch->count; k += LANES) {
        const vector gap = scale * (load(batch->values + k) - load(batch->models + k));
        sum += counted(batch, k, gap * gap);
    }
    return total(sum);
}
