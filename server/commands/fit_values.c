#include "server/commands/fit_values.h"

#include "api/json.h"
#include "api/prepare/modes.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

static json_t *number_list(const char *text) {
    json_t *list = json_array();
    for (char *end = NULL; list; text = end + 1) {
        const double number = strtod(text, &end);
        if (end == text || !isfinite(number) || (*end && *end != ','))
            break;
        list = json_appended(list, json_real(number));
        if (!*end)
            return list;
    }
    json_decref(list);
    return NULL;
}

json_t *value_of(const char *text) {
    if (strcmp(text, "true") == 0 || strcmp(text, "false") == 0)
        return json_boolean(text[0] == 't');
    if (strcmp(text, "null") == 0)
        return json_null();
    char *end;
    errno = 0;
    const long long whole = strtoll(text, &end, 10);
    if (end != text && !*end && errno == 0)
        return json_integer(whole);
    json_t *list = number_list(text);
    if (json_array_size(list) != 1)
        return list ? list : json_text(text);
    json_t *number = json_incref(json_array_get(list, 0));
    json_decref(list);
    return number;
}

json_t *label_of(const char *text) {
    json_t *value = value_of(text);
    short_text space;
    if (json_is_number(value) && strcmp(label_key(value, &space), text) == 0)
        return value;
    json_decref(value);
    return json_text(text);
}

/* Past its byte order mark, if it has one. */
static FILE *open_text(const char *path, api_problem *problem) {
    FILE *file = fopen(path, "rbe");
    if (!file) {
        problem_set(problem, PROBLEM_NOT_FOUND, NULL, "Cannot open %s: %s.", path, strerror(errno));
        return NULL;
    }
    const int first = getc(file);
    if (first != 0xEF || getc(file) != 0xBB || getc(file) != 0xBF)
        ungetc(first, file);
    return file;
}

static json_t *read_labels(FILE *file, char separator) {
    json_t *labels = json_array();
    char *item = NULL;
    size_t capacity = 0;
    for (ssize_t size; labels && (size = getdelim(&item, &capacity, separator, file)) > 0;) {
        while (size > 0 && (item[size - 1] == separator || strchr(" \t\r\n", item[size - 1])))
            item[--size] = '\0';
        if (size > 0)
            labels = json_appended(labels, label_of(item + strspn(item, " \t")));
    }
    free(item);
    return labels;
}

json_t *labels_of(const char *text, api_problem *problem) {
    const bool is_file = text[0] == '@';
    FILE *file = is_file ? open_text(text + 1, problem) : fmemopen((void *)text, strlen(text), "r");
    json_t *labels = file ? read_labels(file, is_file ? '\n' : ',') : NULL;
    if (file)
        fclose(file);
    if (!labels && !problem->status)
        problem_no_memory(problem);
    return labels;
}

json_t *json_of_file(const char *path, api_problem *problem) {
    FILE *file = open_text(path, problem);
    if (!file)
        return NULL;
    json_error_t error;
    json_t *value = json_loadf(file, JSON_REJECT_DUPLICATES, &error);
    fclose(file);
    if (!value)
        problem_set(problem, PROBLEM_MALFORMED, NULL, "%s is not JSON in UTF-8: %s, on line %d.",
                    path, error.text, error.line);
    return value;
}

bool set_flag_member(json_t *object, const char *flag, json_t *value, api_problem *problem) {
    char name[32];
    snprintf(name, sizeof name, "%s", flag);
    for (char *dash = strchr(name, '-'); dash; dash = strchr(dash, '-'))
        *dash = '_';
    return json_object_set_new(object, name, value) == 0 ||
           (!problem->status && problem_no_memory(problem));
}
