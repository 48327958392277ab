/* Several rows of headers over a wide table, as pandas and pivot tables write them. */
#ifndef POLYAD_API_FORMATS_TABLES_HEADER_ROWS_H
#define POLYAD_API_FORMATS_TABLES_HEADER_ROWS_H

#include "api/formats/tables/long_table.h"

/* Whether the table has them. If so its top is moved below them. False may also come with
 * cursor.failed. */
bool wide_by_header_rows(long_table *t, table *rows);

#endif
