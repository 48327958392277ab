#include "api/formats/tables/sheet.h"

#include "api/formats/tables/cells.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { MAX_ROWS = 1 << 20, MAX_COLUMNS = 1 << 14 };

/* The cells are first listed, as the sheet's width and its merged cells are known only at its end.
 */
typedef struct cell_record {
    uint32_t row, column; /* from 1 */
    uint32_t size;        /* of the text that follows */
} cell_record;

/* Cells that are merged down a column, as pandas writes a label that several rows share. */
typedef struct merged_run {
    uint32_t row, column, last_row;
} merged_run;

typedef struct sheet_walk {
    workbook *book;
    const sheet *sheet;
    spool *records;
    cell_record cell, last;
    uint32_t width;
    char type; /* the last letter of the cell's type: s for a shared string, r for its own */
    bool is_date, has_formula, in_phonetics;
    merged_run *runs;
    size_t run_count;
} sheet_walk;

static bool damaged(const sheet_walk *s) {
    return reader_malformed(s->book->in, "The sheet \"%.80s\" is damaged near row %u.",
                            s->sheet->name, s->cell.row);
}

/* Reads a place such as AB12, and returns what follows it. */
static const char *take_place(const char *at, uint32_t *row, uint32_t *column) {
    for (*column = 0; *at >= 'A' && *at <= 'Z' && *column <= MAX_COLUMNS; at++)
        *column = *column * 26 + (uint32_t)(*at - 'A' + 1);
    for (*row = 0; *at >= '0' && *at <= '9' && *row <= MAX_ROWS; at++)
        *row = *row * 10 + (uint32_t)(*at - '0');
    return at;
}

static void open_cell(sheet_walk *s, const char **attributes) {
    size_t style = 0;
    s->cell.column++;
    s->type = 'n';
    s->has_formula = false;
    for (; *attributes; attributes += 2) {
        const char *name = attributes[0], *value = attributes[1];
        if (name[1] || !*value)
            continue;
        if (*name == 'r')
            take_place(value, &s->cell.row, &s->cell.column);
        else if (*name == 's')
            style = strtoul(value, NULL, 10);
        else if (*name == 't')
            s->type = value[strlen(value) - 1];
    }
    s->is_date = style < s->book->style_count && s->book->is_date[style];
}

static bool add_run(sheet_walk *s, const char *range) {
    merged_run run = {0};
    uint32_t last_column = 0;
    range = take_place(range, &run.row, &run.column);
    if (*range == ':')
        take_place(range + 1, &run.last_row, &last_column);
    if (last_column != run.column)
        return true;
    s->runs = reader_grow(s->book->in, s->runs, s->run_count, sizeof run);
    if (s->runs)
        s->runs[s->run_count++] = run;
    return s->runs;
}

static bool on_open(xml_walk *walk, const char *name, const char **attributes) {
    sheet_walk *s = walk->context;
    if (!name[0] || !name[1]) {
        walk->is_listening = *name == 'v' || (*name == 't' && !s->in_phonetics);
        s->has_formula |= *name == 'f';
        if (*name == 'c') {
            *walk->text = '\0';
            walk->size = 0;
            open_cell(s, attributes);
        }
    } else if (strcmp(name, "row") == 0) {
        const uint32_t next = s->cell.row + 1;
        take_place(xml_attribute(attributes, "r"), &s->cell.row, &s->cell.column);
        s->cell.row = s->cell.row ? s->cell.row : next;
    } else if (strcmp(name, "mergeCell") == 0) {
        return add_run(s, xml_attribute(attributes, "ref"));
    } else {
        s->in_phonetics |= strcmp(name, "rPh") == 0;
    }
    return true;
}

/* Days count from the end of 1899, with a 29 February 1900 that never was; or from 1904. */
static const char *as_date(const workbook *book, const char *text, number_text *space) {
    double days = 0;
    if (!number_from_text(text, strlen(text), &days) || !(days >= 0 && days < 3e6))
        return text;
    const double epoch = book->starts_in_1904 ? 24107 : days < 60 ? 25568 : 25569;
    const time_t when = llround((days - epoch) * 86400);
    struct tm date = {0};
    gmtime_r(&when, &date);
    strftime(space->text, sizeof space->text,
             days < 1       ? "%H:%M:%S"
             : when % 86400 ? "%Y-%m-%dT%H:%M:%S"
                            : "%Y-%m-%d",
             &date);
    return space->text;
}

/* NULL if the cell refers to a string that is not there. */
static const char *cell_text(const sheet_walk *s, const char *text, number_text *space) {
    const workbook *book = s->book;
    if (s->type == 'n')
        return s->is_date ? as_date(book, text, space) : text;
    if (s->type == 's') {
        const size_t place = strtoul(text, NULL, 10);
        text = place < book->string_count ? book->strings[place] : NULL;
    }
    double value = 0;
    /* Numbers that were pasted in as text. */
    if (text && strchr(text, ',') && reader_option_is(book->in, READ_DECIMAL, "comma") &&
        cell_number((text_piece){(char *)text, strlen(text)}, ',', true, &value)) {
        *space = number_as_text(value);
        return space->text;
    }
    return text;
}

