#include "api/formats/tables/matrix.h"

#include "api/formats/stored/write_dense.h"
#include "api/formats/tables/table_labels.h"
#include "api/json.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Of the current row, from its second cell. */
static bool rest_are_numbers(const table *t) {
    double value = 0;
    for (size_t column = 1; column < t->width; column++)
        if (table_classify(t, t->cells[column], &value) != CELL_NUMBER)
            return false;
    return true;
}

bool table_is_matrix(table *t) {
    double value = 0;
    if (reader_option(t->in, READ_HEADER))
        return true;
    if (t->in->options.text[READ_VALUE] || !table_next(t) || !rest_are_numbers(t) ||
        table_classify(t, t->cells[0], &value) == CELL_NUMBER)
        return false;
    return t->cells[0].size == 0 ||
           (table_next(t) && table_classify(t, t->cells[0], &value) == CELL_NUMBER);
}

/* What the first row or column holds, past the corner. */
typedef struct edge {
    size_t count, texts, rises, falls;
    bool is_measured; /* has a fraction, a missing value, or the same number twice running */
    double previous;
} edge;

static void edge_add(edge *e, const table *t, text_piece cell) {
    double value = 0;
    e->texts += table_classify(t, cell, &value) == CELL_TEXT;
    e->rises += e->count && value > e->previous;
    e->falls += e->count && value < e->previous;
    e->is_measured |= value != floor(value) || (e->count && value == e->previous);
    e->previous = value;
    e->count++;
}

static bool is_axis(const edge *e) {
    return e->count > 1 && (e->rises + 1 == e->count || e->falls + 1 == e->count);
}

static bool may_be_data(const edge *e) {
    return !e->texts && e->is_measured && e->count > 1;
}

bool matrix_find_headers(table *t, matrix *m) {
    importer *in = t->in;
    const bool both = !reader_option(in, READ_HEADER) || reader_option_is(in, READ_HEADER, "both");
    m->has_header_row = both || reader_option_is(in, READ_HEADER, "row");
    m->has_header_column = both || reader_option_is(in, READ_HEADER, "column");
    if (reader_option(in, READ_HEADER))
        return true;
    if (!table_rewind(t) || !table_next(t))
        return !t->cursor.failed && t->cursor.buffer;
    double value = 0;
    const cell_kind corner = table_classify(t, t->cells[0], &value);
    edge top = {0}, left = {0};
    for (size_t column = 1; column < t->width; column++)
        edge_add(&top, t, t->cells[column]);
    if (corner == CELL_TEXT && t->cells[t->width - 1].size == 0)
        return option_problem(in->problem, READ_HEADER,
                              "Line %zu would be the header, but its last columns have no label. "
                              "Remove it if it is a title, or give header=both or header=column.",
                              t->line);
    if (corner == CELL_TEXT || top.texts)
        return true;
    while (table_next(t))
        edge_add(&left, t, t->cells[0]);
    if (t->cursor.failed)
        return false;
    /* An empty corner may be a missing value in a matrix that has no labels. */
    const bool is_doubtful = corner == CELL_NUMBER || (may_be_data(&top) && may_be_data(&left));
    if (is_doubtful && !(is_axis(&top) && is_axis(&left)))
        return option_problem(in->problem, READ_HEADER,
                              "The first row and column hold numbers that may be labels or data. "
                              "Give header=none, row, column or both.");
    if (corner == CELL_NUMBER)
        reader_warn(in, "The first row and column of each matrix were read as labels. If they are "
                        "data, give header=none.");
    return true;
}

/* Without a label, nothing tells a row or column of missing values from a blank one. */
static void warn_of_blanks(const table *t, const matrix *m) {
    if (!m->has_header_column && t->empty_line)
        reader_warn(t->in, "Rows of empty cells were skipped. Write NA in those that are rows of "
                           "missing values.");
    if (!m->has_header_row && (t->margin || t->count > t->width + 1))
        reader_warn(t->in, "Empty columns at the side were skipped. Write NA in those that are "
                           "columns of missing values.");
}

static bool read_row(const table *t, const matrix *m, json_t *row_labels, spool *values) {
    const text_piece label = t->cells[0];
    if (m->has_header_column && (!reader_charge(t->in, label.size + LABEL_OVERHEAD) ||
                                 (json_array_append_new(row_labels, json_text(label.text)) != 0 &&
                                  !problem_no_memory(t->in->problem))))
        return false;
    for (size_t column = m->has_header_column; column < t->width; column++) {
        double value = 0;
        if (!table_value(t, column, &value) ||
            !spool_append(values, &value, sizeof value, t->in->problem))
            return false;
    }
    return true;
}

bool matrix_read_values(table *t, matrix *m, spool *values) {
    json_t *texts[2] = {reader_keep(t->in, json_array()), NULL};
    if (!texts[0] || !table_rewind(t))
        return false;
    if (m->has_header_row && table_next(t)) {
        texts[1] = table_row(t, m->has_header_column);
        if (!texts[1])
            return false;
    }
    m->shape[1] = t->width - m->has_header_column;
    for (m->shape[0] = 0; table_next(t); m->shape[0]++) {
        if (!read_row(t, m, texts[0], values))
            return false;
        if (m->shape[0] == 0 || t->empty_line)
            warn_of_blanks(t, m);
    }
    if (t->cursor.failed)
        return false;
    if (m->shape[0] == 0)
        return reader_invalid(t->in, "The matrix has no rows below its header.");
    m->labels[0] = m->has_header_column ? table_labels(t, texts[0]) : NULL;
    m->labels[1] = m->has_header_row ? table_labels(t, texts[1]) : NULL;
    return (m->labels[0] || !m->has_header_column) && (m->labels[1] || !m->has_header_row);
}

bool store_matrices(importer *in, const matrix *m, raw_array array, spool *values) {
    for (int side = 0; side < 2; side++) {
        array.shape[array.order - 2 + side] = m->shape[side];
        if (m->labels[side])
            reader_label_mode(in, array.order - 2 + side, json_incref(m->labels[side]));
    }
    array.type = CELL_DOUBLE;
    return spool_span(values, &array.values, in->problem) && store_array(in, array);
}

bool read_matrix(table *t) {
    matrix m = {0};
    spool *values = reader_spool(t->in);
    t->in->format = "matrix";
    return values && matrix_find_headers(t, &m) && matrix_read_values(t, &m, values) &&
           store_matrices(t->in, &m, (raw_array){.order = 2}, values);
}
