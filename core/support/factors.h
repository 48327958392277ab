/* The unknowns of a fit: one matrix for each mode, with no separate weights. */
#ifndef POLYAD_SUPPORT_FACTORS_H
#define POLYAD_SUPPORT_FACTORS_H

#include "core/support/arena.h"
#include "polyad.h"

/* Rows that are dealt out between processes: row i here is row i * count + index of the whole. Each
 * holds equally many, and those past a mode's length are as empty slices. All processes run the
 * same code, and so reach each of the two functions together, and get the same bits from it. */
typedef struct polyad_spread {
    size_t count, index;
    size_t lengths[POLYAD_MAX_ORDER]; /* of the whole */
    void (*sum)(double *values, size_t count);
    double (*largest)(double value);
} polyad_spread;

/* Entry (i, r) of mode n is mode[n][r * rows[n] + i]. The modes follow each other in one array, so
 * `values` is the whole vector of `size` unknowns. Complex data has twice the rows, as in a model.
 */
typedef struct polyad_factors {
    int order;
    size_t rank, size;
    size_t rows[POLYAD_MAX_ORDER];
    double *values;
    double *mode[POLYAD_MAX_ORDER];
    const polyad_spread *spread; /* NULL where all the rows are here */
} polyad_factors;

void polyad_factors_reserve(polyad_factors *factors, polyad_arena *arena, int order,
                            const size_t *rows, size_t rank);
void polyad_factors_copy(polyad_factors *to, const polyad_factors *from);

static inline double *polyad_column(const polyad_factors *factors, int mode, size_t r) {
    return factors->mode[mode] + r * factors->rows[mode];
}

static inline size_t polyad_mode_size(const polyad_factors *factors, int mode) {
    return factors->rows[mode] * factors->rank;
}

/* These complete sums over the rows, or the largest of something, with the other processes'. */
static inline void polyad_sum_across(const polyad_factors *factors, double *values, size_t count) {
    if (factors->spread)
        factors->spread->sum(values, count);
}

static inline double polyad_total_across(const polyad_factors *factors, double value) {
    polyad_sum_across(factors, &value, 1);
    return value;
}

static inline double polyad_largest_across(const polyad_factors *factors, double value) {
    return factors->spread ? factors->spread->largest(value) : value;
}

/* A row's place in the whole mode, and that mode's length. */
static inline size_t polyad_whole_row(const polyad_factors *factors, size_t row) {
    return factors->spread ? row * factors->spread->count + factors->spread->index : row;
}

static inline size_t polyad_whole_length(const polyad_factors *factors, int mode) {
    return factors->spread ? factors->spread->lengths[mode] : factors->rows[mode];
}

/* Tells whether values have changed, where a copy to compare with would take too much memory. It
 * never misses a change to one of them, and misses one to several about once in 2^64 times. */
uint64_t polyad_fingerprint(size_t count, const double *values);

/* The product of the lengths of modes [first, end). */
size_t polyad_span(const size_t *rows, int first, int end);

/* The elementwise product of columns r and s of a mode, for s <= r, as column r (r + 1) / 2 + s. */
void polyad_multiply_pairs(const polyad_factors *factors, int mode, double *restrict out);

/* Column r of the Khatri-Rao product of modes [first, end), last mode fastest, times `scale`. */
void polyad_khatri_rao_column(const polyad_factors *factors, int first, int end, size_t r,
                              double scale, double *out);

#endif
