/* Cary Eclipse's CSV: a pair of columns, wavelength and intensity, for each scan. A scan that is
 * part of an EEM is headed NAME_EX_220.00. A log of the method may follow. */
#include "api/formats/collections/grid.h"
#include "api/formats/collections/scans.h"
#include "api/formats/reading/format.h"
#include "api/formats/stored/write_dense.h"
#include "api/formats/tables/layout.h"
#include "api/formats/text/opening.h"
#include "api/json.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum { MAX_SCANS = 16 << 10 };

typedef struct cary_scan {
    size_t column;
    const char *sample;
    double position; /* the wavelength that was held; NaN for a scan by itself */
    bool holds_emission;
    size_t repeat; /* how many earlier scans have its sample and position */
    size_t rank;   /* the first column of its sample */
    stack_item item;
} cary_scan;

typedef struct cary_file {
    importer *in;
    table text;
    cary_scan *scans;
    size_t count, rows;
    json_t *quantity; /* the title of the intensities, if there is just one pair of titles */
    double *cells;    /* for each row, a wavelength and an intensity for each scan */
    stack arrays;
} cary_file;

/* Finds the last _EX_ or _EM_ that only a number follows. */
static const char *scan_mark(const char *name, size_t size, double *position) {
    for (size_t at = size; at-- > 0;) {
        char number[32] = "";
        if (size - at <= 4 || size - at - 4 >= sizeof number ||
            (strncasecmp(name + at, "_EX_", 4) != 0 && strncasecmp(name + at, "_EM_", 4) != 0))
            continue;
        for (size_t i = at + 4; i < size; i++)
            number[i - at - 4] = (char)(name[i] == ',' ? '.' : name[i]);
        return number_from_text(number, strlen(number), position) && isfinite(*position) ? name + at
                                                                                         : NULL;
    }
    return NULL;
}

static bool is_axis_title(text_piece cell) {
    return strncasecmp(cell.text, "Wavelength", strlen("Wavelength")) == 0;
}

static bool is_unnamed(const json_t *names, size_t column) {
    const char *name = json_string_value(json_array_get(names, column));
    return !name || !*name || strncmp(name, "Unnamed: ", 9) == 0 ||
           (name[0] == 'X' && (!name[1] || name[1] == '.'));
}

static bool add_scan(cary_file *f, size_t column, const char *name) {
    if (f->count == MAX_SCANS)
        return problem_set(f->in->problem, PROBLEM_TOO_LARGE, NULL,
                           "The export has more than %d scans, which is the limit.", MAX_SCANS);
    f->scans = reader_grow(f->in, f->scans, f->count, sizeof *f->scans);
    if (!f->scans)
        return false;
    cary_scan *scan = &f->scans[f->count++];
    *scan = (cary_scan){.column = column, .item = {.name = name, .order = 1}};
    const char *mark = scan_mark(name, strlen(name), &scan->position);
    scan->position = mark ? scan->position : NAN;
    scan->holds_emission = mark && (mark[2] == 'M' || mark[2] == 'm');
    scan->sample = reader_copy(f->in, name, mark ? (size_t)(mark - name) : strlen(name));
    return scan->sample;
}

static size_t count_filled(const table *t) {
    size_t filled = 0;
    for (size_t i = 0; i < t->count; i++)
        filled += t->cells[i].size > 0;
    return filled;
}

/* A scan's name stands over its first column only. Leaves the table on the first row of numbers. */
static bool read_header(cary_file *f, span text) {
    table *t = &f->text;
    if (!table_open_raw(t, f->in, text) || !table_next_raw(t))
        return false;
    t->width = t->count;
    const json_t *names = table_row(t, 0);
    if (!names || !table_next_raw(t))
        return false;
    bool has_titles = false;
    for (size_t i = 0; i + 1 < t->count; i++) {
        const char *name = json_string_value(json_array_get(names, i));
        double position = 0;
        has_titles |= is_axis_title(t->cells[i]);
        if (name && *name && is_unnamed(names, i + 1) &&
            (is_axis_title(t->cells[i]) || scan_mark(name, strlen(name), &position)) &&
            !add_scan(f, i, name))
            return false;
    }
    if (has_titles && count_filled(t) == 2 && t->cells[1].size) {
        f->quantity = reader_keep(f->in, json_appended(json_array(), json_text(t->cells[1].text)));
        if (!f->quantity)
            return false;
    }
    return !has_titles || table_next_raw(t);
}

