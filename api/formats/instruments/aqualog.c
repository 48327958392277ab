/* Horiba Aqualog's exports. An EEM has excitation across and emission down, often with rows of
 * units and notes under the header. Absorbance may come among the detectors' own signals. */
#include "api/formats/reading/format.h"
#include "api/formats/reading/paths.h"
#include "api/formats/tables/layout.h"
#include "api/formats/tables/matrix.h"
#include "api/formats/tables/series.h"
#include "api/formats/text/opening.h"

#include <string.h>
#include <strings.h>

enum { MOST_HEADER_ROWS = 5 };
#define NORMALIZED "Normalized by"

typedef struct aqualog_top {
    bool is_blank_subtracted, is_normalized;
    uint64_t header, header_end,
        body; /* offsets; the first two are equal if no row has wavelengths */
    size_t rows, absorbance_column;
    series excitation;
} aqualog_top;

static bool starts_with_cell(const char *line, const char *word) {
    line += strspn(line, "\" ");
    return strncasecmp(line, word, strlen(word)) == 0 &&
           strchr("\t,;\" \r\n\xC2", line[strlen(word)]);
}

/* The corner is "Sample - Blank". */
static bool is_blank_subtracted(const char *line) {
    char corner[64] = "";
    memcpy(corner, line, strcspn(line, "\t,;\r\n") % sizeof corner);
    return starts_with_cell(corner, "Sample-Blank") ||
           (starts_with_cell(corner, "Sample") && has_word(corner, WORDS("blank")));
}

static bool is_note(const char *line) {
    return starts_with_cell(line, "nm") || starts_with_cell(line, NORMALIZED);
}

/* The line that the export starts on, or NULL. `*is_marked` is false if it only may be one. */
static const char *find_start(const char *text, bool *is_marked) {
    const char *line = text + strspn(text, "\r\n");
    for (int titles = 0; *line && titles < OPENING_TITLES;
         titles++, line = opening_next_line(line)) {
        *is_marked = is_note(opening_next_line(line)) ||
                     (is_blank_subtracted(line) && memchr(line, '0', strcspn(line, "\r\n")));
        if (*is_marked)
            return line;
    }
    return starts_with_cell(text, "Wavelength") ? text : NULL;
}

/* Rows of text down to the first of numbers. The header is the one with wavelengths after its
 * corner. */
static bool read_top(table *t, aqualog_top *top) {
    *top = (aqualog_top){0};
    for (double value = 0; top->rows <= MOST_HEADER_ROWS; top->rows++) {
        top->body = cursor_offset(&t->cursor);
        if (!table_next_raw(t))
            return false;
        const text_piece corner = t->cells[0];
        if (table_raw_number(t, corner, &value))
            return top->rows > 0;
        top->is_blank_subtracted |= is_blank_subtracted(corner.text);
        if (starts_with_cell(corner.text, NORMALIZED)) {
            const size_t skipped =
                strlen(NORMALIZED) < corner.size ? strlen(NORMALIZED) : corner.size;
            const text_piece divisor =
                piece_trimmed((text_piece){corner.text + skipped, corner.size - skipped});
            top->is_normalized = !table_raw_number(t, divisor, &value) || value != 1;
        }
        series numbers = {0};
        for (size_t i = 1; i < t->count; i++) {
            if (table_raw_number(t, t->cells[i], &value))
                series_add(&numbers, value);
            if (piece_is(t->cells[i], "Abs") || piece_is(t->cells[i], "Absorbance") ||
                piece_is(t->cells[i], "OD"))
                top->absorbance_column = i;
        }
        if (numbers.count > 0 && top->excitation.count > 0)
            return false;
        if (numbers.count > 0) {
            top->excitation = numbers;
            top->header = top->body;
            top->header_end = cursor_offset(&t->cursor);
        }
    }
    return false;
}

static bool probe(importer *in, const file_head *head) {
    char text[OPENING_SIZE];
    if (in->options.text[READ_HEADER] || in->options.text[READ_VALUE] ||
        !opening_read(in, head->file, text))
        return false;
    bool is_marked = false;
    const char *start = find_start(text, &is_marked);
    if (!start)
        return false;
    table t;
    aqualog_top top;
    if (!table_open_raw(&t, in, span_part(head->file, (uint64_t)(start - text), UINT64_MAX)) ||
        !read_top(&t, &top)) {
        if (in->problem->status == PROBLEM_MALFORMED)
            problem_clear(in->problem);
        return false;
    }
    if (top.excitation.count == 0)
        return top.absorbance_column > 0 && (is_marked || strstr(text, "I1"));
    return series_is_axis(&top.excitation) &&
           (is_marked || (top.excitation.falls > 0 && top.excitation.previous >= 150));
}

static bool write_absorbance(table *t, size_t column, spool *out) {
    api_problem *problem = t->in->problem;
    do {
        const text_piece value = column < t->count ? t->cells[column] : (text_piece){0};
        if (!spool_append(out, t->cells[0].text, t->cells[0].size, problem) ||
            !spool_append(out, "\t", 1, problem) ||
            !spool_append(out, value.text, value.size, problem) ||
            !spool_append(out, "\n", 1, problem))
            return false;
    } while (table_next_raw(t));
    return !t->cursor.failed;
}

/* The rows that are left out become empty lines, so that an error names the right one. */
static bool write_landscape(importer *in, span text, const aqualog_top *top, spool *out) {
    return spool_append_span(out, span_part(text, top->header, top->header_end - top->header),
                             in->problem) &&
           spool_append(out, "\r\n\r\n\r\n\r\n\r\n", 2 * (top->rows - 1), in->problem) &&
           spool_append_span(out, span_part(text, top->body, UINT64_MAX), in->problem);
}

static bool read_aqualog(importer *in, span text) {
    table t;
    aqualog_top top;
    char opening[OPENING_SIZE];
    bool is_marked = false;
    spool *plain = reader_spool(in);
    if (!plain || !opening_read(in, text, opening))
        return false;
    const char *start = find_start(opening, &is_marked);
    for (size_t lines = start ? opening_skip_to(in, &text, opening, start) : 0; lines > 0; lines--)
        if (!spool_append(plain, "\n", 1, in->problem))
            return false;
    if (!table_open_raw(&t, in, text))
        return false;
    if (!read_top(&t, &top))
        return !t.cursor.failed &&
               reader_malformed(in, "The Aqualog export has no rows of numbers under a header.");
    const bool is_landscape = top.excitation.count > 0;
    if (is_landscape ? !write_landscape(in, text, &top, plain)
                     : !write_absorbance(&t, top.absorbance_column, plain))
        return false;
    if (is_landscape) {
        reader_cast_mode(in, 0, "emission");
        reader_cast_mode(in, 1, "excitation");
    }
    if (top.is_blank_subtracted)
        reader_note_applied(in, "blank");
    if (top.is_normalized)
        reader_note_applied(in, "raman_units");
    in->format = !is_landscape ? "spectrum" : top.rows == 1 ? "matrix" : in->format;
    if (!spool_span(plain, &text, in->problem) || !table_open(&t, in, text))
        return false;
    table_warn_of_titles(&t);
    return read_matrix_with(&t, (matrix_headers){is_landscape, true});
}

const file_format aqualog_format = {"aqualog", probe, read_aqualog, .is_text = true};
