/* The stored form: a header, the metadata as JSON, padding, the values, and a sparse tensor's
 * indices. Numbers are in the byte order of the machine that wrote them.
 *
 * Version 2 goes on with companions: each a record and then a whole stored form of its own, both
 * starting on a cache line. A tensor that has none is written as version 1. */
#ifndef POLYAD_API_FORMATS_STORED_LAYOUT_H
#define POLYAD_API_FORMATS_STORED_LAYOUT_H

#include "polyad.h"

#include <stdint.h>

#define STORED_MAGIC "POLYADT\n"
enum { PLAIN_VERSION = 1, COMPANIONS_VERSION = 2 };
enum { PAGE = 4096, CACHE_LINE = 64, SMALL_TENSOR = 64 << 10 };

typedef struct stored_header {
    char magic[8];
    uint32_t version, order, layout, element;
    uint64_t shape[16];
    uint64_t entries, metadata_size, values_offset;
    uint64_t missing, negative;
    double norm, negative_norm;
} stored_header;

_Static_assert(sizeof(stored_header) == 208 && POLYAD_MAX_ORDER == 16, "the layout is fixed");

typedef struct companion_record {
    char role[CACHE_LINE - sizeof(uint64_t)]; /* terminated */
    uint64_t size;
} companion_record;

static inline uint64_t round_up(uint64_t size, uint64_t unit) {
    return (size + unit - 1) / unit * unit;
}

/* The bytes of values and indices, or UINT64_MAX. */
uint64_t stored_body_size(const polyad_tensor *tensor);

#endif
