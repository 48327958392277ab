/* Stores a table that has a row for each cell. */
#ifndef POLYAD_API_FORMATS_TABLES_READ_LONG_TABLE_H
#define POLYAD_API_FORMATS_TABLES_READ_LONG_TABLE_H

#include "api/formats/tables/table.h"

bool read_long_table(table *rows);

#endif
