/* Which columns of a long table are its modes, and which holds its values. */
#ifndef POLYAD_API_FORMATS_TABLES_COLUMNS_CHOOSE_H
#define POLYAD_API_FORMATS_TABLES_COLUMNS_CHOOSE_H

#include "api/formats/tables/long_table.h"

/* Sets `modes` and `value` from the options, and infers those that are not given. */
bool columns_choose(long_table *t);

#endif
