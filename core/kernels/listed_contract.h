/* The body of the sparse MTTKRP, included by each instruction set's file after LANES and `vector`.
 *
 * It is bound by fetching rows of the tables. A cell has no branch of its own, so that the fetches
 * of many cells overlap. */
#ifndef POLYAD_KERNELS_LISTED_CONTRACT_H
#define POLYAD_KERNELS_LISTED_CONTRACT_H

#include "core/kernels/listed.h"
#include "core/support/arena.h"

enum { WIDE_STRIP = 8, LINE_DOUBLES = 8, LINES_AHEAD = 24 };

// NOLINTBEGIN(bugprone-macro-parentheses): `index` is declared here
#define UNROLLED(index, count)                                                                     \
    _Pragma("GCC unroll 8") for (size_t index = 0; index < (count); index++)
// NOLINTEND(bugprone-macro-parentheses)

INLINE const vector *vectors_at(const double *address) {
    return (const vector *)address;
}

INLINE vector *room_at(double *address) {
    return (vector *)address;
}

/* Hides how an address was formed, so that each load from it needs no index of its own. */
INLINE const vector *row_at(const double *table, size_t index, size_t width) {
    const vector *row = vectors_at(table + index * width);
    __asm__("" : "+r"(row));
    return row;
}

INLINE void fetch(const vector *row, size_t vectors) {
    UNROLLED(line, polyad_pieces(vectors * LANES, LINE_DOUBLES))
    __builtin_prefetch((const double *)row + line * LINE_DOUBLES);
}

/* The cell whose rows to ask for while working on `cell`. */
INLINE size_t cell_ahead(const polyad_fibres *cells, size_t cell, size_t vectors) {
    const size_t lines = polyad_pieces(vectors * LANES, LINE_DOUBLES);
    return polyad_smaller(cell + 2 + LINES_AHEAD / lines, cells->cell_count - 1);
}

INLINE void contract_strip(const polyad_stretch *at, const size_t *starts, size_t count,
                           double *out, size_t depth, bool is_far, size_t column, size_t vectors) {
    const polyad_fibres *cells = &at->fibres;
    const size_t width = at->width, stride = cells->key_stride;
    const double *tables[POLYAD_MAX_ORDER] = {0};
    UNROLLED(level, depth + 1) tables[level] = at->tables[level] + column;
    size_t cell = polyad_larger(starts[0], at->fibre);
    const uint32_t *index = cells->keys + cell * stride;
    for (size_t i = 0; i < count; i++) {
        const size_t end = polyad_smaller(starts[i + 1], at->end);
        const size_t ahead = (cell_ahead(cells, end - 1, vectors) - (end - 1)) * stride;
        vector sums[WIDE_STRIP], part[WIDE_STRIP];
        UNROLLED(v, vectors) sums[v] = (vector){0};
        for (; cell < end; cell++, index += stride) {
            if (is_far) {
                UNROLLED(level, depth + 1)
                fetch(row_at(tables[level], index[ahead + level], width), vectors);
            }
            UNROLLED(v, vectors) part[v] = cells->scale * cells->values[cell] - (vector){0};
            UNROLLED(level, depth) {
                const vector *row = row_at(tables[level], index[level], width);
                UNROLLED(v, vectors) part[v] *= row[v];
            }
            const vector *leaf = row_at(tables[depth], index[depth], width);
            UNROLLED(v, vectors) sums[v] += part[v] * leaf[v];
        }
        UNROLLED(v, vectors) room_at(out + i * width + column)[v] = sums[v];
    }
}

INLINE void contract_strips(const polyad_stretch *at, const size_t *starts, size_t count,
                            double *out, size_t depth, bool is_far, size_t widest) {
    for (size_t column = 0, vectors = 0; column < at->width; column += vectors * LANES) {
        const size_t left = (at->width - column) / LANES;
        vectors = left >= widest ? widest : polyad_smaller(left, 4);
        if (vectors == WIDE_STRIP)
            contract_strip(at, starts, count, out, depth, is_far, column, WIDE_STRIP);
        else if (vectors == 4)
            contract_strip(at, starts, count, out, depth, is_far, column, 4);
        else if (vectors == 3)
            contract_strip(at, starts, count, out, depth, is_far, column, 3);
        else if (vectors == 2)
            contract_strip(at, starts, count, out, depth, is_far, column, 2);
        else
            contract_strip(at, starts, count, out, depth, is_far, column, 1);
    }
}

static void contract(const polyad_stretch *shared, const size_t *starts, size_t count,
                     double *out) {
    const polyad_stretch at = *shared; /* a copy that the stores cannot be taken to change */
    const size_t depth = at.fibres.depth;
    if (depth == 1 && at.is_far)
        contract_strips(&at, starts, count, out, 1, true, WIDE_STRIP);
    else if (depth == 1)
        contract_strips(&at, starts, count, out, 1, false, WIDE_STRIP);
    else if (depth == 2 && at.is_far)
        contract_strips(&at, starts, count, out, 2, true, WIDE_STRIP);
    else if (depth == 2)
        contract_strips(&at, starts, count, out, 2, false, WIDE_STRIP);
    else
        contract_strips(&at, starts, count, out, depth, at.is_far, 4);
}

#endif
