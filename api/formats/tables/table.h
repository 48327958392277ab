/* Delimited text as people save it: finds its delimiter, decimal mark and first row, and gives its
 * rows as trimmed, unquoted cells. */
#ifndef POLYAD_API_FORMATS_TABLES_TABLE_H
#define POLYAD_API_FORMATS_TABLES_TABLE_H

#include "api/formats/text/cursor.h"

typedef struct table {
    importer *in;
    text_cursor cursor;
    span text;
    char delimiter[2]; /* a space stands for any run of spaces and tabs */
    char decimal;
    bool grouped;                /* the other mark is known to separate thousands */
    uint64_t proven_columns;     /* those whose own numbers show that, as column_bit */
    const json_t *missing_words; /* from the `missing` option */
    size_t width, margin;        /* the columns, and the empty ones to their left */
    size_t dropped; /* how many of the margin hold something, and are left out all the same */
    uint64_t top;   /* where the first row starts, below any title */
    size_t top_line;
    size_t below_titles; /* the first line after any text that was passed over, or 0 */
    bool top_is_short;   /* it has no cell above the row names, as R writes it */

    bool needs_labels; /* a row with one cell cannot be data, as it can in a matrix */

    /* The current row. Each cell is terminated, and lasts until the next row. */
    text_piece *cells;
    size_t count, line;
    size_t empty_line; /* the last that had a whole row of empty cells, or 0 */
    text_piece *space;
    size_t capacity;
} table;

bool table_rewind(table *t);

/* Takes the next row, which has `width` cells. False at the end, or if cursor.failed. */
bool table_next(table *t);

/* The current row from column `first`, as an array of texts that the importer keeps. */
json_t *table_row(const table *t, size_t first);

typedef enum cell_kind { CELL_NUMBER, CELL_MISSING, CELL_TEXT } cell_kind;

/* `value` is NaN unless the cell is a number. */
cell_kind table_classify(const table *t, text_piece cell, double *value);

/* The same for a cell that table_row gave. */
cell_kind table_classify_text(const table *t, const json_t *cell, double *value);

/* A cell of the current row that must be a finite number or missing. */
bool table_value(const table *t, size_t column, double *value);

/* Takes the next row that is not blank, whatever its width. */
bool table_next_raw(table *t);

static inline uint64_t column_bit(size_t column) {
    return UINT64_C(1) << column % 64;
}

#endif
