#include "api/report/html.h"

#include <string.h>

void html_text(FILE *out, const char *text) {
    for (const char *at = text; at && *at; at++)
        if (strchr("<>&\"'", *at))
            fprintf(out, "&#%d;", *at);
        else
            fputc(*at, out);
}

static void write_nested(FILE *out, const json_t *value) {
    const bool is_list = json_array_size(value) + json_object_size(value) > 0;
    fputs(is_list ? "(" : "", out);
    html_value(out, value);
    fputs(is_list ? ")" : "", out);
}

static void write_members(FILE *out, const json_t *object) {
    const char *name, *separator = "";
    json_t *member;
    json_object_foreach((json_t *)object, name, member) {
        fputs(separator, out);
        html_text(out, name);
        fputc(' ', out);
        write_nested(out, member);
        separator = ", ";
    }
}

void html_value(FILE *out, const json_t *value) {
    if (json_is_string(value))
        html_text(out, json_string_value(value));
    else if (json_is_integer(value))
        fprintf(out, "%" JSON_INTEGER_FORMAT, json_integer_value(value));
    else if (json_is_real(value))
        fprintf(out, "%.5g", json_real_value(value));
    else if (json_is_boolean(value))
        fputs(json_is_true(value) ? "yes" : "no", out);
    else if (json_object_size(value) > 0)
        write_members(out, value);
    else if (json_array_size(value) == 0)
        fputs("–", out);
    for (size_t i = 0; i < json_array_size(value); i++) {
        fputs(i ? ", " : "", out);
        write_nested(out, json_array_get(value, i));
    }
}

void html_label(FILE *out, const json_t *label) {
    if (json_is_real(label))
        fprintf(out, "%.15g", json_real_value(label));
    else
        html_value(out, label);
}

void html_element(FILE *out, const char *tag, const json_t *value) {
    fprintf(out, "<%s>", tag);
    html_value(out, value);
    fprintf(out, "</%s>", tag);
}

void html_template(FILE *out, const char *template, const json_t *values) {
    for (const char *at = template; *at; at++) {
        const size_t length = *at == '{' ? strcspn(at, "}") : 0;
        if (length > 0)
            html_value(out, json_object_getn(values, at + 1, length - 1));
        else
            fputc(*at, out);
        at += length;
    }
}

/* JSON has a < only inside its strings, where the escape means the same. */
static ssize_t write_escaped(void *out, const char *bytes, size_t size) {
    for (size_t i = 0; i < size; i++)
        if (bytes[i] == '<')
            fputs("\\u003c", out);
        else
            fputc(bytes[i], out);
    return ferror(out) ? 0 : (ssize_t)size;
}

FILE *html_open_json(FILE *out) {
    return fopencookie(out, "w", (cookie_io_functions_t){.write = write_escaped});
}
