#include "api/formats/tables/wide.h"

#include "api/formats/reading/paths.h"
#include "api/formats/tables/cells.h"
#include "api/formats/tables/columns_survey.h"
#include "api/formats/tables/table_labels.h"

#include <string.h>

/* Counts repeat as labels do, so it takes MANY_VALUES columns of them to be sure. */
enum { LOOK_AHEAD = 200, ENOUGH_VALUES = 3, MANY_VALUES = 8 };

static const char *const STATISTICS[] = {"value", "values", "mean", "avg",    "median", "sd",
                                         "se",    "sem",    "std*", "err*",   "min",    "max",
                                         "lower", "upper",  "ci",   "pvalue", "padj",   NULL};

typedef struct number_run {
    size_t first, end;
    bool is_from_r; /* R turns the name 240 into X240 */
    series steps;
} number_run;

/* Finds the header's numbers; false unless they stand together, after at least one other cell. */
static bool find_numbers(const table *rows, number_run *run) {
    *run = (number_run){0};
    for (size_t i = 0; i < rows->width; i++) {
        text_piece cell = rows->cells[i];
        const bool has_x =
            cell.size > 1 && cell.text[0] == 'X' && strchr("0123456789", cell.text[1]);
        double value = 0;
        if (table_classify(rows, (text_piece){cell.text + has_x, cell.size - has_x}, &value) !=
                CELL_NUMBER &&
            !cell_date(cell, &value))
            continue;
        if (i == 0 || (run->end && (run->end != i || run->is_from_r != has_x)))
            return false;
        run->first = run->end ? run->first : i;
        run->end = i + 1;
        run->is_from_r = has_x;
        series_add(&run->steps, value);
    }
    const bool are_default_names =
        run->is_from_r && run->steps.first <= 1 && series_counts(&run->steps);
    return run->steps.count > 1 && !are_default_names;
}

/* A long table with no header also starts with words and then numbers, but the words come again. */
static bool is_header(table *rows, const json_t *top, const number_run *run) {
    if (run->is_from_r || json_string_length(json_array_get(top, 0)) == 0)
        return true;
    for (size_t row = 0; row < LOOK_AHEAD && table_next(rows); row++)
        for (size_t i = 0; i < run->first; i++) {
            double value = 0;
            if (strcmp(json_string_value(json_array_get(top, i)), rows->cells[i].text) == 0)
                return false;
            if (row == 0 && table_classify(rows, rows->cells[i], &value) == CELL_NUMBER &&
                table_classify_text(rows, json_array_get(top, i), &value) == CELL_TEXT)
                return true;
        }
    return series_is_axis(&run->steps) && run->steps.count >= ENOUGH_VALUES;
}

static bool is_surely_label(const long_table *t, size_t i) {
    const column_survey *column = &t->columns[i];
    return column->texts > column->numbers || column_is_called_row(t, i) ||
           series_is_regular(&column->steps);
}

/* Measurements next to the numbered columns, under a number that was lost or mistyped. */
static bool is_slip(const long_table *t, size_t i, const number_run *run) {
    double value = 0;
    const char *name = column_header(t, i);
    return i + 1 == run->first && column_is_measured(t, i) &&
           !series_is_axis(&t->columns[i].steps) &&
           (table_classify_text(t->rows, json_array_get(t->header, i), &value) == CELL_MISSING ||
            strpbrk(name, "#0123456789"));
}

