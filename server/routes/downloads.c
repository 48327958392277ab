/* Downloads: a job's factors, and tensors as .npy, which is computed as it is sent. */
#include "api/formats/export/export.h"
#include "server/http/route.h"
#include "server/store/models.h"
#include "server/store/tensors.h"

#include <stdlib.h>
#include <string.h>

enum { ENTRIES_KEPT_IN_MEMORY = 200000 };

static bool name_download(http_exchange *exchange, const char *suffix, const char *extension) {
    return reply_header(exchange, "Content-Disposition", "attachment; filename=\"%s%s%s.%s\"",
                        exchange->ids[0], *suffix ? "_" : "", suffix, extension);
}

/* ---- Factors ---- */

typedef struct factor_download {
    const factor_format *format;
    polyad_model model;
    json_t *modes;
} factor_download;

static bool write_factors(FILE *out, void *context) {
    const factor_download *download = context;
    return download->format->write(out, &download->model, download->modes);
}

static size_t model_entries(const polyad_model *model) {
    size_t rows = 0;
    for (int mode = 0; mode < model->order; mode++)
        rows += model->shape[mode];
    return rows * model->rank;
}

static bool get_factors(http_exchange *exchange) {
    data_store *store = exchange->service->store;
    const char *asked = exchange_query(exchange, "format"), *name = asked ? asked : "json";
    factor_download download = {.format = factor_format_named(name, &exchange->problem)};
    job_state job;
    if (!download.format ||
        !model_of_job(store, exchange->ids[0], &job, &download.model, &exchange->problem))
        return false;
    sql_transaction transaction =
        transaction_begin(store->database, TRANSACTION_READ, &exchange->problem);
    download.modes = transaction_end_json(&transaction, tensor_modes(&transaction, job.tensor));
    const bool ok =
        download.modes && reply_written(exchange, download.format->media_type,
                                        model_entries(&download.model) > ENTRIES_KEPT_IN_MEMORY,
                                        write_factors, &download);
    json_decref(download.modes);
    polyad_model_destroy(&download.model);
    return ok && (strcmp(name, "json") == 0 || name_download(exchange, "", download.format->name));
}

/* ---- Arrays ---- */

typedef struct array_download {
    data_store *store;
    open_tensor *tensor;
    polyad_model model;
    npy_stream stream;
} array_download;

static ssize_t read_array(void *context, uint64_t position, char *buffer, size_t size) {
    const array_download *download = context;
    const size_t count = npy_stream_read(&download->stream, position, buffer, size);
    return count > 0 ? (ssize_t)count : MHD_CONTENT_READER_END_OF_STREAM;
}

static void release_array(void *context) {
    array_download *download = context;
    tensor_close(download->store, download->tensor);
    polyad_model_destroy(&download->model);
    free(download);
}

static bool open_parts(array_download *download, npy_content content, const char *id,
                       api_problem *problem) {
    job_state job;
    if (content != NPY_DATA && !model_of_job(download->store, id, &job, &download->model, problem))
        return false;
    if (content == NPY_MODEL)
        return true;
    download->tensor = tensor_open(download->store, content == NPY_DATA ? id : job.tensor, problem);
    if (!download->tensor && content != NPY_DATA && problem->status == PROBLEM_NOT_FOUND)
        problem_set(problem, PROBLEM_CONFLICT, NULL,
                    "This job's tensor has been deleted, so only kind=model can be made.");
    return download->tensor != NULL;
}

static bool reply_array(http_exchange *exchange, npy_content content, const char *suffix) {
    array_download *download = calloc(1, sizeof *download);
    if (!download)
        return problem_no_memory(&exchange->problem);
    download->store = exchange->service->store;
    if (!open_parts(download, content, exchange->ids[0], &exchange->problem) ||
        !npy_stream_open(&download->stream, content,
                         download->tensor ? &download->tensor->stored.tensor : NULL,
                         content == NPY_DATA ? NULL : &download->model, &exchange->problem)) {
        release_array(download);
        return false;
    }
    return reply_stream(exchange, "application/octet-stream", download->stream.size, read_array,
                        download, release_array) &&
           name_download(exchange, suffix, "npy");
}

static bool get_data(http_exchange *exchange) {
    return reply_array(exchange, NPY_DATA, "");
}

static bool get_reconstruction(http_exchange *exchange) {
    const char *asked = exchange_query(exchange, "kind"), *kind = asked ? asked : "model";
    npy_content content;
    return npy_content_named(kind, &content, &exchange->problem) &&
           reply_array(exchange, content, kind);
}

const http_route download_routes[] = {
    {"GET", "/v1/jobs/{id}/factors", get_factors, QUERY("format"), 0},
    {"GET", "/v1/jobs/{id}/reconstruction", get_reconstruction, QUERY("kind"), 0},
    {"GET", "/v1/tensors/{id}/data", get_data, NULL, 0},
    {0},
};
