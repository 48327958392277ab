/* Whether a matrix's first row and column are labels. */
#ifndef POLYAD_API_FORMATS_TABLES_MATRIX_HEADERS_H
#define POLYAD_API_FORMATS_TABLES_MATRIX_HEADERS_H

#include "api/formats/tables/table.h"

typedef struct matrix_headers {
    bool has_row, has_column;
} matrix_headers;

/* Drops the row numbers that a program put in front of an earlier index, when it saved a table
 * again. */
bool table_drop_row_numbers(table *t);

/* Whether its top marks a table as a matrix. False may also come with cursor.failed. */
bool table_is_matrix(table *t);

/* Whether the first row is the numbers that pandas and R give to columns that have no names. */
bool table_has_default_names(table *t);

/* From the `header` option, or else from the cells; where those leave doubt, it asks. */
bool matrix_find_headers(table *t, matrix_headers *found);

#endif
