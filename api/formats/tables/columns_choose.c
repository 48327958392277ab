/* Chooses a long table's columns: by name where the user gave them, otherwise by inference. Where
 * two readings are plausible it asks, and lists the columns. */
#include "api/formats/tables/columns_choose.h"

#include "api/formats/tables/columns_survey.h"
#include "api/json.h"

#include <stdio.h>
#include <string.h>
#include <strings.h>

static const char *const VALUE_NAMES[] = {"value",     "values", "val",    "count", "counts",
                                          "intensity", "signal", "rating", NULL};
static const char *const STAMP_NAMES[] = {"timestamp", "time", "date", "id", NULL};

/* A few words among many numbers are mistakes, which are named when the values are read. */
static bool is_numeric(const column_survey *column) {
    return column->numbers > column->texts;
}

/* A matrix's first row may be taken for data if its labels are numbers. */
static const char *header_advice(const long_table *t) {
    if (t->columns[0].texts > 0)
        return "header=both (or header=column, if the first row is data)";
    return t->has_header ? "header=row (or header=both, if the first column is labels)"
                         : "header=none (or header=both, if the first row and column are labels)";
}

static bool ask(long_table *t, read_option option, const char *reason) {
    if (!columns_survey(t))
        return false;
    char list[1024] = "";
    json_t *columns = json_array();
    for (size_t i = 0; i < t->rows->width && i < MAX_SURVEYED; i++) {
        const column_survey *column = &t->columns[i];
        list_append(list, sizeof list, "\"%.60s\" (%s%zu distinct %s)", column_name(t, i),
                    column->countless ? "over " : "", column->distinct,
                    is_numeric(column) ? "numbers" : "texts");
        columns = json_appended(columns, json_pack("{s:s, s:b, s:I}", "name", column_name(t, i),
                                                   "numeric", is_numeric(column), "distinct",
                                                   (json_int_t)column->distinct));
    }
    problem_add(t->rows->in->problem, "columns", columns);
    return option_problem(t->rows->in->problem, option,
                          "%s Name the columns with modes=a,b,c and value=v, or read the table as "
                          "a matrix with %s. Its columns are %s.",
                          reason, header_advice(t), list);
}

static bool is_mode(const long_table *t, size_t column) {
    for (int mode = 0; mode < t->order; mode++)
        if (t->modes[mode] == column)
            return true;
    return false;
}

static bool find_column(long_table *t, read_option option, const char *name, size_t *found) {
    size_t matches = 0;
    for (int any_case = 0; any_case < 2 && !matches; any_case++)
        for (size_t i = 0; i < t->rows->width; i++)
            if ((any_case ? strcasecmp : strcmp)(column_name(t, i), name) == 0) {
                *found = i;
                matches++;
            }
    if (matches == 1 && !is_mode(t, *found))
        return true;
    char reason[160];
    snprintf(reason, sizeof reason,
             matches == 0   ? "The table has no column \"%.80s\"."
             : matches == 1 ? "The column \"%.80s\" is named twice in modes and value."
                            : "The table has several columns called \"%.80s\".",
             name);
    return ask(t, option, reason);
}

static bool find_modes(long_table *t) {
    const json_t *names = reader_option_list(t->rows->in, READ_MODES);
    if (!names)
        return false;
    if (json_array_size(names) < POLYAD_MIN_ORDER || json_array_size(names) > POLYAD_MAX_ORDER)
        return ask(t, READ_MODES, "A tensor has 2 to 16 modes.");
    for (size_t i = 0; i < json_array_size(names); i++, t->order++)
        if (!find_column(t, READ_MODES, json_string_value(json_array_get(names, i)), &t->modes[i]))
            return false;
    return true;
}

static bool is_unique(const long_table *t, const column_survey *column) {
    return column->countless || column->distinct == t->row_count;
}

/* pandas and R write row names first, with no header, and keep them when rows are dropped. */
static bool names_rows(const long_table *t, size_t i) {
    return t->columns[i].counts_rows ||
           (i == 0 && t->starts_unnamed && is_unique(t, &t->columns[i]));
}

/* A mode's labels each come at least twice, and measurements mostly do not. */
static bool is_measured(const long_table *t, const column_survey *column) {
    return is_numeric(column) && !column->counts_rows &&
           (column->countless || 2 * column->distinct > t->row_count);
}

static bool is_called(const long_table *t, size_t column, const char *const *names) {
    for (; *names; names++)
        if (strcasecmp(column_name(t, column), *names) == 0)
            return true;
    return false;
}

