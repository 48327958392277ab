/* The threaded MTTKRP of a sparse tensor, which hands its rows to a task in tiles (rows.h). */
#ifndef POLYAD_TENSOR_CONTRACTION_H
#define POLYAD_TENSOR_CONTRACTION_H

#include "core/tensor/rows.h"
#include "core/tensor/walk.h"

typedef struct polyad_contractor {
    polyad_walk *walk;
    size_t tile_rows, most_pieces;
    double *tiles; /* three for each thread */
    double *edges; /* for each piece, its share of its first row and of its last */
    double *sums;  /* of each piece */
} polyad_contractor;

void polyad_contractor_reserve(polyad_contractor *self, polyad_arena *arena, polyad_walk *walk);

/* Makes the pass over rows [first, end). */
void polyad_contract_rows(polyad_contractor *self, const polyad_row_pass *pass, size_t first,
                          size_t end, double *totals);

#endif
