#include "api/formats/tables/delimited.h"

#include "api/formats/reading/format.h"
#include "api/formats/tables/columns_choose.h"
#include "api/formats/tables/columns_survey.h"
#include "api/formats/tables/header_rows.h"
#include "api/formats/tables/layout.h"
#include "api/formats/tables/matrix.h"
#include "api/formats/tables/read_long_table.h"
#include "api/formats/tables/wide.h"

/* The first column that is more than row numbers. */
static size_t first_telling(const long_table *t) {
    size_t first = 0;
    while (first + 1 < t->rows->width && t->columns[first].bit && column_is_called_row(t, first))
        first++;
    return first;
}

/* Counts repeat too, but not as words do, nor beside a column that runs through its labels again
 * and again. */
static bool has_repeated_labels(const long_table *t) {
    if (!t->header || !t->columns)
        return false;
    const column_survey *first = &t->columns[first_telling(t)];
    bool has_pattern = false;
    for (size_t i = first_telling(t); i < t->rows->width; i++)
        has_pattern |=
            t->columns[i].texts > t->columns[i].numbers ||
            (series_restarts(&t->columns[i].steps) && 2 * t->columns[i].distinct <= t->row_count);
    return first->bit && 2 * first->distinct <= t->row_count && has_pattern;
}

/* Stronger evidence than inference needs, for a table that would otherwise be read as a matrix. */
static bool is_plainly_long(long_table *t) {
    const uint64_t modes = columns_of_modes(t);
    for (size_t i = 0; i < t->rows->width; i++)
        if (!t->is_value[i] && column_is_unique(t, i) && !column_names_rows(t, i) &&
            !t->columns[i].steps.has_fraction)
            return false;
    if (t->columns[first_telling(t)].bit & modes && has_repeated_labels(t))
        return true;
    return columns_cells(t, modes) <= 2 * (double)t->row_count && columns_tell_rows_apart(t, modes);
}

static bool read_as_matrix(table *rows) {
    rows->needs_labels = false;
    return read_matrix(rows);
}

static bool read_by_cells(long_table *t, bool may_be_matrix) {
    table *rows = t->rows;
    importer *in = rows->in;
    const size_t warnings = reader_count_warnings(in);
    const char *const *options = in->options.text;
    const bool is_chosen = columns_choose(t);
    if (is_chosen && (!may_be_matrix || !t->columns || is_plainly_long(t)))
        return read_long_table(t);
    if (rows->cursor.failed || (!is_chosen && in->problem->status != PROBLEM_INVALID) ||
        options[READ_VALUE])
        return false;
    api_problem question = *in->problem;
    in->problem->extra = NULL;
    reader_take_back(in, warnings);
    problem_clear(in->problem);
    const bool is_wide = !table_has_default_names(rows) && wide_by_cells(t);
    if (!is_wide && !rows->cursor.failed &&
        (!may_be_matrix ||
         (!is_chosen && has_repeated_labels(t) && !table_has_default_names(rows)))) {
        *in->problem = question;
        return false;
    }
    problem_clear(&question);
    if (is_wide)
        return columns_choose(t) && read_long_table(t);
    in->options_used &= ~(1U << READ_MODES);
    return !rows->cursor.failed && read_as_matrix(rows);
}

bool read_delimited(importer *in, span text) {
    table rows;
    long_table t;
    if (!table_open(&rows, in, text))
        return false;
    const bool is_inferred = !reader_option(in, READ_HEADER) && !in->options.text[READ_VALUE];
    const bool is_wide =
        is_inferred &&
        (wide_by_header_rows(&t, &rows) ||
         (!rows.cursor.failed && table_drop_row_numbers(&rows) && wide_by_numbers(&t, &rows)));
    table_warn_of_titles(&rows);
    if (is_wide) {
        rows.needs_labels = true;
        return columns_choose(&t) && read_long_table(&t);
    }
    if (rows.cursor.failed)
        return false;
    if (in->options.text[READ_HEADER])
        return read_matrix(&rows);
    /* A long table that was built without names looks like a matrix until its cells are read. */
    if (is_inferred && table_has_default_names(&rows)) {
        if (rows.width > POLYAD_MAX_ORDER)
            return read_matrix(&rows);
        json_t *header = table_rewind(&rows) && table_next(&rows) ? table_row(&rows, 0) : NULL;
        return header && long_table_start(&t, &rows, header, true) && read_by_cells(&t, true);
    }
    if (is_inferred && !rows.cursor.failed && table_is_matrix(&rows))
        return read_matrix(&rows);
    rows.needs_labels = !in->is_member;
    return !rows.cursor.failed && long_table_open(&t, &rows) &&
           read_by_cells(&t, in->is_member && is_inferred);
}

static bool probe(importer *in, const file_head *head) {
    (void)in, (void)head;
    return true;
}

const file_format delimited_format = {"table", probe, read_delimited, .is_text = true};
