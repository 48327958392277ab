/* Saved models that are not CP, and so are arrays by name. See api/given_arrays.h. */
#ifndef POLYAD_API_MODELS_ARRAYS_H
#define POLYAD_API_MODELS_ARRAYS_H

#include "api/models/parts.h"

/* Adds the array to the model's outline, or once that is allocated, `fills` it. */
bool model_take_array(model_reading *in, const char *name, const raw_array *array, bool fills);

/* Sorts the filled arrays by block and name, checks that they make one model of its kind, and
 * begins the description. */
bool model_end_arrays(model_reading *in);

#endif
