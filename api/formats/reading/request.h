/* What to import, under which limits, and where to put it. */
#ifndef POLYAD_API_FORMATS_READING_REQUEST_H
#define POLYAD_API_FORMATS_READING_REQUEST_H

#include "api/formats/reading/options.h"

/* Zero stands for the default. */
typedef struct import_limits {
    uint64_t max_bytes;   /* of anything decompressed, and of the stored tensor; 64 GiB */
    uint64_t max_memory;  /* for sparse entries, labels and a child process; 4 GiB */
    unsigned max_seconds; /* for a child process; 600 */
    unsigned max_nesting; /* of JSON; 64 */
} import_limits;

/* Start from {0}. */
typedef struct import_request {
    /* The input: `bytes` if not NULL, else `path` (a file or a folder) if not NULL, else `fd` (a
     * regular file, read from its start and left open). */
    const void *bytes;
    size_t size;
    const char *path;
    int fd;

    read_options options;
    import_limits limits;

    /* A stored tensor of more than `memory_bytes` becomes the new file `target`, whose folder also
     * takes the unnamed files. With no target it is an unnamed file under $TMPDIR or /var/tmp. */
    const char *target;
    size_t memory_bytes;

    /* If not NULL, asked between blocks and while a child runs. True ends the import with a 503. */
    bool (*is_cancelled)(void *context);
    /* If not NULL, asked before more memory is taken, here or for a child; jansson's is not told.
     * False ends the import with a 503. Nothing is given back before the import returns. */
    bool (*reserve)(void *context, uint64_t bytes);
    /* The same, before a large JSON value is parsed: the caller counts jansson's memory itself. */
    bool (*expect_json)(void *context, uint64_t bytes);
    void *context;

    const char *program; /* what is run as the child; NULL for this program */
} import_request;

/* The argument that the program is run with to read a file for its parent. */
#define IMPORT_CHILD_COMMAND "read-container"

#endif
