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
    size_t size;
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
        .expect_json = request->expect_json,
        .program = request->program,
        .problem = problem,
        .is_cancelled = request->is_cancelled,
        .context = request->context,
        .metadata = json_pack("{s:[], s:[]}", "modes", "warnings"),
    };
}

void reader_release(importer *in, const owned *mark) {
    while (in->owned != mark) {
        owned *item = in->owned;
        in->owned = item->next;
        in->memory_used -= item->size < in->memory_used ? item->size : in->memory_used;
        meter_give_back(&in->meter, item->size);
        spool_destroy(&item->store);
        json_decref(item->value);
        free(item);
    }
}

void importer_destroy(importer *in) {
    reader_release(in, NULL);
    spool_destroy(&in->output);
    json_decref(in->metadata);
}

void importer_start_member(importer *member, const importer *in, api_problem *problem) {
    const import_request request = {
        .options = in->options, .limits = in->limits, .program = in->program};
    importer_start(member, in->readers, &request, in->folder, problem);
    member->is_member = true;
    member->is_child = in->is_child;
    member->wrappers = in->wrappers + in->is_member;
    member->memory_used = in->memory_used;
}

void importer_end_member(importer *member, importer *in) {
    in->options_used |= member->options_used;
    in->marks_found |= member->marks_found;
    in->reads_missing_words |= member->reads_missing_words;
    in->metadata_lost |= member->metadata_lost;
    in->memory_wanted = in->memory_wanted ? in->memory_wanted : member->memory_wanted;
    importer_destroy(member);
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
    item->size = bytes;
    item->store.fd = -1;
    in->owned = item;
    return item;
}

void *reader_allocate(importer *in, size_t count, size_t size) {
    owned *item = own(in, count, size);
    return item ? item->bytes : NULL;
}

void *reader_grow(importer *in, void *items, size_t count, size_t size) {
    if (count & (count - 1))
        return items;
    void *grown = reader_allocate(in, count ? 2 * count : 1, size);
    return grown && count ? memcpy(grown, items, count * size) : grown;
}

char *reader_format(importer *in, const char *format, ...) {
    char text[sizeof in->problem->detail];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    utf8_repair(text);
    return reader_copy(in, text, strlen(text));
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
    if (json_array_size(warnings) < MAX_WARNINGS && !texts_include(warnings, text))
        in->metadata_lost |= json_array_append_new(warnings, json_text(text)) != 0;
}

size_t reader_count_warnings(const importer *in) {
    return json_array_size(json_object_get(in->metadata, "warnings"));
}

void reader_take_back(importer *in, size_t kept) {
    while (reader_count_warnings(in) > kept)
        json_array_remove(json_object_get(in->metadata, "warnings"), kept);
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

void reader_cast_mode(importer *in, int mode, const char *role) {
    reader_name_mode(in, mode, role);
    in->metadata_lost |= json_object_set_new(reader_mode(in, mode), "role", json_string(role)) != 0;
}

void reader_add_to_mode(importer *in, int mode, const char *group, const char *name,
                        json_t *cells) {
    json_t *about = reader_mode(in, mode);
    if (!json_object_get(about, group))
        json_object_set_new(about, group, json_object());
    in->metadata_lost |= json_object_set_new(json_object_get(about, group), name, cells) != 0;
}

void reader_note_applied(importer *in, const char *step) {
    if (!json_object_get(in->metadata, "applied"))
        reader_set(in, "applied", json_array());
    json_t *steps = json_object_get(in->metadata, "applied");
    if (!texts_include(steps, step))
        in->metadata_lost |= json_array_append_new(steps, json_string(step)) != 0;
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

/* A single-precision 0.1 is labelled 0.1, and not 0.10000000149. */
static double as_written(double value) {
    char text[32];
    double shorter = 0;
    const int size = snprintf(text, sizeof text, "%.7g", value);
    return number_scan(text, (size_t)size, &shorter) && (float)shorter == value ? shorter : value;
}

json_t *array_labels(importer *in, const raw_array *array) {
    const size_t count = polyad_cell_count(array->order, array->shape);
    double *values = reader_allocate(in, count, LABEL_OVERHEAD);
    if (!values || !array_read(array, 0, count, values, in->problem))
        return NULL;
    const bool single = array->type.kind == 'f' && array->type.width == 4;
    json_t *labels = json_array();
    for (size_t i = 0; i < count; i++)
        labels = json_appended(labels, number_label(single ? as_written(values[i]) : values[i]));
    return reader_keep(in, labels);
}
