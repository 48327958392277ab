/* How a tensor was prepared, for people and for the models that are fitted to it. */
#ifndef POLYAD_API_PREPARE_PROVENANCE_H
#define POLYAD_API_PREPARE_PROVENANCE_H

#include "api/formats/stored/stored.h"

/* How many steps a tensor with this description or metadata is from its upload. */
size_t step_count(const json_t *description);

/* One of them, as "scale mode=0 by=sd", or all with "; " between. Learned values are left out. The
 * caller frees the text. NULL without memory. */
char *step_in_words(const json_t *description, size_t index);
char *steps_in_words(const json_t *description);

/* Lets a model's "modes" carry the steps of its tensor, if that has any, as the member
 * "preparation" of mode 0. Replaces that mode's object in the array. False without memory. */
bool preparation_attach(json_t *modes, const json_t *description);

/* The metadata that the tensor of such a model had, as far as a replay needs it, or else NULL. */
json_t *preparation_detach(const json_t *modes);

/* Adds to a fit's warnings that the tensor should have been prepared: it has its scatter still in,
 * or is raw while the model that it is scored against, which has `fixed_modes`, is not. */
void preparation_warn(const stored_tensor *stored, const json_t *fixed_modes,
                      polyad_result *result);

#endif
