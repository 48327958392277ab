#include "api/formats/tables/matrix_headers.h"

#include "api/formats/tables/cells.h"
#include "api/formats/tables/series.h"

#include <stdio.h>
#include <string.h>

enum { LOOK_AHEAD = 200, SHORT_DECIMALS = 4 };

/* The first two rows and columns, past the corner. */
typedef struct edges {
    cell_kind corner, inner_corner;
    bool is_corner_empty, has_top_text, has_left_text, has_inner_fraction;
    size_t decimals, inner_decimals; /* the most that any cell has */
    series top, left;
    series inner_top, inner_left; /* past the second row's second cell too */
} edges;

static bool read_edges(table *t, edges *e) {
    *e = (edges){0};
    if (!table_rewind(t))
        return false;
    for (size_t row = 0; table_next(t); row++)
        for (size_t column = 0; column < (row < 2 || t->width < 2 ? t->width : 2); column++) {
            double value = 0;
            const cell_kind kind = table_classify(t, t->cells[column], &value);
            const char *mark = strchr(t->cells[column].text, t->decimal);
            const size_t decimals = mark ? strspn(mark + 1, "0123456789") : 0;
            size_t *most = row && column ? &e->inner_decimals : &e->decimals;
            *most = decimals > *most ? decimals : *most;
            if (row == 0 && column == 0) {
                e->corner = kind;
                e->is_corner_empty = t->cells[0].size == 0;
            } else if (row == 0 || column == 0) {
                series_add(row ? &e->left : &e->top, value);
                *(row ? &e->has_left_text : &e->has_top_text) |= kind == CELL_TEXT;
            } else if (row == 1 && column == 1) {
                e->inner_corner = kind;
            } else {
                series_add(row == 1 ? &e->inner_top : &e->inner_left, value);
            }
        }
    e->has_inner_fraction = e->inner_top.has_fraction || e->inner_left.has_fraction;
    return !t->cursor.failed;
}

/* Of the current row, from its second cell. */
static bool rest_are_numbers(const table *t) {
    double value = 0;
    for (size_t column = 1; column < t->width; column++)
        if (table_classify(t, t->cells[column], &value) != CELL_NUMBER &&
            !cell_date(t->cells[column], &value))
            return false;
    return true;
}

/* What pandas and readr call a column that had no name when they loaded it. */
static bool is_former_index(const char *name) {
    return strncmp(name, "Unnamed: 0", 10) == 0 || strcmp(name, "...1") == 0;
}

bool table_drop_row_numbers(table *t) {
    while (t->width > 2 && !t->top_is_short && table_rewind(t) && table_next(t) &&
           is_former_index(t->cells[1].text) &&
           (t->cells[0].size == 0 || is_former_index(t->cells[0].text))) {
        series numbers = {0};
        for (double value = 0; numbers.count < LOOK_AHEAD && table_next(t);
             series_add(&numbers, value))
            table_classify(t, t->cells[0], &value);
        if (!series_counts(&numbers) || numbers.first > 1)
            break;
        t->dropped++;
        t->margin++;
        t->width--;
    }
    return !t->cursor.failed;
}

bool table_is_matrix(table *t) {
    double value = 0;
    edges e;
    if (t->width == 2 && read_edges(t, &e) && series_is_axis(&e.left))
        return true;
    if (t->cursor.failed || !table_rewind(t) || !table_next(t) || !rest_are_numbers(t) ||
        table_classify(t, t->cells[0], &value) == CELL_NUMBER)
        return false;
    return t->cells[0].size == 0 || is_former_index(t->cells[0].text) ||
           (table_next(t) && table_classify(t, t->cells[0], &value) == CELL_NUMBER);
}

bool table_has_default_names(table *t) {
    if (!table_rewind(t) || !table_next(t) || t->cells[0].size > 0 || t->width < 3)
        return false;
    const char letter = t->cells[1].text[0] == 'X' ? 'X' : 'V';
    for (size_t column = 1; column < t->width; column++) {
        char names[2][32];
        snprintf(names[0], sizeof names[0], "%zu", column - 1);
        snprintf(names[1], sizeof names[1], "%c%zu", letter, column);
        if (strcmp(t->cells[column].text, names[t->cells[1].text[0] != '0']) != 0)
            return false;
    }
    return true;
}

/* A matrix that was loaded as if it had no labels, and saved again, has numbers around them. */
static bool peel_numbers(table *t, edges *e) {
    if (e->inner_corner == CELL_NUMBER || !series_counts(&e->left) ||
        !series_is_axis(&e->inner_top) || !series_is_axis(&e->inner_left) || t->top_is_short ||
        !table_has_default_names(t))
        return !t->cursor.failed;
    reader_warn(t->in, "The first row and column only number the others, and were left out.");
    t->top += cursor_offset(&t->cursor);
    t->top_line = t->cursor.line;
    t->dropped++;
    t->margin++;
    t->width--;
    return read_edges(t, e);
}

static bool may_be_data(const series *s) {
    return s->count > 1 && (s->has_fraction || s->has_gap || s->repeats);
}

