#include "api/formats/stored/sentinels.h"

#include <math.h>
#include <string.h>

bool sentinels_read(importer *in, cell_type type, sentinels *marks) {
    *marks = (sentinels){0};
    if (!in->options.text[READ_MISSING])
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
        if (number_from_text(text, strlen(text), &value))
            marks->values[marks->count++] = single ? (double)(float)value : value;
        else if (!in->reads_missing_words)
            return option_problem(in->problem, READ_MISSING,
                                  "For this file, missing must be a number, not \"%.80s\".", text);
    }
    return true;
}

bool sentinels_match(const sentinels *marks, double value) {
    for (size_t i = 0; i < marks->count; i++)
        if (value == marks->values[i] || (isinf(value) && isinf(marks->values[i])))
            return true;
    return false;
}
