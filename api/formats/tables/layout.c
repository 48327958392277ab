#include "api/formats/tables/layout.h"

#include "api/formats/tables/cells.h"

#include <string.h>

enum { SAMPLE_ROWS = 200, ENOUGH_VOTES = 50, RAW_SAMPLE = 4096 };

/* In order of preference: the rarer a character is inside a cell, the sooner it comes. */
static const struct {
    const char *name;
    char mark;
} DELIMITERS[] = {{"tab", '\t'}, {"semicolon", ';'}, {"comma", ','}, {"pipe", '|'}, {"space", ' '}};
enum { DELIMITER_COUNT = sizeof DELIMITERS / sizeof *DELIMITERS };

typedef struct row_outline {
    size_t count, filled, numbers;
    size_t first, end; /* the range of the cells that hold something */
    bool starts_with_number, ends_with_number;
} row_outline;

static row_outline outline(const table *t) {
    row_outline row = {.count = t->count};
    for (size_t column = 0; column < t->count; column++) {
        const text_piece cell = t->cells[column];
        double value = 0;
        if (cell.size == 0)
            continue;
        const bool number = cell_number(cell, '.', true, &value) ||
                            cell_number(cell, ',', true, &value) || strcmp(cell.text, "NA") == 0;
        if (row.filled++ == 0) {
            row.first = column;
            row.starts_with_number = number;
        }
        row.end = column + 1;
        row.numbers += number;
        row.ends_with_number = number;
    }
    return row;
}

typedef struct layout {
    size_t rows; /* that have the commonest count of cells; 0 if none of them holds a number */
    size_t margin, width;
} layout;

/* An instrument may list more settings, as a name and a value, than its matrix has rows. */
static bool outweighs(layout later, layout earlier) {
    const bool follows_settings = earlier.width == 2 && later.rows > 2;
    return follows_settings ? later.rows * later.width >= earlier.rows * earlier.width
                            : later.rows >= earlier.rows;
}

static bool try_delimiter(table *t, char delimiter, layout *found) {
    row_outline rows[SAMPLE_ROWS];
    size_t sampled = 0;
    t->delimiter[0] = delimiter;
    if (!table_rewind(t))
        return false;
    while (sampled < SAMPLE_ROWS && table_next_raw(t))
        rows[sampled++] = outline(t);
    /* A quote left open is reported when the rows are read, if this is the delimiter. */
    if (t->cursor.failed && t->in->problem->status != PROBLEM_MALFORMED)
        return false;
    problem_clear(t->in->problem);
    *found = (layout){0};
    for (size_t i = 0; i < sampled; i++) {
        if (rows[i].filled < 2 || !rows[i].numbers ||
            (i && rows[i - 1].count == rows[i].count && rows[i - 1].numbers &&
             rows[i - 1].filled > 1))
            continue;
        layout same = {.margin = SIZE_MAX};
        size_t end = 0;
        for (const row_outline *row = rows; row < rows + sampled; row++) {
            if (row->count != rows[i].count)
                continue;
            same.rows++;
            same.margin = row->filled > 1 && row->first < same.margin ? row->first : same.margin;
            end = row->end > end ? row->end : end;
        }
        same.width = end - same.margin;
        *found = outweighs(same, *found) ? same : *found;
    }
    return true;
}