static bool add_cell(sheet_walk *s, const char *value) {
    number_text space;
    const char *text = cell_text(s, value, &space);
    cell_record *cell = &s->cell;
    const bool follows =
        cell->row > s->last.row || (cell->row == s->last.row && cell->column > s->last.column);
    if (!text || !follows || !cell->row || cell->row > MAX_ROWS || !cell->column ||
        cell->column > MAX_COLUMNS)
        return damaged(s);
    cell->size = (uint32_t)strlen(text);
    s->last = *cell;
    s->width = cell->column > s->width ? cell->column : s->width;
    return spool_append(s->records, cell, sizeof *cell, s->book->in->problem) &&
           spool_append(s->records, text, cell->size, s->book->in->problem);
}

static bool take_cell(xml_walk *walk, const char **attributes, const char *value) {
    open_cell(walk->context, attributes);
    return !*value || add_cell(walk->context, value);
}

static bool on_close(xml_walk *walk, const char *name) {
    sheet_walk *s = walk->context;
    walk->is_listening = false;
    s->in_phonetics &= strcmp(name, "rPh") != 0;
    if (strcmp(name, "c") != 0)
        return true;
    if (walk->size == 0 && s->has_formula && s->type == 'n')
        reader_warn(walk->in, "Some formulas have no saved result, and were read as empty cells. "
                              "Open the workbook in a spreadsheet and save it again.");
    return walk->size == 0 || add_cell(s, walk->text);
}

typedef struct sheet_writer {
    importer *in;
    spool *out;
    uint32_t row, column, width; /* the cell that the text has reached */
    const merged_run *run, *runs_end;
    struct {
        text_piece text;
        uint32_t last_row;
    } * carried; /* for each column */
} sheet_writer;

static bool put(const sheet_writer *w, const char *text, size_t size) {
    return spool_append(w->out, text, size, w->in->problem);
}

static bool put_cell(const sheet_writer *w, text_piece cell) {
    bool is_plain = true;
    for (size_t i = 0; i < cell.size; i++)
        is_plain &= (unsigned char)cell.text[i] >= ' ' && cell.text[i] != '"';
    if (is_plain)
        return put(w, cell.text, cell.size);
    bool ok = put(w, "\"", 1);
    for (size_t i = 0; ok && i < cell.size; i++)
        ok = put(w, cell.text + i, 1) && (cell.text[i] != '"' || put(w, "\"", 1));
    return ok && put(w, "\"", 1);
}

/* Moves on to a cell, past those that are empty. Of several empty rows only the first has tabs. */
static bool move_to(sheet_writer *w, uint32_t row, uint32_t column, bool is_filled) {
    const uint32_t first_row = w->row;
    for (; w->row < row || w->column < column; is_filled = false) {
        const bool is_bare = w->row < row && w->row > first_row + 1;
        if (!is_filled && !is_bare && w->carried[w->column].last_row >= w->row &&
            !put_cell(w, w->carried[w->column].text))
            return false;
        const bool ends_row = is_bare || w->column == w->width;
        if (!put(w, ends_row ? "\n" : "\t", 1))
            return false;
        w->row += ends_row;
        w->column = ends_row ? 1 : w->column + 1;
    }
    return true;
}

static int compare_runs(const void *left, const void *right) {
    const merged_run *a = left, *b = right;
    return a->row != b->row ? (a->row > b->row) - (a->row < b->row)
                            : (a->column > b->column) - (a->column < b->column);
}

static bool carry_down(sheet_writer *w, text_piece cell) {
    const merged_run here = {w->row, w->column, 0};
    while (w->run != w->runs_end && compare_runs(w->run, &here) < 0)
        w->run++;
    if (w->run == w->runs_end || compare_runs(w->run, &here) != 0)
        return true;
    cell.text = reader_copy(w->in, cell.text, cell.size);
    w->carried[w->column].text = cell;
    w->carried[w->column].last_row = w->run->last_row;
    return cell.text;
}

static bool write_rows(const sheet_walk *s, spool *out) {
    importer *in = s->book->in;
    sheet_writer w = {in,
                      out,
                      1,
                      1,
                      s->width,
                      s->runs,
                      s->run_count ? s->runs + s->run_count : NULL,
                      reader_allocate(in, s->width + 1, sizeof *w.carried)};
    if (s->run_count)
        qsort(s->runs, s->run_count, sizeof *s->runs, compare_runs);
    span records;
    text_cursor cursor = {0};
    if (!w.carried || !spool_span(s->records, &records, in->problem) ||
        !cursor_start(&cursor, in, records))
        return false;
    cell_record cell;
    for (bool is_filled = false; cursor_need(&cursor, sizeof cell) >= sizeof cell;
         is_filled = true) {
        memcpy(&cell, cursor.at, sizeof cell);
        if (cursor_need(&cursor, sizeof cell + cell.size) < sizeof cell + cell.size)
            return false;
        const text_piece text = {cursor.at + sizeof cell, cell.size};
        cursor.at += sizeof cell + cell.size;
        if (!move_to(&w, cell.row, cell.column, is_filled) || !put_cell(&w, text) ||
            !carry_down(&w, text))
            return false;
    }
    return !cursor.failed && move_to(&w, w.row + 1, 1, true);
}

bool sheet_as_text(workbook *book, const sheet *which, spool *out) {
    sheet_walk s = {.book = book, .sheet = which, .records = reader_spool(book->in)};
    if (!s.records)
        return false;
    if (zip_name_locate(book->zip.zip, which->part, ZIP_FL_NOCASE) < 0)
        return damaged(&s);
    xml_walk walk = {book->in, &s, on_open, on_close, take_cell, .text = book->text};
    const bool ok =
        xml_read(&walk, &book->zip, which->part) && (s.width == 0 || write_rows(&s, out));
    spool_destroy(s.records);
    return ok;
}
