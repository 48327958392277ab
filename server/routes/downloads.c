/* Downloads: a job's factors, and tensors as .npy, which is computed as it is sent. */
#include "api/about.h"
#include "api/formats/export/export.h"
#include "api/prepare/units.h"
#include "server/http/route.h"
#include "server/routes/finished.h"
#include "server/store/tensors.h"

#include <stdlib.h>
#include <string.h>

enum { BYTES_KEPT_IN_MEMORY = 1600000 };

static bool read_units(http_exchange *exchange, bool *is_original) {
    const char *units = "prepared";
    const bool ok = exchange_choice(exchange, "units", QUERY("prepared", "original"), &units);
    *is_original = ok && strcmp(units, "original") == 0;
    return ok;
}

/* ---- Factors ---- */

typedef struct factor_download {
    const factor_format *format;
    finished_job job;
} factor_download;

static bool write_factors(FILE *out, void *context) {
    const factor_download *download = context;
    return download->format->write(out, &download->job.model, download->job.about);
}

static bool get_factors(http_exchange *exchange) {
    const char *asked = exchange_query(exchange, "format"), *name = asked ? asked : "json";
    bool is_original = false;
    factor_download download = {.format = factor_format_named(name, &exchange->problem)};
    finished_job *job = &download.job;
    const bool ok =
        download.format && read_units(exchange, &is_original) &&
        finished_open(exchange, exchange->ids[0], job) &&
        (!is_original || units_restore_download(job->about, &job->model, &exchange->problem)) &&
        reply_written(exchange, download.format->media_type,
                      polyad_model_bytes(&job->model) > BYTES_KEPT_IN_MEMORY, write_factors,
                      &download) &&
        (strcmp(name, "json") == 0 || name_download(exchange, finished_data_name(job),
                                                    job->model.rank, "", download.format->name));
    finished_close(job);
    return ok;
}

/* ---- Arrays ---- */

typedef struct array_download {
    data_store *store;
    open_tensor *tensor;
    polyad_model model;
    npy_stream stream;
    units_converter *converter; /* to the original units, or NULL */
    char folder[PATH_MAX];      /* for its unnamed files */
} array_download;

static ssize_t read_array(void *context, uint64_t position, char *buffer, size_t size) {
    const array_download *download = context;
    const size_t count = npy_stream_read(&download->stream, position, buffer, size);
    return count > 0 ? (ssize_t)count : MHD_CONTENT_READER_END_OF_STREAM;
}

static void release_array(void *context) {
    array_download *download = context;
    units_close(download->converter);
    tensor_close(download->store, download->tensor);
    polyad_model_destroy(&download->model);
    free(download);
}

/* Also gives the data's name, if it has one. */
static bool open_data(http_exchange *exchange, array_download *download, json_t **name) {
    download->tensor = tensor_open(download->store, exchange->ids[0], &exchange->problem);
    if (!download->tensor)
        return false;
    sql_transaction transaction =
        transaction_begin(download->store->database, TRANSACTION_READ, &exchange->problem);
    sqlite3_stmt *row = sql_row(&transaction, "SELECT name FROM tensors WHERE id = ?",
                                SQL_VALUES(sql_text(exchange->ids[0])));
    *name = row ? sql_column_string(row, 0) : NULL;
    return transaction_end(&transaction, true);
}

static bool open_fit(http_exchange *exchange, array_download *download, bool needs_tensor,
                     json_t **name) {
    api_problem *problem = &exchange->problem;
    finished_job job;
    const bool ok = finished_open(exchange, exchange->ids[0], &job);
    download->model = job.model;
    *name = ok ? json_string(finished_data_name(&job)) : NULL;
    json_decref(job.about);
    if (!ok || !needs_tensor)
        return ok;
    download->tensor = tensor_open(download->store, job.state.tensor, problem);
    if (!download->tensor && problem->status == PROBLEM_NOT_FOUND)
        problem_set(problem, PROBLEM_CONFLICT, NULL,
                    "This job's tensor has been deleted, so only kind=model can be made, in the "
                    "units that were fitted.");
    return download->tensor != NULL;
}

static bool convert_units(array_download *download, api_problem *problem) {
    snprintf(download->folder, sizeof download->folder, "%s/" STORE_TENSORS, download->store->path);
    download->converter = units_open(&download->tensor->stored, download->folder, problem);
    download->stream.convert = units_convert;
    download->stream.context = download->converter;
    return download->converter != NULL;
}

static bool reply_array(http_exchange *exchange, npy_content content, const char *suffix) {
    bool is_original;
    if (!read_units(exchange, &is_original))
        return false;
    array_download *download = calloc(1, sizeof *download);
    if (!download)
        return problem_no_memory(&exchange->problem);
    download->store = exchange->service->store;
    json_t *name = NULL;
    bool ok = (content == NPY_DATA
                   ? open_data(exchange, download, &name)
                   : open_fit(exchange, download, content != NPY_MODEL || is_original, &name)) &&
              npy_stream_open(&download->stream, content,
                              download->tensor ? &download->tensor->stored.tensor : NULL,
                              content == NPY_DATA ? NULL : &download->model, &exchange->problem) &&
              (!is_original || convert_units(download, &exchange->problem));
    const size_t rank = download->model.rank;
    if (ok)
        ok = reply_stream(exchange, "application/octet-stream", download->stream.size, read_array,
                          download, release_array) &&
             name_download(exchange, json_string_value(name), rank, suffix, "npy");
    else
        release_array(download);
    json_decref(name);
    return ok;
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
    {"GET", "/v1/jobs/{id}/factors", get_factors, QUERY("format", "units"), 0},
    {"GET", "/v1/jobs/{id}/reconstruction", get_reconstruction, QUERY("kind", "units"), 0},
    {"GET", "/v1/tensors/{id}/data", get_data, NULL, 0},
    {0},
};
