#include "server/local/tensors.h"

#include "api/fields.h"
#include "api/formats/registry.h"
#include "api/formats/stored/write_dense.h"
#include "api/json.h"
#include "api/prepare/fluorescence.h"
#include "api/prepare/prepare.h"
#include "server/example/example.h"

#include <stdlib.h>
#include <string.h>

enum { KEPT_IN_MEMORY = 16 << 20 };

/* In the order of polyad_element, as NumPy names them. */
static const char *const TYPES[] = {"f8", "f4", "i2", "u2", "u1", "c16", NULL};

typedef struct array_outline {
    polyad_tensor tensor; /* without its values */
    bool is_reversed;
    char metadata[];
} array_outline;

/* ---- Opening ---- */

static const local_tensor *open_by_id(local_call *call, const char *id) {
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
    const array_outline *outline = form->bytes;
    tensor->stored = (stored_tensor){.tensor = outline->tensor,
                                     .metadata = outline->metadata,
                                     .metadata_size = form->size - sizeof *outline};
    tensor->stored.tensor.values = values->bytes;
    tensor->is_reversed = outline->is_reversed;
    return tensor;
}

static const stored_tensor *open_named(void *call, const char *id, api_problem *problem) {
    (void)problem; /* it is the call's */
    const local_tensor *tensor = open_by_id(call, id);
    return tensor ? &tensor->stored : NULL;
}

static json_t *reversed(const json_t *list) {
    json_t *turned = json_array();
    for (size_t i = json_array_size(list); i-- > 0;)
        turned = json_appended(turned, json_incref(json_array_get(list, i)));
    return turned;
}

json_t *local_tensor_describe(local_call *call, const local_tensor *tensor) {
    json_t *about = stored_describe(&tensor->stored);
    if (tensor->is_reversed) {
        about = json_with(about, "shape", reversed(json_object_get(about, "shape")));
        about = json_with(about, "modes", reversed(json_object_get(about, "modes")));
    }
    return call_keep_json(call, about);
}

static bool give(local_call *call, const local_tensor *tensor, const void *form, size_t size) {
    json_t *about = local_tensor_describe(call, tensor);
    about = call_keep_json(
        call, json_with(json_incref(about), "created_at", timestamp_json(wall_milliseconds())));
    char warning[POLYAD_MESSAGE_SIZE];
    if (about && scatter_warning(&tensor->stored, warning))
        json_array_append_new(json_object_get(about, "warnings"), json_text(warning));
    return about && call_output(call, "tensor", form, size) &&
           call_output_json(call, "description", json_incref(about));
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

/* The metadata that reading the array from a file would give. */
static char *metadata_of(importer *in, const json_t *modes, int order) {
    for (int mode = 0; mode < order; mode++) {
        const json_t *given = json_array_get(modes, (size_t)mode);
        reader_mode(in, mode);
        reader_name_mode(in, mode, json_string_value(json_object_get(given, "name")));
        if (mode_labels(modes, mode))
            reader_label_mode(in, mode, tidy_labels(mode_labels(modes, mode)));
    }
    reader_set(in, "format", json_string(modes ? "npz" : "npy"));
    return in->metadata_lost ? NULL : json_dumps(in->metadata, JSON_COMPACT);
}

static bool read_array(local_call *call, const fields *top, polyad_tensor *tensor,
                       raw_array *array) {
    const local_part *values = call_input(call, "values");
    const json_t *shape = field_value(top, "shape");
    int element = POLYAD_FLOAT64;
    if (!values || !field_choice(top, "type", TYPES, &element))
        return false;
    *tensor = (polyad_tensor){.element = (polyad_element)element, .values = values->bytes};
    for (size_t n = 0; n < json_array_size(shape) && n < POLYAD_MAX_ORDER; n++)
        tensor->shape[tensor->order++] = (size_t)json_integer_value(json_array_get(shape, n));
    *array = (raw_array){
        .order = tensor->order,
        .type = {TYPES[element][0], (unsigned)polyad_element_size(tensor->element), false},
        .values = {.bytes = values->bytes, .size = values->size}};
    memcpy(array->shape, tensor->shape, sizeof array->shape);
    return true;
}

static const local_tensor *view_array(local_call *call) {
    const fields top = {call_input_json(call, "array"), "", &call->problem};
    local_tensor *view = top.object ? call_keep(call, calloc(1, sizeof *view), free) : NULL;
    raw_array array;
    if (!view || !field_flag(&top, "is_reversed", &view->is_reversed) ||
        !read_array(call, &top, &view->stored.tensor, &array))
        return NULL;
    importer in;
    importer_start(&in, &every_reader,
                   &(import_request){.is_cancelled = call_is_cancelled, .context = call}, "",
                   &call->problem);
    const char *metadata =
        array_summarize(&in, &array, &view->stored.tensor.summary)
            ? call_keep(call, metadata_of(&in, field_value(&top, "modes"), array.order), free)
            : NULL;
    importer_destroy(&in);
    const size_t size = metadata ? strlen(metadata) : 0;
    array_outline *outline =
        metadata ? call_keep(call, calloc(1, sizeof *outline + size + 1), free) : NULL;
    if (!outline)
        return NULL;
    outline->tensor = view->stored.tensor;
    outline->is_reversed = view->is_reversed;
    view->stored.metadata = memcpy(outline->metadata, metadata, size + 1);
    view->stored.metadata_size = size;
    return give(call, view, outline, sizeof *outline + size) ? view : NULL;
}

bool local_view(local_call *call) {
    return view_array(call);
}

const local_tensor *local_tensor_open(local_call *call) {
    if (call_optional(call, "array"))
        return view_array(call);
    const local_part *id = call_input(call, "tensor");
    return id ? open_by_id(call, id->bytes) : NULL;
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
    return give(call, &(local_tensor){.stored = result->stored}, result->stored.bytes,
                result->stored.size);
}

static bool take_options(local_call *call, read_options *options) {
    json_t *query = call_input_json(call, "query");
    for (void *at = json_object_iter(query); at; at = json_object_iter_next(query, at))
        if (!read_options_set(options, json_object_iter_key(at),
                              json_string_value(json_object_iter_value(at)), &call->problem))
            return false;
    const char *mask_id = options->text[READ_MASK];
    const local_tensor *mask = mask_id ? open_by_id(call, mask_id) : NULL;
    options->stored_mask = mask ? &mask->stored : NULL;
    return query && (mask || !mask_id);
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
