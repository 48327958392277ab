#include "api/formats/reading/wording.h"

#include "api/json.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void list_append(char *list, size_t size, const char *format, ...) {
    char item[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(item, sizeof item, format, arguments);
    va_end(arguments);
    const size_t used = strlen(list);
    if (used >= 3 && strcmp(list + used - 3, "...") == 0)
        return;
    const bool fits = used + strlen(item) + sizeof ", , ..." <= size;
    snprintf(list + used, size - used, "%s%s", used ? ", " : "", fits ? item : "...");
}

shape_text shape_as_text(int order, const size_t *shape) {
    shape_text out = {"a single number"};
    for (int mode = 0, used = 0; mode < order; mode++)
        used += snprintf(out.text + used, sizeof out.text - (size_t)used, "%s%zu", mode ? "x" : "",
                         shape[mode]);
    return out;
}

json_t *shape_as_json(int order, const size_t *shape) {
    json_t *lengths = json_array();
    for (int mode = 0; mode < order; mode++)
        lengths = json_appended(lengths, json_count(shape[mode]));
    return lengths;
}
