/* Tells the columns of values in a table that has several columns of labels as well. */
#ifndef POLYAD_API_FORMATS_TABLES_WIDE_H
#define POLYAD_API_FORMATS_TABLES_WIDE_H

#include "api/formats/tables/long_table.h"

/* Each says whether it found that layout, and may also give false with cursor.failed. */

/* Numbers or dates head the values, and words head the labels. */
bool wide_by_numbers(long_table *t, table *rows);

/* Words head every column, so the cells must tell. The table has been opened. */
bool wide_by_cells(long_table *t);

#endif
