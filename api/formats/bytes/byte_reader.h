/* Takes numbers and runs of bytes from the front of a binary file. */
#ifndef POLYAD_API_FORMATS_BYTES_BYTE_READER_H
#define POLYAD_API_FORMATS_BYTES_BYTE_READER_H

#include "api/formats/bytes/array.h"

typedef struct byte_reader {
    span file;
    uint64_t position;
    bool swapped; /* its numbers are not in this machine's byte order */
    api_problem *problem;
    bool failed; /* the problem is set, and all that follows is zeros */
    uint64_t window_start;
    size_t window_size;
    unsigned char window[4096];
} byte_reader;

/* An unsigned number of 4 or 8 bytes. */
uint64_t bytes_take_number(byte_reader *reader, unsigned width);

/* Passes `count` items of `width` bytes, and returns where they lie. */
span bytes_take_span(byte_reader *reader, uint64_t count, unsigned width);

/* Whether that many items of at least `width` bytes can still come; the reader fails if not. */
bool bytes_remain(byte_reader *reader, uint64_t count, unsigned width);

#endif