static bool find_delimiter(table *t) {
    layout found[DELIMITER_COUNT] = {0};
    size_t most = 0, widest = 0;
    const bool given = !t->in->is_sheet && reader_option(t->in, READ_DELIMITER);
    for (size_t i = 0; i < (t->in->is_sheet ? 1 : DELIMITER_COUNT); i++) {
        if ((!given || reader_option_is(t->in, READ_DELIMITER, DELIMITERS[i].name)) &&
            !try_delimiter(t, DELIMITERS[i].mark, &found[i]))
            return false;
        const bool is_prose = DELIMITERS[i].mark == ' ' && found[i].width == 2 && widest > 2;
        most = found[i].rows > most && !is_prose ? found[i].rows : most;
        widest = found[i].rows > 2 && found[i].width > widest ? found[i].width : widest;
    }
    for (size_t i = 0; most && i < DELIMITER_COUNT; i++)
        if (found[i].rows * 3 >= most * 2) {
            t->delimiter[0] = DELIMITERS[i].mark;
            t->margin = found[i].margin;
            t->width = found[i].width;
            return true;
        }
    if (t->in->is_sheet)
        return problem_set(
            t->in->problem, PROBLEM_UNSUPPORTED, NULL,
            "No row near the top of the sheet has a number among two or more cells.");
    return problem_set(t->in->problem, given ? PROBLEM_INVALID : PROBLEM_UNSUPPORTED, NULL,
                       "This text is not JSON, a sparse tensor, or a table: no row near its top "
                       "has a number among two or more cells. A table's cells are separated by "
                       "commas, semicolons, tabs, pipes or spaces.");
}

static bool is_title(const table *t, row_outline row) {
    const size_t end = t->margin + t->width;
    if (row.count < end || row.end > end || row.first < t->margin)
        return 2 * row.numbers <= row.filled || 2 * row.count <= t->width ||
               !row.starts_with_number;
    /* A spreadsheet pads its title rows with empty cells. */
    if (row.numbers == 0)
        return row.end < end || 2 * row.filled < t->width || row.filled == 1;
    return !row.starts_with_number && row.filled <= 2 && row.end + 1 < end &&
           row.first == t->margin;
}

static bool find_top(table *t) {
    uint64_t above = 0;
    size_t above_line = 0, titles = 0;
    bool above_is_short = false;
    if (!table_rewind(t))
        return false;
    for (;; titles++) {
        t->top = cursor_offset(&t->cursor);
        t->top_line = t->cursor.line;
        if (!table_next_raw(t))
            return !t->cursor.failed && reader_invalid(t->in, "The table has no rows.");
        const row_outline row = outline(t);
        const bool is_short = t->margin == 0 && row.count + 1 == t->width && row.count > 1 &&
                              row.filled == row.count && t->cells[0].text[0] != '#';
        if (!is_short && !is_title(t, row)) {
            t->top_is_short = above_is_short && row.first == 0 && row.ends_with_number;
            break;
        }
        above = t->top;
        above_line = t->top_line;
        above_is_short = is_short;
        titles -= t->cells[0].text[0] == '#' || strncmp(t->cells[0].text, "sep=", 4) == 0;
    }
    if (t->top_is_short) {
        t->top = above;
        t->top_line = above_line;
    }
    t->below_titles = titles <= t->top_is_short ? 0 : t->top_is_short ? above_line + 1 : t->line;
    return true;
}

typedef struct decimal_votes {
    size_t point, comma;
    char doubtful[32]; /* a number, such as 1,234, that could be either */
    size_t doubtful_line;
    bool shows_thousands;                                   /* as 1,234.5 does */
    uint64_t sure_columns, doubtful_columns, whole_columns; /* as column_bit */
} decimal_votes;

static void vote(const table *t, size_t column, bool is_top, decimal_votes *votes) {
    const text_piece cell = t->cells[column];
    const char *mark = strpbrk(cell.text, ".,");
    double with_point = 0, with_comma = 0;
    if (!mark) {
        if (!is_top && cell.size > 1 && cell.size <= 3 &&
            cell_number(cell, '.', false, &with_point))
            votes->whole_columns |= column_bit(column);
        return;
    }
    const bool point = cell_number(cell, '.', true, &with_point);
    const bool comma = cell_number(cell, ',', true, &with_comma);
    votes->point += point && !comma;
    votes->comma += comma && !point;
    votes->shows_thousands |= point != comma && strpbrk(mark + 1, ".,");
    votes->sure_columns |= point != comma ? column_bit(column) : 0;
    votes->doubtful_columns |= point && comma ? column_bit(column) : 0;
    if (point && comma && !strchr(votes->doubtful, ',') && cell.size < sizeof votes->doubtful) {
        memcpy(votes->doubtful, cell.text, cell.size + 1);
        votes->doubtful_line = t->line;
    }
}

