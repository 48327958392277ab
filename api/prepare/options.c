#include "api/prepare/options.h"

#include "api/json.h"

#include <stdio.h>
#include <string.h>
#include <strings.h>

enum { MAX_OPTIONS = 16 };

static const char *const KIND_NAMES[] = {
    [STEP_NUMBER] = "number",   [STEP_FLAG] = "boolean",    [STEP_CHOICE] = "choice",
    [STEP_TEXT] = "text",       [STEP_MODE] = "mode",       [STEP_MODES] = "modes",
    [STEP_LABEL] = "label",     [STEP_LABELS] = "labels",   [STEP_INDICES] = "indices",
    [STEP_FACTORS] = "factors", [STEP_WIDTHS] = "widths",   [STEP_CURVE] = "curve",
    [STEP_REGION] = "region",   [STEP_LEARNED] = "learned", [STEP_REPORTED] = "reported",
};

static int mode_named(const tensor_frame *frame, const char *name) {
    int found = -1, count = 0;
    for (int mode = 0; mode < frame->order; mode++) {
        const char *own = json_string_value(mode_member(frame->modes, mode, "name"));
        if ((own && strcasecmp(own, name) == 0) || mode_has_role(frame->modes, mode, name)) {
            found = mode;
            count++;
        }
    }
    for (int mode = 0; count == 0 && mode < frame->order; mode++)
        if (strcmp(label_key_at(NULL, (size_t)mode, &(short_text){0}), name) == 0)
            return mode;
    if (count == 0 && strcmp(name, "sample") == 0)
        return modes_sample(frame->modes);
    return count == 1 ? found : -1;
}

bool step_mode_read(const fields *from, const char *name, const json_t *value,
                    const tensor_frame *frame, int *mode) {
    size_t number;
    *mode = json_is_string(value) ? mode_named(frame, json_string_value(value))
            : value_as_count(value, 0, (size_t)frame->order - 1, &number) ? (int)number
                                                                          : -1;
    if (*mode >= 0)
        return true;
    char known[1024] = "";
    for (size_t n = 0, used = 0; n < (size_t)frame->order && used < sizeof known; n++)
        used +=
            (size_t)snprintf(known + used, sizeof known - used, "%s%s of length %zu", n ? ", " : "",
                             mode_words(frame->modes, (int)n).text, frame->shape[n]);
    short_text space;
    return field_refuse(from, name,
                        "\"%.60s\" is not the number or name of one mode. At this step there are "
                        "%s.",
                        label_key(value, &space), known);
}

static json_t *read_modes(const fields *record, const char *name, const tensor_frame *frame) {
    const json_t *given = field_value(record, name);
    json_t *numbers = json_array();
    unsigned seen = 0;
    bool ok =
        json_array_size(given) >= 2 || field_expected(record, name, "a list of two or more modes");
    for (size_t i = 0; ok && i < json_array_size(given); i++) {
        int mode;
        ok = step_mode_read(record, name, json_array_get(given, i), frame, &mode);
        if (ok && mode >= 0) {
            ok =
                !(seen >> mode & 1) || field_refuse(record, name, "Mode %d is listed twice.", mode);
            seen |= 1U << mode;
        }
        numbers = json_appended(numbers, json_integer(mode));
    }
    if (ok)
        return numbers;
    json_decref(numbers);
    return NULL;
}

static bool is_label(const json_t *value) {
    return json_is_number(value) || json_is_string(value);
}

/* One label stands for a list of one. */
static json_t *read_labels(const fields *record, const char *name) {
    json_t *given = field_value(record, name);
    if (is_label(given))
        return json_pack("[O]", given);
    bool ok = json_is_array(given);
    for (size_t i = 0; i < json_array_size(given); i++)
        ok = ok && is_label(json_array_get(given, i));
    return ok || field_expected(record, name, "a list of numbers or texts") ? json_incref(given)
                                                                            : NULL;
}

/* The value to record. Kinds that only one step has are checked by that step. */
static json_t *read_value(const step_option *option, const fields *record,
                          const tensor_frame *frame) {
    const char *name = option->name;
    json_t *given = field_value(record, name);
    int index = 0;
    bool ok = true;
    switch (option->kind) {
    case STEP_NUMBER:
        ok = (json_is_number(given) && (!option->is_positive || json_number_value(given) > 0)) ||
             field_expected(record, name, option->is_positive ? "a number above 0" : "a number");
        break;
    case STEP_FLAG:
        ok = json_is_boolean(given) || field_expected(record, name, "true or false");
        break;
    case STEP_CHOICE:
        ok = field_choice(record, name, option->choices, &index);
        break;
    case STEP_TEXT:
    case STEP_LABEL:
        ok = is_label(given) || field_expected(record, name, "a number or a text");
        break;
    case STEP_MODE:
        return step_mode_read(record, name, given, frame, &index) ? json_integer(index) : NULL;
    case STEP_MODES:
        return read_modes(record, name, frame);
    case STEP_LABELS:
    case STEP_INDICES:
        return read_labels(record, name);
    default:
        break;
    }
    return ok ? json_incref(given) : NULL;
}

static json_t *fallback_of(const step_option *option) {
    if (option->kind == STEP_FLAG)
        return json_false();
    if (option->kind == STEP_CHOICE)
        return json_string(option->choices[0]);
    return option->has_fallback ? json_real(option->fallback) : json_null();
}

bool step_options_read(const step_option *options, const fields *record,
                       const tensor_frame *frame) {
    const char *names[MAX_OPTIONS + 2] = {"step"};
    for (size_t i = 0; options[i].name && i < MAX_OPTIONS; i++)
        names[i + 1] = options[i].name;
    if (!fields_check(record, json_object_get(record->object, "step") ? names : names + 1))
        return false;
    for (const step_option *option = options; option->name; option++) {
        const bool is_given = option->kind != STEP_REPORTED && field_value(record, option->name);
        if (!is_given && option->is_required)
            return field_refuse(record, option->name, "\"%s\" is required. %s", option->name,
                                option->summary);
        json_t *value = is_given ? read_value(option, record, frame) : fallback_of(option);
        if (json_is_null(value))
            json_object_del(record->object, option->name);
        else if (json_object_set_new(record->object, option->name, value) != 0)
            return record->problem->status ? false : problem_no_memory(record->problem);
    }
    return true;
}

static json_t *option_json(const step_option *option) {
    json_t *json = json_pack("{s:s, s:s, s:s, s:o, s:b}", "name", option->name, "summary",
                             option->summary, "type", KIND_NAMES[option->kind], "default",
                             fallback_of(option), "required", option->is_required);
    if (option->kind != STEP_CHOICE)
        return json;
    json_t *choices = json_array();
    for (size_t i = 0; option->choices[i]; i++)
        choices = json_appended(choices, json_string(option->choices[i]));
    return json_with(json, "choices", choices);
}

json_t *step_type_json(const step_type *type) {
    json_t *options = json_array();
    for (const step_option *option = type->options; option->name; option++)
        options = json_appended(options, option_json(option));
    return json_pack("{s:s, s:s, s:b, s:o}", "name", type->name, "summary", type->summary, "sparse",
                     type->layouts == FOR_SPARSE, "options", options);
}
