/* A matrix in delimited text. */
#ifndef POLYAD_API_FORMATS_TABLES_MATRIX_H
#define POLYAD_API_FORMATS_TABLES_MATRIX_H

#include "api/formats/tables/matrix_headers.h"

bool read_matrix(table *t);

/* The same, for a layout whose headers are known. */
bool read_matrix_with(table *t, matrix_headers headers);

#endif
