/* Splits delimited text into rows and cells. */
#include "api/formats/tables/table.h"

#include "api/formats/tables/cells.h"
#include "api/json.h"

#include <math.h>
#include <string.h>

static char NOTHING[1];

static const char *const MISSING_WORDS[] = {"NA",   "na",   "N/A",  "n/a",  "#N/A",   "#NA",
                                            "<NA>", "null", "NULL", "None", "missing"};

static bool add_cell(table *t, text_piece cell) {
    if (t->count == t->capacity) {
        const size_t capacity = t->capacity ? 2 * t->capacity : 64;
        text_piece *space = reader_allocate(t->in, capacity, sizeof *space);
        t->cursor.failed |= !space;
        if (!space)
            return false;
        if (t->count)
            memcpy(space, t->space, t->count * sizeof *space);
        t->space = space;
        t->capacity = capacity;
    }
    t->space[t->count++] = cell;
    return true;
}

static bool is_delimiter(const table *t, char c) {
    return c == t->delimiter[0] || (c == '\t' && t->delimiter[0] == ' ');
}

/* Takes one cell, and leaves `*from` at the delimiter after it. Quotes are undone in place. */
static text_piece take_cell(const table *t, char **from, const char *end) {
    char *at = *from;
    while (at < end && *at == ' ')
        at++;
    char *start = at, *out = at;
    if (at < end && *at == '"') {
        for (at++; at < end; *out++ = *at++)
            if (*at == '"' && (++at == end || *at != '"'))
                break;
    }
    while (at < end && !is_delimiter(t, *at))
        *out++ = *at++;
    *from = at;
    return piece_trimmed((text_piece){start, (size_t)(out - start)});
}

/* Returns whether any cell holds something. */
static bool split(table *t, text_piece line) {
    const bool spaced = t->delimiter[0] == ' ';
    line = spaced ? piece_trimmed(line) : line;
    char *at = line.text, *end = line.text + line.size;
    bool filled = false;
    for (t->count = 0; at <= end; at++) {
        while (spaced && at < end && is_delimiter(t, *at))
            at++;
        const text_piece cell = take_cell(t, &at, end);
        cell.text[cell.size] = '\0';
        filled |= cell.size > 0;
        if (!add_cell(t, cell))
            return false;
    }
    t->cells = t->space;
    return filled;
}

bool table_next_raw(table *t) {
    for (text_piece line;;) {
        t->line = t->cursor.line + 1;
        if (!cursor_line(&t->cursor, t->delimiter, &line))
            return false;
        if (split(t, line))
            return true;
        t->empty_line = t->count > 1 && t->count >= t->width ? t->line : t->empty_line;
    }
}

bool table_rewind(table *t) {
    if (!cursor_start(&t->cursor, t->in, span_part(t->text, t->top, UINT64_MAX)))
        return false;
    t->cursor.line = t->top_line;
    t->empty_line = 0;
    return true;
}

static size_t filled_cells(const table *t, size_t first, size_t end) {
    size_t filled = 0;
    for (size_t column = first; column < end && column < t->count; column++)
        filled += t->cells[column].size > 0;
    return filled;
}

/* One cell of text, with no row of data anywhere below, is a note under the table. */
static bool is_note(const table *t) {
    double value = 0;
    const text_piece first = t->cells[t->margin < t->count ? t->margin : 0];
    return t->width > 2 && filled_cells(t, 0, t->count) == 1 && first.size &&
           table_classify(t, first, &value) == CELL_TEXT;
}

/* Whether only notes follow. The current row is lost either way. */
static bool only_notes_follow(table *t) {
    while (table_next_raw(t))
        if (!is_note(t))
            return false;
    return !t->cursor.failed;
}

static bool refuse_width(table *t, size_t line, size_t count) {
    if (t->cursor.failed)
        return false;
    t->cursor.failed = true;
    return reader_malformed(t->in,
                            "Line %zu has %zu cell%s, but the table has %zu columns. Complete or "
                            "remove that line, and put quotes around a cell that holds the "
                            "delimiter.",
                            line, count, count == 1 ? "" : "s", t->width);
}