/* The line that may have the scans' names, or NULL. */
static const char *find_names(const char *text) {
    const char *line = text + strspn(text, "\r\n");
    for (int titles = 0; *line && titles < OPENING_TITLES; titles++) {
        const char *next = opening_next_line(line);
        const size_t size = (size_t)(next - line), next_size = strcspn(next, "\r\n");
        const char *title = memmem(next, next_size, MAGIC("Wavelength"));
        const bool has_marks =
            memmem(next, next_size, MAGIC("_EX_")) || memmem(next, next_size, MAGIC("_EM_"));
        if (!has_marks && (memmem(line, size, MAGIC("_EX_")) || memmem(line, size, MAGIC("_EM_")) ||
                           (title && (memmem(title + 1, next_size - (size_t)(title + 1 - next),
                                             MAGIC("Wavelength")) ||
                                      strncmp(next, MAGIC("Wavelength (nm),")) == 0))))
            return line;
        line = next;
    }
    return NULL;
}

static bool probe(importer *in, const file_head *head) {
    char text[OPENING_SIZE];
    if (in->options.text[READ_HEADER] || in->options.text[READ_VALUE] ||
        !opening_read(in, head->file, text))
        return false;
    const char *start = find_names(text);
    if (!start)
        return false;
    cary_file f = {.in = in};
    const bool is_read =
        read_header(&f, span_part(head->file, (uint64_t)(start - text), UINT64_MAX));
    if (in->problem->status == PROBLEM_MALFORMED)
        problem_clear(in->problem);
    return is_read && (f.count > 1 || (f.count == 1 && (!isnan(f.scans->position) || f.quantity)));
}

/* Only row numbers may stand outside the pairs, to their left. */
static bool check_pairs(const cary_file *f) {
    const table *t = &f->text;
    const cary_scan *scan = f->scans;
    double value = 0;
    for (size_t column = 0; column < t->count; column++) {
        scan += scan + 1 < f->scans + f->count && column >= scan[1].column;
        const bool is_paired = column >= scan->column && column <= scan->column + 1;
        const bool is_row_number = column < f->scans->column &&
                                   table_raw_number(t, t->cells[column], &value) &&
                                   (value == 0 || value == 1 || value == 2);
        if (!is_paired && !is_row_number && table_raw_number(t, t->cells[column], &value))
            return reader_invalid(
                f->in,
                "Column %zu is not one of a pair of wavelength and intensity under a scan's name.",
                column + 1);
    }
    return true;
}

/* Scans may be of different lengths, and the shorter then leave their cells empty. */
static bool read_cell(const table *t, size_t column, double *value) {
    *value = NAN;
    return column >= t->count || table_raw_number(t, t->cells[column], value) ||
           table_value(t, column, value);
}

static bool is_row_of_numbers(const cary_file *f) {
    const table *t = &f->text;
    double value = 0;
    for (const cary_scan *scan = f->scans; scan < f->scans + f->count; scan++)
        if (scan->column + 1 < t->count && t->cells[scan->column + 1].size &&
            table_raw_number(t, t->cells[scan->column], &value))
            return true;
    return false;
}

/* The log has a name alone on its first line, as a rule after an empty one. */
static bool starts_log(const cary_file *f, bool follows_gap) {
    const table *t = &f->text;
    double value = 0;
    return !is_row_of_numbers(f) && count_filled(t) <= (follows_gap ? 2U : 1U) &&
           (follows_gap || !table_raw_number(t, t->cells[0], &value));
}

static bool read_rows(cary_file *f) {
    table *t = &f->text;
    const size_t row_size = 2 * f->count * sizeof *f->cells;
    size_t last_line = t->line;
    do {
        if (starts_log(f, t->line > last_line + 1))
            break;
        last_line = t->line;
        f->cells = reader_grow(f->in, f->cells, f->rows, row_size);
        if (!f->cells)
            return false;
        double *row = f->cells + 2 * f->count * f->rows++;
        for (size_t i = 0; i < 2 * f->count; i++)
            if (!read_cell(t, f->scans[i / 2].column + i % 2, &row[i]))
                return false;
    } while (table_next_raw(t));
    return !t->cursor.failed;
}

static bool take_scan(cary_file *f, size_t place) {
    stack_item *item = &f->scans[place].item;
    double *values = stack_buffer(&f->arrays, 1, f->rows);
    json_t *labels = values ? reader_keep(f->in, json_array()) : NULL;
    for (size_t row = 0; labels && row < f->rows; row++) {
        const double *pair = f->cells + 2 * (row * f->count + place);
        if (isnan(pair[0]) && !isnan(pair[1]))
            return reader_invalid(f->in, "The scan %.100s has an intensity with no wavelength.",
                                  item->name);
        if (isnan(pair[0]))
            continue;
        values[item->shape[0]++] = pair[1];
        f->in->metadata_lost |= json_array_append_new(labels, number_label(pair[0])) != 0;
    }
    if (labels && item->shape[0] == 0)
        return reader_invalid(f->in, "The scan %.100s has no values.", item->name);
    const stack_item *before = place > 0 ? &f->scans[place - 1].item : NULL;
    if (before && json_equal(labels, item_labels(before, 0))) {
        item->modes = before->modes;
        json_array_clear(labels);
    } else if (labels && reader_charge(f->in, item->shape[0] * LABEL_OVERHEAD)) {
        item->modes = item_modes(f->in, NULL, labels, NULL, NULL);
    }
    return item->modes && stack_fill_from(&f->arrays, item, values);
}

