#include "server/local/models.h"

#include "api/diagnostics.h"
#include "api/formats/export/export.h"
#include "api/formats/import.h"
#include "api/json.h"
#include "api/labels.h"
#include "api/models/saved.h"
#include "api/prepare/units.h"
#include "api/results/openfluor.h"
#include "api/results/scores.h"
#include "api/views/drawing.h"
#include "server/local/tensors.h"
#include "server/local/watch.h"

#include <stdlib.h>
#include <string.h>

enum { STREAM_PIECE = 1 << 20 };

static const char *const UNITS[] = {"prepared", "original", NULL};

typedef struct array_head {
    char name[sizeof(polyad_array){0}.name];
    uint64_t block, order, shape[POLYAD_MAX_ORDER];
    int modes[POLYAD_MAX_ORDER];
} array_head;

typedef struct model_block {
    char kind[24];
    uint64_t is_complex, array_count, order, rank, shape[POLYAD_MAX_ORDER];
    array_head arrays[]; /* and then the numbers of each */
} model_block;

static size_t array_bytes(const polyad_model *model, const polyad_array *array) {
    const size_t parts = model->is_complex && array->order > 1 ? 2 : 1;
    return polyad_array_size(array) * parts * sizeof(double);
}

static bool add_array(polyad_model *outline, const array_head *head) {
    polyad_array array = {.order = (int)head->order, .block = head->block};
    memcpy(array.name, head->name, sizeof array.name);
    memcpy(array.shape, head->shape, sizeof array.shape);
    memcpy(array.modes, head->modes, sizeof array.modes);
    return polyad_model_add_array(outline, &array, NULL) == POLYAD_OK;
}

bool local_model_copy(local_call *call, polyad_model *copy) {
    const local_part *part = call_input(call, "model");
    if (!part)
        return false;
    const model_block *block = part->bytes;
    *copy = (polyad_model){.kind = block->kind[0] ? polyad_kind_named(block->kind) : NULL,
                           .order = (int)block->order,
                           .rank = block->rank,
                           .is_complex = block->is_complex};
    memcpy(copy->shape, block->shape, sizeof copy->shape);
    bool ok = true;
    for (size_t i = 0; ok && copy->kind && i < block->array_count; i++)
        ok = add_array(copy, &block->arrays[i]);
    if (!ok || polyad_model_allocate(copy, NULL) != POLYAD_OK)
        return problem_no_memory(&call->problem);
    const char *next = (const char *)(block->arrays + block->array_count);
    polyad_array array;
    for (size_t i = 0; polyad_model_array(copy, i, &array); i++) {
        memcpy(array.values, next, array_bytes(copy, &array));
        next += array_bytes(copy, &array);
    }
    return true;
}

bool local_model_give(local_call *call, const polyad_model *model, json_t *about) {
    polyad_array array;
    size_t count = 0;
    while (polyad_model_array(model, count, &array))
        count++;
    const size_t size =
        sizeof(model_block) + count * sizeof(array_head) + polyad_model_bytes(model);
    model_block *block =
        call_output_later(call, "about", about) ? call_keep(call, malloc(size), free) : NULL;
    if (!block)
        return false;
    *block = (model_block){"", model->is_complex, count, (uint64_t)model->order, model->rank, {0}};
    if (model->kind)
        snprintf(block->kind, sizeof block->kind, "%s", model->kind->name);
    memcpy(block->shape, model->shape, sizeof block->shape);
    void *next = block->arrays + count;
    for (size_t i = 0; polyad_model_array(model, i, &array); i++) {
        array_head *head = &block->arrays[i];
        *head = (array_head){.block = array.block, .order = (uint64_t)array.order};
        memcpy(head->name, array.name, strnlen(array.name, sizeof head->name));
        memcpy(head->shape, array.shape, sizeof head->shape);
        memcpy(head->modes, array.modes, sizeof head->modes);
        next = mempcpy(next, array.values, array_bytes(model, &array));
    }
    return call_output(call, "model", block, size);
}

typedef struct held_model {
    polyad_model model;
    json_t *about;
} held_model;

