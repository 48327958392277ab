#include "server/local/tensors.h"

#include "api/columns/by_columns.h"
#include "api/fields.h"
#include "api/formats/registry.h"
#include "api/formats/stored/write_dense.h"
#include "api/json.h"
#include "api/prepare/fluorescence.h"
#include "api/prepare/prepare.h"
#include "api/transposed.h"
#include "server/example/example.h"
#include "server/local/watch.h"

#include <stdlib.h>
#include <string.h>

enum { KEPT_IN_MEMORY = 16 << 20 };

/* In the order of polyad_element, as NumPy names them. */
static const char *const TYPES[] = {"f8", "f4", "i2", "u2", "u1", "c16", NULL};

typedef struct array_outline {
    polyad_tensor tensor; /* without its values */
    bool by_columns;
    char metadata[];
} array_outline;

/* ---- Opening ---- */

static void view_outline(local_tensor *tensor, const array_outline *outline, size_t size,
                         const void *values) {
    tensor->stored = (stored_tensor){.tensor = outline->tensor,
                                     .metadata = outline->metadata,
                                     .metadata_size = size - sizeof *outline};
    tensor->transpose = transposed_outline(outline->tensor);
    (outline->by_columns ? &tensor->transpose : &tensor->stored.tensor)->values = values;
}

static void release_copy(void *copy) {
    transposed_release(copy);
}

bool local_tensor_turn(local_call *call, local_tensor *tensor) {
    if (!tensor->transpose.values)
        return true;
    const bool ok =
        transposed_copy(&tensor->transpose, NULL, &tensor->stored.tensor, &call->problem) &&
        call_keep_briefly(call, &tensor->stored.tensor, release_copy);
    tensor->transpose.values = NULL;
    return ok;
}

static local_tensor *turned(local_call *call, local_tensor *tensor) {
    return tensor && local_tensor_turn(call, tensor) ? tensor : NULL;
}

static local_tensor *find_by_id(local_call *call, const char *id) {
    char name[ID_SIZE + sizeof " values"];
    snprintf(name, sizeof name, "%s values", id);
    const local_part *form = call_input(call, id), *values = call_optional(call, name);
    local_tensor *tensor = form ? call_keep(call, calloc(1, sizeof *tensor), free) : NULL;
    if (!tensor)
        return NULL;
    tensor->id = form->name;
    if (!values)
        return stored_view(form->bytes, form->size, &tensor->stored, &call->problem) ? tensor
                                                                                     : NULL;
    view_outline(tensor, form->bytes, form->size, values->bytes);
    return tensor;
}

static const stored_tensor *open_named(void *call, const char *id, api_problem *problem) {
    (void)problem; /* it is the call's */
    const local_tensor *tensor = local_tensor_named(call, id);
    return tensor ? &tensor->stored : NULL;
}

json_t *local_tensor_describe(local_call *call, local_tensor *tensor) {
    if (!tensor->description)
        tensor->description = call_keep_json(call, stored_describe(&tensor->stored));
    return tensor->description;
}

/* Scatter is looked for in `labelled`, which is NULL if there are no labels to tell it by. */
static bool give(local_call *call, local_tensor *tensor, const stored_tensor *labelled,
                 const void *form, size_t size) {
    json_t *about = json_with(json_copy(local_tensor_describe(call, tensor)), "created_at",
                              timestamp_json(wall_milliseconds()));
    char warning[POLYAD_MESSAGE_SIZE];
    if (about && labelled && scatter_warning(labelled, warning))
        about = json_with(
            about, "warnings",
            json_appended(json_copy(json_object_get(about, "warnings")), json_text(warning)));
    return call_keep_json(call, about) && call_output(call, "tensor", form, size) &&
           call_output_later(call, "description", json_incref(about));
}

/* ---- Arrays where they lie ---- */

static json_t *tidy_labels(const json_t *given) {
    json_t *labels = json_array();
    for (size_t i = 0; i < json_array_size(given); i++) {
        json_t *label = json_array_get(given, i);
        labels =
            json_appended(labels, json_is_number(label) ? number_label(json_number_value(label))
                                                        : json_incref(label));
    }
    return labels;
}

static import_request watched_by(local_call *call) {
    return (import_request){.is_cancelled = call_is_cancelled, .context = call};
}

/* The metadata that reading the array, or its transpose, from a file would give. The call keeps
 * it. */
static const char *metadata_of(local_call *call, const json_t *modes, int order, bool is_turned) {
    importer in;
    const import_request request = watched_by(call);
    importer_start(&in, &every_reader, &request, "", &call->problem);
    for (int mode = 0; mode < order; mode++) {
        const int users = is_turned ? order - 1 - mode : mode;
        const json_t *given = json_array_get(modes, (size_t)users);
        reader_mode(&in, mode);
        reader_name_mode(&in, mode, json_string_value(json_object_get(given, "name")));
        if (mode_labels(modes, users))
            reader_label_mode(&in, mode, tidy_labels(mode_labels(modes, users)));
        if (json_object_get(given, "lengths"))
            in.metadata_lost |= json_object_set(reader_mode(&in, mode), "lengths",
                                                json_object_get(given, "lengths")) != 0;
    }
    reader_set(&in, "format", json_string(modes ? "npz" : "npy"));
    char *text = in.metadata_lost ? NULL : json_dumps(in.metadata, JSON_COMPACT);
    importer_destroy(&in);
    return call_keep(call, text, free);
}

