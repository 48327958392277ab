/* A workbook's sheet as delimited text, so that it is a table like any other. */
#ifndef POLYAD_API_FORMATS_TABLES_SHEET_H
#define POLYAD_API_FORMATS_TABLES_SHEET_H

#include "api/formats/tables/workbook.h"

/* Appends a line for each row, all with as many tabs. Dates are written as ISO 8601. A sheet with
 * nothing in it adds nothing. */
bool sheet_as_text(workbook *book, const sheet *which, spool *out);

#endif
