/* A matrix in delimited text. */
#ifndef POLYAD_API_FORMATS_TABLES_MATRIX_H
#define POLYAD_API_FORMATS_TABLES_MATRIX_H

#include "api/formats/tables/table.h"

typedef struct matrix {
    bool has_header_row, has_header_column;
    size_t shape[2];
    json_t *labels[2]; /* NULL where there is no header */
} matrix;

/* May also give false with a problem. */
bool table_is_matrix(table *t);
bool read_matrix(table *t);

/* The steps of read_matrix, for a set of them. The matrix gives the array's last two modes. */
bool matrix_find_headers(table *t, matrix *m);
bool matrix_read_values(table *t, matrix *m, spool *values);
bool store_matrices(importer *in, const matrix *m, raw_array array, spool *values);

#endif
