#include "api/formats/tables/matrix.h"

#include "api/formats/reading/paths.h"
#include "api/formats/stored/write_dense.h"
#include "api/formats/tables/series.h"
#include "api/formats/tables/table_labels.h"
#include "api/json.h"

#include <string.h>

typedef struct matrix {
    table *t;
    matrix_headers headers;
    raw_array array;
    json_t *texts[2]; /* of the rows and of the columns */
    spool *values;
    double *row;
    series *columns, first_row;
    size_t *copies; /* for each column, how many of its cells are the row's label again */
} matrix;

/* Without a label, nothing tells a row or column of missing values from a blank one. */
static void warn_of_blanks(const table *t, const matrix_headers *headers) {
    if (!headers->has_column && t->empty_line)
        reader_warn(t->in, "Rows of empty cells were skipped. Write NA in those that are rows of "
                           "missing values.");
    if (!headers->has_row && (t->margin || t->count > t->width + 1))
        reader_warn(t->in, "Empty columns at the side were skipped. Write NA in those that are "
                           "columns of missing values.");
}

/* The role of the axis that this part of a corner names, or NULL. */
static const char *axis_role(const char *text) {
    const bool is_excitation = has_word(text, WORDS("ex", "exc", "excitation")) ||
                               strstr(text, "励起") || strstr(text, "激发");
    const bool is_emission = has_word(text, WORDS("em", "emi", "emission")) ||
                             strstr(text, "蛍光") || strstr(text, "发射") || strstr(text, "荧光");
    return is_excitation == is_emission ? NULL : is_emission ? "emission" : "excitation";
}

/* Shimadzu's corner is "EX Wavelength/EM Wavelength": what runs down, then what runs across. */
static void read_corner(importer *in, char *corner) {
    char *slash = strpbrk(corner, "/\\");
    if (!slash)
        return;
    *slash = '\0';
    const char *down = axis_role(corner), *across = axis_role(slash + 1);
    if (down && across && strcmp(down, across) != 0) {
        reader_cast_mode(in, 0, down);
        reader_cast_mode(in, 1, across);
    }
}

static bool read_row(matrix *m) {
    const table *t = m->t;
    const text_piece label = t->cells[0];
    double label_value = 0;
    table_classify(t, label, &label_value);
    if (m->headers.has_column && (!reader_charge(t->in, label.size + LABEL_OVERHEAD) ||
                                  (json_array_append_new(m->texts[0], json_text(label.text)) != 0 &&
                                   !problem_no_memory(t->in->problem))))
        return false;
    for (size_t i = 0; i < m->array.shape[1]; i++) {
        if (!table_value(t, i + m->headers.has_column, &m->row[i]))
            return false;
        series_add(&m->columns[i], m->row[i]);
        m->copies[i] += m->row[i] == label_value;
        if (m->array.shape[0] == 0)
            series_add(&m->first_row, m->row[i]);
    }
    return spool_append(m->values, m->row, m->array.shape[1] * sizeof *m->row, t->in->problem);
}

static bool read_rows(matrix *m) {
    table *t = m->t;
    if (!table_rewind(t))
        return false;
    if (m->headers.has_row && table_next(t)) {
        m->texts[1] = table_row(t, m->headers.has_column);
        if (!m->texts[1])
            return false;
        if (m->headers.has_column)
            read_corner(t->in, t->cells[0].text);
    }
    for (; table_next(t); m->array.shape[0]++) {
        if (!read_row(m))
            return false;
        if (m->array.shape[0] == 0 || t->empty_line)
            warn_of_blanks(t, &m->headers);
    }
    return !t->cursor.failed && (m->array.shape[0] > 0 ||
                                 reader_invalid(t->in, "The matrix has no rows below its header."));
}

/* Made-up data may be ramps throughout, but a few among measurements are labels of some kind. */
static bool check_for_axes(const matrix *m) {
    importer *in = m->t->in;
    const size_t *shape = m->array.shape;
    char names[256] = "";
    size_t regular = 0, copies = 0;
    for (size_t i = 0; i < shape[1]; i++) {
        copies += m->headers.has_column && shape[0] > 2 && m->copies[i] == shape[0];
        if (!series_is_regular(&m->columns[i]))
            continue;
        regular++;
        if (m->texts[1])
            list_append(names, sizeof names, "\"%.40s\"",
                        json_string_value(json_array_get(m->texts[1], i)));
        else
            list_append(names, sizeof names, "column %zu", i + 1 + m->headers.has_column);
    }
    if (copies && 2 * copies + 1 == shape[1] && !in->options.text[READ_HEADER])
        return option_problem(in->problem, READ_HEADER,
                              "Every second column is the first one again, as an axis would be. "
                              "Remove those, or give header=both if they are data.");
    if (regular && regular < shape[1])
        reader_warn(
            in, "These were read as values, but rise or fall as an axis or a row number does: %s.",
            names);
    else if (!regular && series_is_regular(&m->first_row) && shape[0] > 1)
        reader_warn(in, "The first row of values rises or falls as an axis does. If it is one, it "
                        "must be the header.");
    return true;
}

bool read_matrix_with(table *t, matrix_headers headers) {
    importer *in = t->in;
    const size_t width = t->width - headers.has_column;
    matrix m = {t,
                headers,
                {.order = 2, .type = CELL_DOUBLE, .shape = {0, width}},
                .texts = {reader_keep(in, json_array())},
                .values = reader_spool(in),
                .row = reader_allocate(in, width, sizeof *m.row),
                .columns = reader_allocate(in, width, sizeof *m.columns),
                .copies = reader_allocate(in, width, sizeof *m.copies)};
    if (!m.texts[0] || !m.values || !m.row || !m.columns || !m.copies || !read_rows(&m))
        return false;
    for (int side = 0; side < 2; side++) {
        if (!(side ? headers.has_row : headers.has_column))
            continue;
        json_t *labels = table_labels(t, m.texts[side]);
        if (!labels)
            return false;
        reader_label_mode(in, side, json_incref(labels));
    }
    return check_for_axes(&m) && spool_span(m.values, &m.array.values, in->problem) &&
           store_array(in, m.array);
}

bool read_matrix(table *t) {
    matrix_headers headers;
    if (!matrix_find_headers(t, &headers))
        return false;
    const bool is_spectrum = !headers.has_row && headers.has_column;
    t->in->format = is_spectrum && !t->in->options.text[READ_HEADER] ? "spectrum" : "matrix";
    return read_matrix_with(t, headers);
}
