#include "api/formats/tables/long_table.h"

#include <string.h>

const char *column_name(const long_table *t, size_t column) {
    return json_string_value(json_array_get(t->names, column));
}

bool long_table_rewind(const long_table *t) {
    return table_rewind(t->rows) &&
           (!t->has_header || table_next(t->rows) || !t->rows->cursor.failed);
}

/* Files joined end to end repeat their header. */
static bool repeats_header(const long_table *t) {
    for (size_t column = t->rows->width; column-- > 0;) {
        const text_piece cell = t->rows->cells[column];
        if ((cell.size || column) && strcmp(cell.text, column_name(t, column)) != 0)
            return false;
    }
    return true;
}

bool long_table_next(const long_table *t) {
    while (table_next(t->rows))
        if (!t->has_header || !repeats_header(t))
            return true;
    return false;
}
