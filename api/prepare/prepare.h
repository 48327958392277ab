/* Makes a new tensor from a stored one by a list of steps. It needs no store, takes memory that
 * does not grow with the number of cells, and leaves nothing behind if it fails. Calls may run at
 * once. */
#ifndef POLYAD_API_PREPARE_PREPARE_H
#define POLYAD_API_PREPARE_PREPARE_H

#include "api/formats/import.h"
#include "api/prepare/step.h"

typedef struct prepare_request {
    const stored_tensor *source;
    const char *source_name; /* recorded as "source"; may be NULL */
    /* {"steps", "recipe", "like", "dilution", "emission_mode", "sample_mode", "name"} */
    json_t *body;
    prepare_host host;
    const stored_tensor *like; /* stands for the body's "like", unless it is NULL */
} prepare_request;

/* Stores the result as import_tensor would. The input and options of `where` are not used. */
bool prepare_tensor(const prepare_request *request, const import_request *where,
                    import_result *result, api_problem *problem);

/* {"steps": [{"name", "summary", "sparse", "options"}], "recipes": [{"name", "summary"}]}. NULL
 * without memory. */
json_t *prepare_steps_json(void);

#endif
