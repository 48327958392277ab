#include "api/formats/tables/columns_choose.h"

#include "api/formats/reading/paths.h"
#include "api/formats/tables/columns_ask.h"
#include "api/formats/tables/columns_survey.h"

#include <stdio.h>
#include <string.h>
#include <strings.h>

static const char *const VALUE_NAMES[] = {"value",     "values", "val",    "count", "counts",
                                          "intensity", "signal", "rating", NULL};
static const char *const STAMP_NAMES[] = {"timestamp", "time", "date", "id", NULL};
static const char *const SAMPLE_WORDS[] = {"sample*", "subject*", "donor*", "patient*",
                                           "run",     "batch",    NULL};

static bool is_mode(const long_table *t, size_t column) {
    for (int mode = 0; mode < t->order; mode++)
        if (t->modes[mode] == column)
            return true;
    return false;
}

uint64_t columns_of_modes(const long_table *t) {
    uint64_t bits = 0;
    for (int mode = 0; mode < t->order; mode++)
        bits |= t->columns[t->modes[mode]].bit;
    return bits;
}

static size_t count_values(const long_table *t) {
    size_t count = 0;
    for (size_t i = 0; i < t->rows->width; i++)
        count += t->is_value[i];
    return count;
}

/* ---- By name ---- */

static size_t count_called(const long_table *t, const char *name, size_t *found) {
    size_t matches = 0;
    for (int any_case = 0; any_case < 2 && !matches; any_case++)
        for (size_t i = 0; i < t->rows->width; i++)
            if ((any_case ? strcasecmp : strcmp)(column_name(t, i), name) == 0) {
                *found = i;
                matches++;
            }
    return matches;
}

static bool find_column(long_table *t, read_option option, const char *name, size_t *found) {
    const size_t matches = count_called(t, name, found);
    if (matches == 1 && !is_mode(t, *found) && !t->is_value[*found])
        return true;
    char reason[160];
    snprintf(reason, sizeof reason,
             matches == 0   ? "The table has no column \"%.80s\"."
             : matches == 1 ? "The column \"%.80s\" is named twice in modes and value."
                            : "The table has several columns called \"%.80s\".",
             name);
    return columns_ask(t, option, reason);
}

/* Where the tensor has modes that are not columns, the option may name those too: the samples of a
 * set first, and a wide table's headers last. It is then left for the store to apply as names. */
static bool find_modes(long_table *t, bool is_wide) {
    importer *in = t->rows->in;
    const json_t *names = reader_option_list(in, READ_MODES);
    if (!names)
        return false;
    size_t first = 0, end = json_array_size(names), unused = 0;
    while (is_wide && end > 0 &&
           !count_called(t, json_string_value(json_array_get(names, end - 1)), &unused))
        end--;
    if (in->is_member && end > 0 &&
        !count_called(t, json_string_value(json_array_get(names, 0)), &unused))
        first++;
    if (first > 0 || end < json_array_size(names))
        in->options_used &= ~(1U << READ_MODES);
    if (end - first > POLYAD_MAX_ORDER || (!is_wide && end < POLYAD_MIN_ORDER))
        return columns_ask(t, READ_MODES, "A tensor has 2 to 16 modes.");
    for (size_t i = first; i < end; i++, t->order++)
        if (!find_column(t, READ_MODES, json_string_value(json_array_get(names, i)),
                         &t->modes[t->order]))
            return false;
    return true;
}

static bool take_the_rest(long_table *t) {
    if (!columns_survey(t))
        return false;
    for (size_t i = 0; i < t->rows->width; i++)
        t->is_value[i] =
            !is_mode(t, i) && (!t->columns[i].bit ||
                               (column_is_numeric(&t->columns[i]) && !column_is_called_row(t, i) &&
                                (i > 0 || !column_names_rows(t, i))));
    return count_values(t) ||
           columns_ask(t, READ_VALUE, "No column holds numbers to be the values.");
}

/* A name may have a comma in it, so the whole text is tried before its items. */
static bool find_values(long_table *t, const char *value, bool is_list) {
    if (is_list && strcmp(value, "*") == 0)
        return take_the_rest(t);
    const json_t *names = is_list ? reader_option_list(t->rows->in, READ_VALUE) : NULL;
    if (is_list && !names)
        return false;
    for (size_t i = 0; i == 0 || i < json_array_size(names); i++) {
        const char *item = json_string_value(json_array_get(names, i));
        if (!find_column(t, READ_VALUE, item ? item : value, &t->value))
            return false;
        t->is_value[t->value] = true;
    }
    return true;
}

/* ---- The values of a long table ---- */

static bool is_called(const long_table *t, size_t column, const char *const *names) {
    for (; *names; names++)
        if (strcasecmp(column_name(t, column), *names) == 0)
            return true;
    return false;
}

static bool may_be_value(const long_table *t, size_t i) {
    return column_is_numeric(&t->columns[i]) && !is_mode(t, i) && !column_is_called_row(t, i) &&
           !(i == 0 && column_names_rows(t, i));
}

