#include "api/formats/tables/columns_survey.h"

#include "api/formats/text/levels.h"

#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

/* Measurements have as many levels as the table has rows, so counting stops somewhere. */
enum { MAX_LEVELS = 100000, MAX_FRACTIONAL_LEVELS = 30000 };

typedef struct tally {
    size_t column;
    levels seen;
    uint32_t *first_rows; /* for each level, the levels of the row where it first came */
    size_t capacity;
} tally;

static void forget(tally *counts) {
    json_decref(counts->seen.numbers);
    free(counts->first_rows);
    *counts = (tally){.column = counts->column};
}

static bool count_cell(const long_table *t, tally *counts, uint32_t *level) {
    column_survey *survey = &t->columns[counts->column];
    const text_piece cell = t->rows->cells[counts->column];
    double value = 0;
    const cell_kind kind = table_classify(t->rows, cell, &value);
    survey->numbers += kind == CELL_NUMBER;
    survey->texts += kind == CELL_TEXT;
    series_add(&survey->steps, value);
    if (!survey->countless &&
        survey->distinct >= (survey->steps.has_fraction ? MAX_FRACTIONAL_LEVELS : MAX_LEVELS)) {
        survey->countless = true;
        survey->determines = 0;
        forget(counts);
    }
    *level = UINT32_MAX;
    return survey->countless || level_number(t->rows->in, &counts->seen, cell.text, level);
}

static bool compare_row(const long_table *t, size_t place, size_t width, tally *counts,
                        const uint32_t *row) {
    column_survey *survey = &t->columns[counts->column];
    if (survey->countless)
        return true;
    if (row[place] < survey->distinct) {
        const uint32_t *first = counts->first_rows + row[place] * width;
        for (size_t other = 0; other < width; other++)
            if (first[other] != row[other] || row[other] == UINT32_MAX)
                survey->determines &= ~(UINT64_C(1) << other);
        return true;
    }
    if (survey->distinct == counts->capacity) {
        counts->capacity = counts->capacity ? 2 * counts->capacity : 64;
        uint32_t *grown = realloc(counts->first_rows, counts->capacity * width * sizeof *row);
        if (!grown)
            return problem_no_memory(t->rows->in->problem);
        counts->first_rows = grown;
    }
    memcpy(counts->first_rows + survey->distinct++ * width, row, width * sizeof *row);
    return reader_reserve(t->rows->in, 2 * width * sizeof *row);
}

static bool survey_rows(long_table *t, size_t width, tally *counts) {
    for (t->row_count = 0; long_table_next(t); t->row_count++) {
        uint32_t row[MAX_SURVEYED] = {0};
        for (size_t place = 0; place < width; place++)
            if (!count_cell(t, &counts[place], &row[place]))
                return false;
        for (size_t place = 0; place < width; place++)
            if (!compare_row(t, place, width, &counts[place], row))
                return false;
    }
    return !t->rows->cursor.failed;
}

bool columns_survey(long_table *t) {
    importer *in = t->rows->in;
    if (t->columns)
        return !t->rows->cursor.failed;
    t->columns = reader_allocate(in, t->rows->width, sizeof *t->columns);
    tally counts[MAX_SURVEYED] = {0};
    bool ok = t->columns && long_table_rewind(t);
    const uint64_t memory_before = in->memory_used, held_before = in->meter.held;
    size_t width = 0;
    for (size_t column = 0; ok && column < t->rows->width && width < MAX_SURVEYED; column++) {
        if (t->is_value[column])
            continue;
        t->columns[column] = (column_survey){.bit = UINT64_C(1) << width, .determines = UINT64_MAX};
        counts[width] = (tally){.column = column, .seen.numbers = json_object()};
        ok = counts[width++].seen.numbers || problem_no_memory(in->problem);
    }
    ok = ok && survey_rows(t, width, counts);
    for (size_t place = 0; place < width; place++)
        forget(&counts[place]);
    in->memory_used = memory_before;
    meter_give_back(&in->meter, in->meter.held - held_before);
    t->rows->cursor.failed |= !ok;
    return ok;
}

double columns_cells(const long_table *t, uint64_t columns) {
    double cells = 1;
    for (size_t i = 0; i < t->rows->width; i++)
        if (t->columns[i].bit & columns)
            cells *= (double)(t->columns[i].countless ? t->row_count : t->columns[i].distinct);
    return cells;
}

