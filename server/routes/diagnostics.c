/* Diagnostics and comparisons are computed on request, on the connection's thread. */
#include "api/diagnostics.h"

#include "api/request.h"
#include "server/http/route.h"
#include "server/store/models.h"
#include "server/store/tensors.h"

/* What the job held out, read as a request that holds nothing else. */
static bool read_holdout(data_store *store, const job_state *job, const polyad_tensor *tensor,
                         job_request *request, api_problem *problem) {
    sql_transaction transaction = transaction_begin(store->database, TRANSACTION_READ, problem);
    json_t *stored = transaction_end_json(&transaction, job_stored_request(&transaction, job));
    if (!stored)
        return false;
    json_t *body =
        json_pack("{s:i, s:O?}", "rank", 1, "holdout", json_object_get(stored, "holdout"));
    const request_context context = {.tensor = tensor};
    const bool parsed =
        body ? request_parse(body, &context, request, problem) : problem_no_memory(problem);
    json_decref(body);
    json_decref(stored);
    return parsed;
}

static json_t *diagnose(data_store *store, const job_state *job, const polyad_model *model,
                        api_problem *problem) {
    open_tensor *tensor = tensor_open(store, job->tensor, problem);
    if (!tensor && problem->status == PROBLEM_NOT_FOUND)
        problem_set(problem, PROBLEM_CONFLICT, NULL,
                    "Diagnostics need the job's tensor, %s, which has been deleted.", job->tensor);
    job_request request;
    json_t *document = NULL;
    if (tensor && read_holdout(store, job, &tensor->stored.tensor, &request, problem)) {
        document = diagnostics_json(&tensor->stored.tensor, &request.holdout, model, problem);
        request_destroy(&request);
    }
    tensor_close(store, tensor);
    return document;
}

static bool get_diagnostics(http_exchange *exchange) {
    data_store *store = exchange->service->store;
    job_state job;
    polyad_model model;
    if (!exchange_hold(exchange) ||
        !model_of_job(store, exchange->ids[0], &job, &model, &exchange->problem))
        return false;
    json_t *document = diagnose(store, &job, &model, &exchange->problem);
    polyad_model_destroy(&model);
    return reply_json(exchange, MHD_HTTP_OK, document);
}

static bool compare_jobs(http_exchange *exchange) {
    data_store *store = exchange->service->store;
    api_problem *problem = &exchange->problem;
    job_state job;
    polyad_model first, second;
    if (!model_of_job(store, exchange->ids[0], &job, &first, problem))
        return false;
    json_t *document = NULL;
    if (model_of_job(store, exchange->ids[1], &job, &second, problem)) {
        document =
            comparison_json(&first, &second, exchange_query(exchange, "skip_modes"), problem);
        polyad_model_destroy(&second);
    }
    polyad_model_destroy(&first);
    return reply_json(exchange, MHD_HTTP_OK, document);
}

const http_route diagnostic_routes[] = {
    {"GET", "/v1/jobs/{id}/diagnostics", get_diagnostics, NULL, 0},
    {"GET", "/v1/jobs/{id}/compare/{other}", compare_jobs, QUERY("skip_modes"), 0},
    {0},
};