/* `*certain` is false if the column was chosen only for being the last. */
static bool infer_value(long_table *t, bool *certain) {
    enum { NUMERIC, NAMED, MEASURED, CLUES };
    size_t count[CLUES] = {0}, last[CLUES] = {0}, ramps = 0;
    for (size_t i = 0; i < t->rows->width; i++) {
        if (!may_be_value(t, i))
            continue;
        ramps += series_is_ramp(&t->columns[i].steps) && !series_counts(&t->columns[i].steps);
        const bool shows[CLUES] = {true, is_called(t, i, VALUE_NAMES), column_is_measured(t, i)};
        for (int clue = 0; clue < CLUES; clue++) {
            count[clue] += shows[clue];
            last[clue] = shows[clue] ? i : last[clue];
        }
    }
    /* Whole numbers that rarely repeat may be identifiers, unless they come last. */
    const bool is_plainly_last = last[MEASURED] == last[NUMERIC] && count[NAMED] == 0 &&
                                 !is_called(t, last[MEASURED], STAMP_NAMES);
    const bool holds[CLUES] = {
        [NUMERIC] = true,
        [NAMED] = count[MEASURED] == 0 || column_is_measured(t, last[NAMED]),
        [MEASURED] = t->columns[last[MEASURED]].steps.has_fraction || is_plainly_last,
    };
    for (int clue = 0; clue < CLUES; clue++)
        if (count[clue] == 1 && holds[clue]) {
            t->value = last[clue];
            return true;
        }
    if (count[NUMERIC] == 0)
        return columns_ask(t, READ_VALUE, "No column holds numbers to be the values.");
    t->value = last[NUMERIC];
    const series *steps = &t->columns[t->value].steps;
    *certain = steps->has_fraction && !series_is_regular(steps);
    return (count[MEASURED] == 0 && ramps < 2 && t->order == 0 && t->value + 1 == t->rows->width) ||
           columns_ask(t, READ_VALUE, "More than one column could hold the values.");
}

/* ---- The modes ---- */

static bool may_be_mode(const long_table *t, size_t i, uint64_t barred) {
    const column_survey *column = &t->columns[i];
    return column->bit & ~barred && !t->is_value[i] && column->distinct > 1 &&
           !column_is_unique(t, i) && !(column->steps.has_fraction && column_is_measured(t, i));
}

/* Those that no other column tells, as a donor tells the donor's sex. */
static uint64_t independent_columns(const long_table *t, uint64_t barred) {
    const column_survey *able[MAX_SURVEYED];
    size_t count = 0;
    for (size_t i = 0; i < t->rows->width; i++)
        if (may_be_mode(t, i, barred))
            able[count++] = &t->columns[i];
    uint64_t bits = 0;
    for (size_t i = 0; i < count; i++) {
        bool is_implied = false;
        for (size_t other = 0; other < count; other++)
            is_implied |= other != i && able[other]->determines & able[i]->bit &&
                          (other < i || !(able[i]->determines & able[other]->bit));
        bits |= is_implied ? 0 : able[i]->bit;
    }
    return bits;
}

static bool are_enough(long_table *t, uint64_t modes, int least) {
    return __builtin_popcountll(modes) >= least && columns_tell_rows_apart(t, modes);
}

/* Tables that were put end to end keep their own row numbers, which then repeat as labels do. They
 * are left out if the rows can be told apart without them. */
static uint64_t needless_row_numbers(long_table *t, int least) {
    uint64_t bits = 0;
    for (size_t i = 0; i < t->rows->width; i++)
        bits |= may_be_mode(t, i, 0) && column_is_called_row(t, i) ? t->columns[i].bit : 0;
    if (!bits || are_enough(t, independent_columns(t, bits), least))
        return bits;
    uint64_t barred = 0;
    for (uint64_t bit = 1; bits & (bits - 1) && bit; bit <<= 1)
        if (bits & bit && are_enough(t, independent_columns(t, barred | bit), least))
            barred |= bit;
    return barred;
}

/* A counter under any other name, or numbers that come again in every sample, may be a mode, or may
 * stand in the place of two real ones. */
static bool check_counter(long_table *t, size_t i, uint64_t modes, uint64_t barred, int least) {
    const column_survey *column = &t->columns[i];
    const bool recurs = series_mostly_counts(&column->steps) ||
                        (column_is_numeric(column) && column->steps.returns > 0);
    if (!recurs || has_word(column_name(t, i), SAMPLE_WORDS))
        return true;
    const uint64_t others = independent_columns(t, barred | column->bit);
    if (__builtin_popcountll(others) != __builtin_popcountll(modes) &&
        are_enough(t, others, least) && columns_cells(t, others) <= columns_cells(t, modes)) {
        char reason[200];
        snprintf(reason, sizeof reason,
                 "The column \"%.80s\" could be a mode, or stand in for others as row numbers that "
                 "restart do.",
                 column_name(t, i));
        return columns_ask(t, READ_MODES, reason);
    }
    const char *header = column_header(t, i);
    if (header && (strncmp(header, "Unnamed: ", 9) == 0 || strcmp(header, "index") == 0 ||
                   (!*header && *column_header(t, i + 1 < t->rows->width ? i + 1 : i) &&
                    i + 2 < t->rows->width)))
        reader_warn(t->rows->in,
                    "The column \"%.60s\" looks like row numbers, but was read as a "
                    "mode, as the rows cannot be told apart without it.",
                    column_name(t, i));
    return !t->rows->cursor.failed;
}