/* FNV-1a. A collision among 64 bits would only cost a question. */
static uint64_t row_hash(const long_table *t, uint64_t columns) {
    uint64_t hash = 0xCBF29CE484222325U;
    for (size_t i = 0; i < t->rows->width; i++)
        for (size_t at = 0; t->columns[i].bit & columns && at <= t->rows->cells[i].size; at++)
            hash = (hash ^ (unsigned char)t->rows->cells[i].text[at]) * 0x100000001B3U;
    return hash | 1;
}

bool columns_tell_rows_apart(long_table *t, uint64_t columns) {
    importer *in = t->rows->in;
    if (columns_cells(t, columns) < (double)t->row_count || t->rows->cursor.failed)
        return false;
    const size_t slots = t->row_count + t->row_count / 2 + 1;
    const bool has_room = reader_reserve(in, slots * sizeof(uint64_t));
    uint64_t *seen = has_room ? calloc(slots, sizeof *seen) : NULL;
    if (!seen) {
        t->rows->cursor.failed = true;
        return has_room && problem_no_memory(in->problem);
    }
    bool distinct = long_table_rewind(t);
    for (size_t row = 0; distinct && row < t->row_count && long_table_next(t); row++) {
        const uint64_t hash = row_hash(t, columns);
        size_t slot = hash % slots;
        while (seen[slot] && seen[slot] != hash)
            slot = (slot + 1) % slots;
        distinct = !seen[slot];
        seen[slot] = hash;
    }
    free(seen);
    in->memory_used -= slots * sizeof *seen;
    meter_give_back(&in->meter, slots * sizeof *seen);
    return distinct && !t->rows->cursor.failed;
}

bool column_is_numeric(const column_survey *column) {
    /* A few words among many numbers are mistakes, which are named when the values are read. */
    return column->numbers > column->texts;
}

bool column_is_unique(const long_table *t, size_t column) {
    return t->columns[column].countless || t->columns[column].distinct == t->row_count;
}

bool column_is_measured(const long_table *t, size_t column) {
    const column_survey *survey = &t->columns[column];
    return column_is_numeric(survey) && !series_counts(&survey->steps) &&
           !series_is_regular(&survey->steps) &&
           (survey->countless || 2 * survey->distinct > t->row_count);
}

static bool matches_any(const char *name, const char *const *patterns) {
    for (; *patterns; patterns++)
        if (fnmatch(*patterns, name, FNM_CASEFOLD) == 0)
            return true;
    return false;
}

/* Each trip through a program renames the old numbers and adds new ones, and a join adds _x or .y.
 * The second list has names that a real mode or value may have too. */
bool column_is_called_row(const long_table *t, size_t column) {
    static const char *const SURE[] = {"",
                                       "Unnamed: *",
                                       "...[0-9]*",
                                       "X.[0-9xy]*",
                                       "index[_.][xy]",
                                       "row[._ ]name*",
                                       "rowname*",
                                       "rowid",
                                       "row[._ ]id",
                                       "row[._ ]n[ou]*",
                                       "rn",
                                       "#",
                                       NULL};
    static const char *const LIKELY[] = {"X",           "X1",  "V1",      "index", "idx",
                                         "level_[0-9]", "row", "no",      "no.",   "nr",
                                         "nr.",         "obs", "Column1", "Var1",  NULL};
    const column_survey *survey = &t->columns[column];
    const char *name = column_header(t, column);
    if (!name || survey->steps.has_fraction || !column_is_numeric(survey))
        return false;
    const bool is_last = column + 1 == t->rows->width,
               counts = series_mostly_counts(&survey->steps);
    if (matches_any(name, SURE))
        return *name || !is_last;
    const bool tells_others =
        survey->determines & ~survey->bit & ((UINT64_C(2) << (t->rows->width - 1) % 64) - 1);
    return matches_any(name, LIKELY) &&
           (counts || (!is_last && (tells_others || survey->countless)));
}

/* pandas and R write row names first, with no header, and keep them when rows are dropped. */
bool column_names_rows(const long_table *t, size_t column) {
    const char *name = column_header(t, column);
    return series_counts(&t->columns[column].steps) ||
           (column_is_unique(t, column) &&
            ((column == 0 && name && !*name) || column_is_called_row(t, column)));
}
