/* The copy of a tensor that a fit with a holdout sees. Held-out slices are cut from it, and
 * held-out cells are missing in it. A sparse tensor whose absent entries are zeros cannot have
 * missing cells: they are zeros in the copy if the selection omits zeros, and else that is dense,
 * or lists the cells that have weights.
 */
#ifndef POLYAD_CORE_ANALYSIS_TRAINING_H
#define POLYAD_CORE_ANALYSIS_TRAINING_H

#include "core/analysis/selection.h"
#include "core/support/arena.h"

typedef struct polyad_training {
    const polyad_tensor *whole;
    const polyad_selection *selection;
    polyad_tensor tensor;
    bool is_thinned; /* the held-out cells are zeros */

    polyad_labels labels;         /* name its slices as those of the whole */
    const polyad_tensor *listing; /* whose entries a sparse copy has */
    void *values;
    uint32_t *indices;
    uint32_t *new_index[POLYAD_MAX_ORDER]; /* for a sparse tensor's modes that lose slices */
} polyad_training;

/* Sets the copy's shape and type, and reserves its arrays. It must not be moved afterwards. */
void polyad_training_reserve(polyad_training *part, const polyad_tensor *whole,
                             const polyad_selection *selection, polyad_arena *arena);
polyad_status polyad_training_fill(polyad_training *part, polyad_error *error);

#endif
