/* Judging a model, as JSON. NULL means that the problem is set. */
#ifndef POLYAD_API_DIAGNOSTICS_H
#define POLYAD_API_DIAGNOSTICS_H

#include "api/problem.h"

/* The holdout, the loss, labels and component names come from `about` (about.h). `weights` is the
 * tensor that its request names as "cell_weights", or NULL. */
json_t *diagnostics_json(polyad_tensor tensor, const polyad_tensor *weights,
                         const polyad_model *model, const json_t *about, api_problem *problem);

/* The id of that tensor, or NULL. */
const char *diagnostics_weights_id(const json_t *about);

#endif
