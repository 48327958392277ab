/* Works out how a table is laid out from its first rows. */
#ifndef POLYAD_API_FORMATS_TABLES_LAYOUT_H
#define POLYAD_API_FORMATS_TABLES_LAYOUT_H

#include "api/formats/tables/table.h"

/* A table is {0} at first; opening it again reuses its buffers. It is left before its first row. */
bool table_open(table *t, importer *in, span text);

#endif
