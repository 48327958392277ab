/* Zeroed arrays that last as long as one preparation. Past a few megabytes in all they are unnamed
 * files, mapped, so that what is resident does not grow with the tensor. */
#ifndef POLYAD_API_PREPARE_SCRATCH_H
#define POLYAD_API_PREPARE_SCRATCH_H

#include "api/formats/reading/request.h"

/* Start from {0}, with the first two members. */
typedef struct scratch_space {
    const char *folder;          /* for the files */
    const import_request *where; /* has the limit of one array, and grants the memory; or NULL */
    size_t in_memory;
    struct scratch_array *arrays;
} scratch_space;

/* NULL comes with a problem. */
void *scratch_allocate(scratch_space *space, size_t count, size_t size, api_problem *problem);

/* Hands the mapped pages back to the system, which keeps their contents. */
void scratch_release(const scratch_space *space);

void scratch_destroy(scratch_space *space);

#endif
