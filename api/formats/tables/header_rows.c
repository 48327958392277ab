#include "api/formats/tables/header_rows.h"

#include "api/formats/text/levels.h"
#include "api/json.h"

#include <string.h>

/* The rows that are looked at: those that were taken for titles, and those from the table's top. */
enum { ABOVE = MAX_HEADER_ROWS - 1, KEPT = ABOVE + MAX_HEADER_ROWS + 2, MOST_GAPS = 4 };

typedef struct top_rows {
    table *rows;
    json_t *cells[KEPT];
    uint64_t offsets[KEPT];
    size_t lines[KEPT];
    size_t count, top;
    bool has_more_above;
} top_rows;

/* A guess at which rows are headers, and at how many columns of labels they start after. */
typedef struct header_guess {
    size_t first, height, lead;
    bool has_names_row; /* pandas names the columns of labels in a row of their own */
    levels seen[MAX_HEADER_ROWS];
    uint32_t *index[MAX_HEADER_ROWS];
} header_guess;

static const char *cell(const top_rows *top, size_t row, size_t column) {
    const char *text = json_string_value(json_array_get(top->cells[row], column));
    return text ? text : "";
}

static size_t count_kind(const top_rows *top, size_t row, size_t first, cell_kind kind) {
    size_t count = 0;
    double value = 0;
    for (size_t i = first; i < top->rows->width; i++) {
        const char *text = cell(top, row, i);
        count +=
            table_classify(top->rows, (text_piece){(char *)text, strlen(text)}, &value) == kind;
    }
    return count;
}

/* pandas tells names that it reads twice apart as 300, 300.1, 300.2, and calls blanks Unnamed. */
static bool repeats_label(const char *text, const char *label) {
    const size_t size = strlen(label);
    if (!*text || strncmp(text, "Unnamed: ", 9) == 0)
        return true;
    const char *rest = text + size;
    return size && strncmp(text, label, size) == 0 &&
           (!*rest || (*rest == '.' && rest[1] && !rest[1 + strspn(rest + 1, "0123456789")]));
}

/* A mode that varies slowest has its label twice running, and any other has it again later. */
static bool may_have_levels(table *rows) {
    if (!table_rewind(rows) || !table_next(rows))
        return false;
    for (size_t lead = 1; lead <= MAX_LEADING && lead < rows->width; lead++)
        for (size_t i = lead + 1; i < rows->width; i++)
            if (repeats_label(rows->cells[i].text, rows->cells[lead].text))
                return true;
    double value = 0;
    const text_piece last = rows->cells[rows->width - 1];
    return rows->top > 0 ||
           (table_classify(rows, last, &value) == CELL_NUMBER && table_next(rows) &&
            table_classify(rows, rows->cells[rows->width - 1], &value) == CELL_TEXT);
}

static bool collect(top_rows *top) {
    table *rows = top->rows;
    const uint64_t start = rows->top;
    const size_t start_line = rows->top_line;
    rows->top = rows->top_line = 0;
    bool ok = table_rewind(rows);
    rows->top = start;
    rows->top_line = start_line;
    while (ok && top->count < KEPT) {
        const uint64_t offset = cursor_offset(&rows->cursor);
        const size_t line = rows->cursor.line;
        if (!table_next_raw(rows))
            break;
        if (offset < start && top->top == ABOVE) {
            memmove(top->cells, top->cells + 1, (KEPT - 1) * sizeof(json_t *));
            top->count = --top->top;
            top->has_more_above = true;
        }
        json_t *cells = json_array();
        for (size_t i = rows->margin; i < rows->count && i < rows->margin + rows->width; i++)
            cells = json_appended(cells, json_text(rows->cells[i].text));
        ok = reader_keep(rows->in, cells) &&
             reader_charge(rows->in, json_array_size(cells) * LABEL_OVERHEAD);
        top->offsets[top->count] = offset;
        top->lines[top->count] = line;
        top->cells[top->count++] = cells;
        top->top += offset < start;
    }
    rows->cursor.failed |= !ok;
    return !rows->cursor.failed;
}

