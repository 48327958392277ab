/* A dense array as a file holds it: any numeric type, byte order and memory order. */
#ifndef POLYAD_API_FORMATS_BYTES_ARRAY_H
#define POLYAD_API_FORMATS_BYTES_ARRAY_H

#include "api/formats/bytes/spool.h"

typedef struct cell_type {
    char kind;      /* as in NumPy: 'f', 'i', 'u', or 'c' for a pair of floats */
    unsigned width; /* in bytes, both parts of a pair included */
    bool swapped;   /* not in this machine's byte order */
} cell_type;

#define CELL_DOUBLE ((cell_type){'f', sizeof(double), false})
#define MACHINE_IS_BIG_ENDIAN (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__)

bool cell_type_known(cell_type type);

/* Writes one double for each cell, or two for a pair. */
void cells_decode(cell_type type, const void *raw, size_t count, double *out);

/* One real number of a file's header. */
double cell_decode(cell_type type, const void *raw);

/* A cell is its stored number times `scale` plus `offset`, or missing if it is one of `fills`. */

typedef struct cell_packing {
    double scale, offset; /* a scale of 0 leaves the numbers as they are */
    size_t fill_count;
    const double *fills;
} cell_packing;

typedef struct raw_array {
    int order;
    cell_type type;
    cell_type imaginary_type; /* its kind is 0 unless the imaginary parts are stored apart */
    bool column_major;
    size_t shape[POLYAD_MAX_ORDER];
    span values, imaginary;
    cell_packing packing;

    /* If not NULL, this gives the cells as doubles, and there are no `values`. */
    bool (*compute)(void *context, size_t first, size_t count, double *out, api_problem *problem);
    void *context;
} raw_array;

bool array_is_complex(const raw_array *array);

/* Appends the first `count` cells as array_read gives them. */
bool array_append(const raw_array *array, size_t count, spool *out, api_problem *problem);

/* Reads cells in the order that they are stored, two doubles each if complex. */
bool array_read(const raw_array *array, size_t first, size_t count, double *out,
                api_problem *problem);

#endif