/* Smooth data rises and falls as labels do, so two axes need something that sets them apart: even
 * steps, another count of decimals, or cells next to them that go both ways. */
static bool are_plainly_axes(const edges *e) {
    const bool are_whole = !e->top.has_fraction && !e->left.has_fraction;
    const bool is_rough = (e->inner_top.count > 1 && !series_is_axis(&e->inner_top)) ||
                          (e->inner_left.count > 1 && !series_is_axis(&e->inner_left));
    const bool are_written_apart = e->top.count + e->left.count >= 4 &&
                                   e->decimals <= SHORT_DECIMALS &&
                                   e->decimals != e->inner_decimals;
    const bool are_even = e->top.like_steps + 1 == e->top.count &&
                          e->left.like_steps + 1 == e->left.count && are_whole;
    return series_is_axis(&e->top) && series_is_axis(&e->left) &&
           (series_is_ramp(&e->top) || series_is_ramp(&e->left) || are_even || is_rough ||
            (are_whole && e->has_inner_fraction) || are_written_apart);
}

/* Two columns, the first an axis from its very top. */
static bool is_bare_spectrum(table *t, const edges *e) {
    if (t->width != 2 || e->corner != CELL_NUMBER || !table_rewind(t))
        return false;
    series axis = {0};
    for (double value = 0; table_next(t); series_add(&axis, value))
        table_classify(t, t->cells[0], &value);
    if (series_is_axis(&axis) && axis.like_steps + 1 < axis.count && !series_is_ramp(&axis))
        reader_warn(
            t->in, "The first of two columns was read as labels. If it is data, give header=none.");
    return series_is_axis(&axis) && axis.count > 2;
}

/* An empty corner, or NaN there, may be a missing value in a matrix that has no labels. */
static bool check_numeric_edges(importer *in, const edges *e) {
    const bool is_doubtful =
        e->corner == CELL_NUMBER ||
        (!e->has_left_text &&
         (!e->is_corner_empty || (may_be_data(&e->top) && may_be_data(&e->left))));
    const bool are_codes = e->corner == CELL_MISSING && !may_be_data(&e->top) &&
                           !may_be_data(&e->left) && e->has_inner_fraction;
    const bool has_ramp =
        e->corner == CELL_MISSING && series_is_ramp(&e->left) && !series_is_ramp(&e->inner_left);
    if (is_doubtful && !are_plainly_axes(e) && !are_codes && !has_ramp)
        return option_problem(in->problem, READ_HEADER,
                              "The first row and column hold numbers that may be labels or data. "
                              "Give header=none, row, column or both.");
    const bool is_unordered = !e->has_left_text && !are_codes && e->top.count > 1 &&
                              e->left.count > 1 && !series_is_axis(&e->top) &&
                              !series_is_axis(&e->left);
    if (e->corner == CELL_NUMBER || is_unordered)
        reader_warn(in, "The first row and column of each matrix were read as labels. If they are "
                        "data, give header=none.");
    return true;
}

/* Samples are not all labelled by fractions or repeats in no order, both down and across. */
static bool is_bare_sample(const table *t, const edges *e) {
    importer *in = t->in;
    in->is_all_numbers = in->is_member && t->width > 2 && e->corner != CELL_TEXT &&
                         !e->is_corner_empty && !e->has_top_text && !e->has_left_text;
    const bool is_unordered = may_be_data(&e->top) && may_be_data(&e->left) &&
                              !series_is_axis(&e->top) && !series_is_axis(&e->left);
    in->is_bare = in->is_all_numbers &&
                  (in->bare == BARE_ALWAYS || (in->bare == BARE_IF_UNORDERED && is_unordered));
    return in->is_bare;
}

bool matrix_find_headers(table *t, matrix_headers *found) {
    importer *in = t->in;
    const bool both = !reader_option(in, READ_HEADER) || reader_option_is(in, READ_HEADER, "both");
    found->has_row = both || reader_option_is(in, READ_HEADER, "row");
    found->has_column = both || reader_option_is(in, READ_HEADER, "column");
    if (reader_option(in, READ_HEADER))
        return true;
    if (!table_rewind(t) || !table_next(t))
        return !t->cursor.failed && t->cursor.buffer;
    double value = 0;
    if (table_classify(t, t->cells[0], &value) == CELL_TEXT)
        return t->cells[t->width - 1].size > 0 ||
               option_problem(in->problem, READ_HEADER,
                              "Line %zu would be the header, but its last columns have no label. "
                              "Remove it if it is a title, or give header=both or header=column.",
                              t->line);
    edges e;
    if (!read_edges(t, &e) || !peel_numbers(t, &e))
        return false;
    if (is_bare_sample(t, &e)) {
        reader_warn(
            in,
            "The first row and column were read as data, as in most files they are in no order. If "
            "they are labels, give header=both.");
        found->has_row = found->has_column = false;
        return true;
    }
    found->has_row = !is_bare_spectrum(t, &e);
    return !t->cursor.failed && (!found->has_row || e.corner == CELL_TEXT || e.has_top_text ||
                                 check_numeric_edges(in, &e));
}
