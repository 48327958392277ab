/* Describes the columns of a table, in bounded memory. */
#ifndef POLYAD_API_FORMATS_TABLES_COLUMNS_SURVEY_H
#define POLYAD_API_FORMATS_TABLES_COLUMNS_SURVEY_H

#include "api/formats/tables/long_table.h"

/* Reads the whole table, unless it has been read, to describe the first MAX_SURVEYED columns that
 * are not known to hold values. */
bool columns_survey(long_table *t);

/* The cells of a tensor with these surveyed columns, given as their bits, for its modes. */
double columns_cells(const long_table *t, uint64_t columns);

/* Whether no two rows are the same in these columns. False may also come with cursor.failed. */
bool columns_tell_rows_apart(long_table *t, uint64_t columns);

bool column_is_numeric(const column_survey *column);
bool column_is_unique(const long_table *t, size_t column);

/* A mode's labels each come at least twice, and measurements mostly do not. */
bool column_is_measured(const long_table *t, size_t column);

/* Whether it has a name that pandas, R or a spreadsheet gives to row numbers, and is like them. */
bool column_is_called_row(const long_table *t, size_t column);

/* Whether it numbers or names the rows, and so says nothing of them. */
bool column_names_rows(const long_table *t, size_t column);

#endif
