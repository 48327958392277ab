/* Bases for a sketch to begin with, each from its own mode's unfolding.
 *
 * From random ones, a mode sees the tensor only through the others. Where the spectrum is flat they
 * then agree on whichever directions they met first, and not on the largest. */
#ifndef POLYAD_MODELS_TUCKER_HOSVD_H
#define POLYAD_MODELS_TUCKER_HOSVD_H

#include "core/models/tucker/data.h"

typedef struct tucker_hosvd {
    const tucker_data *data;
    unsigned exact;     /* bit n: mode n's Gram matrix is cheap */
    tucker_space space; /* the data's, with room for those eigenproblems */
    double *gram, *part, *tile;
} tucker_hosvd;

void polyad_tucker_reserve_hosvd(tucker_hosvd *self, polyad_arena *arena, const tucker_data *data,
                                 const size_t *widths);

/* Sets some of the factors, and returns their modes as bits: to the leading singular vectors where
 * those are cheap, or else, if a pass is allowed, one to a basis that leans towards the largest
 * slices. */
unsigned polyad_tucker_lead(const tucker_hosvd *self, const tucker_model *wide, bool may_take_pass,
                            polyad_random *random);

#endif
