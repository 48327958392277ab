/* The order in which a sparse tensor is stored. */
#ifndef POLYAD_API_FORMATS_STORED_SORT_ENTRIES_H
#define POLYAD_API_FORMATS_STORED_SORT_ENTRIES_H

#include "polyad.h"

#include <stdint.h>

/* Sorts entries by their indices, in place. */
void entries_sort(int order, size_t count, uint32_t *indices, double *values);

#endif
