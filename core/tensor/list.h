/* A tensor's selected cells, sorted by their index in one mode.
 *
 * Those of a dense tensor are compressed into fibres. Each entry of a sparse one is a fibre of its
 * own, and for mode 0 the tensor itself is the list.
 * With a list for each mode, every row of an output is summed by one thread, in a fixed order. */
#ifndef POLYAD_TENSOR_LIST_H
#define POLYAD_TENSOR_LIST_H

#include "core/kernels/listed.h"
#include "core/kernels/parallel.h"
#include "core/support/arena.h"
#include "core/tensor/cells.h"

typedef struct polyad_list {
    const polyad_tensor *tensor;
    polyad_cell_choice selection;
    int mode;
    bool built;
    size_t *row_starts;   /* each row's first fibre, and the end */
    polyad_fibres fibres; /* keys and leaves are the other modes in order */

    /* The room behind those. Missing cells have no values. */
    size_t most_fibres, *starts;
    uint32_t *keys, *leaves;
    double *values;
    struct polyad_row_cursor *cursors;
} polyad_list;

/* Reserves for the worst case; pages that the list does not need are never touched. */
void polyad_list_reserve(polyad_list *list, polyad_arena *arena, const polyad_tensor *tensor,
                         polyad_cell_choice selection, int mode);

/* Sorts the cells, whose values count `scale` times. Leaves it unbuilt if the team is interrupted.
 */
void polyad_list_build(polyad_list *list, double scale, polyad_team *team);

static inline size_t polyad_first_cell(const polyad_fibres *fibres, size_t fibre) {
    return fibres->starts ? fibres->starts[fibre] : fibre;
}

#endif
