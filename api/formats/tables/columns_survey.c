#include "api/formats/tables/columns_survey.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Measurements have as many levels as the table has rows, so counting stops somewhere. */
enum { MAX_LEVELS = 100000, MAX_FRACTIONAL_LEVELS = 30000, LEVEL_OVERHEAD = 200 };

typedef struct tally {
    json_t *levels;
    uint32_t *first_rows; /* for each level, the levels of the row where it first came */
    size_t capacity;
    double previous;
} tally;

bool level_number(importer *in, json_t *levels, const char *label, uint32_t *number) {
    const json_t *known = json_object_get(levels, label);
    *number = (uint32_t)(known ? (size_t)json_integer_value(known) : json_object_size(levels));
    if (known)
        return true;
    return reader_charge(in, 2 * strlen(label) + LEVEL_OVERHEAD) &&
           (json_object_set_new(levels, label, json_integer(*number)) == 0 ||
            problem_no_memory(in->problem));
}

static void forget(tally *counts) {
    json_decref(counts->levels);
    free(counts->first_rows);
    *counts = (tally){.previous = counts->previous};
}

static bool count_cell(const long_table *t, size_t column, tally *counts, uint32_t *level) {
    column_survey *survey = &t->columns[column];
    const text_piece cell = t->rows->cells[column];
    double value = 0;
    const cell_kind kind = table_classify(t->rows, cell, &value);
    survey->numbers += kind == CELL_NUMBER;
    survey->texts += kind == CELL_TEXT;
    survey->fractional |= kind == CELL_NUMBER && value != floor(value);
    survey->counts_rows &= t->row_count == 0 ? kind == CELL_NUMBER : value == counts->previous + 1;
    counts->previous = value;
    if (!survey->countless &&
        survey->distinct >= (survey->fractional ? MAX_FRACTIONAL_LEVELS : MAX_LEVELS)) {
        survey->countless = true;
        survey->determines = 0;
        forget(counts);
    }
    *level = UINT32_MAX;
    return survey->countless || level_number(t->rows->in, counts->levels, cell.text, level);
}

static bool compare_row(const long_table *t, size_t column, size_t width, tally *counts,
                        const uint32_t *row) {
    column_survey *survey = &t->columns[column];
    if (survey->countless)
        return true;
    if (row[column] < survey->distinct) {
        const uint32_t *first = counts->first_rows + row[column] * width;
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
        for (size_t column = 0; column < width; column++)
            if (!count_cell(t, column, &counts[column], &row[column]))
                return false;
        for (size_t column = 0; column < width; column++)
            if (!compare_row(t, column, width, &counts[column], row))
                return false;
    }
    return !t->rows->cursor.failed;
}

bool columns_survey(long_table *t) {
    importer *in = t->rows->in;
    if (t->columns)
        return true;
    const size_t width = t->rows->width < MAX_SURVEYED ? t->rows->width : MAX_SURVEYED;
    t->columns = reader_allocate(in, width, sizeof *t->columns);
    const uint64_t memory_before = in->memory_used, held_before = in->meter.held;
    tally counts[MAX_SURVEYED] = {0};
    bool ok = t->columns && long_table_rewind(t);
    for (size_t column = 0; ok && column < width; column++) {
        t->columns[column] = (column_survey){.counts_rows = true, .determines = UINT64_MAX};
        counts[column].levels = json_object();
        ok = counts[column].levels || problem_no_memory(in->problem);
    }
    ok = ok && survey_rows(t, width, counts);
    for (size_t column = 0; column < width; column++)
        forget(&counts[column]);
    in->memory_used = memory_before;
    meter_give_back(&in->meter, in->meter.held - held_before);
    return ok;
}
