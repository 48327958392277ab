#include "server/local/call.h"

#include <stdlib.h>
#include <string.h>

typedef struct kept_object {
    struct kept_object *next;
    void *object;
    void (*release)(void *object);
} kept_object;

static void *keep_in(kept_object **list, local_call *call, void *object,
                     void (*release)(void *object)) {
    kept_object *kept = object ? malloc(sizeof *kept) : NULL;
    if (kept) {
        *kept = (kept_object){*list, object, release};
        *list = kept;
        return object;
    }
    if (object)
        release(object);
    if (!call->problem.status)
        problem_no_memory(&call->problem);
    return NULL;
}

void *call_keep(local_call *call, void *object, void (*release)(void *object)) {
    return keep_in(&call->kept, call, object, release);
}

void *call_keep_briefly(local_call *call, void *object, void (*release)(void *object)) {
    return keep_in(&call->scratch, call, object, release);
}

static void release_json(void *value) {
    json_decref(value);
}

json_t *call_keep_json(local_call *call, json_t *value) {
    return call_keep(call, value, release_json);
}

static void release_all(kept_object **list) {
    for (kept_object *kept = *list, *next; kept; kept = next) {
        next = kept->next;
        kept->release(kept->object);
        free(kept);
    }
    *list = NULL;
}

void call_release_scratch(local_call *call) {
    release_all(&call->scratch);
}

void call_release(local_call *call) {
    release_all(&call->scratch);
    release_all(&call->kept);
    free(call->outputs);
    call->outputs = NULL;
    call->output_count = 0;
}

/* ---- Inputs ---- */

const local_part *call_optional(const local_call *call, const char *name) {
    const local_part *part = call->inputs;
    while (part->name && strcmp(part->name, name) != 0)
        part++;
    return part->name ? part : NULL;
}

const local_part *call_input(local_call *call, const char *name) {
    const local_part *part = call_optional(call, name);
    if (!part)
        problem_set(&call->problem, PROBLEM_INVALID, NULL, "There is no %.80s in this process.",
                    name);
    return part;
}

json_t *call_input_json(local_call *call, const char *name) {
    const local_part *part = call_input(call, name);
    json_error_t error;
    json_t *value = part ? json_loadb(part->bytes, part->size, 0, &error) : NULL;
    if (part && !value)
        problem_set(&call->problem, PROBLEM_MALFORMED, NULL,
                    "The %s cannot be read: %s. Numbers must be finite.", name, error.text);
    return call_keep_json(call, value);
}

/* ---- Outputs ---- */

bool call_output(local_call *call, const char *name, const void *bytes, size_t size) {
    local_output *outputs = reallocarray(call->outputs, call->output_count + 1, sizeof *outputs);
    if (!outputs)
        return problem_no_memory(&call->problem);
    call->outputs = outputs;
    local_output *added = &outputs[call->output_count++];
    *added = (local_output){.bytes = bytes, .size = size};
    memcpy(added->name, name, strnlen(name, sizeof added->name));
    return true;
}

bool call_output_json(local_call *call, const char *name, json_t *value) {
    const char *text = call_keep(call, value ? json_dumps(value, JSON_COMPACT) : NULL, free);
    json_decref(value);
    return text && call_output(call, name, text, strlen(text));
}

bool call_output_later(local_call *call, const char *name, json_t *value) {
    return call_keep_json(call, value) && call_output(call, name, value, OUTPUT_NOT_WRITTEN);
}

bool call_output_written(local_call *call, const char *name,
                         bool (*write)(FILE *out, const void *context), const void *context) {
    char *bytes = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&bytes, &size);
    const bool is_written = out && write(out, context);
    const bool is_whole = out && fclose(out) == 0 && is_written;
    return call_keep(call, bytes, free) &&
           (is_whole ? call_output(call, name, bytes, size) : problem_no_memory(&call->problem));
}
