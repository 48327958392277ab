/* The stored form of a tensor: immutable, versioned, and used in place as a polyad_tensor. The same
 * bytes serve as a file or as a block of memory. */
#ifndef POLYAD_API_FORMATS_STORED_STORED_H
#define POLYAD_API_FORMATS_STORED_STORED_H

#include "api/problem.h"

typedef struct stored_tensor {
    polyad_tensor tensor; /* its summary is known */
    const char *metadata; /* JSON text, not terminated; see stored_metadata */
    size_t metadata_size;
    const void *bytes; /* the whole form, or NULL for an outline that was never stored */
    size_t size;
    void *mapping; /* what stored_close unmaps, or NULL */
    size_t mapping_size;
} stored_tensor;

/* Views bytes that the caller keeps, aligned as malloc aligns. Reads only the header. */
bool stored_view(const void *bytes, size_t size, stored_tensor *stored, api_problem *problem);

/* Maps a file. It may be unlinked afterwards. */
bool stored_open(const char *path, stored_tensor *stored, api_problem *problem);
bool stored_map(int fd, stored_tensor *stored, api_problem *problem);
void stored_close(stored_tensor *stored);

enum { STORED_MAX_COMPANIONS = 64 };

/* A tensor that is kept with this one, such as its "blanks" or "absorbance": a view, with nothing
 * to close. False if there is none. */
bool stored_companion(const stored_tensor *stored, const char *role, stored_tensor *companion);

/* The same by position, for going through them all. Returns the role, or NULL past the last. */
const char *stored_companion_at(const stored_tensor *stored, size_t position,
                                stored_tensor *companion);

/* {"format", "variable" (where the file names its arrays), "warnings": [text], "modes": [{"name":
 * text or null, "labels": one text or number per index, or null}]}. NULL without memory.
 *
 * Where they apply, also "files", "applied" and "companions"; and in a mode "role", and "columns"
 * and "companions", whose members are arrays with an entry for each index. */
json_t *stored_metadata(const stored_tensor *stored);

/* The metadata, and "shape", "layout" (dense or sparse), "element", "missing", "negative", "norm";
 * for a sparse tensor also "entries" and "absent" (zero or missing). NULL without memory. */
json_t *stored_describe(const stored_tensor *stored);

#endif
