#include "api/formats/tables/read_long_table.h"

#include "api/formats/stored/write_entries.h"
#include "api/formats/tables/columns_survey.h"
#include "api/formats/tables/table_labels.h"
#include "api/formats/text/levels.h"
#include "api/json.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

typedef struct table_reading {
    long_table *t;
    entry_list list;
    levels seen[POLYAD_MAX_ORDER];
    size_t *values, value_count; /* the columns that hold them */
    series *steps;               /* of each of those, in a wide table */

    /* The columns that follow from a mode, as a donor's sex does, with their cell for each level.
     */
    struct {
        size_t column;
        int mode;
        json_t *cells;
    } implied[MAX_SURVEYED];
    size_t implied_count;
} table_reading;

static bool find_implied(table_reading *r) {
    const long_table *t = r->t;
    for (size_t i = 0; t->columns && i < t->rows->width; i++) {
        int teller = -1;
        bool is_mode = false;
        for (int mode = t->order - 1; mode >= 0; mode--) {
            teller = t->columns[t->modes[mode]].determines & t->columns[i].bit ? mode : teller;
            is_mode |= t->modes[mode] == i;
        }
        if (teller < 0 || is_mode || t->is_value[i] || t->columns[i].distinct < 2 ||
            column_is_called_row(t, i))
            continue;
        r->implied[r->implied_count].column = i;
        r->implied[r->implied_count].mode = teller;
        r->implied[r->implied_count].cells = reader_keep(t->rows->in, json_array());
        if (!r->implied[r->implied_count++].cells)
            return false;
    }
    return true;
}

static bool note_implied(const table_reading *r, const uint32_t *index) {
    const table *rows = r->t->rows;
    for (size_t i = 0; i < r->implied_count; i++) {
        if (index[r->implied[i].mode] < json_array_size(r->implied[i].cells))
            continue;
        const text_piece cell = rows->cells[r->implied[i].column];
        if (!reader_charge(rows->in, cell.size + LABEL_OVERHEAD))
            return false;
        if (json_array_append_new(r->implied[i].cells, table_cell_as_json(rows, cell)) != 0)
            return problem_no_memory(rows->in->problem);
    }
    return true;
}

static bool read_row(table_reading *r) {
    const long_table *t = r->t;
    const table *rows = t->rows;
    uint32_t index[POLYAD_MAX_ORDER] = {0};
    for (int mode = 0; mode < t->order; mode++) {
        const text_piece label = rows->cells[t->modes[mode]];
        if (label.size == 0)
            return reader_invalid(rows->in,
                                  "Line %zu has nothing in the column \"%.60s\". Each row "
                                  "needs a label for every mode: fill it in, or remove the "
                                  "line if it is a total or a note.",
                                  rows->line, column_name(t, t->modes[mode]));
        if (!level_number(rows->in, &r->seen[mode], label.text, &index[mode]))
            return false;
    }
    for (const size_t *column = r->values; column < r->values + r->value_count; column++) {
        for (int mode = 0; mode < t->header_order; mode++)
            index[t->order + mode] = t->header_modes[mode].index[*column];
        double value = 0;
        if (!table_value(rows, *column, &value) || !entries_add(rows->in, &r->list, index, value))
            return false;
        if (t->header_order)
            series_add(&r->steps[column - r->values], value);
    }
    return note_implied(r, index);
}

static bool read_rows(table_reading *r) {
    if (!long_table_rewind(r->t))
        return false;
    while (long_table_next(r->t))
        if (!read_row(r))
            return false;
    const table *rows = r->t->rows;
    return !rows->cursor.failed &&
           (r->list.count || reader_invalid(rows->in, "The table has no rows below its header."));
}

typedef struct ranked_label {
    json_t *label;
    uint32_t level;
} ranked_label;

static int compare_labels(const void *left, const void *right) {
    const json_t *a = ((const ranked_label *)left)->label,
                 *b = ((const ranked_label *)right)->label;
    if (json_is_string(a))
        return strcasecmp(json_string_value(a), json_string_value(b));
    const double x = json_number_value(a), y = json_number_value(b);
    return (x > y) - (x < y);
}