static void release_job(void *context) {
    held_model *job = context;
    polyad_model_destroy(&job->model);
    json_decref(job->about);
    free(job);
}

/* The call keeps it. */
static held_model *open_job(local_call *call) {
    held_model *job = call_keep(call, calloc(1, sizeof *job), release_job);
    if (!job || !local_model_copy(call, &job->model))
        return NULL;
    job->about = json_incref(call_input_json(call, "about"));
    return job->about ? job : NULL;
}

bool local_load(local_call *call) {
    const local_part *path = call_input(call, "path");
    held_model *job = path ? call_keep(call, calloc(1, sizeof *job), release_job) : NULL;
    return job && saved_model_read(path->bytes, &job->model, &job->about, &call->problem) &&
           local_model_give(call, &job->model, json_incref(job->about));
}

bool local_name(local_call *call) {
    const held_model *job = open_job(call);
    const fields top = {job ? call_input_json(call, "request") : NULL, "", &call->problem};
    const polyad_kind_info *kind = job ? polyad_model_kind(&job->model) : NULL;
    if (kind && !(kind->traits & POLYAD_HAS_COMPONENTS))
        return problem_set(&call->problem, PROBLEM_INVALID, NULL,
                           "A %s model has no components to name.", kind->title);
    return top.object && component_names_check(&top, job->model.rank) &&
           call_output_json(call, "about",
                            json_with(json_incref(job->about), "component_names",
                                      json_incref(field_value(&top, "component_names"))));
}

/* ---- Queries ---- */

/* All of a query is text. A member that names a mode becomes a number, if it is one. */
static bool read_query(local_call *call, const char *const *names, const char *mode,
                       fields *query) {
    *query = (fields){call_input_json(call, "query"), "", &call->problem};
    const char *text = mode ? json_string_value(json_object_get(query->object, mode)) : NULL;
    json_t *number = text ? json_loads(text, JSON_DECODE_ANY, NULL) : NULL;
    if (number)
        json_object_set_new(query->object, mode, number);
    size_t checked;
    return query->object && fields_check(query, names) &&
           (!mode || field_count(query, mode, 0, POLYAD_MAX_ORDER - 1, &checked));
}

typedef struct factor_download {
    const factor_format *format;
    held_model *job;
} factor_download;

static bool write_factors(FILE *out, const void *context) {
    const factor_download *download = context;
    return download->format->write(out, &download->job->model, download->job->about);
}

bool local_factors(local_call *call) {
    fields query;
    const char *name = "json";
    int is_original = 0;
    if (!read_query(call, (const char *const[]){"format", "units", NULL}, NULL, &query) ||
        !field_text(&query, "format", &name) || !field_choice(&query, "units", UNITS, &is_original))
        return false;
    const factor_download download = {factor_format_named(name, &call->problem), open_job(call)};
    return download.format && download.job &&
           (!is_original ||
            units_restore_download(download.job->about, &download.job->model, &call->problem)) &&
           call_output_written(call, "reply", write_factors, &download);
}

static json_t *diagnose(local_call *call, const held_model *job) {
    const local_tensor *tensor = local_tensor_open(call);
    const char *id = tensor ? diagnostics_weights_id(job->about) : NULL;
    const local_tensor *weights = id ? local_tensor_named(call, id) : NULL;
    if (!tensor || (id && !weights))
        return NULL;
    return diagnostics_json(tensor->stored.tensor, weights ? &weights->stored.tensor : NULL,
                            &job->model, job->about, &call->problem);
}

bool local_diagnostics(local_call *call) {
    const held_model *job = open_job(call);
    return job && call_output_json(call, "reply", diagnose(call, job));
}

bool local_drawing(local_call *call) {
    const held_model *job = open_job(call);
    const bool has_tensor = job && call_optional(call, "tensor");
    const local_tensor *tensor = has_tensor ? local_tensor_open(call) : NULL;
    return job && (tensor || !has_tensor) &&
           call_output_json(
               call, "reply",
               drawing_json(&job->model, job->about, tensor ? &tensor->stored.tensor : NULL));
}

