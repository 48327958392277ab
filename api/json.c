#include "api/json.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

json_t *json_finite(double value) {
    return isfinite(value) ? json_real(value) : json_null();
}

json_t *json_finite_array(const double *values, size_t count) {
    json_t *array = json_array();
    for (size_t i = 0; array && i < count; i++)
        array = json_appended(array, json_finite(values[i]));
    return array;
}

double json_number_or_nan(const json_t *value) {
    return json_is_number(value) ? json_number_value(value) : (double)NAN;
}

json_t *json_count(size_t value) {
    return json_integer((json_int_t)value);
}

json_t *json_count_array(const size_t *values, size_t count) {
    json_t *array = json_array();
    for (size_t i = 0; array && i < count; i++)
        array = json_appended(array, json_count(values[i]));
    return array;
}

/* The length of the well-formed sequence at `text` (Unicode, table 3-7), or 0. */
static size_t sequence_length(const unsigned char *text) {
    const unsigned char lead = text[0];
    if (lead < 0x80)
        return 1;
    if (lead < 0xC2 || lead > 0xF4)
        return 0;
    const size_t length = lead < 0xE0 ? 2 : lead < 0xF0 ? 3 : 4;
    const unsigned char low = lead == 0xE0 ? 0xA0 : lead == 0xF0 ? 0x90 : 0x80;
    const unsigned char high = lead == 0xED ? 0x9F : lead == 0xF4 ? 0x8F : 0xBF;
    if (text[1] < low || text[1] > high)
        return 0;
    for (size_t i = 2; i < length; i++)
        if ((text[i] & 0xC0) != 0x80)
            return 0;
    return length;
}

void utf8_repair(char *text) {
    while (*text) {
        const size_t length = sequence_length((const unsigned char *)text);
        if (length == 0)
            *text++ = '?';
        text += length;
    }
}

json_t *json_text(const char *text) {
    char *copy = strdup(text);
    if (!copy)
        return NULL;
    utf8_repair(copy);
    json_t *value = json_string(copy);
    free(copy);
    return value;
}

json_t *json_with(json_t *object, const char *name, json_t *value) {
    if (json_object_set_new(object, name, value) == 0)
        return object;
    json_decref(object);
    return NULL;
}

json_t *json_appended(json_t *array, json_t *value) {
    if (json_array_append_new(array, value) == 0)
        return array;
    json_decref(array);
    return NULL;
}