/* Numbers, zero-padded codes and ISO dates have an order of their own. */
static bool has_natural_order(const json_t *labels) {
    const size_t length = json_string_length(json_array_get(labels, 0));
    for (size_t i = 0; i < json_array_size(labels); i++) {
        const char *text = json_string_value(json_array_get(labels, i));
        const size_t digits = text ? strspn(text, "0123456789") : 0;
        if (text && !(digits == 4 && text[4] == '-') && !(digits == length && !text[digits]))
            return false;
    }
    return true;
}

static void warn_of_case(importer *in, const ranked_label *sorted, size_t count) {
    for (size_t i = 1; i < count; i++)
        if (json_is_string(sorted[i].label) && compare_labels(&sorted[i - 1], &sorted[i]) == 0) {
            reader_warn(in,
                        "The labels \"%.60s\" and \"%.60s\" differ only in case, and were kept "
                        "apart.",
                        json_string_value(sorted[i - 1].label), json_string_value(sorted[i].label));
            return;
        }
}

/* `sorted` is NULL to keep the order. */
static json_t *in_order(json_t *items, const ranked_label *sorted) {
    json_t *ordered = sorted ? json_array() : json_incref(items);
    for (size_t i = 0; sorted && i < json_array_size(items); i++)
        ordered = json_appended(ordered, json_incref(json_array_get(items, sorted[i].level)));
    return ordered;
}

/* Labels keep the order in which they first came, unless they have one of their own. */
static bool label_mode(table_reading *r, int mode) {
    const long_table *t = r->t;
    importer *in = t->rows->in;
    const size_t count = r->seen[mode].count;
    json_t *labels = table_labels(t->rows, r->seen[mode].labels);
    ranked_label *sorted = labels ? reader_allocate(in, count, sizeof *sorted) : NULL;
    uint32_t *renumber = sorted ? reader_allocate(in, count, sizeof *renumber) : NULL;
    if (!renumber)
        return false;
    for (size_t i = 0; i < count; i++)
        sorted[i] = (ranked_label){json_array_get(labels, i), (uint32_t)i};
    qsort(sorted, count, sizeof *sorted, compare_labels);
    warn_of_case(in, sorted, count);
    for (size_t i = 0; i < count; i++)
        renumber[sorted[i].level] = (uint32_t)i;
    const ranked_label *order = has_natural_order(labels) ? sorted : NULL;
    r->list.renumber[mode] = order ? renumber : NULL;
    r->list.shape[mode] = count;
    const size_t column = t->modes[mode];
    const bool is_unnamed =
        !t->header || (t->header_order && (!*column_header(t, column) ||
                                           (t->columns && column_is_called_row(t, column))));
    reader_name_mode(in, mode, is_unnamed ? NULL : column_name(t, column));
    reader_label_mode(in, mode, in_order(labels, order));
    for (size_t i = 0; i < r->implied_count; i++)
        if (r->implied[i].mode == mode)
            reader_add_to_mode(in, mode, "columns", column_name(t, r->implied[i].column),
                               in_order(r->implied[i].cells, order));
    return true;
}

/* With one row of headers, each column of values is a level of its own. */
static bool label_by_header(table_reading *r) {
    long_table *t = r->t;
    importer *in = t->rows->in;
    json_t *texts = json_array();
    uint32_t *index = reader_allocate(in, t->rows->width, sizeof *index);
    for (size_t i = 0; index && i < r->value_count; i++) {
        texts = json_appended(texts, json_incref(json_array_get(t->names, r->values[i])));
        index[r->values[i]] = (uint32_t)i;
    }
    t->header_modes[0] = (header_mode){.labels = reader_keep(in, texts), .index = index};
    return index && t->header_modes[0].labels;
}

