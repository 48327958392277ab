/* Reads some of a real tensor's cells in order, whatever its layout. */
#ifndef POLYAD_TENSOR_CELLS_H
#define POLYAD_TENSOR_CELLS_H

#include "polyad.h"

/* Which cells of a dense tensor are read. A sparse one always gives those that it lists. */
typedef enum polyad_cell_choice {
    POLYAD_OBSERVED_CELLS,
    POLYAD_NONZERO_CELLS,
    POLYAD_MISSING_CELLS
} polyad_cell_choice;

enum { POLYAD_LONGEST_RUN = 256 };

/* Start it as {.tensor, .selection}. */
typedef struct polyad_cells {
    const polyad_tensor *tensor;
    polyad_cell_choice selection;

    /* The current run: cells that differ only in their last index. */
    size_t count;
    uint32_t index[POLYAD_MAX_ORDER], lasts[POLYAD_LONGEST_RUN];
    double values[POLYAD_LONGEST_RUN];
    int shared; /* how many leading indices are those of the run before */

    size_t position, column;
    bool started;
} polyad_cells;

/* Moves to the next run, which is never empty. False at the end. */
bool polyad_cells_next(polyad_cells *cells);

/* The most cells that a selection can hold, from the summary alone. */
size_t polyad_cells_bound(const polyad_tensor *tensor, polyad_cell_choice selection);

/* The share of the cells that are missing, also where their number overflows. */
double polyad_missing_share(const polyad_tensor *tensor);

#endif
