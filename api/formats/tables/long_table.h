/* A long table: one row for each cell, with a column for each mode and one for the value. */
#ifndef POLYAD_API_FORMATS_TABLES_LONG_TABLE_H
#define POLYAD_API_FORMATS_TABLES_LONG_TABLE_H

#include "api/formats/tables/table.h"

enum { MAX_SURVEYED = 64 };

typedef struct column_survey {
    size_t numbers, texts, distinct;
    bool countless;      /* so many distinct cells that the count was given up */
    bool fractional;     /* holds a number that is not whole */
    bool counts_rows;    /* rises by one from each row to the next */
    uint64_t determines; /* a bit for each column whose cell follows from this one's */
} column_survey;

typedef struct long_table {
    table *rows;
    bool has_header;
    bool starts_unnamed; /* its header has no name for the first column */
    json_t *names;       /* one for each column: V1, V2, ... where the file gives none */
    int order;
    size_t modes[POLYAD_MAX_ORDER], value;

    size_t row_count; /* these two after columns_survey */
    column_survey *columns;
} long_table;

/* Goes back to the first row of data. */
bool long_table_rewind(const long_table *t);

/* Takes the next row of data, passing over any copy of the header. */
bool long_table_next(const long_table *t);
const char *column_name(const long_table *t, size_t column);

#endif
