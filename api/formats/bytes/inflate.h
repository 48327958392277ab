/* gzip and zlib streams. */
#ifndef POLYAD_API_FORMATS_BYTES_INFLATE_H
#define POLYAD_API_FORMATS_BYTES_INFLATE_H

#include "api/formats/bytes/spool.h"

bool is_gzip(span file, api_problem *problem);

/* Appends the contents of `*stream` to `out`, and replaces `*stream` with them. */
bool inflate_span(span *stream, bool gzip, spool *out, api_problem *problem);

#endif
