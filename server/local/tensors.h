/* Tensors in the caller's memory. The input named by a tensor's id is its stored form. For an array
 * that is used where it lies it is an outline instead, and "<id> values" is the array. The input
 * "tensor" is the id of the one to work on, unless that is a new array, given as for local_view. */
#ifndef POLYAD_SERVER_LOCAL_TENSORS_H
#define POLYAD_SERVER_LOCAL_TENSORS_H

#include "api/formats/stored/stored.h"
#include "server/local/call.h"

typedef struct local_tensor {
    const char *id;
    stored_tensor stored;    /* in the user's order */
    polyad_tensor transpose; /* has values only while an array by columns is as it lies */
    json_t *description;     /* as stored_describe's; see local_tensor_describe */
} local_tensor;

/* The call keeps it. NULL comes with a problem. */
local_tensor *local_tensor_open(local_call *call);
local_tensor *local_tensor_named(local_call *call, const char *id);

/* The same, but an array by columns has its values only in `transpose`, until it is turned. */
local_tensor *local_tensor_as_it_lies(local_call *call);
bool local_tensor_turn(local_call *call, local_tensor *tensor);

/* The call keeps it. */
json_t *local_tensor_describe(local_call *call, local_tensor *tensor);

/* Each gives "tensor", the form or outline, and "description". */
bool local_view(local_call *call);    /* "values", "array": {shape, type, modes, by_columns} */
bool local_read(local_call *call);    /* "file" or "path", and "query": the reading options */
bool local_prepare(local_call *call); /* "tensor", "request", those it names, and perhaps "like" */

/* Each gives "reply". */
bool local_steps(local_call *call);
bool local_example(local_call *call); /* "query" */

#endif
