#include "api/formats/tables/read_long_table.h"

#include "api/formats/stored/write_entries.h"
#include "api/formats/tables/columns_choose.h"
#include "api/formats/tables/columns_survey.h"
#include "api/formats/tables/table_labels.h"
#include "api/json.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum { LOOK_AHEAD = 200, ENOUGH_ROWS = 8 };

static cell_kind kind_of(const table *rows, const json_t *cell) {
    double value = 0;
    const text_piece piece = {(char *)json_string_value(cell), json_string_length(cell)};
    return table_classify(rows, piece, &value);
}

/* A header may hold numbers: a year, or pandas's 0 for a column with no name. It then differs in
 * kind from the row below, or shares no label with the rows that follow and ends in a 0, or in the
 * only whole number of its column. */
static bool is_header(table *rows, const json_t *top) {
    size_t numbers = 0, row = 0;
    for (size_t i = 0; i < rows->width; i++)
        numbers += kind_of(rows, json_array_get(top, i)) == CELL_NUMBER;
    const json_t *last = json_array_get(top, rows->width - 1);
    if (numbers == 0)
        return kind_of(rows, last) == CELL_TEXT;
    const char *name = json_string_value(last);
    bool unshared = true, only_whole = *name && !name[strspn(name, "0123456789")];
    for (; row < LOOK_AHEAD && table_next(rows); row++) {
        for (size_t i = 0; i + 1 < rows->width; i++) {
            const json_t *above = json_array_get(top, i);
            double value = 0;
            if (row == 0 && kind_of(rows, above) == CELL_TEXT &&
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

static bool read_names(long_table *t) {
    table *rows = t->rows;
    if (!table_rewind(rows) || !table_next(rows))
        return !rows->cursor.failed && reader_invalid(rows->in, "The table has no rows.");
    json_t *top = table_row(rows, 0);
    t->has_header = top && is_header(rows, top);
    if (!top || rows->cursor.failed)
        return false;
    t->starts_unnamed = t->has_header && json_string_length(json_array_get(top, 0)) == 0;
    json_t *names = json_array();
    for (size_t i = 0; i < rows->width; i++) {
        const char *name = json_string_value(json_array_get(top, i));
        name += i == 0 && strncmp(name, "# ", 2) == 0 ? 2 : 0;
        names = json_appended(names, t->has_header && *name ? json_string(name)
                                                            : json_sprintf("V%zu", i + 1));
    }
    t->names = reader_keep(rows->in, names);
    return t->names;
}

static bool read_rows(const long_table *t, json_t *const *levels, entry_list *list) {
    const table *rows = t->rows;
    if (!long_table_rewind(t))
        return false;
    while (long_table_next(t)) {
        uint32_t index[POLYAD_MAX_ORDER] = {0};
        for (int mode = 0; mode < t->order; mode++) {
            const text_piece label = rows->cells[t->modes[mode]];
            if (label.size == 0)
                return reader_invalid(rows->in,
                                      "Line %zu has nothing in the column \"%.60s\". Each row "
                                      "needs a label for every mode: fill it in, or remove the "
                                      "line if it is a total or a note.",
                                      rows->line, column_name(t, t->modes[mode]));
            if (!level_number(rows->in, levels[mode], label.text, &index[mode]))
                return false;
        }
        double value = 0;
        if (!table_value(rows, t->value, &value) || !entries_add(rows->in, list, index, value))
            return false;
    }
    return !rows->cursor.failed &&
           (list->count || reader_invalid(rows->in, "The table has no rows below its header."));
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

/* Labels keep the order in which they first came, unless they have one of their own. */
static bool label_mode(const long_table *t, int mode, json_t *levels, entry_list *list) {
    importer *in = t->rows->in;
    const size_t count = json_object_size(levels);
    json_t *texts = json_array();
    for (void *at = json_object_iter(levels); at; at = json_object_iter_next(levels, at))
        texts = json_appended(texts, json_string(json_object_iter_key(at)));
    json_t *labels = reader_keep(in, texts) ? table_labels(t->rows, texts) : NULL;
    ranked_label *sorted = labels ? reader_allocate(in, count, sizeof *sorted) : NULL;
    uint32_t *renumber = sorted ? reader_allocate(in, count, sizeof *renumber) : NULL;
    if (!renumber)
        return false;
    for (size_t i = 0; i < count; i++)
        sorted[i] = (ranked_label){json_array_get(labels, i), (uint32_t)i};
    qsort(sorted, count, sizeof *sorted, compare_labels);
    warn_of_case(in, sorted, count);
    const bool reordered = has_natural_order(labels);
    json_t *ordered = reordered ? json_array() : json_incref(labels);
    for (size_t i = 0; reordered && i < count; i++) {
        renumber[sorted[i].level] = (uint32_t)i;
        ordered = json_appended(ordered, json_incref(sorted[i].label));
    }
    list->renumber[mode] = reordered ? renumber : NULL;
    list->shape[mode] = count;
    reader_name_mode(in, mode, t->has_header ? column_name(t, t->modes[mode]) : NULL);
    reader_label_mode(in, mode, ordered);
    return true;
}

bool read_long_table(table *rows) {
    importer *in = rows->in;
    long_table t = {.rows = rows};
    entry_list list;
    json_t *levels[POLYAD_MAX_ORDER] = {0};
    in->format = "table";
    rows->needs_labels = true;
    if (!read_names(&t) || !columns_choose(&t) || !entries_start(in, &list, t.order))
        return false;
    for (int mode = 0; mode < t.order; mode++) {
        levels[mode] = reader_keep(in, json_object());
        if (!levels[mode])
            return false;
    }
    if (!read_rows(&t, levels, &list))
        return false;
    for (int mode = 0; mode < t.order; mode++)
        if (!label_mode(&t, mode, levels[mode], &list))
            return false;
    reader_set(in, "variable", json_string(column_name(&t, t.value)));
    if (!in->options.text[READ_ABSENT] && list.count < polyad_cell_count(list.order, list.shape))
        reader_warn(in,
                    "The labels make %zu combinations and the table has %zu rows. The absent ones "
                    "are missing cells; give absent=zero if they are zeros.",
                    polyad_cell_count(list.order, list.shape), list.count);
    list.absent_is_missing = list.may_be_dense = true;
    list.repeats = REPEATS_ERROR;
    return store_entries(in, &list);
}
