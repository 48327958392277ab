/* Reads a table's cells as numbers, in the ways that spreadsheets and statistics programs write
 * them. Thousands are accepted only in whole groups of three. */
#ifndef POLYAD_API_FORMATS_TABLES_CELLS_H
#define POLYAD_API_FORMATS_TABLES_CELLS_H

#include "api/formats/text/cursor.h"

/* Reads a number with the given decimal mark. */
bool cell_number(text_piece cell, char decimal, bool grouped, double *value);

/* An ISO date, as a number that rises with it. */
bool cell_date(text_piece cell, double *value);

#endif