/* The array as it lies, with its summary. */
static bool read_array(local_call *call, const fields *top, bool by_columns,
                       polyad_tensor *tensor) {
    const local_part *values = call_input(call, "values");
    const json_t *shape = field_value(top, "shape");
    int element = POLYAD_FLOAT64;
    if (!values || !field_choice(top, "type", TYPES, &element))
        return false;
    *tensor = (polyad_tensor){.element = (polyad_element)element, .values = values->bytes};
    for (size_t n = 0; n < json_array_size(shape) && n < POLYAD_MAX_ORDER; n++)
        tensor->shape[tensor->order++] = (size_t)json_integer_value(json_array_get(shape, n));
    if (by_columns)
        *tensor = transposed_outline(*tensor);
    importer in;
    const import_request request = watched_by(call);
    importer_start(&in, &every_reader, &request, "", &call->problem);
    const bool ok = dense_summarize(&in, tensor);
    importer_destroy(&in);
    return ok;
}

static local_tensor *view_array(local_call *call) {
    const fields top = {call_input_json(call, "array"), "", &call->problem};
    local_tensor *view = top.object ? call_keep(call, calloc(1, sizeof *view), free) : NULL;
    bool by_columns = false;
    stored_tensor lying = {0};
    if (!view || !field_flag(&top, "by_columns", &by_columns) ||
        !read_array(call, &top, by_columns, &lying.tensor))
        return NULL;
    const json_t *modes = field_value(&top, "modes");
    const char *metadata = metadata_of(call, modes, lying.tensor.order, false);
    lying.metadata =
        metadata && by_columns ? metadata_of(call, modes, lying.tensor.order, true) : metadata;
    if (!lying.metadata)
        return NULL;
    lying.metadata_size = strlen(lying.metadata);
    const size_t size = sizeof(array_outline) + strlen(metadata);
    array_outline *outline = call_keep(call, calloc(1, size), free);
    if (!outline)
        return NULL;
    outline->tensor = by_columns ? transposed_outline(lying.tensor) : lying.tensor;
    outline->tensor.values = NULL;
    outline->by_columns = by_columns;
    memcpy(outline->metadata, metadata, size - sizeof *outline);
    view_outline(view, outline, size, lying.tensor.values);
    return give(call, view, modes ? &lying : NULL, outline, size) ? view : NULL;
}

bool local_view(local_call *call) {
    return view_array(call);
}

local_tensor *local_tensor_as_it_lies(local_call *call) {
    if (call_optional(call, "array"))
        return view_array(call);
    const local_part *id = call_input(call, "tensor");
    return id ? find_by_id(call, id->bytes) : NULL;
}

local_tensor *local_tensor_named(local_call *call, const char *id) {
    return turned(call, find_by_id(call, id));
}

local_tensor *local_tensor_open(local_call *call) {
    return turned(call, local_tensor_as_it_lies(call));
}

/* ---- Stored forms ---- */

static void release_import(void *result) {
    import_result_destroy(result);
    free(result);
}

/* The user's own files may take what the machine has, and as long as they take. */
static import_request destination(local_call *call) {
    return (import_request){
        .limits = {.max_bytes = INT64_MAX, .max_memory = call->memory, .max_seconds = INT32_MAX},
        .memory_bytes = KEPT_IN_MEMORY,
        .program = call->program,
        .is_cancelled = call_is_cancelled,
        .context = call};
}

static bool give_stored(local_call *call, const import_result *result) {
    return give(call, &(local_tensor){.stored = result->stored}, &result->stored,
                result->stored.bytes, result->stored.size);
}

static bool take_options(local_call *call, read_options *options) {
    json_t *query = call_input_json(call, "query");
    for (void *at = json_object_iter(query); at; at = json_object_iter_next(query, at))
        if (!read_options_set(options, json_object_iter_key(at),
                              json_string_value(json_object_iter_value(at)), &call->problem))
            return false;
    const char *mask_id = options->text[READ_MASK];
    options->stored_mask = mask_id ? open_named(call, mask_id, NULL) : NULL;
    return query && (options->stored_mask || !mask_id);
}

bool local_read(local_call *call) {
    const local_part *file = call_optional(call, "file");
    const local_part *path = file ? NULL : call_input(call, "path");
    import_request source = destination(call);
    source.bytes = file ? file->bytes : NULL;
    source.size = file ? file->size : 0;
    source.path = path ? path->bytes : NULL;
    import_result *result = call_keep(call, calloc(1, sizeof *result), release_import);
    return result && (file || path) && take_options(call, &source.options) &&
           import_tensor(&source, result, &call->problem) && give_stored(call, result);
}

bool local_prepare(local_call *call) {
    const local_tensor *source = local_tensor_open(call);
    json_t *body = source ? call_input_json(call, "request") : NULL;
    import_result *result =
        body ? call_keep(call, calloc(1, sizeof *result), release_import) : NULL;
    if (!result)
        return false;
    const local_part *like = call_optional(call, "like");
    const prepare_request request = {.source = &source->stored,
                                     .source_name = source->id,
                                     .body = body,
                                     .host = {call, open_named},
                                     .like = like ? open_named(call, like->bytes, NULL) : NULL};
    const import_request where = destination(call);
    return (request.like || !like) && prepare_tensor(&request, &where, result, &call->problem) &&
           give_stored(call, result);
}

bool local_steps(local_call *call) {
    return call_output_json(call, "reply", prepare_steps_json());
}

static bool write_example(FILE *out, const void *kind) {
    return ((const example_kind *)kind)->write(out);
}

bool local_example(local_call *call) {
    const fields query = {call_input_json(call, "query"), "", &call->problem};
    const char *name = example_kinds->name;
    const example_kind *kind = query.object && field_text(&query, "kind", &name)
                                   ? example_named(name, &call->problem)
                                   : NULL;
    return kind && call_output_written(call, "reply", write_example, kind);
}
