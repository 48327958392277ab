/* Storage for factor matrices, and their Khatri-Rao columns. */
#include "core/support/factors.h"

#include <string.h>

void polyad_factors_reserve(polyad_factors *factors, polyad_arena *arena, int order,
                            const size_t *rows, size_t rank) {
    *factors = (polyad_factors){.order = order, .rank = rank};
    for (int n = 0; n < order; n++) {
        factors->rows[n] = rows[n];
        factors->size = polyad_plus(factors->size, polyad_times(rows[n], rank));
    }
    double *next = factors->values = polyad_arena_matrix(arena, factors->size, 1);
    for (int n = 0; next && n < order; n++) {
        factors->mode[n] = next;
        next += rows[n] * rank;
    }
}

void polyad_factors_copy(polyad_factors *to, const polyad_factors *from) {
    memcpy(to->values, from->values, from->size * sizeof *from->values);
}

/* One to one in each argument. */
static uint64_t mix(uint64_t state, uint64_t word) {
    state = (state ^ word) * 0x9e3779b97f4a7c15U;
    return state ^ state >> 29;
}

uint64_t polyad_fingerprint(size_t count, const double *values) {
    enum { CHAINS = 8 };
    uint64_t chains[CHAINS] = {1, 2, 3, 4, 5, 6, 7, 8}, word, whole = count;
    size_t i = 0;
    for (; i + CHAINS <= count; i += CHAINS)
        for (size_t k = 0; k < CHAINS; k++) {
            memcpy(&word, values + i + k, sizeof word);
            chains[k] = mix(chains[k], word);
        }
    for (; i < count; i++) {
        memcpy(&word, values + i, sizeof word);
        whole = mix(whole, word);
    }
    for (size_t k = 0; k < CHAINS; k++)
        whole = mix(mix(whole, chains[k]), 0);
    return whole;
}

size_t polyad_span(const size_t *rows, int first, int end) {
    size_t span = 1;
    for (int n = first; n < end; n++)
        span = polyad_times(span, rows[n]);
    return span;
}

void polyad_khatri_rao_column(const polyad_factors *factors, int first, int end, size_t r,
                              double scale, double *out) {
    /* Grown from the fastest mode outwards. Block 0 is the source, so it is overwritten last. */
    size_t length = 1;
    out[0] = scale;
    for (int n = end - 1; n >= first; n--) {
        const double *column = polyad_column(factors, n, r);
        if (length == 1) {
            const double only = out[0];
            for (size_t i = 0; i < factors->rows[n]; i++)
                out[i] = only * column[i];
        } else {
            for (size_t i = factors->rows[n]; i-- > 0;) {
                const double entry = column[i];
                double *block = out + i * length;
#pragma omp simd
                for (size_t k = 0; k < length; k++)
                    block[k] = entry * out[k];
            }
        }
        length *= factors->rows[n];
    }
}

void polyad_multiply_pairs(const polyad_factors *factors, int mode, double *restrict out) {
    const size_t rows = factors->rows[mode];
    for (size_t a = 0; a < factors->rank; a++)
        for (size_t b = 0; b <= a; b++, out += rows) {
            const double *first = polyad_column(factors, mode, a),
                         *second = polyad_column(factors, mode, b);
            for (size_t i = 0; i < rows; i++)
                out[i] = first[i] * second[i];
        }
}
