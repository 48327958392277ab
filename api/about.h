/* What is known of a model besides its numbers: one JSON object, in which anything may be absent.
 *
 *   modes            the tensor's (labels.h); a mode that lost slices lists them in "left_out"
 *   coupled          for each coupled tensor, its "modes" and "name"
 *   component_names  text or null for each component
 *   tensor           the tensor's description, with its "name"
 *   request          the job's, with its defaults filled in
 *   huber_delta      the one that the fit used; absent or null under another loss
 *   diagnostics      as diagnostics_json gives them
 *   validation       in words, how the model was validated */
#ifndef POLYAD_API_ABOUT_H
#define POLYAD_API_ABOUT_H

#include "api/problem.h"

/* For each mode, the indices that the holdout leaves out. NULL without memory. */
json_t *left_out_json(const polyad_holdout *holdout, int order, const size_t *shape);

/* A copy of `modes`, which may be NULL, with "left_out" where it applies. NULL without memory. */
json_t *modes_with_left_out(json_t *modes, const polyad_holdout *holdout, int order,
                            const size_t *shape);

/* Its "modes", or NULL. */
json_t *about_modes(const json_t *about);

/* The modes of the tensor that an array's `block` names, or NULL. */
const json_t *about_block_modes(const json_t *about, size_t block);

/* The indices that a mode lost, in rising order, or NULL. */
const json_t *about_left_out(const json_t *about, int mode);
bool about_is_left_out(const json_t *about, int mode, size_t index);
bool about_has_left_out(const json_t *about);

/* The user's name for a component, or NULL. */
const char *about_component_name(const json_t *about, size_t component);
bool about_has_component_names(const json_t *about);

#endif
