/* Which cells count for a fit, and how. What a holdout leaves out depends on the seed and the
 * cell's place alone. */
#ifndef POLYAD_CORE_ANALYSIS_SELECTION_H
#define POLYAD_CORE_ANALYSIS_SELECTION_H

#include "polyad.h"

typedef struct polyad_selection {
    polyad_holdout cells;                 /* the part that holds out cells, or nothing */
    bool *slice_is_out[POLYAD_MAX_ORDER]; /* NULL for a mode that keeps every slice */
    size_t kept[POLYAD_MAX_ORDER];
    bool cuts_slices;
    bool *spared; /* NULL, or the fibres that the draw of cells leaves whole */
    size_t fibre_length;

    const polyad_tensor *weights; /* or NULL; a cell of weight 0 is missing */
    polyad_loss loss;
    double huber_delta;
    /* Whose entries are the cells to visit: the tensor, or its weights. NULL for every cell. */
    const polyad_tensor *listing;
    /* A large sparse tensor's absent zeros are not visited: under squares they sum by a formula. */
    bool omits_zeros;
} polyad_selection;

/* Checks the holdout against the tensor. It and the fit's request may be NULL. Destroy it even on
 * failure. */
polyad_status polyad_selection_create(polyad_selection *selection, const polyad_tensor *tensor,
                                      const polyad_holdout *holdout, const polyad_request *request,
                                      polyad_error *error);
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
