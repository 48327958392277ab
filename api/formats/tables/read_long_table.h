/* Stores a long or wide table whose columns have been chosen. */
#ifndef POLYAD_API_FORMATS_TABLES_READ_LONG_TABLE_H
#define POLYAD_API_FORMATS_TABLES_READ_LONG_TABLE_H

#include "api/formats/tables/long_table.h"

bool read_long_table(long_table *t);

#endif
