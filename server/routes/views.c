/* What people look at: thinned slices, how to draw a model, a preview of steps, and a model's
 * report. */
#include "api/views/drawing.h"
#include "api/views/parts.h"
#include "api/views/preview.h"
#include "api/views/slice.h"
#include "server/http/route.h"
#include "server/jobs/control.h"
#include "server/routes/finished.h"
#include "server/routes/preparation.h"
#include "server/studies/studies.h"
#include "server/web/report.h"

#include <string.h>

/* A cell is held as JSON, and then as text. */
enum { BYTES_PER_CELL = 80, MODEL_LAYERS = 4 };

#define SLICE_NAMES "rows", "columns", "width", "at", "picture", "size"

static bool read_size(http_exchange *exchange, size_t layers, size_t *size) {
    int64_t asked = SLICE_USUAL_SIZE;
    if (!exchange_integer(exchange, "size", 2, SLICE_LARGEST_SIZE, &asked))
        return false;
    *size = (size_t)asked;
    return claim_room(layers * *size * *size * BYTES_PER_CELL, &exchange->problem);
}

static bool reply_slice(http_exchange *exchange, const polyad_tensor *tensor, const json_t *about,
                        const polyad_model *model) {
    slice_choice choice = slice_defaults();
    int64_t rows = -1, columns = -1, width = 0;
    const char *place = exchange_query(exchange, "at");
    if (!exchange_integer(exchange, "rows", 0, tensor->order - 1, &rows) ||
        !exchange_integer(exchange, "columns", 0, tensor->order - 1, &columns) ||
        !exchange_integer(exchange, "width", 1, INT64_MAX, &width) ||
        !exchange_flag(exchange, "picture", &choice.seeks_picture) ||
        !read_size(exchange, model ? MODEL_LAYERS : 1, &choice.size) ||
        (place && !slice_read_place(place, tensor->order, &choice, &exchange->problem)))
        return false;
    choice.rows = (int)rows;
    choice.columns = (int)columns;
    choice.width = (size_t)width;
    return reply_json(exchange, MHD_HTTP_OK,
                      slice_json(tensor, about, model, choice, &exchange->problem));
}

static bool get_slice(http_exchange *exchange) {
    data_store *store = exchange->service->store;
    open_tensor *tensor = tensor_open(store, exchange->ids[0], &exchange->problem);
    json_t *metadata = tensor ? stored_metadata(&tensor->stored) : NULL;
    const bool ok =
        tensor && (metadata ? reply_slice(exchange, &tensor->stored.tensor, metadata, NULL)
                            : problem_no_memory(&exchange->problem));
    json_decref(metadata);
    tensor_close(store, tensor);
    return ok;
}

static bool reply_fitted(http_exchange *exchange, const char *id, const json_t *about,
                         const polyad_model *model) {
    data_store *store = exchange->service->store;
    open_tensor *tensor = tensor_open(store, id, &exchange->problem);
    if (exchange->problem.status == PROBLEM_NOT_FOUND)
        problem_set(&exchange->problem, PROBLEM_CONFLICT, NULL,
                    "The job's tensor, %s, has been deleted.", id);
    const bool holds_cp = polyad_model_kind(model)->traits & POLYAD_HOLDS_CP;
    const bool ok = tensor &&
                    claim_memory(holds_cp ? 0 : polyad_model_bytes(model), &exchange->problem) &&
                    reply_slice(exchange, &tensor->stored.tensor, about, model);
    tensor_close(store, tensor);
    return ok;
}

static bool reply_coupled(http_exchange *exchange, const finished_job *job, size_t index) {
    const json_t *list = json_object_get(json_object_get(job->about, "request"), "coupled");
    const char *id = json_string_value(json_object_get(json_array_get(list, index), "tensor"));
    polyad_model part;
    if (!id || !model_of_block(&job->model, index + 1, &part))
        return problem_set(&exchange->problem, PROBLEM_INVALID, "/coupled",
                           "The job has %zu coupled tensors, which count from 0.",
                           json_array_size(list));
    return reply_fitted(exchange, id, json_array_get(json_object_get(job->about, "coupled"), index),
                        &part);
}

static bool get_fitted_slice(http_exchange *exchange) {
    finished_job job = {0};
    int64_t coupled = -1;
    const bool ok = exchange_integer(exchange, "coupled", 0, INT32_MAX, &coupled) &&
                    finished_open(exchange, exchange->ids[0], &job) &&
                    (coupled < 0 ? reply_fitted(exchange, job.state.tensor, job.about, &job.model)
                                 : reply_coupled(exchange, &job, (size_t)coupled));
    finished_close(&job);
    return ok;
}

/* ---- Previews ---- */

static bool preview(preparation *work) {
    http_exchange *exchange = work->exchange;
    api_problem *problem = &exchange->problem;
    int64_t sample = 0;
    size_t size;
    work->request.source_name = exchange->ids[0];
    work->request.host = (prepare_host){work, preparation_open};
    work->request.source = preparation_open(work, exchange->ids[0], problem);
    if (!work->request.source || !exchange_integer(exchange, "sample", 0, INT64_MAX, &sample) ||
        !read_size(exchange, 1, &size) || !preparation_read_json(work))
        return false;
    import_request where = exchange_source(exchange);
    new_tensor unwanted;
    submit_begin_import(exchange->service, &unwanted, &where);
    json_t *document = preview_json(&work->request, &where, (size_t)sample, size, problem);
    new_tensor_end(&unwanted, false);
    return reply_json(exchange, MHD_HTTP_OK, document);
}

