#include "api/formats/reading/reader.h"

#include "api/json.h"

#include <inttypes.h>
#include <math.h>
#include <stdalign.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

enum { SCRATCH_IN_MEMORY = 4 << 20, MAX_WARNINGS = 20 };

typedef struct owned {
    struct owned *next;
    spool store;
    json_t *value;
    alignas(max_align_t) unsigned char bytes[];
} owned;

void importer_start(importer *in, const struct reader_table *readers, const import_request *request,
                    const char *folder, api_problem *problem) {
    import_limits limits = request->limits;
    limits.max_bytes = limits.max_bytes ? limits.max_bytes : UINT64_C(64) << 30;
    limits.max_memory = limits.max_memory ? limits.max_memory : UINT64_C(4) << 30;
    limits.max_seconds = limits.max_seconds ? limits.max_seconds : 600;
    limits.max_nesting = limits.max_nesting ? limits.max_nesting : 64;
    problem_clear(problem);
    *in = (importer){
        .readers = readers,
        .options = request->options,
        .limits = limits,
        .folder = folder,
        .output = {.folder = folder,
                   .path = request->target,
                   .threshold = request->memory_bytes,
                   .limit = limits.max_bytes,
                   .meter = &in->meter,
                   .fd = -1},
        .meter = {request->reserve, request->context},
        .problem = problem,
        .is_cancelled = request->is_cancelled,
        .context = request->context,
        .metadata = json_pack("{s:[], s:[]}", "modes", "warnings"),
    };
}

void importer_destroy(importer *in) {
    while (in->owned) {
        owned *item = in->owned;
        in->owned = item->next;
        spool_destroy(&item->store);
        json_decref(item->value);
        free(item);
    }
    spool_destroy(&in->output);
    json_decref(in->metadata);
}

bool reader_goes_on(importer *in) {
    return !in->is_cancelled || !in->is_cancelled(in->context) ||
           problem_set(in->problem, PROBLEM_UNAVAILABLE, NULL, "The import was cancelled.");
}

bool reader_charge(importer *in, uint64_t bytes) {
    if (bytes <= in->limits.max_memory - in->memory_used) {
        in->memory_used += bytes;
        return true;
    }
    in->memory_wanted = bytes < INT64_MAX / 2 ? in->memory_used + bytes : INT64_MAX;
    return problem_set(in->problem, PROBLEM_TOO_LARGE, NULL,
                       "Reading this file takes more memory than the limit of %" PRIu64 " bytes.",
                       in->limits.max_memory);
}

bool reader_reserve(importer *in, uint64_t bytes) {
    return reader_charge(in, bytes) && meter_take(&in->meter, bytes, in->problem);
}

static owned *own(importer *in, size_t count, size_t size) {
    size_t bytes = 0;
    if (__builtin_mul_overflow(count, size, &bytes) ||
        __builtin_add_overflow(bytes, sizeof(owned), &bytes))
        bytes = SIZE_MAX;
    if (!reader_reserve(in, bytes))
        return NULL;
    owned *item = calloc(1, bytes);
    if (!item) {
        problem_no_memory(in->problem);
        return NULL;
    }
    item->next = in->owned;
    item->store.fd = -1;
    in->owned = item;
    return item;
}

void *reader_allocate(importer *in, size_t count, size_t size) {
    owned *item = own(in, count, size);
    return item ? item->bytes : NULL;
}

char *reader_copy(importer *in, const char *text, size_t size) {
    char *copy = reader_allocate(in, size + 1, 1);
    return copy ? memcpy(copy, text, size) : NULL;
}

spool *reader_spool(importer *in) {
    owned *item = own(in, 0, 0);
    if (!item)
        return NULL;
    item->store = (spool){.folder = in->folder,
                          .threshold = SCRATCH_IN_MEMORY,
                          .limit = in->limits.max_bytes,
                          .meter = &in->meter,
                          .fd = -1};
    return &item->store;
}

bool reader_descriptor(importer *in, span contents, int *fd) {
    struct stat status;
    *fd = contents.fd;
    if (!contents.bytes && fstat(*fd, &status) == 0 && (uint64_t)status.st_size == contents.size)
        return true;
    spool *copy = reader_spool(in);
    if (!copy || !spool_append_span(copy, contents, in->problem) ||
        !spool_to_file(copy, in->problem))
        return false;
    *fd = copy->fd;
    return true;
}

json_t *reader_keep(importer *in, json_t *value) {
    if (!value) {
        problem_no_memory(in->problem);
        return NULL;
    }
    owned *item = own(in, 0, 0);
    if (!item) {
        json_decref(value);
        return NULL;
    }
    item->value = value;
    return value;
}

const char *reader_option(importer *in, read_option option) {
    in->options_used |= 1U << option;
    return in->options.text[option];
}

bool reader_option_is(importer *in, read_option option, const char *text) {
    return reader_option(in, option) && read_option_is(&in->options, option, text);
}

json_t *reader_option_list(importer *in, read_option option) {
    json_t *items = json_array();
    for (const char *at = reader_option(in, option); at && *at;) {
        at += strspn(at, " ");
        const bool quoted = *at == '"' && strchr(at + 1, '"');
        at += quoted;
        size_t size = strcspn(at, quoted ? "\"" : ",");
        const char *next = strchr(at + size, ',');
        while (size > 0 && at[size - 1] == ' ')
            size--;
        const char *item = reader_copy(in, at, size);
        items = json_appended(items, item ? json_text(item) : NULL);
        at = next ? next + 1 : NULL;
    }
    return reader_keep(in, items);
}

void reader_warn(importer *in, const char *format, ...) {
    char text[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    json_t *warnings = json_object_get(in->metadata, "warnings");
    for (size_t i = 0; i < json_array_size(warnings); i++)
        if (strcmp(json_string_value(json_array_get(warnings, i)), text) == 0)
            return;
    if (json_array_size(warnings) < MAX_WARNINGS)
        in->metadata_lost |= json_array_append_new(warnings, json_text(text)) != 0;
}

void reader_set(importer *in, const char *name, json_t *value) {
    in->metadata_lost |= json_object_set_new(in->metadata, name, value) != 0;
}

json_t *reader_mode(importer *in, int mode) {
    json_t *modes = json_object_get(in->metadata, "modes");
    while (json_array_size(modes) <= (size_t)mode && !in->metadata_lost)
        in->metadata_lost = json_array_append_new(modes, json_pack("{s:n, s:n}", "name", "labels"));
    return json_array_get(modes, (size_t)mode);
}

void reader_name_mode(importer *in, int mode, const char *name) {
    json_t *value = name && *name ? json_text(name) : json_null();
    in->metadata_lost |= json_object_set_new(reader_mode(in, mode), "name", value) != 0;
}

void reader_label_mode(importer *in, int mode, json_t *labels) {
    in->metadata_lost |= json_object_set_new(reader_mode(in, mode), "labels", labels) != 0;
}

static bool __attribute__((format(printf, 3, 0)))
refuse(api_problem *problem, int status, const char *format, va_list arguments) {
    char text[sizeof problem->detail];
    vsnprintf(text, sizeof text, format, arguments);
    return problem_set(problem, status, NULL, "%s", text);
}

bool reader_malformed(importer *in, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    refuse(in->problem, PROBLEM_MALFORMED, format, arguments);
    va_end(arguments);
    return false;
}

bool reader_invalid(importer *in, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    refuse(in->problem, PROBLEM_INVALID, format, arguments);
    va_end(arguments);
    return false;
}
