/* Which cells a holdout leaves out. It depends on the seed and the cell's place alone. */
#ifndef POLYAD_CORE_ANALYSIS_SELECTION_H
#define POLYAD_CORE_ANALYSIS_SELECTION_H

#include "polyad.h"

typedef struct polyad_selection {
    polyad_holdout cells;                 /* the part that holds out cells, or nothing */
    bool *slice_is_out[POLYAD_MAX_ORDER]; /* NULL for a mode that keeps every slice */
    size_t kept[POLYAD_MAX_ORDER];
    bool cuts_slices;
} polyad_selection;

/* Checks the holdout, which may be NULL, against the tensor. Destroy it even on failure. */
polyad_status polyad_selection_create(polyad_selection *selection, const polyad_tensor *tensor,
                                      const polyad_holdout *holdout, polyad_error *error);
void polyad_selection_destroy(polyad_selection *selection);

static inline bool polyad_slice_is_out(const polyad_selection *selection, int mode, size_t slice) {
    return selection->slice_is_out[mode] && selection->slice_is_out[mode][slice];
}

static inline bool polyad_holds_cells(const polyad_selection *selection) {
    return selection->cells.kind == POLYAD_HOLD_CELLS;
}

/* Whether the draw of cells takes this one. `cell` counts all cells, last index fastest, and may
 * have wrapped around; `entry` counts the stored ones. */
bool polyad_cell_is_out(const polyad_selection *selection, uint64_t cell, size_t entry);

/* Whether a sparse tensor whose absent entries are zeros is small or full enough to be handled as
 * the dense tensor that it stands for, and so to give the same figures. */
bool polyad_is_nearly_dense(const polyad_tensor *tensor);

#endif