static bool write_scores(FILE *out, const void *table) {
    return scores_write_csv(out, table);
}

bool local_scores(local_call *call) {
    fields query;
    int as_csv = 0, kind = -1, is_original = 1;
    held_model *job = open_job(call);
    if (!job ||
        !read_query(call, (const char *const[]){"format", "kind", "units", "mode", NULL}, "mode",
                    &query) ||
        !field_choice(&query, "format", (const char *const[]){"json", "csv", NULL}, &as_csv) ||
        !field_choice(&query, "kind", (const char *const[]){"scores", "fmax", NULL}, &kind) ||
        !field_choice(&query, "units", UNITS, &is_original))
        return false;
    const json_t *mode = field_value(&query, "mode");
    const scores_choice choice = {mode ? (int)json_number_value(mode) : -1,
                                  (scores_kind)(SCORES_PLAIN + kind), !is_original};
    if (call_optional(call, "tensor") && scores_need_diagnostics(&job->model, job->about, choice)) {
        json_t *diagnostics = call_keep_json(call, diagnose(call, job));
        if (!diagnostics)
            return false;
        if (json_object_set(job->about, "diagnostics", diagnostics) != 0)
            return problem_no_memory(&call->problem);
    }
    json_t *table =
        call_keep_json(call, scores_json(&job->model, job->about, choice, &call->problem));
    return table && (as_csv ? call_output_written(call, "reply", write_scores, table)
                            : call_output_json(call, "reply", json_incref(table)));
}

bool local_openfluor(local_call *call) {
    fields header;
    const held_model *job = open_job(call);
    if (!job || !read_query(call, (const char *const[]){OPENFLUOR_KEYS, "emission_mode", NULL},
                            "emission_mode", &header))
        return false;
    const char *text = call_keep(
        call, openfluor_text(&job->model, job->about, header.object, &call->problem), free);
    return text && call_output(call, "reply", text, strlen(text));
}

/* ---- Arrays ---- */

static bool give_stream(local_call *call, const npy_stream *stream) {
    char *bytes = call_keep(call, malloc(stream->size), free);
    for (size_t at = 0; bytes && at < stream->size;) {
        if (call_is_cancelled(call))
            return problem_set(&call->problem, PROBLEM_UNAVAILABLE, NULL, "It was cancelled.");
        const size_t left = stream->size - at;
        at += npy_stream_read(stream, at, bytes + at, left < STREAM_PIECE ? left : STREAM_PIECE);
    }
    return bytes && call_output(call, "reply", bytes, stream->size);
}

bool local_data(local_call *call) {
    const local_tensor *tensor = local_tensor_open(call);
    npy_stream stream;
    return tensor &&
           npy_stream_open(&stream, NPY_DATA, &tensor->stored.tensor, NULL, &call->problem) &&
           give_stream(call, &stream);
}

bool local_reconstruction(local_call *call) {
    fields query;
    const char *kind = "model";
    int is_original = 0;
    npy_content content;
    const held_model *job = open_job(call);
    if (!job || !read_query(call, (const char *const[]){"kind", "units", NULL}, NULL, &query) ||
        !field_text(&query, "kind", &kind) || !npy_content_named(kind, &content, &call->problem) ||
        !field_choice(&query, "units", UNITS, &is_original))
        return false;
    const bool needs_tensor = content != NPY_MODEL || is_original;
    const local_tensor *tensor = needs_tensor ? local_tensor_open(call) : NULL;
    npy_stream stream;
    if ((needs_tensor && !tensor) ||
        !npy_stream_open(&stream, content, tensor ? &tensor->stored.tensor : NULL, &job->model,
                         &call->problem))
        return false;
    if (!is_original)
        return give_stream(call, &stream);
    char space[PATH_MAX];
    const char *folder = import_scratch_folder(&(import_request){0}, space, sizeof space);
    stream.convert = units_convert;
    stream.context = units_open(&tensor->stored, folder, &call->problem);
    const bool ok = stream.context && give_stream(call, &stream);
    units_close(stream.context);
    return ok;
}
