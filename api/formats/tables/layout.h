/* Works out how a table is laid out from its first rows. */
#ifndef POLYAD_API_FORMATS_TABLES_LAYOUT_H
#define POLYAD_API_FORMATS_TABLES_LAYOUT_H

#include "api/formats/tables/table.h"

/* The table is left before its first row. */
bool table_open(table *t, importer *in, span text);

/* Says so if opening it passed over any text. */
void table_warn_of_titles(const table *t);

/* For text of a known layout, or with no numbers: finds only the delimiter, for table_next_raw. */
bool table_open_raw(table *t, importer *in, span text);

/* A cell of such a table, with either decimal mark. */
bool table_raw_number(const table *t, text_piece cell, double *value);

#endif
