#include "api/formats/tables/long_table.h"

#include "api/json.h"

#include <string.h>

enum { LOOK_AHEAD = 200, ENOUGH_ROWS = 8 };

const char *column_name(const long_table *t, size_t column) {
    return json_string_value(json_array_get(t->names, column));
}

const char *column_header(const long_table *t, size_t column) {
    return json_string_value(json_array_get(t->header, column));
}

bool long_table_start(long_table *t, table *rows, json_t *header, bool is_header_first) {
    *t = (long_table){.rows = rows, .header = header, .is_header_first = is_header_first};
    json_t *names = json_array();
    for (size_t i = 0; i < rows->width; i++) {
        const char *name = header ? column_header(t, i) : "";
        name += i == 0 && strncmp(name, "# ", 2) == 0 ? 2 : 0;
        names = json_appended(names, *name ? json_string(name) : json_sprintf("V%zu", i + 1));
    }
    t->names = reader_keep(rows->in, names);
    t->is_value = t->names ? reader_allocate(rows->in, rows->width, sizeof *t->is_value) : NULL;
    return t->is_value;
}

/* A header may hold numbers: a year, or pandas's 0 for a column with no name. It then differs in
 * kind from the row below, or shares no label with the rows that follow and ends in a 0, or in the
 * only whole number of its column. */
static bool is_header(table *rows, const json_t *top) {
    size_t numbers = 0, row = 0;
    double value = 0;
    for (size_t i = 0; i < rows->width; i++)
        numbers += table_classify_text(rows, json_array_get(top, i), &value) == CELL_NUMBER;
    const json_t *last = json_array_get(top, rows->width - 1);
    if (numbers == 0)
        return table_classify_text(rows, last, &value) == CELL_TEXT;
    const char *name = json_string_value(last);
    bool unshared = true, only_whole = *name && !name[strspn(name, "0123456789")];
    for (; row < LOOK_AHEAD && table_next(rows); row++) {
        for (size_t i = 0; i + 1 < rows->width; i++) {
            const json_t *above = json_array_get(top, i);
            if (row == 0 && table_classify_text(rows, above, &value) == CELL_TEXT &&
                table_classify(rows, rows->cells[i], &value) == CELL_NUMBER)
                return true;
            unshared &= strcmp(json_string_value(above), rows->cells[i].text) != 0;
        }
        const text_piece cell = rows->cells[rows->width - 1];
        only_whole &= cell.size == 0 || strspn(cell.text, "0123456789") < cell.size;
    }
    if (!unshared || (numbers == 1 && strcmp(name, "0") == 0))
        return unshared;
    if (!only_whole || row < ENOUGH_ROWS)
        return false;
    reader_warn(rows->in, "The first row ends in the number %.60s, but was read as the header.",
                name);
    return true;
}

bool long_table_open(long_table *t, table *rows) {
    if (!table_rewind(rows) || !table_next(rows))
        return !rows->cursor.failed && reader_invalid(rows->in, "The table has no rows.");
    json_t *top = table_row(rows, 0);
    const bool has_header = top && is_header(rows, top);
    return top && !rows->cursor.failed &&
           long_table_start(t, rows, has_header ? top : NULL, has_header);
}

bool long_table_rewind(const long_table *t) {
    return table_rewind(t->rows) &&
           (!t->is_header_first || table_next(t->rows) || !t->rows->cursor.failed);
}

/* Files joined end to end repeat their header. */
static bool repeats_header(const long_table *t) {
    for (size_t column = t->rows->width; column-- > 0;) {
        const text_piece cell = t->rows->cells[column];
        if ((cell.size || column) && strcmp(cell.text, column_name(t, column)) != 0 &&
            strcmp(cell.text, column_header(t, column)) != 0)
            return false;
    }
    return true;
}

/* Only the blanks that start a row are filled: a label holds until one to its left changes. */
static bool fill_down(long_table *t) {
    table *rows = t->rows;
    size_t column = 0;
    for (; column < t->filled_down && !rows->cells[column].size && t->above[column].size;
         column++) {
        rows->cells[column] = t->above[column];
        reader_warn(rows->in, "Where a row's first labels are left out, those above were taken.");
    }
    for (; column < t->filled_down; column++) {
        const text_piece cell = rows->cells[column];
        if (cell.size >= t->above_room[column]) {
            t->above_room[column] = 2 * cell.size + 1;
            t->above[column].text = reader_allocate(rows->in, t->above_room[column], 1);
            rows->cursor.failed |= !t->above[column].text;
            if (!t->above[column].text)
                return false;
        }
        memcpy(t->above[column].text, cell.text, cell.size + 1);
        t->above[column].size = cell.size;
    }
    return true;
}

bool long_table_next(long_table *t) {
    while (table_next(t->rows))
        if (!t->is_header_first || !repeats_header(t))
            return fill_down(t);
    return false;
}