static bool label_header_modes(table_reading *r) {
    const long_table *t = r->t;
    importer *in = t->rows->in;
    for (int i = 0; i < t->header_order; i++) {
        const header_mode *mode = &t->header_modes[i];
        json_t *labels = table_labels(t->rows, mode->labels), *cells = NULL;
        if (!labels)
            return false;
        r->list.shape[t->order + i] = json_array_size(labels);
        reader_name_mode(in, t->order + i, mode->name);
        reader_label_mode(in, t->order + i, json_incref(labels));
        const char *name = NULL;
        json_object_foreach(mode->groups, name, cells)
            reader_add_to_mode(in, t->order + i, "columns", name, json_incref(cells));
    }
    return true;
}

static void doubt_wide_values(const table_reading *r) {
    char columns[256] = "";
    size_t regular = 0;
    for (size_t i = 0; i < r->value_count; i++)
        if (series_is_regular(&r->steps[i])) {
            regular++;
            list_append(columns, sizeof columns, "column %zu",
                        r->t->rows->margin + r->values[i] + 1);
        }
    if (regular > 0 && regular < r->value_count)
        reader_warn(
            r->t->rows->in,
            "These were read as values, but rise or fall as an axis or a row number does: %s.",
            columns);
}

static void doubt_values(const long_table *t) {
    if (t->header_order || !t->columns || t->rows->in->options.text[READ_VALUE])
        return;
    const column_survey *values = &t->columns[t->value];
    const char *fault =
        series_is_regular(&values->steps) ? "rises or falls as an axis or a row number does" : NULL;
    for (int mode = 0; mode < t->order; mode++)
        if (t->columns[t->modes[mode]].determines & values->bit && values->distinct > 1 &&
            2 * t->columns[t->modes[mode]].distinct <= t->row_count)
            fault = "follows from one mode alone, as a label does";
    if (fault)
        reader_warn(t->rows->in,
                    "The column \"%.60s\" was read as the values, but it %s. If that "
                    "is wrong, name the right one with value.",
                    column_name(t, t->value), fault);
}

static bool start_reading(table_reading *r) {
    long_table *t = r->t;
    importer *in = t->rows->in;
    r->values = reader_allocate(in, t->rows->width, sizeof *r->values);
    r->steps = reader_allocate(in, t->rows->width, sizeof *r->steps);
    if (!r->values || !r->steps)
        return false;
    for (size_t i = 0; i < t->rows->width; i++)
        if (t->is_value[i])
            r->values[r->value_count++] = i;
    t->value = r->values[0];
    if (t->header_order == 0 && (r->value_count > 1 || t->order == 1))
        t->header_order = 1;
    if (t->header_order && !t->header_modes[0].index && !label_by_header(r))
        return false;
    for (int mode = 0; mode < t->order; mode++)
        if (!levels_start(in, &r->seen[mode]))
            return false;
    return find_implied(r) && entries_start(in, &r->list, t->order + t->header_order);
}

bool read_long_table(long_table *t) {
    importer *in = t->rows->in;
    table_reading r = {.t = t};
    entry_list *list = &r.list;
    if (!start_reading(&r) || !read_rows(&r))
        return false;
    for (int mode = 0; mode < t->order; mode++)
        if (!label_mode(&r, mode))
            return false;
    if (!label_header_modes(&r))
        return false;
    in->format = t->header_order ? "wide" : "table";
    if (!t->header_order)
        reader_set(in, "variable", json_string(column_name(t, t->value)));
    if (!in->options.text[READ_ABSENT] && list->count < polyad_cell_count(list->order, list->shape))
        reader_warn(in,
                    "The labels make %zu combinations and the table has %zu %s. The absent ones "
                    "are missing cells; give absent=zero if they are zeros.",
                    polyad_cell_count(list->order, list->shape), list->count,
                    t->header_order ? "cells" : "rows");
    doubt_values(t);
    doubt_wide_values(&r);
    list->absent_is_missing = list->may_be_dense = true;
    list->repeats = REPEATS_ERROR;
    return store_entries(in, list);
}
