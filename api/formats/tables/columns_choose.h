/* Chooses a table's columns: by name where the user gave them, otherwise by inference. Where two
 * readings are plausible it asks, and lists the columns. */
#ifndef POLYAD_API_FORMATS_TABLES_COLUMNS_CHOOSE_H
#define POLYAD_API_FORMATS_TABLES_COLUMNS_CHOOSE_H

#include "api/formats/tables/long_table.h"

/* Sets `modes` and `is_value`. A table whose `is_value` is set already needs only its modes. */
bool columns_choose(long_table *t);

/* The bits of the surveyed columns that are modes. */
uint64_t columns_of_modes(const long_table *t);

#endif
