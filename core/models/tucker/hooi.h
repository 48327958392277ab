/* Higher-order orthogonal iteration (De Lathauwer, De Moor and Vandewalle, 2000): each factor in
 * turn becomes the leading left singular vectors of its mode's Y.
 *
 * Those come from subspace iteration that goes on from the last sweep, with a few guard vectors
 * beside the factor, so no Gram matrix is larger than the rank by much. */
#ifndef POLYAD_MODELS_TUCKER_HOOI_H
#define POLYAD_MODELS_TUCKER_HOOI_H

#include "core/models/tucker/source.h"

typedef struct tucker_hooi {
    tucker_source *source;
    size_t guard_counts[POLYAD_MAX_ORDER];
    double *guards[POLYAD_MAX_ORDER];
    int repeats;       /* of the modes after the first, which share one pass over a dense tensor */
    double spare_work; /* what a mode may spend on further rounds of that iteration */
} tucker_hooi;

/* A factor and its guards have at most `widths` columns, which the source must allow. */
void polyad_tucker_reserve_hooi(tucker_hooi *self, polyad_arena *arena, tucker_source *source,
                                const tucker_model *model, const size_t *widths);

/* Lets a sweep do more with each Y, as far as that is cheap beside reading so many cells. */
void polyad_tucker_pace_hooi(tucker_hooi *self, const tucker_model *model, size_t cells,
                             bool is_dense);

void polyad_tucker_draw_guards(const tucker_hooi *self, const tucker_model *model,
                               polyad_random *random);

/* Sets the core too, and returns its sum of squares. Columns turn as little as they can. */
double polyad_tucker_hooi_sweep(const tucker_hooi *self, const tucker_model *model);

/* Replaces `basis` by an orthonormal one of Y Y' basis, for the selected mode. */
void polyad_tucker_power_step(tucker_source *source, size_t columns, double *basis);

/* Entries from -1/2 to 1/2. */
void polyad_tucker_draw_centred(polyad_random *random, size_t count, double *values);

#endif
