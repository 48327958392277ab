/* Exports that list an instrument's settings, then a line that announces the data, and perhaps more
 * settings after it: those of PerkinElmer, Jasco, Hitachi and Shimadzu. */
#include "api/formats/reading/format.h"
#include "api/formats/reading/paths.h"
#include "api/formats/tables/delimited.h"
#include "api/formats/text/cursor.h"
#include "api/formats/text/opening.h"
#include "api/json.h"

#include <math.h>
#include <string.h>
#include <strings.h>

enum { MOST_SETTINGS = 128 };

static const char *const MARKS[] = {"#DATA",   "XYDATA",       "Data Points",
                                    "RawData", "データリスト", "ﾃﾞｰﾀﾘｽﾄ"};

/* A spreadsheet may have quoted the line, and padded it with empty cells. */
static bool is_mark(const char *line) {
    line += strspn(line, "\" ");
    for (size_t i = 0; i < sizeof MARKS / sizeof *MARKS; i++) {
        const size_t size = strlen(MARKS[i]);
        if (strncasecmp(line, MARKS[i], size) == 0 &&
            strchr("\r\n", line[size + strspn(line + size, "\" \t,;:")]))
            return true;
    }
    return false;
}

static bool starts_with_number(const char *line) {
    line += strspn(line, "\" \t");
    line += *line == '-';
    return *line >= '0' && *line <= '9';
}

/* A mark counts where rows of numbers follow it, with at most a header between. */
static bool probe(importer *in, const file_head *head) {
    char text[OPENING_SIZE];
    if (!opening_read(in, head->file, text))
        return false;
    for (const char *line = text; *line; line = opening_next_line(line))
        if (is_mark(line))
            return line > text && starts_with_number(opening_next_line(opening_next_line(line)));
    return false;
}

/* A line that is just a number, or that names the excitation, may say where a scan was taken. */
static json_t *setting_in(text_piece line) {
    line = piece_trimmed(line);
    line.text[line.size] = '\0';
    double value = NAN;
    if (!number_from_text(line.text, line.size, &value) &&
        has_word(line.text, WORDS("ex", "exc", "excitation"))) {
        const char *digits = line.text + strcspn(line.text, "0123456789");
        number_scan(digits, strlen(digits), &value);
    }
    return json_finite(value);
}

static bool copy_line(spool *out, text_piece line, api_problem *problem) {
    return spool_append(out, line.text, line.size, problem) && spool_append(out, "\n", 1, problem);
}

/* The settings become empty lines, so that an error names the right one. */
static bool pass_settings(text_cursor *cursor, spool *out) {
    importer *in = cursor->in;
    json_t *settings = json_array();
    bool is_about_scan = true, ok = true;
    for (text_piece line; ok && cursor_line(cursor, NULL, &line);) {
        ok = copy_line(out, (text_piece){0}, in->problem);
        if (is_mark(line.text))
            break;
        /* PerkinElmer goes on to describe the graph. */
        is_about_scan &= strncmp(line.text, "#GR", 3) != 0 && cursor->line <= MOST_SETTINGS;
        if (is_about_scan)
            settings = json_appended(settings, setting_in(line));
    }
    if (in->is_member)
        reader_set(in, "settings", json_incref(settings));
    json_decref(settings);
    return ok && !cursor->failed;
}

static bool read_export(importer *in, span text) {
    text_cursor cursor = {0};
    spool *data = reader_spool(in);
    if (!data || !cursor_start(&cursor, in, text) || !pass_settings(&cursor, data))
        return false;
    reader_warn(in, "The settings above the data were skipped.");
    bool has_rows = false, follows_gap = false;
    for (text_piece line; cursor_line(&cursor, NULL, &line);) {
        const bool is_empty = strspn(line.text, " \t,;") >= line.size,
                   is_row = !is_empty && starts_with_number(line.text);
        if (has_rows && !is_empty && !is_row && (follows_gap || strchr("#[", line.text[0]))) {
            reader_warn(in, "The text from line %zu on is not part of the table, and was skipped.",
                        cursor.line);
            break;
        }
        has_rows |= is_row;
        follows_gap = is_empty;
        if (!copy_line(data, line, in->problem))
            return false;
    }
    return !cursor.failed && spool_span(data, &text, in->problem) && read_delimited(in, text);
}

const file_format settings_format = {"matrix", probe, read_export, .is_text = true};