static int compare_scans(const void *left, const void *right) {
    const cary_scan *a = left, *b = right;
    return a->rank != b->rank ? (a->rank > b->rank) - (a->rank < b->rank)
                              : (a->column > b->column) - (a->column < b->column);
}

/* Samples may alternate, and one name may be used again for another sample. */
static void sort_by_sample(cary_file *f) {
    for (cary_scan *scan = f->scans; scan < f->scans + f->count; scan++) {
        scan->rank = scan->column;
        for (const cary_scan *other = f->scans; other < scan; other++)
            scan->repeat +=
                other->position == scan->position && strcmp(other->sample, scan->sample) == 0;
        for (const cary_scan *other = f->scans;
             other < scan && scan->rank == scan->column && !isnan(scan->position); other++)
            if (other->repeat == scan->repeat && strcmp(other->sample, scan->sample) == 0)
                scan->rank = other->rank;
    }
    qsort(f->scans, f->count, sizeof *f->scans, compare_scans);
}

/* Joins the scans of the sample that starts at `*next`, and moves that past them. */
static bool take_sample(cary_file *f, size_t *next, stack_item **scans, stack_item *sample) {
    const cary_scan *first = &f->scans[*next];
    json_t *positions = reader_keep(f->in, json_array());
    size_t count = 0;
    for (; positions && *next < f->count && f->scans[*next].rank == first->rank; ++*next) {
        if (isnan(f->scans[*next].position) != isnan(f->scans->position) ||
            f->scans[*next].holds_emission != f->scans->holds_emission)
            return reader_invalid(f->in,
                                  "The scans %.100s and %.100s are of different kinds. Export each "
                                  "kind to a file of its own.",
                                  f->scans->item.name, f->scans[*next].item.name);
        scans[count++] = &f->scans[*next].item;
        f->in->metadata_lost |=
            json_array_append_new(positions, number_label(f->scans[*next].position)) != 0;
    }
    *sample = first->item;
    sample->name = first->repeat
                       ? reader_format(f->in, "%s (%zu)", first->sample, first->repeat + 1)
                       : first->sample;
    static const char *const ROLES[] = {"emission", "excitation", "emission"};
    return positions && sample->name &&
           (isnan(first->position) ||
            scans_join(&f->arrays, scans, count, positions, ROLES + first->holds_emission, sample));
}

static bool store_scans(cary_file *f) {
    importer *in = f->in;
    stack_item *samples = reader_allocate(in, f->count, sizeof *samples);
    stack_item **list = reader_allocate(in, 2 * f->count, sizeof(stack_item *));
    json_t *names = reader_keep(in, json_array());
    if (!samples || !list || !names)
        return false;
    size_t count = 0;
    for (size_t next = 0; next < f->count; count++) {
        list[count] = &samples[count];
        if (!take_sample(f, &next, list + f->count, list[count]))
            return false;
        in->metadata_lost |= json_array_append_new(names, json_text(samples[count].name)) != 0;
    }
    if (count > 1)
        return store_samples(&f->arrays, list, count, json_incref(names));
    raw_array array = {.order = 2,
                       .type = CELL_DOUBLE,
                       .shape = {samples->shape[0], samples->order == 2 ? samples->shape[1] : 1}};
    reader_set(in, "modes", json_incref(samples->modes));
    /* One scan is a matrix of one column, as in any other table. */
    if (samples->order == 1 && f->quantity) {
        in->format = "matrix";
        reader_label_mode(in, 1, json_incref(f->quantity));
    }
    if (!spool_span(f->arrays.values, &array.values, in->problem))
        return false;
    array.values = span_part(array.values, samples->first, UINT64_MAX);
    return store_array(in, array);
}

static bool read_cary(importer *in, span text) {
    cary_file f = {.in = in};
    char opening[OPENING_SIZE];
    if (!opening_read(in, text, opening))
        return false;
    const char *start = find_names(opening);
    const size_t titles = start ? opening_skip_to(in, &text, opening, start) : 0;
    if (!read_header(&f, text) || f.count == 0)
        return !in->problem->status && reader_malformed(in, "The Cary export has no scans.");
    f.text.line += titles;
    f.text.cursor.line += titles;
    if (!check_pairs(&f))
        return false;
    if (!stack_start(&f.arrays, in) || !read_rows(&f))
        return false;
    if (f.rows == 0)
        return reader_malformed(in, "The Cary export has no rows of numbers.");
    for (size_t i = 0; i < f.count; i++)
        if (!take_scan(&f, i))
            return false;
    sort_by_sample(&f);
    return store_scans(&f);
}

const file_format cary_format = {"cary", probe, read_cary, .is_text = true};
