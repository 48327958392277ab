/* A CP model as a long table, with a row for each entry of each factor in any order. */
#include "api/models/csv.h"

#include <math.h>
#include <stdlib.h>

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
/* The mode, index and component of a row. No model has more of any than the table has rows. */
static bool place_of(const csv_table *table, size_t row, size_t place[3]) {
    for (size_t column = MODE; column <= COMPONENT; column++) {
        const double number = csv_number(table, csv_row(table, row)[column]);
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
    if (!model_begin(in, (int)order, shape, rank,
                     table->count && csv_row(table, 0)[IMAGINARY].text))
        return false;
    for (int mode = 0; mode < in->model->order; mode++)
        for (size_t i = 0; i < shape[mode] * rank; i++)
            *model_entry(in->model, mode, i % shape[mode], i / shape[mode], 0) = NAN;
    return true;
}

static void read_description(model_reading *in, const csv_table *table) {
    json_t *labels[POLYAD_MAX_ORDER] = {0}, *mode_names = json_array(),
           *component_names = json_array();
    for (size_t row = 0, place[3]; row < table->count && place_of(table, row, place); row++) {
        const csv_cell *cells = csv_row(table, row);
        if (place[INDEX] == 0 && cells[MODE_NAME].text)
            csv_set_entry(mode_names, place[MODE], csv_text(cells[MODE_NAME]));
        if (place[INDEX] == 0 && cells[COMPONENT_NAME].text)
            csv_set_entry(component_names, place[COMPONENT], csv_text(cells[COMPONENT_NAME]));
        if (place[COMPONENT] == 0)
            csv_add_label(table, cells[LABEL], place[INDEX], &labels[place[MODE]]);
    }
    for (int mode = 0; mode < in->model->order; mode++)
        model_take_labels(in, 0, mode, labels[mode]);
    model_take_mode_names(in, 0, mode_names);
    model_take_component_names(in, component_names);
}

static bool read_entries(model_reading *in, const csv_table *table) {
    const polyad_model *model = in->model;
    for (size_t row = 0, place[3]; row < table->count && place_of(table, row, place); row++) {
        const csv_cell *cells = csv_row(table, row);
        double *entry = model_entry(model, (int)place[MODE], place[INDEX], place[COMPONENT], 0);
        if (!isnan(*entry))
            return model_refuse(in, "it has two rows for one entry");
        *entry = csv_number(table, cells[VALUE]);
        model->weights[place[COMPONENT]] = csv_number(table, cells[WEIGHT]);
        if (!isfinite(*entry) || !isfinite(model->weights[place[COMPONENT]]))
            return model_refuse(in, "a weight or a value is not a number");
        if (model->is_complex)
            entry[model->shape[place[MODE]]] = csv_number(table, cells[IMAGINARY]);
    }
    read_description(in, table);
    return true;
}

bool model_from_csv(model_reading *in) {
    csv_table table = {0};
    const bool ok = csv_split(in, COLUMNS, COLUMN_COUNT, &table) && create_model(in, &table) &&
                    read_entries(in, &table);
    free(table.cells);
    return ok;
}
