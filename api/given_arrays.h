/* A model that is not CP, put together from arrays by name as its downloads have them. Whether they
 * suit each other and the tensor is for its kind to say, when a fit starts from it. */
#ifndef POLYAD_API_GIVEN_ARRAYS_H
#define POLYAD_API_GIVEN_ARRAYS_H

#include "api/problem.h"

/* The kind of that name if it is not CP; else NULL. */
const polyad_kind_info *given_kind(const json_t *name);

/* Set the model's kind, add each array, allocate, and fill in the values. Names that no model has
 * are passed over, with `is_added` false. Destroy the model after a failure. */
bool given_array_add(polyad_model *model, const char *name, int order, const size_t *shape,
                     bool *is_added, api_problem *problem);
bool given_arrays_allocate(polyad_model *model, api_problem *problem);

/* All of that, from the JSON download. */
bool given_arrays_from_json(const json_t *root, polyad_model *model, api_problem *problem);

#endif
