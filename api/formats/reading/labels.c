#include "api/formats/reading/labels.h"

#include "api/json.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

json_t *number_label(double value) {
    if (!isfinite(value))
        return json_string(isnan(value) ? "NaN" : value > 0 ? "Inf" : "-Inf");
    const bool whole = value == floor(value) && fabs(value) < 0x1p53;
    return whole ? json_integer((json_int_t)value) : json_real(value);
}

json_t *mode_names(const json_t *modes, int order) {
    json_t *names = json_array();
    for (size_t mode = 0; mode < (size_t)order; mode++) {
        const char *name = json_string_value(json_object_get(json_array_get(modes, mode), "name"));
        names = json_appended(names, json_string(name ? name : ""));
    }
    return names;
}

const json_t *mode_labels(const json_t *modes, int mode) {
    const json_t *labels = json_object_get(json_array_get(modes, (size_t)mode), "labels");
    return json_is_array(labels) ? labels : NULL;
}

bool labels_are_numbers(const json_t *labels) {
    for (size_t i = 0; i < json_array_size(labels); i++)
        if (!json_is_number(json_array_get(labels, i)))
            return false;
    return true;
}

const char *label_text(const json_t *label, number_text *space) {
    if (!json_is_number(label))
        return json_is_string(label) ? json_string_value(label) : "";
    if (json_is_integer(label))
        snprintf(space->text, sizeof space->text, "%lld", json_integer_value(label));
    else
        *space = number_as_text(json_real_value(label));
    return space->text;
}

uint32_t utf8_take(const char **text) {
    const unsigned char *at = (const unsigned char *)*text;
    const int more = *at < 0xC0 ? 0 : *at < 0xE0 ? 1 : *at < 0xF0 ? 2 : 3;
    uint32_t code = more ? *at & (0x3FU >> more) : *at;
    for (int i = 1; i <= more; i++)
        code = code << 6 | (at[i] & 0x3FU);
    *text += more + 1;
    return code;
}

bool texts_include(const json_t *texts, const char *text) {
    for (size_t i = 0; i < json_array_size(texts); i++)
        if (strcmp(json_string_value(json_array_get(texts, i)), text) == 0)
            return true;
    return false;
}

json_t *texts_as_labels(json_t *texts) {
    json_t *numbers = json_array(), *seen = json_object();
    for (size_t i = 0; i < json_array_size(texts); i++) {
        const char *text = json_string_value(json_array_get(texts, i));
        double value = 0;
        if (!text || !number_from_text(text, strlen(text), &value) || !(fabs(value) < 0x1p53) ||
            (text[0] == '0' && strspn(text, "0123456789") > 1))
            break;
        numbers = json_appended(numbers, number_label(value));
        json_object_set_new(seen, number_as_text(value).text, json_null());
    }
    const bool are_numbers = json_object_size(seen) == json_array_size(texts);
    json_decref(seen);
    if (are_numbers)
        return numbers;
    json_decref(numbers);
    return json_incref(texts);
}