bool table_next(table *t) {
    const bool at_top = cursor_offset(&t->cursor) == 0;
    while (table_next_raw(t)) {
        if (at_top && t->top_is_short) {
            if (!add_cell(t, (text_piece){NOTHING, 0}))
                return false;
            t->cells = t->space;
            memmove(t->cells + 1, t->cells, (t->count - 1) * sizeof *t->cells);
            t->cells[0] = (text_piece){NOTHING, 0};
        }
        const size_t end = t->margin + t->width, line = t->line, count = t->count;
        const bool fits = count >= end && !filled_cells(t, 0, t->margin - t->dropped) &&
                          !filled_cells(t, end, count);
        if (fits && !(t->needs_labels && !t->cells[t->margin + 1].size && is_note(t))) {
            t->cells += t->margin;
            return true;
        }
        if (t->cells[0].text[0] == '#')
            continue;
        if (!is_note(t) || !only_notes_follow(t))
            return refuse_width(t, line, fits ? 1 : count);
        reader_warn(t->in, "The text from line %zu on is not part of the table, and was skipped.",
                    line);
    }
    return false;
}

json_t *table_row(const table *t, size_t first) {
    if (!reader_charge(t->in, t->width * LABEL_OVERHEAD))
        return NULL;
    json_t *texts = json_array();
    for (size_t column = first; column < t->width; column++)
        texts = json_appended(texts, json_text(t->cells[column].text));
    return reader_keep(t->in, texts);
}

cell_kind table_classify(const table *t, text_piece cell, double *value) {
    if (cell_number(cell, t->decimal, t->grouped, value))
        return isnan(*value) ? CELL_MISSING : CELL_NUMBER;
    *value = NAN;
    bool missing = cell.size == 0;
    for (size_t i = 0; !missing && i < sizeof MISSING_WORDS / sizeof *MISSING_WORDS; i++)
        missing = cell.text[0] == MISSING_WORDS[i][0] && strcmp(cell.text, MISSING_WORDS[i]) == 0;
    for (size_t i = 0; cell.size && i < json_array_size(t->missing_words); i++)
        if (strcmp(cell.text, json_string_value(json_array_get(t->missing_words, i))) == 0) {
            t->in->marks_found |= 1U << i % 32;
            missing = true;
        }
    return missing ? CELL_MISSING : CELL_TEXT;
}

cell_kind table_classify_text(const table *t, const json_t *cell, double *value) {
    const text_piece piece = {(char *)json_string_value(cell), json_string_length(cell)};
    return table_classify(t, piece, value);
}

/* A label such as 1.1 or "1,2" in another column is no ground to read 1,637 as thousands. */
static bool check_thousands(const table *t, size_t column) {
    const text_piece cell = t->cells[column];
    const char other = t->decimal == '.' ? ',' : '.';
    double value = 0;
    if (!t->grouped || t->proven_columns & column_bit(t->margin + column) ||
        !strchr(cell.text, other) || !cell_number(cell, other, false, &value))
        return true;
    return option_problem(t->in->problem, READ_DECIMAL,
                          "The mark in \"%.*s\" on line %zu could be a decimal mark or could "
                          "separate thousands. Give decimal=comma or decimal=point.",
                          PIECE_SHOWN(cell), t->line);
}

bool table_value(const table *t, size_t column, double *value) {
    const text_piece cell = t->cells[column];
    const size_t place = t->margin + column + 1;
    if (table_classify(t, cell, value) != CELL_TEXT)
        return check_thousands(t, column);
    if (cell_number(cell, '.', true, value) || cell_number(cell, ',', true, value))
        return option_problem(t->in->problem, READ_DECIMAL,
                              "Line %zu, column %zu has \"%.*s\", but the table was being read "
                              "with a decimal %s. Write every number one way, and give "
                              "decimal=point or decimal=comma.",
                              t->line, place, PIECE_SHOWN(cell),
                              t->decimal == '.' ? "point" : "comma");
    return option_problem(t->in->problem, READ_MISSING,
                          "Line %zu, column %zu has \"%.*s\", which is not a number. Correct it "
                          "or, if it marks a missing value, give missing=%.*s",
                          t->line, place, PIECE_SHOWN(cell), PIECE_SHOWN(cell));
}
