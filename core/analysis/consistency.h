/* Core consistency (Bro and Kiers 2003) and leverage, which both come from the factors'
 * pseudo-inverses. The least-squares Tucker core of the data is that of the model plus that of the
 * residual, and the residual's is summed fibre by fibre, so no copy of the tensor is made. A mode
 * of length 1 has one column in the core, and so changes nothing. A residual counts by its cell's
 * weight over the mean weight. With projections, the core is that of the projected slices
 * (Kamstrup-Nielsen, Johnsen and Bro 2013). */
#ifndef POLYAD_CORE_ANALYSIS_CONSISTENCY_H
#define POLYAD_CORE_ANALYSIS_CONSISTENCY_H

#include "core/analysis/fibres.h"

typedef struct polyad_consistency {
    const polyad_model *model;
    const double *projections; /* or NULL */
    const size_t *shape;       /* the tensor's */
    bool computable;
    int weighted_mode;                 /* the first that is longer than 1 */
    double *inverse[POLYAD_MAX_ORDER]; /* transposed pseudo-inverses, by rows */
    /* partial[n] holds the open fibres, contracted in modes n and up. */
    double *partial[POLYAD_MAX_ORDER];
    size_t index[POLYAD_MAX_ORDER]; /* of the last fibre added */
    double scale, total_weight, weighted_cells;
} polyad_consistency;

/* `model` has the walk's unit components. Fills leverage[n], with one entry for each slice, where
 * the walk's model has a factor. Destroy it even on failure. */
polyad_status polyad_consistency_create(polyad_consistency *core, const polyad_fibre_cursor *fibres,
                                        const polyad_model *model, bool wants_core,
                                        double *const *leverage, polyad_error *error);

/* Adds the walk's current fibre, once it is tempered. */
void polyad_consistency_add(polyad_consistency *core, const polyad_fibre_cursor *fibres);

/* In percent, or NaN. */
double polyad_consistency_finish(polyad_consistency *core, const polyad_fibre_cursor *fibres);
void polyad_consistency_destroy(polyad_consistency *core);

size_t polyad_consistency_bytes(const polyad_tensor *tensor, size_t rank, bool wants_core);

#endif
