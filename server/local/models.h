/* Models in the caller's memory. The input "model" is a model_block, as models.c lays it out, and
 * the input "about" is as in api/about.h. */
#ifndef POLYAD_SERVER_LOCAL_MODELS_H
#define POLYAD_SERVER_LOCAL_MODELS_H

#include "server/local/call.h"

/* A copy of the input, to be destroyed. */
bool local_model_copy(local_call *call, polyad_model *copy);

/* Gives "model" and "about", and takes over the latter. */
bool local_model_give(local_call *call, const polyad_model *model, json_t *about);

bool local_load(local_call *call); /* from "path" to "model" and "about" */
bool local_name(local_call *call); /* from those and "request" to "about" */

/* Each answers the service's route of its name: from "query", and "model", "about", "tensor" and
 * the job's weights as far as it needs them, to "reply". */
bool local_factors(local_call *call);
bool local_scores(local_call *call);
bool local_openfluor(local_call *call);
bool local_diagnostics(local_call *call);
bool local_drawing(local_call *call);
bool local_reconstruction(local_call *call);
bool local_data(local_call *call);

#endif
