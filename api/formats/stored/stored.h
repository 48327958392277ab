/* The stored form of a tensor: immutable, versioned, and used in place as a polyad_tensor. The same
 * bytes serve as a file or as a block of memory. */
#ifndef POLYAD_API_FORMATS_STORED_STORED_H
#define POLYAD_API_FORMATS_STORED_STORED_H

#include "api/problem.h"

typedef struct stored_tensor {
    polyad_tensor tensor; /* its summary is known */
    const char *metadata; /* JSON text, not terminated; see stored_metadata */
    size_t metadata_size;
    void *mapping; /* what stored_close unmaps, or NULL */
    size_t mapping_size;
} stored_tensor;

/* Views bytes that the caller keeps, aligned as malloc aligns. Reads only the header. */
bool stored_view(const void *bytes, size_t size, stored_tensor *stored, api_problem *problem);

/* Maps a file. It may be unlinked afterwards. */
bool stored_open(const char *path, stored_tensor *stored, api_problem *problem);
bool stored_map(int fd, stored_tensor *stored, api_problem *problem);
void stored_close(stored_tensor *stored);

/* {"format", "variable" (where the file names its arrays), "warnings": [text], "modes": [{"name":
 * text or null, "labels": one text or number per index, or null}]}. NULL without memory. */
json_t *stored_metadata(const stored_tensor *stored);

/* The metadata, and "shape", "layout" (dense or sparse), "element", "missing", "negative", "norm";
 * for a sparse tensor also "entries" and "absent" (zero or missing). NULL without memory. */
json_t *stored_describe(const stored_tensor *stored);

#endif