/* A label that spans several columns stands in the first of them. */
static bool read_level(const top_rows *top, header_guess *guess, size_t level) {
    const char *label = "";
    for (size_t i = guess->lead; i < top->rows->width; i++) {
        const char *text = cell(top, guess->first + level, i);
        label = level + 1 < guess->height && repeats_label(text, label) ? label : text;
        if (!*label)
            return false;
        if (!level_number(top->rows->in, &guess->seen[level], label, &guess->index[level][i])) {
            top->rows->cursor.failed = true;
            return false;
        }
    }
    return true;
}

static bool are_columns_distinct(const top_rows *top, const header_guess *guess) {
    json_t *seen = json_object();
    for (size_t i = guess->lead; i < top->rows->width; i++) {
        uint32_t key[MAX_HEADER_ROWS] = {0};
        for (size_t level = 0; level < guess->height; level++)
            key[level] = guess->index[level][i];
        json_object_setn_new_nocheck(seen, (const char *)key, sizeof key, json_null());
    }
    const bool distinct = json_object_size(seen) == top->rows->width - guess->lead;
    json_decref(seen);
    return distinct;
}

/* Rows that make a full grid are headers. So are others, if it is clear that none of them is data.
 */
static bool are_headers(const top_rows *top, header_guess *guess, bool needs_grid) {
    const size_t count = top->rows->width - guess->lead;
    double cells = 1;
    bool is_sure = true, has_repeats = false, has_own_labels = false;
    for (size_t level = 0; level < guess->height; level++) {
        if (!read_level(top, guess, level))
            return false;
        const size_t row = guess->first + level, distinct = guess->seen[level].count;
        const bool is_text = count_kind(top, row, guess->lead, CELL_NUMBER) == 0 &&
                             count_kind(top, row, guess->lead, CELL_TEXT) > 0;
        if (distinct == 1 && !is_text && !guess->has_names_row)
            return false;
        is_sure &= row <= top->top || is_text || guess->has_names_row;
        has_repeats |= 2 * distinct <= count + 1 && distinct < count;
        has_own_labels |= distinct == count;
        cells *= (double)distinct;
    }
    const bool is_grid = cells == (double)count;
    return has_repeats && are_columns_distinct(top, guess) &&
           (is_grid ||
            (!needs_grid && is_sure && (has_own_labels || cells <= MOST_GAPS * (double)count)));
}

/* Checks what stands to the left of the headers, and below them. */
static bool has_room_for_labels(const top_rows *top, header_guess *guess) {
    const size_t width = top->rows->width, below = guess->first + guess->height;
    const size_t named = width - count_kind(top, below, 0, CELL_MISSING);
    const size_t texts = count_kind(top, below, 0, CELL_TEXT);
    guess->has_names_row = named > 0 && named == texts &&
                           count_kind(top, below, guess->lead, CELL_MISSING) == width - guess->lead;
    const size_t data = below + guess->has_names_row;
    if (data >= top->count || count_kind(top, data, guess->lead, CELL_TEXT) > 0 ||
        count_kind(top, below, guess->lead, CELL_TEXT) > 0)
        return false;
    /* Headers have words or nothing in the corner, and a long table's first rows share a label. */
    const char *corner = cell(top, guess->first, 0);
    for (size_t row = guess->first; row < below; row++)
        if (count_kind(top, row, 1, CELL_NUMBER) > count_kind(top, row, guess->lead, CELL_NUMBER))
            return false;
    double value = 0;
    return table_classify(top->rows, (text_piece){(char *)corner, strlen(corner)}, &value) !=
               CELL_NUMBER &&
           (!*corner || strcmp(corner, cell(top, data, 0)) != 0);
}

static bool try_guess(const top_rows *top, header_guess *guess, bool needs_grid) {
    importer *in = top->rows->in;
    if (!has_room_for_labels(top, guess))
        return false;
    const uint64_t memory_before = in->memory_used;
    for (size_t level = 0; level < guess->height; level++) {
        levels *set = &guess->seen[level];
        json_object_clear(set->numbers);
        json_array_clear(set->labels);
        set->count = 0;
    }
    if (are_headers(top, guess, needs_grid))
        return true;
    in->memory_used = memory_before;
    return false;
}

