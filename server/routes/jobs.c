/* Submitting, listing, watching, cancelling and deleting jobs. */
#include "api/json.h"
#include "server/http/route.h"
#include "server/jobs/control.h"
#include "server/jobs/submit.h"
#include "server/routes/whole_requests.h"

enum { CANCEL_SECONDS = 3 };

static bool reply_job(http_exchange *exchange, int status, const char *id) {
    return reply_with_requests(exchange, status,
                               job_view(exchange->service, id, &exchange->problem));
}

static bool post_job(http_exchange *exchange) {
    char id[ID_SIZE];
    job_key key;
    double deadline;
    bool is_brief;
    if (!exchange_deadline(exchange, &deadline) || !exchange_brief(exchange, &is_brief) ||
        !exchange_key(exchange, &key))
        return false;
    import_request source = exchange_source(exchange);
    if (!submit_job(exchange->service, &source, &key, exchange->request_id, id, &exchange->problem))
        return false;
    exchange_end_import(exchange);
    if (!exchange_await_job(exchange, id, deadline))
        problem_clear(&exchange->problem); /* the job is stored, so it must be acknowledged */
    return reply_job(exchange, MHD_HTTP_ACCEPTED, id) &&
           reply_header(exchange, "Location", "/v1/jobs/%s", id);
}

static bool list_jobs(http_exchange *exchange) {
    job_filter filter = {.study = exchange_query(exchange, "study"),
                         .tensor = exchange_query(exchange, "tensor")};
    if (!exchange_page(exchange, &filter.cursor, &filter.limit) ||
        !exchange_choice(exchange, "status", job_status_names, &filter.status))
        return false;
    sql_transaction transaction =
        transaction_begin(exchange->service->store->database, TRANSACTION_READ, &exchange->problem);
    json_t *page = transaction_end_json(&transaction, job_list(&transaction, &filter));
    const json_t *jobs = json_object_get(page, "jobs");
    for (size_t i = 0; i < json_array_size(jobs); i++)
        job_refresh_progress(exchange->service, json_array_get(jobs, i));
    return reply_with_requests(exchange, MHD_HTTP_OK, page);
}

static bool get_job(http_exchange *exchange) {
    double deadline;
    return exchange_deadline(exchange, &deadline) &&
           exchange_await_job(exchange, exchange->ids[0], deadline) &&
           reply_job(exchange, MHD_HTTP_OK, exchange->ids[0]);
}

static bool get_trace(http_exchange *exchange) {
    int64_t after = -1;
    if (!exchange_integer(exchange, "after", -1, INT64_MAX, &after))
        return false;
    json_t *points = job_points(exchange->service, exchange->ids[0], after, &exchange->problem);
    return reply_json(exchange, MHD_HTTP_OK, json_with(json_object(), "points", points));
}

static bool cancel_job(http_exchange *exchange) {
    const char *id = exchange->ids[0];
    bool is_brief;
    if (!exchange_brief(exchange, &is_brief) ||
        !job_cancel(exchange->service, id, &exchange->problem))
        return false;
    queue_await(exchange->service->queue, id, steady_seconds() + CANCEL_SECONDS);
    return reply_job(exchange, MHD_HTTP_OK, id);
}

static bool delete_job(http_exchange *exchange) {
    return job_remove(exchange->service, exchange->ids[0], &exchange->problem) &&
           reply_empty(exchange);
}

const http_route job_routes[] = {
    {"POST", "/v1/jobs", post_job, QUERY("wait", "brief", "inline", "inline_others"), ROUTE_BODY},
    {"GET", "/v1/jobs", list_jobs, QUERY("status", "tensor", "study", "cursor", "limit", "brief"),
     0},
    {"GET", "/v1/jobs/{id}", get_job, QUERY("wait", "brief"), 0},
    {"DELETE", "/v1/jobs/{id}", delete_job, NULL, 0},
    {"GET", "/v1/jobs/{id}/trace", get_trace, QUERY("after"), 0},
    {"POST", "/v1/jobs/{id}/cancel", cancel_job, QUERY("brief"), 0},
    {0},
};
