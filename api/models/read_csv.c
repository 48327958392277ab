/* A model as a long table, with a row for each entry of each factor in any order. A spreadsheet may
 * have saved it again, with other quotes and line ends, or with semicolons and decimal commas. */
#include "api/formats/reading/labels.h"
#include "api/json.h"
#include "api/models/parts.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    MODE,
    INDEX,
    COMPONENT,
    WEIGHT,
    VALUE,
    IMAGINARY,
    MODE_NAME,
    LABEL,
    COMPONENT_NAME,
    COLUMN_COUNT
};
static const char *const COLUMNS[COLUMN_COUNT] = {"mode",      "index", "component",
                                                  "weight",    "value", "value_imag",
                                                  "mode_name", "label", "component_name"};
enum { MOST_CELLS = 32 };

typedef struct csv_cell {
    char *text; /* NULL for a column that is not there */
    bool is_quoted;
} csv_cell;

typedef struct csv_table {
    char delimiter;
    size_t count;
    csv_cell (*rows)[COLUMN_COUNT];
} csv_table;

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

static bool split_rows(model_reading *in, csv_table *table) {
    char *at = in->bytes;
    size_t lines = 1;
    for (size_t i = 0; i < in->size; i++)
        lines += at[i] == '\n';
    table->delimiter = at[strcspn(at, ",;\n")] == ';' ? ';' : ',';
    table->rows = calloc(lines, sizeof *table->rows);
    if (!table->rows)
        return problem_no_memory(in->problem);
    csv_cell header[MOST_CELLS], cells[MOST_CELLS];
    const size_t width = take_row(&at, table->delimiter, header);
    while (*at) {
        const size_t count = take_row(&at, table->delimiter, cells);
        for (size_t i = 0; i < count && i < width; i++)
            for (size_t column = 0; column < COLUMN_COUNT; column++)
                if (strcmp(header[i].text, COLUMNS[column]) == 0)
                    table->rows[table->count][column] = cells[i];
        table->count += count > 1;
    }
    return true;
}

static double number_in(const csv_table *table, csv_cell cell) {
    char text[NUMBER_MAX_TEXT];
    const size_t size = cell.text ? strlen(cell.text) : sizeof text;
    double value;
    for (size_t i = 0; size < sizeof text && i < size; i++)
        text[i] = (char)(cell.text[i] == ',' && table->delimiter == ';' ? '.' : cell.text[i]);
    return size < sizeof text && number_from_text(text, size, &value) ? value : NAN;
}

/* The writer puts an apostrophe before text that a spreadsheet would take for a formula. */
static json_t *text_in(csv_cell cell) {
    const bool is_guarded = cell.text[0] == '\'' && cell.text[1] &&
                            strchr("=+-@\t\r", cell.text[1 + strspn(cell.text + 1, " \n")]);
    return json_text(cell.text + is_guarded);
}

/* The mode, index and component of a row. No model has more of any than the table has rows. */
static bool place_of(const csv_table *table, size_t row, size_t place[3]) {
    for (size_t column = MODE; column <= COMPONENT; column++) {
        const double number = number_in(table, table->rows[row][column]);
        if (!(number >= 0 && number < (column == MODE ? POLYAD_MAX_ORDER : (double)table->count)) ||
            number != floor(number))
            return false;
        place[column] = (size_t)number;
    }
    return true;
}

static bool create_model(model_reading *in, const csv_table *table) {
    size_t shape[POLYAD_MAX_ORDER] = {0}, order = 0, rank = 0, rows = 0, place[3];
    for (size_t row = 0; row < table->count; row++) {
        if (!place_of(table, row, place))
            return model_refuse(in,
                                "it needs the columns mode, index, component, weight and value");
        order = place[MODE] < order ? order : place[MODE] + 1;
        rank = place[COMPONENT] < rank ? rank : place[COMPONENT] + 1;
        for (; shape[place[MODE]] <= place[INDEX]; rows++)
            shape[place[MODE]]++;
    }
    if (rows * rank != table->count)
        return model_refuse(in, "it does not have one row for each entry of each factor");
    if (!model_begin(in, (int)order, shape, rank, table->count && table->rows[0][IMAGINARY].text))
        return false;
    for (int mode = 0; mode < in->model->order; mode++)
        for (size_t i = 0; i < shape[mode] * rank; i++)
            *model_entry(in->model, mode, i % shape[mode], i / shape[mode], 0) = NAN;
    return true;
}

static void set_entry(json_t *list, size_t index, json_t *value) {
    while (json_array_size(list) <= index && json_array_append_new(list, json_null()) == 0) {
    }
    json_array_set_new(list, index, value);
}

static void read_description(model_reading *in, const csv_table *table) {
    json_t *labels[POLYAD_MAX_ORDER] = {0}, *mode_names = json_array(),
           *component_names = json_array();
    for (size_t row = 0, place[3]; row < table->count && place_of(table, row, place); row++) {
        const csv_cell *cells = table->rows[row], label = cells[LABEL];
        if (place[INDEX] == 0 && cells[MODE_NAME].text)
            set_entry(mode_names, place[MODE], text_in(cells[MODE_NAME]));
        if (place[INDEX] == 0 && cells[COMPONENT_NAME].text)
            set_entry(component_names, place[COMPONENT], text_in(cells[COMPONENT_NAME]));
        if (place[COMPONENT] > 0 || !label.text || !(label.is_quoted || *label.text))
            continue;
        const double number = label.is_quoted ? NAN : number_in(table, label);
        labels[place[MODE]] = labels[place[MODE]] ? labels[place[MODE]] : json_array();
        set_entry(labels[place[MODE]], place[INDEX],
                  isfinite(number) ? number_label(number) : text_in(label));
    }
    for (int mode = 0; mode < in->model->order; mode++)
        model_take_labels(in, mode, labels[mode]);
    model_take_mode_names(in, mode_names);
    model_take_component_names(in, component_names);
}

static bool read_entries(model_reading *in, const csv_table *table) {
    const polyad_model *model = in->model;
    for (size_t row = 0, place[3]; row < table->count && place_of(table, row, place); row++) {
        const csv_cell *cells = table->rows[row];
        double *entry = model_entry(model, (int)place[MODE], place[INDEX], place[COMPONENT], 0);
        if (!isnan(*entry))
            return model_refuse(in, "it has two rows for one entry");
        *entry = number_in(table, cells[VALUE]);
        model->weights[place[COMPONENT]] = number_in(table, cells[WEIGHT]);
        if (!isfinite(*entry) || !isfinite(model->weights[place[COMPONENT]]))
            return model_refuse(in, "a weight or a value is not a number");
        if (model->is_complex)
            entry[model->shape[place[MODE]]] = number_in(table, cells[IMAGINARY]);
    }
    read_description(in, table);
    return true;
}

bool model_from_csv(model_reading *in) {
    csv_table table = {0};
    const bool ok = split_rows(in, &table) && create_model(in, &table) && read_entries(in, &table);
    free(table.rows);
    return ok;
}
