/* Turns a table's header cells into labels. */
#ifndef POLYAD_API_FORMATS_TABLES_TABLE_LABELS_H
#define POLYAD_API_FORMATS_TABLES_TABLE_LABELS_H

#include "api/formats/tables/table.h"

/* An array of texts as numbers if they are all distinct numbers, and otherwise as it is. The
 * importer keeps the result. */
json_t *table_labels(const table *t, json_t *texts);

/* Whether a spreadsheet or a pivot would give this name to a summary of the other rows or columns.
 */
bool is_total(const char *label);

/* A number, a text, or null for a missing value. NULL without memory. */
json_t *table_cell_as_json(const table *t, text_piece cell);

#endif
