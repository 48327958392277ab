/* The cells of a model's table. A spreadsheet may have saved it again, with other quotes and line
 * ends, or with semicolons and decimal commas. */
#ifndef POLYAD_API_MODELS_CSV_H
#define POLYAD_API_MODELS_CSV_H

#include "api/models/parts.h"

typedef struct csv_cell {
    char *text; /* NULL for a column that is not there */
    bool is_quoted;
} csv_cell;

typedef struct csv_table {
    char delimiter;
    size_t count, width;
    csv_cell *cells; /* the caller frees them */
} csv_table;

/* Keeps the columns that have these headers, in this order. */
bool csv_split(model_reading *in, const char *const *columns, size_t column_count,
               csv_table *table);

static inline csv_cell *csv_row(const csv_table *table, size_t row) {
    return table->cells + row * table->width;
}

double csv_number(const csv_table *table, csv_cell cell); /* NaN if it is none */
json_t *csv_text(csv_cell cell);

/* Takes over `value`, and fills the list with null up to it. */
void csv_set_entry(json_t *list, size_t index, json_t *value);

/* Unless the cell is empty. The list is made when it is first needed. */
void csv_add_label(const csv_table *table, csv_cell cell, size_t index, json_t **labels);

#endif
