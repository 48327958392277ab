/* Steps as flags: `NAME option=value ...`, or JSON. A value runs to the next option, so it may have
 * spaces in it. */
#include "api/json.h"
#include "api/prepare/registry.h"
#include "server/commands/fit_request.h"
#include "server/commands/fit_values.h"

#include <stdlib.h>
#include <string.h>

static const char NAME_CHARACTERS[] = "abcdefghijklmnopqrstuvwxyz0123456789_-";

static step_option_kind kind_of(const step_type *type, const char *name) {
    for (const step_option *option = type ? type->options : NULL; option && option->name; option++)
        if (strcmp(option->name, name) == 0)
            return option->kind;
    return STEP_NUMBER;
}

static json_t *option_value(step_option_kind kind, const char *text, api_problem *problem) {
    json_t *structure = strchr("[{", text[0]) ? json_loads(text, 0, NULL) : NULL;
    if (structure)
        return structure;
    if (kind == STEP_LABELS || kind == STEP_INDICES || kind == STEP_MODES)
        return labels_of(text, problem);
    return kind == STEP_TEXT || kind == STEP_CURVE ? json_text(text)
           : kind == STEP_LABEL                    ? label_of(text)
                                                   : value_of(text);
}

/* Ends the text where the next option begins, and returns that option, or NULL. */
static char *cut_at_option(char *text) {
    for (char *space = strchr(text, ' '); space; space = strchr(space + 1, ' ')) {
        const size_t size = strspn(space + 1, NAME_CHARACTERS);
        if (size == 0 || space[1 + size] != '=')
            continue;
        for (char *end = space; end >= text && *end == ' '; end--)
            *end = '\0';
        return space + 1;
    }
    return NULL;
}

static json_t *step_of(const char *given, api_problem *problem) {
    given += strspn(given, " ");
    if (*given == '{') {
        json_error_t error;
        json_t *step = json_loads(given, JSON_REJECT_DUPLICATES, &error);
        if (!step)
            problem_set(problem, PROBLEM_MALFORMED, NULL, "--step %.60s is not JSON: %s.", given,
                        error.text);
        return step;
    }
    char *name = strdup(given), *next = name ? cut_at_option(name) : NULL;
    json_t *step = name ? json_with(json_object(), "step", json_text(name)) : NULL;
    for (char *option = next; step && option; option = next) {
        char *value = strchr(option, '=');
        *value++ = '\0';
        next = cut_at_option(value);
        if (!set_flag_member(step, option,
                             option_value(kind_of(step_type_named(name), option), value, problem),
                             problem)) {
            json_decref(step);
            step = NULL;
        }
    }
    free(name);
    return step;
}

/* The file holds a list of steps, or a whole request. */
static json_t *load_steps(const char *path, api_problem *problem) {
    json_t *loaded = json_of_file(path, problem);
    return json_is_array(loaded) ? json_with(json_object(), "steps", loaded) : loaded;
}

static bool apply(json_t *body, const given_flag *given, api_problem *problem) {
    if (given->flag->use == FLAG_PREPARE) {
        const bool is_path = strcmp(given->flag->name, "like") == 0;
        return set_flag_member(body, given->flag->name,
                               is_path ? json_text(given->value) : value_of(given->value), problem);
    }
    if (given->flag->use != FLAG_STEP)
        return true;
    if (!json_is_array(json_object_get(body, "steps")))
        json_object_set_new(body, "steps", json_array());
    return json_array_append_new(json_object_get(body, "steps"), step_of(given->value, problem)) ==
           0;
}

json_t *prepare_request_body(const fit_arguments *arguments, api_problem *problem) {
    const char *path = fit_argument(arguments, FLAG_STEPS);
    json_t *body = path ? load_steps(path, problem) : json_object();
    bool ok = body;
    for (size_t i = 0; ok && i < arguments->count; i++)
        ok = apply(body, &arguments->given[i], problem);
    if (ok)
        return body;
    if (!problem->status)
        problem_no_memory(problem);
    json_decref(body);
    return NULL;
}
