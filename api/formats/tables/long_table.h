/* A table whose columns are labels and values. A long one has a row for each cell. A wide one has
 * many columns of values, whose headers label further modes. */
#ifndef POLYAD_API_FORMATS_TABLES_LONG_TABLE_H
#define POLYAD_API_FORMATS_TABLES_LONG_TABLE_H

#include "api/formats/tables/series.h"
#include "api/formats/tables/table.h"

enum { MAX_SURVEYED = 64, MAX_HEADER_ROWS = 4, MAX_LEADING = 8 };

typedef struct column_survey {
    size_t numbers, texts, distinct;
    bool countless; /* so many distinct cells that the count was given up */
    series steps;
    uint64_t bit;        /* that stands for this column; 0 if it was not surveyed */
    uint64_t determines; /* the columns whose cell follows from this one's */
} column_survey;

typedef struct header_mode {
    const char *name; /* or NULL */
    json_t *labels;
    json_t *groups;  /* what other header rows say of each label, as a mode's "columns"; or NULL */
    uint32_t *index; /* for each column of values */
} header_mode;

typedef struct long_table {
    table *rows;
    json_t *header;       /* a text for each column, or NULL if the file names none */
    bool is_header_first; /* and not above the table's top */
    json_t *names;        /* V1, V2, ... stand in for what the header lacks */
    bool *is_value;

    int order; /* of the modes that are columns */
    size_t modes[POLYAD_MAX_ORDER], value;
    int header_order; /* 0 for a long table */
    header_mode header_modes[MAX_HEADER_ROWS];

    /* In this many leading columns, a label that is left out is the one above. */
    size_t filled_down;
    text_piece above[MAX_LEADING];
    size_t above_room[MAX_LEADING];

    size_t row_count; /* these two after columns_survey */
    column_survey *columns;
} long_table;

/* `header` may be NULL. */
bool long_table_start(long_table *t, table *rows, json_t *header, bool is_header_first);

/* The same, deciding from the first rows whether there is a header. */
bool long_table_open(long_table *t, table *rows);

/* Goes back to the first row of data. */
bool long_table_rewind(const long_table *t);

/* Takes the next row of data, passing over any copy of the header. */
bool long_table_next(long_table *t);

const char *column_name(const long_table *t, size_t column);
const char *column_header(const long_table *t, size_t column); /* NULL if there is no header */

#endif