static bool post_preview(http_exchange *exchange) {
    preparation work = {.exchange = exchange};
    const bool ok = preview(&work);
    preparation_end(&work);
    return ok;
}

/* ---- Reports and drawings ---- */

/* A report goes without what no longer exists or never did, but it is never cut short by a fault or
 * a want of memory. */
static bool can_go_without(api_problem *problem) {
    const int status = problem->status;
    if (status != PROBLEM_NOT_FOUND && status != PROBLEM_CONFLICT && status != PROBLEM_INVALID)
        return false;
    problem_clear(problem);
    return true;
}

/* Takes over `value`. */
static bool add_if_any(http_exchange *exchange, finished_job *job, const char *name,
                       json_t *value) {
    if (!value)
        return can_go_without(&exchange->problem);
    return json_object_set_new(job->about, name, value) == 0 ||
           problem_no_memory(&exchange->problem);
}

/* What was said when the files were read still holds for what was prepared from them. */
static bool add_source_warnings(http_exchange *exchange, const json_t *made, json_t *warnings) {
    const char *id = json_string_value(json_object_get(made, "source"));
    if (!id)
        return true;
    open_tensor *source = tensor_open(exchange->service->store, id, &exchange->problem);
    if (!source)
        return can_go_without(&exchange->problem);
    json_t *metadata = stored_metadata(&source->stored);
    tensor_close(exchange->service->store, source);
    const bool ok = json_array_extend(warnings, json_object_get(metadata, "warnings")) == 0
                        ? add_source_warnings(exchange, metadata, warnings)
                        : problem_no_memory(&exchange->problem);
    json_decref(metadata);
    return ok;
}

static bool add_study(http_exchange *exchange, finished_job *job) {
    const service_parts *service = exchange->service;
    api_problem *problem = &exchange->problem;
    if (!add_if_any(exchange, job, "study", study_view(service, job->state.study, problem)) ||
        !add_if_any(exchange, job, "halves",
                    study_view_fit(service, job->state.study, job->model.rank,
                                   study_validation_json, problem)))
        return false;
    const char *validated =
        json_string_value(json_object_get(json_object_get(job->about, "halves"), "job"));
    if (validated && strcmp(validated, exchange->ids[0]) != 0)
        json_object_del(job->about, "halves"); /* they vouch for the study's whole fit alone */
    return true;
}

static bool gather(http_exchange *exchange, finished_job *job) {
    api_problem *problem = &exchange->problem;
    json_t *view = job_view(exchange->service, exchange->ids[0], problem);
    json_t *result = json_object_get(view, "result");
    if (view && !json_is_object(result))
        problem_set(problem, PROBLEM_CONFLICT, NULL, "%s has no finished model to report on.",
                    exchange->ids[0]);
    const bool ok = json_is_object(result) && finished_open(exchange, exchange->ids[0], job) &&
                    add_if_any(exchange, job, "result", json_incref(result));
    json_decref(view);
    const json_t *tensor = json_object_get(job->about, "tensor");
    return ok && add_source_warnings(exchange, tensor, json_object_get(tensor, "warnings")) &&
           add_if_any(exchange, job, "diagnostics", finished_diagnostics(exchange, job)) &&
           (!job->state.study[0] || add_study(exchange, job)) &&
           claim_for_model(&job->model, 1, 0, problem) &&
           claim_room(report_memory(&job->model), problem);
}

static bool write_report(FILE *out, void *context) {
    const report_subject *subject = context;
    return web_write_report(out, subject->model, subject->about, subject->tensor);
}

static bool get_report(http_exchange *exchange) {
    data_store *store = exchange->service->store;
    finished_job job = {0};
    bool ok = gather(exchange, &job);
    open_tensor *tensor = ok ? tensor_open(store, job.state.tensor, &exchange->problem) : NULL;
    ok = ok && (tensor || can_go_without(&exchange->problem));
    report_subject subject = {&job.model, job.about, tensor ? &tensor->stored.tensor : NULL};
    ok = ok && reply_written(exchange, "text/html; charset=utf-8", true, write_report, &subject) &&
         name_download(exchange, finished_data_name(&job), job.model.rank, "report", "html");
    tensor_close(store, tensor);
    finished_close(&job);
    return ok;
}

static bool get_drawing(http_exchange *exchange) {
    data_store *store = exchange->service->store;
    finished_job job;
    bool ok = finished_open(exchange, exchange->ids[0], &job);
    open_tensor *tensor = ok ? tensor_open(store, job.state.tensor, &exchange->problem) : NULL;
    ok = ok && (tensor || can_go_without(&exchange->problem)) &&
         reply_json(exchange, MHD_HTTP_OK,
                    drawing_json(&job.model, job.about, tensor ? &tensor->stored.tensor : NULL));
    tensor_close(store, tensor);
    finished_close(&job);
    return ok;
}

const http_route view_routes[] = {
    {"GET", "/v1/tensors/{id}/slice", get_slice, QUERY(SLICE_NAMES), 0},
    {"GET", "/v1/jobs/{id}/slice", get_fitted_slice, QUERY(SLICE_NAMES, "coupled"), 0},
    {"GET", "/v1/jobs/{id}/drawing", get_drawing, NULL, 0},
    {"POST", "/v1/tensors/{id}/preview", post_preview, QUERY("sample", "size"), ROUTE_BODY},
    {"GET", "/v1/jobs/{id}/report", get_report, NULL, 0},
    {0},
};
