#include "api/models/csv.h"

#include "api/formats/reading/labels.h"
#include "api/json.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_CELLS = 48 };

/* Ends the cell at `*at` in place, moves past it, and returns whether its row goes on. */
static bool take_cell(char **at, char delimiter, csv_cell *cell) {
    char *from = *at, *to = from;
    *cell = (csv_cell){from, *from == '"'};
    bool is_inside = cell->is_quoted;
    for (from += is_inside; *from && (is_inside || (*from != delimiter && *from != '\n')); from++) {
        if (is_inside && *from == '"' && *++from != '"') {
            is_inside = false;
            from--;
        } else if (is_inside || *from != '\r') {
            *to++ = *from;
        }
    }
    const bool goes_on = *from == delimiter;
    *at = from + (*from != '\0');
    *to = '\0';
    return goes_on;
}

static size_t take_row(char **at, char delimiter, csv_cell cells[MOST_CELLS]) {
    size_t count = 0;
    for (bool goes_on = true; goes_on; count += count < MOST_CELLS - 1)
        goes_on = take_cell(at, delimiter, &cells[count]);
    return count;
}

bool csv_split(model_reading *in, const char *const *columns, size_t column_count,
               csv_table *table) {
    char *at = in->bytes;
    size_t lines = 1;
    for (size_t i = 0; i < in->size; i++)
        lines += at[i] == '\n';
    table->delimiter = at[strcspn(at, ",;\n")] == ';' ? ';' : ',';
    table->width = column_count;
    table->cells = calloc(lines, column_count * sizeof *table->cells);
    if (!table->cells)
        return problem_no_memory(in->problem);
    csv_cell header[MOST_CELLS], cells[MOST_CELLS];
    const size_t width = take_row(&at, table->delimiter, header);
    while (*at) {
        const size_t count = take_row(&at, table->delimiter, cells);
        for (size_t i = 0; i < count && i < width; i++)
            for (size_t column = 0; column < column_count; column++)
                if (strcmp(header[i].text, columns[column]) == 0)
                    csv_row(table, table->count)[column] = cells[i];
        table->count += count > 1;
    }
    return true;
}

double csv_number(const csv_table *table, csv_cell cell) {
    char text[NUMBER_MAX_TEXT];
    const size_t size = cell.text ? strlen(cell.text) : sizeof text;
    double value;
    for (size_t i = 0; size < sizeof text && i < size; i++)
        text[i] = (char)(cell.text[i] == ',' && table->delimiter == ';' ? '.' : cell.text[i]);
    return size < sizeof text && number_from_text(text, size, &value) ? value : NAN;
}

/* The writer puts an apostrophe before text that a spreadsheet would take for a formula. */
json_t *csv_text(csv_cell cell) {
    const bool is_guarded = cell.text[0] == '\'' && cell.text[1] &&
                            strchr("=+-@\t\r", cell.text[1 + strspn(cell.text + 1, " \n")]);
    return json_text(cell.text + is_guarded);
}

void csv_set_entry(json_t *list, size_t index, json_t *value) {
    while (json_array_size(list) <= index && json_array_append_new(list, json_null()) == 0) {
    }
    json_array_set_new(list, index, value);
}

void csv_add_label(const csv_table *table, csv_cell cell, size_t index, json_t **labels) {
    if (!cell.text || !(cell.is_quoted || *cell.text))
        return;
    const double number = cell.is_quoted ? NAN : csv_number(table, cell);
    *labels = *labels ? *labels : json_array();
    csv_set_entry(*labels, index, isfinite(number) ? number_label(number) : csv_text(cell));
}