/* Whether the modes that were inferred are the only plausible ones. */
static bool modes_are_plain(const long_table *t, bool certain) {
    const double cells = columns_cells(t, columns_of_modes(t)), rows = (double)t->row_count;
    for (int mode = 0; mode < t->order; mode++) {
        const column_survey *column = &t->columns[t->modes[mode]];
        const double without = cells / (double)column->distinct;
        const bool needless = t->order > 2 && without == rows;
        if (needless || (column->steps.has_fraction && cells > 20 * rows))
            return false;
    }
    return certain || cells <= 2 * rows;
}

/* The column that best labels the rows of a wide table alone, as its bit: names, else an axis, else
 * codes, else row numbers. */
static uint64_t sole_label(const long_table *t) {
    uint64_t best = 0;
    int best_merit = 0;
    for (size_t i = 0; i < t->rows->width; i++) {
        const column_survey *column = &t->columns[i];
        const series *steps = &column->steps;
        if (!column->bit || t->is_value[i] || !column_is_unique(t, i))
            continue;
        const bool is_row_number =
            column_is_called_row(t, i) && series_mostly_counts(steps) && steps->first <= 1;
        const int merit = !column_is_numeric(column)                  ? 5
                          : is_row_number                             ? 1
                          : series_counts(steps) && steps->first <= 1 ? 2
                          : series_is_axis(steps)                     ? 4
                          : steps->has_fraction                       ? 0
                                                                      : 3;
        best = merit > best_merit ? column->bit : best;
        best_merit = merit > best_merit ? merit : best_merit;
    }
    return best;
}

static bool infer_modes(long_table *t, bool certain, bool is_wide) {
    const int least = is_wide ? 1 : POLYAD_MIN_ORDER;
    const uint64_t barred = needless_row_numbers(t, least);
    uint64_t modes = independent_columns(t, barred);
    if (is_wide && sole_label(t) &&
        (columns_cells(t, modes) > 2 * (double)t->row_count || !are_enough(t, modes, least)))
        modes = sole_label(t);
    if (t->rows->cursor.failed)
        return false;
    if (__builtin_popcountll(modes) > POLYAD_MAX_ORDER)
        return columns_ask(t, READ_MODES, "The table has more columns than a tensor has modes.");
    char left_out[512] = "";
    for (size_t i = 0; i < t->rows->width; i++) {
        const column_survey *column = &t->columns[i];
        if (column->bit & modes) {
            t->modes[t->order++] = i;
            if (!column_is_unique(t, i) && !check_counter(t, i, modes, barred, least))
                return false;
        } else if (!t->is_value[i] && !(column->bit & barred) && !column_names_rows(t, i)) {
            list_append(left_out, sizeof left_out, "\"%.60s\"", column_name(t, i));
            certain &= is_wide || !column_is_unique(t, i) || column->steps.has_fraction;
        }
    }
    if (t->order < least || !modes_are_plain(t, certain))
        return columns_ask(t, READ_MODES, "It is not clear which columns are the modes.");
    if (left_out[0])
        reader_warn(t->rows->in,
                    "These columns add nothing to the others, or differ in nearly "
                    "every row, and are not modes: %s.",
                    left_out);
    return true;
}

bool columns_choose(long_table *t) {
    importer *in = t->rows->in;
    const bool has_values = count_values(t) > 0;
    const char *value = has_values ? NULL : reader_option(in, READ_VALUE);
    size_t unused = 0;
    const bool is_list = value && strpbrk(value, ",*") && !count_called(t, value, &unused);
    const bool is_wide = has_values || is_list;
    if ((reader_option(in, READ_MODES) && !find_modes(t, is_wide)) ||
        (value && !find_values(t, value, is_list)))
        return false;
    if (t->order > 0 && (value || has_values))
        return true;
    if (t->rows->width - count_values(t) > MAX_SURVEYED)
        return columns_ask(t, t->order ? READ_VALUE : READ_MODES,
                           "The table is too wide to guess at.");
    if (!columns_survey(t))
        return false;
    if (t->row_count == 0)
        return reader_invalid(in, "The table has no rows below its header.");
    bool certain = true;
    if (!value && !has_values) {
        if (!infer_value(t, &certain))
            return false;
        t->is_value[t->value] = true;
    }
    return t->order > 0 || infer_modes(t, certain, is_wide);
}