bool wide_by_numbers(long_table *t, table *rows) {
    number_run run;
    if (!table_rewind(rows) || !table_next(rows) || !find_numbers(rows, &run))
        return false;
    const bool takes_matrix = !run.is_from_r || rows->in->is_member;
    if ((run.first == 1 && run.end == rows->width && takes_matrix) ||
        rows->width - run.steps.count > MAX_SURVEYED)
        return false;
    json_t *top = table_row(rows, 0);
    rows->cursor.failed |= !top;
    if (!top || !is_header(rows, top, &run))
        return false;
    if (!long_table_start(t, rows, top, true)) {
        rows->cursor.failed = true;
        return false;
    }
    for (size_t i = run.first; i < run.end; i++) {
        t->is_value[i] = true;
        if (run.is_from_r)
            rows->in->metadata_lost |=
                json_array_set_new(t->names, i, json_string(column_header(t, i) + 1)) != 0;
    }
    t->filled_down = run.first <= MAX_LEADING ? run.first - 1 : 0;
    if (!columns_survey(t))
        return false;
    /* A few samples may have names among many that have numbers. */
    size_t labels = 1;
    for (size_t i = 1; i < rows->width; i++) {
        if (t->is_value[i] || is_surely_label(t, i) || is_total(column_header(t, i)))
            labels += !t->is_value[i];
        else if (i < run.first && !is_slip(t, i, &run) &&
                 !(rows->in->is_member && column_is_unique(t, 0) && !column_names_rows(t, 0)))
            labels++;
        else
            t->is_value[i] = true;
    }
    t->header_order = 1;
    return labels > 1 || !takes_matrix;
}

typedef struct column_count {
    size_t values, measured, labels;
    bool has_axis, has_groups, has_statistic;
    uint64_t telling; /* the labels, less any row numbers */
} column_count;

/* Numbers that repeat are labels for as long as the rows cannot be told apart without them. */
static void sort_columns(long_table *t, column_count *count) {
    bool is_told = false;
    for (size_t i = 0; i < t->rows->width; i++) {
        const column_survey *column = &t->columns[i];
        const bool is_measured = !column->bit || column_is_measured(t, i);
        const bool is_first_axis =
            i == 0 && (series_is_axis(&column->steps) || !*column_header(t, 0));
        t->is_value[i] = !column->bit || (!is_surely_label(t, i) && !is_first_axis &&
                                          (is_told || count->values || is_measured));
        if (t->is_value[i]) {
            count->values++;
            count->measured += is_measured;
            count->has_statistic |= has_word(column_name(t, i), STATISTICS);
            continue;
        }
        count->labels++;
        if (column_is_called_row(t, i) && column->steps.first <= 1)
            continue;
        count->has_axis |= series_is_ramp(&column->steps);
        count->has_groups |= column->distinct > 1 && !column_is_unique(t, i);
        count->telling |= column->bit;
        is_told = is_told || columns_tell_rows_apart(t, count->telling);
    }
}

/* Counts that were taken for labels would leave nearly every combination of them absent. */
static bool has_false_labels(long_table *t, uint64_t telling) {
    for (size_t i = 0; i < t->rows->width; i++)
        if (t->columns[i].bit & telling && !is_surely_label(t, i) && !column_is_unique(t, i))
            return columns_cells(t, telling) > 2 * (double)t->row_count ||
                   !columns_tell_rows_apart(t, telling);
    return false;
}

bool wide_by_cells(long_table *t) {
    column_count count = {0};
    if (!t->header || !columns_survey(t) || t->row_count < 2)
        return false;
    t->order = 0;
    sort_columns(t, &count);
    const bool are_measured = count.measured == count.values;
    const bool are_spectra = count.has_axis && !count.has_groups && count.values > 0 &&
                             (are_measured || count.values == 1);
    const bool are_variables =
        !count.has_statistic && count.values >= (are_measured ? ENOUGH_VALUES : MANY_VALUES);
    /* With one column of labels, a member of a set is a plain matrix. */
    if (count.labels < 1 + (size_t)t->rows->in->is_member || !(are_spectra || are_variables) ||
        t->rows->cursor.failed || has_false_labels(t, count.telling))
        return false;
    char names[256] = "";
    for (size_t i = 0; i < t->rows->width; i++)
        if (t->is_value[i])
            list_append(names, sizeof names, "\"%.40s\"", column_name(t, i));
    reader_warn(t->rows->in,
                "These columns were read as values, and the others as labels: %s. If "
                "that is wrong, give modes and value.",
                names);
    t->header_order = 1;
    return true;
}
