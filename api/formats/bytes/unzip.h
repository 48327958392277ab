/* The members of a zip that lies in a span, through libzip. */
#ifndef POLYAD_API_FORMATS_BYTES_UNZIP_H
#define POLYAD_API_FORMATS_BYTES_UNZIP_H

#include "api/formats/bytes/spool.h"

#include <zip.h>

typedef struct zip_reader {
    zip_t *zip; /* NULL until it is open */
    span file;
    uint64_t position;
    zip_error_t error;
    api_problem *problem;
} zip_reader;

/* The reader must stay where it is until it is closed, which is safe after a failure too. */
bool unzip_open(zip_reader *reader, span file, api_problem *problem);
void unzip_close(zip_reader *reader);

/* Hands one member to `take`, a block at a time. */
bool unzip_member(zip_reader *reader, uint64_t index, void *context,
                  bool (*take)(void *context, const char *bytes, size_t size));

#endif
