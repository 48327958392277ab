/* Asks which of a table's columns are which. */
#ifndef POLYAD_API_FORMATS_TABLES_COLUMNS_ASK_H
#define POLYAD_API_FORMATS_TABLES_COLUMNS_ASK_H

#include "api/formats/tables/long_table.h"

/* Gives false, with a problem that has the reason, what to give, and the list of columns. */
bool columns_ask(long_table *t, read_option option, const char *reason);

#endif
