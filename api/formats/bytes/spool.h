/* Bytes that may be in memory or in a file, so that each reader is written once and large inputs
 * are never resident. */
#ifndef POLYAD_API_FORMATS_BYTES_SPOOL_H
#define POLYAD_API_FORMATS_BYTES_SPOOL_H

#include "api/formats/bytes/meter.h"

/* A read-only range of memory (if `bytes` is not NULL) or of a file. */
typedef struct span {
    const unsigned char *bytes;
    int fd;
    uint64_t start, size;
} span;

/* Fails if the range passes the span's end. */
bool span_read(span source, uint64_t offset, void *out, size_t size, api_problem *problem);

/* The part from `offset`, cut to what the span holds. */
span span_part(span source, uint64_t offset, uint64_t size);

/* A growing store: memory up to `threshold` bytes, then a file. */
typedef struct spool {
    const char *folder; /* of the unnamed file */
    const char *path;   /* if not NULL, the file is created under this name instead */
    size_t threshold;
    uint64_t limit;
    memory_meter *meter; /* may be NULL */
    int fd;              /* -1 while in memory */
    uint64_t size;
    unsigned char *buffer; /* everything, or what has yet to reach the file */
    size_t buffered, capacity;
} spool;

bool spool_append(spool *store, const void *bytes, size_t size, api_problem *problem);
bool spool_append_span(spool *store, span source, api_problem *problem);

/* Gives an empty spool its whole size, to be filled in any order by spool_write. */
bool spool_reserve(spool *store, uint64_t size, api_problem *problem);
bool spool_write(spool *store, uint64_t offset, const void *bytes, size_t size,
                 api_problem *problem);

/* Moves the contents to a file, whatever their size. */
bool spool_to_file(spool *store, api_problem *problem);

/* The contents, valid until the spool next changes. */
bool spool_span(spool *store, span *contents, api_problem *problem);
void spool_destroy(spool *store);

#endif
