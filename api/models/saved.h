/* Reads back a model from any of the formats that factors are written in. The file is the user's
 * own on their own machine, so no child process stands between, and it is read whole. */
#ifndef POLYAD_API_MODELS_SAVED_H
#define POLYAD_API_MODELS_SAVED_H

#include "api/problem.h"

/* The format is told by the content. `*description` receives {"modes"}, and "coupled" and
 * "component_names" if the file has them. After a failure there is nothing to destroy. */
bool saved_model_read(const char *path, polyad_model *model, json_t **description,
                      api_problem *problem);

#endif
