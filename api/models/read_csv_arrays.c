/* A model that is not CP as a long table, with a row for each number of each array in any order. */
#include "api/given_arrays.h"
#include "api/models/arrays.h"
#include "api/models/csv.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    ARRAY,
    VALUE,
    INDEX,
    LABEL = INDEX + POLYAD_MAX_ORDER,
    COLUMN_COUNT = LABEL + POLYAD_MAX_ORDER
};

/* The table does not name the kind, but each has an array that no other has. */
static const struct {
    const char *array;
    polyad_trait trait;
} MARKS[] = {{"core", POLYAD_RANK_PER_MODE},
             {"profiles", POLYAD_TAKES_RAGGED},
             {"coupled_0_weights", POLYAD_TAKES_COUPLED}};

static const polyad_kind_info *kind_of(const polyad_model *model) {
    polyad_array array;
    for (size_t m = 0; model->arrays && m < sizeof MARKS / sizeof *MARKS; m++)
        for (size_t k = 0; polyad_kind_at(k); k++)
            if ((polyad_kind_at(k)->traits & MARKS[m].trait) &&
                polyad_model_array_named(model, MARKS[m].array, &array))
                return polyad_kind_at(k);
    return NULL;
}

static bool split(model_reading *in, csv_table *table) {
    char names[COLUMN_COUNT][16];
    const char *columns[COLUMN_COUNT] = {"array", "value"};
    for (int i = INDEX; i < COLUMN_COUNT; i++) {
        snprintf(names[i], sizeof names[i], "%s_%d", i < LABEL ? "index" : "label",
                 i - (i < LABEL ? INDEX : LABEL));
        columns[i] = names[i];
    }
    return csv_split(in, columns, COLUMN_COUNT, table);
}

/* Returns how many indices the row has. None is as large as the table is long. */
static int indices_of(const csv_table *table, const csv_cell *row, size_t *indices) {
    int order = 0;
    for (; order < POLYAD_MAX_ORDER; order++) {
        const double index = csv_number(table, row[INDEX + order]);
        if (!(index >= 0 && index < (double)table->count) || index != floor(index))
            break;
        indices[order] = (size_t)index;
    }
    return order;
}

static const char *name_at(const csv_table *table, size_t row) {
    const char *name = csv_row(table, row)[ARRAY].text;
    return name ? name : "";
}

/* The rows of one array come together, and the tensors in their order. */
static int by_array(const void *first, const void *second) {
    const char *a = ((const csv_cell *)first)[ARRAY].text,
               *b = ((const csv_cell *)second)[ARRAY].text;
    const int blocks = (a && strstr(a, "coupled_") == a) - (b && strstr(b, "coupled_") == b);
    return blocks ? blocks : strverscmp(a ? a : "", b ? b : "");
}

/* Adds the array that begins at `*row`, and moves past it. */
static bool add_array(model_reading *in, const csv_table *table, size_t *row) {
    const size_t first = *row;
    const char *name = name_at(table, first);
    size_t shape[POLYAD_MAX_ORDER] = {0}, indices[POLYAD_MAX_ORDER];
    const int order = indices_of(table, csv_row(table, first), indices);
    bool is_even = order > 0, is_added = false;
    for (; *row < table->count && strcmp(name_at(table, *row), name) == 0; ++*row) {
        is_even &= indices_of(table, csv_row(table, *row), indices) == order;
        for (int axis = 0; is_even && axis < order; axis++)
            shape[axis] = indices[axis] < shape[axis] ? shape[axis] : indices[axis] + 1;
    }
    if (!is_even || polyad_cell_count(order, shape) != *row - first)
        return model_refuse(in, "it does not have one row for each entry of each array");
    return given_array_add(in->model, name, order, shape, &is_added, in->problem) &&
           (is_added || model_refuse(in, "it has an array that no model has"));
}

static bool fill_array(const model_reading *in, const csv_table *table, size_t first,
                       const polyad_array *array) {
    const size_t size = polyad_array_size(array);
    for (size_t i = 0; i < size; i++)
        array->values[i] = NAN;
    for (size_t row = first; row < first + size; row++) {
        size_t indices[POLYAD_MAX_ORDER], at = 0;
        for (int axis = indices_of(table, csv_row(table, row), indices) - 1; axis >= 0; axis--)
            at = at * array->shape[axis] + indices[axis];
        if (!isnan(array->values[at]))
            return model_refuse(in, "it has two rows for one entry");
        if (!isfinite(array->values[at] = csv_number(table, csv_row(table, row)[VALUE])))
            return model_refuse(in, "a value is not a number");
    }
    return true;
}

static void take_labels(model_reading *in, const csv_table *table, size_t first,
                        const polyad_array *array) {
    for (int axis = 0; axis < array->order; axis++) {
        if (array->modes[axis] == POLYAD_NO_MODE)
            continue;
        json_t *labels = NULL;
        for (size_t row = first; row < first + polyad_array_size(array); row++) {
            const csv_cell *cells = csv_row(table, row);
            csv_add_label(table, cells[LABEL + axis],
                          (size_t)csv_number(table, cells[INDEX + axis]), &labels);
        }
        model_take_labels(in, array->block, array->modes[axis], labels);
    }
}

static bool read_arrays(model_reading *in, const csv_table *table) {
    polyad_model *model = in->model;
    qsort(table->cells, table->count, COLUMN_COUNT * sizeof *table->cells, by_array);
    for (size_t row = 0; row < table->count;)
        if (!add_array(in, table, &row))
            return false;
    if (!(model->kind = kind_of(model)))
        return model_refuse(in, "some of its arrays are not there");
    bool ok = given_arrays_allocate(model, in->problem);
    for (size_t i = 0, row = 0; ok && i < model->array_count; i++) {
        ok = fill_array(in, table, row, &model->arrays[i]);
        row += polyad_array_size(&model->arrays[i]);
    }
    ok = ok && model_end_arrays(in);
    for (size_t i = 0, row = 0; ok && i < model->array_count; i++) {
        take_labels(in, table, row, &model->arrays[i]);
        row += polyad_array_size(&model->arrays[i]);
    }
    return ok;
}

bool model_from_csv_arrays(model_reading *in) {
    csv_table table = {0};
    const bool ok = split(in, &table) && read_arrays(in, &table);
    free(table.cells);
    return ok;
}
