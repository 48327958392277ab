#include "api/formats/stored/sentinels.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

/* The plus sign of 1e+20 arrives from a query as a space. */
static bool marker_number(const char *text, double *value) {
    char copy[NUMBER_MAX_TEXT + 1];
    snprintf(copy, sizeof copy, "%s", text);
    char *space = strchr(copy, ' ');
    if (space && space > copy && strchr("eE", space[-1]))
        *space = '+';
    return number_from_text(copy, strlen(copy), value);
}

static void add_mark(sentinels *marks, double value, size_t item) {
    marks->bits[marks->count] = 1U << item;
    marks->values[marks->count++] = value;
    *marks->found |= isnan(value) ? 1U << item : 0;
}

bool sentinels_read(importer *in, cell_type type, sentinels *marks) {
    *marks = (sentinels){.found = &in->marks_found};
    if (!in->options.text[READ_MISSING] || in->marks_applied)
        return true;
    const json_t *items = reader_option_list(in, READ_MISSING);
    if (!items)
        return false;
    if (json_array_size(items) > MAX_SENTINELS)
        return option_problem(in->problem, READ_MISSING, "missing takes at most %d values.",
                              MAX_SENTINELS);
    const bool single = type.width == (type.kind == 'c' ? 8 : 4) && strchr("fc", type.kind);
    for (size_t i = 0; i < json_array_size(items); i++) {
        const char *text = json_string_value(json_array_get(items, i));
        double value = 0;
        const bool is_number = marker_number(text, &value);
        if (!is_number && !in->reads_missing_words)
            return option_problem(in->problem, READ_MISSING,
                                  "For this file, missing must be a number, not \"%.80s\".", text);
        if (is_number && !single)
            add_mark(marks, value, i);
        if (is_number && (single || in->was_single))
            add_mark(marks, (double)(float)value, i);
    }
    return true;
}

bool sentinels_match(const sentinels *marks, double value) {
    unsigned bits = 0;
    for (size_t i = 0; i < marks->count; i++)
        if (value == marks->values[i] || (isinf(value) && isinf(marks->values[i])))
            bits |= marks->bits[i];
    if (bits)
        *marks->found |= bits;
    return bits;
}

void sentinels_report(importer *in) {
    const json_t *items =
        in->options.text[READ_MISSING] ? reader_option_list(in, READ_MISSING) : NULL;
    for (size_t i = 0; i < json_array_size(items) && i < MAX_SENTINELS; i++)
        if (!(in->marks_found >> i & 1))
            reader_warn(in, "No cell is \"%.80s\", so that value of missing had no effect.",
                        json_string_value(json_array_get(items, i)));
}
