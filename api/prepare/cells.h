/* Cells on their way through the steps. Each carries its indices, so one piece of code serves dense
 * and sparse tensors, and a step that reorders or joins modes moves no values. */
#ifndef POLYAD_API_PREPARE_CELLS_H
#define POLYAD_API_PREPARE_CELLS_H

#include "polyad.h"

enum { BLOCK_CELLS = 1024 };

typedef struct cell_block {
    size_t count;
    int order;
    size_t *index[POLYAD_MAX_ORDER]; /* index[mode][cell]; all of them point into `space` */
    double values[BLOCK_CELLS];      /* NaN where missing */
    double imaginary[BLOCK_CELLS];   /* of a complex tensor only */
    bool is_complex;
    size_t space[POLYAD_MAX_ORDER][BLOCK_CELLS];
} cell_block;

/* Sets the indices of `count` cells of a dense array from position `first`, but no values. */
void block_locate(cell_block *block, int order, const size_t *shape, size_t first, size_t count);

/* Takes `count` stored cells from position `first`. */
void block_fetch(cell_block *block, const polyad_tensor *tensor, size_t first, size_t count);

/* Drops the cells whose `keep` is false. */
void block_filter(cell_block *block, const bool *keep);

/* Multiplies each cell by the factor of its index in one mode. */
void block_multiply(cell_block *block, int mode, const double *factors);

/* Numbers each cell by its indices in the set `modes`, with the last of them fastest. */
void block_positions(const cell_block *block, const size_t *shape, unsigned modes,
                     size_t *positions);

/* The set of all modes, and the number of cells that a set spans (0 if that overflows). */
unsigned every_mode(int order);
size_t cells_across(int order, const size_t *shape, unsigned modes);

#endif