/* `*certain` is false if the column was chosen only for being the last. */
static bool infer_value(long_table *t, bool *certain) {
    enum { NUMERIC, NAMED, MEASURED, CLUES };
    size_t count[CLUES] = {0}, last[CLUES] = {0};
    for (size_t i = 0; i < t->rows->width; i++) {
        const column_survey *column = &t->columns[i];
        if (!is_numeric(column) || is_mode(t, i) || (i == 0 && names_rows(t, i)))
            continue;
        const bool shows[CLUES] = {true, is_called(t, i, VALUE_NAMES), is_measured(t, column)};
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
        [NAMED] = count[MEASURED] == 0 || is_measured(t, &t->columns[last[NAMED]]),
        [MEASURED] = t->columns[last[MEASURED]].fractional || is_plainly_last,
    };
    for (int clue = 0; clue < CLUES; clue++)
        if (count[clue] == 1 && holds[clue]) {
            t->value = last[clue];
            return true;
        }
    if (count[NUMERIC] == 0)
        return ask(t, READ_VALUE, "No column holds numbers to be the values.");
    t->value = last[NUMERIC];
    *certain = t->columns[t->value].fractional;
    return (count[MEASURED] == 0 && t->order == 0 && t->value + 1 == t->rows->width) ||
           ask(t, READ_VALUE, "More than one column could hold the values.");
}

static bool may_be_mode(const long_table *t, size_t i) {
    const column_survey *column = &t->columns[i];
    return i != t->value && column->distinct > 1 && !is_unique(t, column) &&
           !(column->fractional && is_measured(t, column));
}

/* Whether another column already tells this one, as a donor tells the donor's sex. */
static bool is_implied(const long_table *t, size_t i) {
    for (size_t other = 0; other < t->rows->width; other++) {
        const bool told = t->columns[other].determines >> i & 1;
        const bool tells = t->columns[i].determines >> other & 1;
        if (other != i && may_be_mode(t, other) && told && (!tells || other < i))
            return true;
    }
    return false;
}

/* Whether the modes that were inferred are the only plausible ones. */
static bool modes_are_plain(const long_table *t, bool certain) {
    double cells = 1;
    for (int mode = 0; mode < t->order; mode++)
        cells *= (double)t->columns[t->modes[mode]].distinct;
    const double rows = (double)t->row_count;
    for (int mode = 0; mode < t->order; mode++) {
        const column_survey *column = &t->columns[t->modes[mode]];
        const double without = cells / (double)column->distinct;
        const bool needless = t->order > 2 && without == rows;
        if (needless || (column->fractional && cells > 20 * rows))
            return false;
    }
    return certain || cells <= 2 * rows;
}

static bool infer_modes(long_table *t, bool certain) {
    char left_out[512] = "";
    for (size_t i = 0; i < t->rows->width; i++) {
        const column_survey *column = &t->columns[i];
        if (may_be_mode(t, i) && !is_implied(t, i)) {
            if (t->order == POLYAD_MAX_ORDER)
                return ask(t, READ_MODES, "The table has more columns than a tensor has modes.");
            t->modes[t->order++] = i;
        } else if (i != t->value && !names_rows(t, i)) {
            list_append(left_out, sizeof left_out, "\"%.60s\"", column_name(t, i));
            certain &= !is_unique(t, column) || column->fractional;
        }
    }
    if (t->order < POLYAD_MIN_ORDER || !modes_are_plain(t, certain))
        return ask(t, READ_MODES, "It is not clear which columns are the modes.");
    if (left_out[0])
        reader_warn(t->rows->in,
                    "These columns add nothing to the others, or differ in nearly "
                    "every row, and are not modes: %s.",
                    left_out);
    return true;
}

bool columns_choose(long_table *t) {
    importer *in = t->rows->in;
    const char *value = reader_option(in, READ_VALUE), *modes = reader_option(in, READ_MODES);
    if ((modes && !find_modes(t)) || (value && !find_column(t, READ_VALUE, value, &t->value)))
        return false;
    if (value && modes)
        return true;
    if (t->rows->width > MAX_SURVEYED)
        return ask(t, modes ? READ_VALUE : READ_MODES, "The table is too wide to guess at.");
    bool certain = true;
    if (!columns_survey(t))
        return false;
    if (t->row_count == 0)
        return reader_invalid(in, "The table has no rows below its header.");
    return (value || infer_value(t, &certain)) && (modes || infer_modes(t, certain));
}