static bool settle_doubt(table *t, const decimal_votes *votes) {
    const bool has_comma = strchr(votes->doubtful, ',');
    if (has_comma && t->delimiter[0] != ';')
        return option_problem(t->in->problem, READ_DECIMAL,
                              "The comma in \"%s\" on line %zu could be a decimal mark or could "
                              "separate thousands. Give decimal=comma or decimal=point.",
                              votes->doubtful, votes->doubtful_line);
    t->decimal = has_comma ? ',' : '.';
    /* Three decimals throughout would not leave 368 beside 5.733. */
    const bool is_mixed = t->delimiter[0] != ',' && votes->doubtful_columns & votes->whole_columns;
    if (votes->doubtful[0] && (t->delimiter[0] == ';' || is_mixed))
        reader_warn(t->in,
                    "The mark in numbers such as %s was read as a decimal mark. If it "
                    "separates thousands, give decimal=%s.",
                    votes->doubtful, has_comma ? "point" : "comma");
    return true;
}

static bool find_decimal(table *t) {
    if (t->in->is_sheet)
        return true;
    if (reader_option(t->in, READ_DECIMAL)) {
        t->decimal = reader_option_is(t->in, READ_DECIMAL, "comma") ? ',' : '.';
        t->grouped = true;
        t->proven_columns = UINT64_MAX;
        return true;
    }
    decimal_votes votes = {0};
    if (!table_rewind(t))
        return false;
    for (size_t row = 0; votes.point + votes.comma < ENOUGH_VOTES && table_next_raw(t); row++) {
        for (size_t column = 0; column < t->count; column++)
            vote(t, column, row == 0, &votes);
        if (row >= SAMPLE_ROWS && t->delimiter[0] == ',' && !strchr(votes.doubtful, ','))
            break;
    }
    if (t->cursor.failed)
        return false;
    if (votes.point + votes.comma == 0)
        return settle_doubt(t, &votes);
    t->decimal = votes.comma > votes.point ? ',' : '.';
    t->grouped = !votes.point || !votes.comma;
    t->proven_columns = votes.shows_thousands ? UINT64_MAX : votes.sure_columns;
    return true;
}

static bool start(table *t, importer *in, span text) {
    *t = (table){.in = in, .text = text, .decimal = '.'};
    in->reads_missing_words = true;
    t->missing_words = reader_option_list(in, READ_MISSING);
    return t->missing_words;
}

bool table_open(table *t, importer *in, span text) {
    return start(t, in, text) && find_delimiter(t) && find_top(t) && find_decimal(t) &&
           table_rewind(t);
}

void table_warn_of_titles(const table *t) {
    if (t->below_titles)
        reader_warn(t->in, "The text above line %zu is not part of the table, and was skipped.",
                    t->below_titles);
}

bool table_open_raw(table *t, importer *in, span text) {
    if (!start(t, in, text) || !table_rewind(t))
        return false;
    size_t counts[DELIMITER_COUNT] = {0}, best = 0;
    const size_t held = cursor_need(&t->cursor, RAW_SAMPLE);
    bool quoted = false;
    for (size_t at = 0; at < held && at < RAW_SAMPLE; at++) {
        quoted ^= t->cursor.at[at] == '"';
        for (size_t i = 0; !quoted && DELIMITERS[i].mark != ' '; i++)
            counts[i] += t->cursor.at[at] == DELIMITERS[i].mark;
    }
    /* Decimal commas may outnumber the delimiters, but not by much. */
    for (size_t i = 1; i < DELIMITER_COUNT && !in->is_sheet; i++)
        best = counts[i] > 3 * counts[best] ? i : best;
    t->delimiter[0] = DELIMITERS[best].mark;
    return !t->cursor.failed;
}

bool table_raw_number(const table *t, text_piece cell, double *value) {
    return cell_number(cell, '.', false, value) ||
           (t->delimiter[0] != ',' && cell_number(cell, ',', false, value));
}
