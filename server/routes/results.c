/* A finished job's results as people publish them: named components, scores and OpenFluor text. */
#include "api/json.h"
#include "api/results/openfluor.h"
#include "api/results/scores.h"
#include "server/http/route.h"
#include "server/jobs/control.h"
#include "server/jobs/submit.h"
#include "server/routes/finished.h"
#include "server/routes/whole_requests.h"
#include "server/store/descriptions.h"

#include <stdlib.h>
#include <string.h>

enum { ROWS_KEPT_IN_MEMORY = 10000, NUMBERS_PER_OBJECT = 24 };

static bool name_components(http_exchange *exchange) {
    import_request source = exchange_source(exchange);
    api_problem *problem = &exchange->problem;
    json_t *body = NULL;
    bool is_brief;
    new_tensor unwanted; /* the reader of bodies takes a "tensor" out, wherever it is sent */
    submit_begin_import(exchange->service, &unwanted, &source);
    const bool ok =
        exchange_brief(exchange, &is_brief) &&
        import_job(&source, &body, &unwanted.imported, problem) &&
        model_name_components(exchange->service->store, exchange->ids[0], body, problem);
    new_tensor_end(&unwanted, false);
    json_decref(body);
    return ok && reply_with_requests(exchange, MHD_HTTP_OK,
                                     job_view(exchange->service, exchange->ids[0], problem));
}

/* ---- Scores ---- */

typedef struct scores_query {
    scores_choice choice;
    bool as_csv, with_diagnostics;
} scores_query;

static bool read_query(http_exchange *exchange, scores_query *query) {
    const char *format = "json", *kind = NULL, *units = "original", *diagnostics = "false";
    int64_t mode = -1;
    if (!exchange_choice(exchange, "format", QUERY("json", "csv"), &format) ||
        !exchange_choice(exchange, "kind", QUERY("scores", "fmax"), &kind) ||
        !exchange_choice(exchange, "units", QUERY("original", "prepared"), &units) ||
        !exchange_choice(exchange, "diagnostics", QUERY("true", "false"), &diagnostics) ||
        !exchange_integer(exchange, "mode", 0, POLYAD_MAX_ORDER - 1, &mode))
        return false;
    *query = (scores_query){.choice = {(int)mode, SCORES_AUTOMATIC, strcmp(units, "prepared") == 0},
                            .as_csv = strcmp(format, "csv") == 0,
                            .with_diagnostics = strcmp(diagnostics, "true") == 0};
    if (kind)
        query->choice.kind = strcmp(kind, "fmax") == 0 ? SCORES_FMAX : SCORES_PLAIN;
    return true;
}

static bool add_diagnostics(http_exchange *exchange, const scores_query *query, finished_job *job) {
    if (!query->with_diagnostics &&
        !scores_need_diagnostics(&job->model, job->about, query->choice))
        return true;
    json_t *diagnostics = finished_diagnostics(exchange, job);
    if (diagnostics)
        return json_object_set_new(job->about, "diagnostics", diagnostics) == 0 ||
               problem_no_memory(&exchange->problem);
    if (query->with_diagnostics || exchange->problem.status != PROBLEM_CONFLICT)
        return false;
    problem_clear(&exchange->problem); /* the tensor is gone, and the scores outlive it */
    return true;
}

static bool write_scores(FILE *out, void *table) {
    return scores_write_csv(out, table);
}

static bool reply_scores(http_exchange *exchange, const scores_query *query,
                         const finished_job *job) {
    if (!claim_for_model(&job->model, 1, job->model.rank + NUMBERS_PER_OBJECT, &exchange->problem))
        return false;
    json_t *table = scores_json(&job->model, job->about, query->choice, &exchange->problem);
    if (!table || !query->as_csv)
        return reply_json(exchange, MHD_HTTP_OK, table);
    const size_t rows = json_array_size(json_object_get(table, "samples"));
    const bool ok = reply_written(exchange, "text/csv; charset=utf-8", rows > ROWS_KEPT_IN_MEMORY,
                                  write_scores, table) &&
                    name_download(exchange, finished_data_name(job), job->model.rank,
                                  json_string_value(json_object_get(table, "kind")), "csv");
    json_decref(table);
    return ok;
}

static bool get_scores(http_exchange *exchange) {
    scores_query query;
    finished_job job = {0};
    const bool ok = read_query(exchange, &query) &&
                    finished_open(exchange, exchange->ids[0], &job) &&
                    add_diagnostics(exchange, &query, &job) && reply_scores(exchange, &query, &job);
    finished_close(&job);
    return ok;
}

/* ---- OpenFluor ---- */

static json_t *read_header(http_exchange *exchange) {
    static const char *const KEYS[] = {OPENFLUOR_KEYS, NULL};
    int64_t emission = -1;
    if (!exchange_integer(exchange, "emission_mode", 0, POLYAD_MAX_ORDER - 1, &emission))
        return NULL;
    json_t *header = json_object();
    for (size_t i = 0; KEYS[i]; i++)
        if (exchange_query(exchange, KEYS[i]))
            header = json_with(header, KEYS[i], json_text(exchange_query(exchange, KEYS[i])));
    if (emission >= 0)
        header = json_with(header, "emission_mode", json_integer(emission));
    if (!header)
        problem_no_memory(&exchange->problem);
    return header;
}

static bool write_text(FILE *out, void *text) {
    return fputs(text, out) >= 0;
}

static bool get_openfluor(http_exchange *exchange) {
    json_t *header = read_header(exchange);
    finished_job job = {0};
    char *text = header && finished_open(exchange, exchange->ids[0], &job) &&
                         finished_add_validation(exchange, exchange->ids[0], &job)
                     ? openfluor_text(&job.model, job.about, header, &exchange->problem)
                     : NULL;
    const bool ok =
        text && reply_written(exchange, "text/plain; charset=utf-8", false, write_text, text) &&
        name_download(exchange, finished_data_name(&job), job.model.rank, "openfluor", "txt");
    free(text);
    finished_close(&job);
    json_decref(header);
    return ok;
}

const http_route result_routes[] = {
    {"PATCH", "/v1/jobs/{id}", name_components, QUERY("brief"), ROUTE_BODY},
    {"GET", "/v1/jobs/{id}/scores", get_scores,
     QUERY("format", "kind", "units", "mode", "diagnostics"), 0},
    {"GET", "/v1/jobs/{id}/openfluor", get_openfluor, QUERY(OPENFLUOR_KEYS, "emission_mode"), 0},
    {0},
};
