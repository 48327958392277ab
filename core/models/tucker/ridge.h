/* The first sweeps of a fit with missing cells, under a ridge that fades.
 *
 * A direction that the data do not need yet is free to grow in the holes, above all where those
 * have a pattern, and the fit then follows it for ever. The ridge admits directions by size. */
#ifndef POLYAD_MODELS_TUCKER_RIDGE_H
#define POLYAD_MODELS_TUCKER_RIDGE_H

#include "core/models/tucker/state.h"

/* Where holes are filled: fills them well. Overwrites the model. */
void polyad_tucker_ease_filling(tucker_state *self, const tucker_model *model,
                                polyad_random *random);

/* Where only the observed cells are listed: improves a settled model. */
void polyad_tucker_ease_observed(tucker_state *self, const tucker_model *model);

#endif
