/* Reverses an array's memory order. */
#ifndef POLYAD_API_FORMATS_BYTES_TRANSPOSE_H
#define POLYAD_API_FORMATS_BYTES_TRANSPOSE_H

#include "api/formats/bytes/spool.h"

/* Copies `source`, an array of `width`-byte cells whose first index varies fastest, into the empty
 * `target` with the last index fastest. Takes at most 16 MB, and far less for a small array. */
bool array_transpose(span source, int order, const size_t *shape, size_t width, spool *target,
                     api_problem *problem);

#endif
