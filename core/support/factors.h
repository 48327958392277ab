/* The unknowns of a fit: one matrix for each mode, with no separate weights. */
#ifndef POLYAD_SUPPORT_FACTORS_H
#define POLYAD_SUPPORT_FACTORS_H

#include "core/support/arena.h"
#include "polyad.h"

/* Entry (i, r) of mode n is mode[n][r * rows[n] + i]. The modes follow each other in one array, so
 * `values` is the whole vector of `size` unknowns. Complex data has twice the rows, as in a model.
 */
typedef struct polyad_factors {
    int order;
    size_t rank, size;
    size_t rows[POLYAD_MAX_ORDER];
    double *values;
    double *mode[POLYAD_MAX_ORDER];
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

/* The product of the lengths of modes [first, end). */
size_t polyad_span(const size_t *rows, int first, int end);

/* Column r of the Khatri-Rao product of modes [first, end), last mode fastest, times `scale`. */
void polyad_khatri_rao_column(const polyad_factors *factors, int first, int end, size_t r,
                              double scale, double *out);

#endif