static bool find_headers(const top_rows *top, header_guess *guess) {
    for (int needs_grid = 1; needs_grid >= 0; needs_grid--)
        for (guess->first = 0; guess->first <= top->top; guess->first++)
            for (guess->height = 2; guess->height <= MAX_HEADER_ROWS; guess->height++) {
                const size_t below = guess->first + guess->height;
                if (below <= top->top || below >= top->count)
                    continue;
                for (guess->lead = 1;
                     guess->lead <= MAX_LEADING && guess->lead + 1 < top->rows->width;
                     guess->lead++)
                    if (!top->rows->cursor.failed && try_guess(top, guess, needs_grid))
                        return true;
            }
    return false;
}

/* The one word to the left of a header row, if each row has one of its own; or NULL. */
static const char *level_name(const top_rows *top, const header_guess *guess, size_t level) {
    const char *name = NULL, *first = NULL;
    for (size_t row = 0; row < guess->height; row++) {
        const char *word = NULL;
        for (size_t i = 0; i < guess->lead; i++)
            word = *cell(top, guess->first + row, i) ? cell(top, guess->first + row, i) : word;
        if (!guess->has_names_row && (!word || (first && strcmp(word, first) == 0)))
            return NULL;
        first = row == 0 ? word : first;
        name = row == level ? word : name;
    }
    return name;
}

static json_t *column_names(const top_rows *top, const header_guess *guess) {
    const size_t below = guess->first + guess->height;
    json_t *names = json_array();
    for (size_t i = 0; i < top->rows->width; i++) {
        const char *name = guess->has_names_row ? cell(top, below, i) : "";
        for (size_t row = guess->first;
             row < below && !guess->has_names_row && !level_name(top, guess, 0); row++)
            name = *cell(top, row, i) ? cell(top, row, i) : name;
        names = json_appended(names, json_string(name));
    }
    return reader_keep(top->rows->in, names);
}

/* Where one row tells the columns apart alone, the others put them in groups. */
static bool add_groups(const top_rows *top, const header_guess *guess, size_t own,
                       header_mode *mode) {
    json_t *groups = json_object();
    for (size_t level = 0; level < guess->height; level++) {
        if (level == own || guess->seen[level].count == 1)
            continue;
        json_t *cells = json_array();
        for (size_t i = guess->lead; i < top->rows->width; i++)
            cells = json_appended(cells, json_incref(json_array_get(guess->seen[level].labels,
                                                                    guess->index[level][i])));
        const char *name = level_name(top, guess, level);
        groups = json_with(groups, name ? name : "group", cells);
    }
    mode->groups = reader_keep(top->rows->in, groups);
    return mode->groups;
}

static bool adopt(long_table *t, const top_rows *top, const header_guess *guess) {
    table *rows = top->rows;
    json_t *names = column_names(top, guess);
    if (!names || !long_table_start(t, rows, names, false))
        return false;
    for (size_t i = guess->lead; i < rows->width; i++)
        t->is_value[i] = true;
    t->filled_down = guess->lead - 1;
    const size_t data = guess->first + guess->height + guess->has_names_row;
    rows->top = top->offsets[data];
    rows->top_line = top->lines[data];
    rows->top_is_short = false;
    rows->below_titles =
        guess->first > 0 || top->has_more_above ? rows->top_line + 1 - (data - guess->first) : 0;
    for (size_t level = 0; level < guess->height; level++) {
        const header_mode mode = {level_name(top, guess, level), guess->seen[level].labels, NULL,
                                  guess->index[level]};
        if (guess->seen[level].count == rows->width - guess->lead) {
            t->header_order = 1;
            t->header_modes[0] = mode;
            return add_groups(top, guess, level, &t->header_modes[0]);
        }
        if (guess->seen[level].count > 1)
            t->header_modes[t->header_order++] = mode;
    }
    return true;
}

bool wide_by_header_rows(long_table *t, table *rows) {
    top_rows top = {.rows = rows};
    header_guess guess = {0};
    if (rows->width < 3 || !may_have_levels(rows) || !collect(&top))
        return false;
    bool ok = true;
    for (size_t level = 0; ok && level < MAX_HEADER_ROWS; level++) {
        guess.index[level] = reader_allocate(rows->in, rows->width, sizeof *guess.index[level]);
        ok = guess.index[level] && levels_start(rows->in, &guess.seen[level]);
    }
    if (ok && !find_headers(&top, &guess))
        return false;
    ok = ok && adopt(t, &top, &guess);
    rows->cursor.failed |= !ok;
    return ok;
}
