/* Matrices with the same columns, as the slices of one tensor, which is ragged if their heights
 * differ: the elements of a cell array or list, or all the matrices of a file. */
#ifndef POLYAD_API_FORMATS_ARRAYS_CATALOG_SLICES_H
#define POLYAD_API_FORMATS_ARRAYS_CATALOG_SLICES_H

#include "api/formats/arrays/catalog.h"

/* Gives a cell array that is not yet a stack the shape of one, if it holds such matrices. */
bool slices_stack_cell(const catalog *c, variable *cell);

typedef enum slices_evidence {
    SLICES_NONE,
    SLICES_POSSIBLE, /* they may as well be several tables, or the factors of a model */
    SLICES_LIKELY
} slices_evidence;

/* The file's one such cell array, or else its matrices. NULL may come with a problem. */
variable *slices_gather(const catalog *c, slices_evidence *evidence);

#endif
