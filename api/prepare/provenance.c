#include "api/prepare/provenance.h"

#include "api/json.h"
#include "api/prepare/fluorescence.h"
#include "api/prepare/registry.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

size_t step_count(const json_t *description) {
    return json_array_size(json_object_get(description, "earlier_steps")) +
           json_array_size(json_object_get(description, "steps"));
}

static void write_value(FILE *out, const json_t *value) {
    enum { LONGEST_LIST = 6 };
    short_text space;
    if (json_is_object(value) || json_array_size(value) > LONGEST_LIST ||
        json_is_object(json_array_get(value, 0)) || json_is_array(json_array_get(value, 0)))
        fprintf(out, "(%zu entries)", json_array_size(value) + json_object_size(value));
    else if (json_is_boolean(value))
        fputs(json_is_true(value) ? "true" : "false", out);
    else if (!json_is_array(value))
        fputs(label_key(value, &space), out);
    else
        for (size_t i = 0; i < json_array_size(value); i++) {
            fputs(i ? "," : "", out);
            write_value(out, json_array_get(value, i));
        }
}

static void write_step(FILE *out, const json_t *record) {
    const step_type *type = step_type_of(record);
    fprintf(out, "%s%s", ftell(out) > 0 ? "; " : "", type ? type->name : "?");
    for (const step_option *option = type ? type->options : NULL; option && option->name;
         option++) {
        const json_t *value = json_object_get(record, option->name);
        if (value && option->kind != STEP_LEARNED && option->kind != STEP_REPORTED) {
            fprintf(out, " %s=", option->name);
            write_value(out, value);
        }
    }
}

static char *words_for(const json_t *description, size_t first, size_t end) {
    const json_t *earlier = json_object_get(description, "earlier_steps");
    const size_t count = json_array_size(earlier);
    char *text = NULL;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    for (size_t i = first; out && i < end; i++)
        write_step(out, i < count
                            ? json_array_get(earlier, i)
                            : json_array_get(json_object_get(description, "steps"), i - count));
    if (out && fclose(out) == 0)
        return text;
    free(text);
    return NULL;
}

char *step_in_words(const json_t *description, size_t index) {
    return words_for(description, index, index + 1);
}

char *steps_in_words(const json_t *description) {
    return words_for(description, 0, step_count(description));
}

bool preparation_attach(json_t *modes, const json_t *description) {
    if (step_count(description) == 0)
        return true;
    json_t *steps =
        json_pack("{s:O*, s:O*, s:O*}", "applied", json_object_get(description, "applied"),
                  "earlier_steps", json_object_get(description, "earlier_steps"), "steps",
                  json_object_get(description, "steps"));
    return json_array_set_new(
               modes, 0, json_with(json_copy(json_array_get(modes, 0)), "preparation", steps)) == 0;
}

json_t *preparation_detach(const json_t *modes) {
    json_t *steps = mode_member(modes, 0, "preparation");
    return step_count(steps) > 0
               ? json_with(json_copy(steps), "modes", json_incref((json_t *)modes))
               : NULL;
}

/* It goes first, as it explains the others; the last gives way if there is no room. */
static void warn_first(polyad_result *result, const char *text) {
    result->warning_count += result->warning_count < POLYAD_MAX_WARNINGS;
    memmove(result->warnings + 1, result->warnings,
            (result->warning_count - 1) * sizeof *result->warnings);
    snprintf(result->warnings[0], sizeof *result->warnings, "%s", text);
}

void preparation_warn(const stored_tensor *stored, const json_t *fixed_modes,
                      polyad_result *result) {
    char text[POLYAD_MESSAGE_SIZE];
    json_t *metadata = mode_member(fixed_modes, 0, "preparation") ? stored_metadata(stored) : NULL;
    if (metadata && step_count(metadata) == 0)
        warn_first(result,
                   "The fixed factors were fitted to prepared data, and this tensor has not been "
                   "through those steps, so its scores may be wrong. POST /v1/jobs/{id}/score "
                   "applies them.");
    else if (scatter_warning(stored, text))
        warn_first(result, text);
    json_decref(metadata);
}
