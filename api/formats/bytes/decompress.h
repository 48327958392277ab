/* zlib, gzip, bzip2 and xz streams. */
#ifndef POLYAD_API_FORMATS_BYTES_DECOMPRESS_H
#define POLYAD_API_FORMATS_BYTES_DECOMPRESS_H

#include "api/formats/bytes/spool.h"

typedef enum compression { UNCOMPRESSED, ZLIB, GZIP, BZIP2, XZ } compression;

/* The most that any of them takes: xz's largest preset has a dictionary of 64 MiB. */
enum { XZ_MEMORY = 66 << 20 };

/* By the file's first bytes. A zlib stream has no mark. */
compression compression_of(span file, api_problem *problem);

/* Appends the contents of `*stream` to `out`, and replaces `*stream` with them. */
bool decompress(compression kind, span *stream, spool *out, api_problem *problem);

#endif
