/* Submitting, listing, watching, cancelling and deleting studies. */
#include "server/studies/studies.h"

#include "server/http/route.h"
#include "server/routes/whole_requests.h"

/* How long a cancellation waits, so that its reply can usually show the study as ended. */
static const double CANCEL_SECONDS = 2;

/* Waits for each job in turn, and replies with the study. */
static bool reply_study(http_exchange *exchange, int status, const char *id, double deadline) {
    study_record study = {0};
    if (steady_seconds() < deadline &&
        !study_load(exchange->service, id, &study, &exchange->problem))
        return false;
    for (size_t i = 0; i < study.count; i++)
        if (!exchange_await_job(exchange, study.jobs[i], deadline) && status == MHD_HTTP_OK)
            return false;
    problem_clear(&exchange->problem); /* an accepted study is answered even if it cannot wait */
    return reply_with_requests(exchange, status,
                               study_view(exchange->service, id, &exchange->problem));
}

static bool create_study(http_exchange *exchange) {
    import_request source = exchange_source(exchange);
    job_key key = {0};
    double deadline = 0;
    char id[ID_SIZE];
    bool is_brief;
    if (!exchange_brief(exchange, &is_brief) || !exchange_deadline(exchange, &deadline) ||
        !exchange_key(exchange, &key))
        return false;
    if (!study_submit(exchange->service, &source, &key, exchange->request_id, id,
                      &exchange->problem))
        return false;
    exchange_end_import(exchange);
    return reply_study(exchange, MHD_HTTP_ACCEPTED, id, deadline) &&
           reply_header(exchange, MHD_HTTP_HEADER_LOCATION, "/v1/studies/%s", id);
}

static bool list_studies(http_exchange *exchange) {
    int64_t cursor;
    size_t limit;
    if (!exchange_page(exchange, &cursor, &limit))
        return false;
    sql_transaction transaction =
        transaction_begin(exchange->service->store->database, TRANSACTION_READ, &exchange->problem);
    return reply_with_requests(
        exchange, MHD_HTTP_OK,
        transaction_end_json(&transaction, study_list(&transaction, cursor, limit)));
}

static bool get_study(http_exchange *exchange) {
    double deadline = 0;
    return exchange_deadline(exchange, &deadline) &&
           reply_study(exchange, MHD_HTTP_OK, exchange->ids[0], deadline);
}

static bool reply_fit(http_exchange *exchange, study_view_of_fit *show) {
    int64_t rank = 0;
    return exchange_integer(exchange, "rank", 1, INT64_MAX, &rank) &&
           reply_json(exchange, MHD_HTTP_OK,
                      study_view_fit(exchange->service, exchange->ids[0], (size_t)rank, show,
                                     &exchange->problem));
}

static bool get_validation(http_exchange *exchange) {
    return reply_fit(exchange, study_validation_json);
}

static bool get_intervals(http_exchange *exchange) {
    return reply_fit(exchange, study_intervals_json);
}

static bool cancel_study(http_exchange *exchange) {
    const double deadline = steady_seconds() + CANCEL_SECONDS;
    bool is_brief;
    return exchange_brief(exchange, &is_brief) &&
           study_cancel(exchange->service, exchange->ids[0], deadline, &exchange->problem) &&
           reply_study(exchange, MHD_HTTP_OK, exchange->ids[0], 0);
}

static bool delete_study(http_exchange *exchange) {
    return study_remove(exchange->service, exchange->ids[0], &exchange->problem) &&
           reply_empty(exchange);
}

const http_route study_routes[] = {
    {"POST", "/v1/studies", create_study, QUERY("wait", "brief", "inline", "inline_others"),
     ROUTE_BODY},
    {"GET", "/v1/studies", list_studies, QUERY("cursor", "limit", "brief"), 0},
    {"GET", "/v1/studies/{id}", get_study, QUERY("wait", "brief"), 0},
    {"GET", "/v1/studies/{id}/validation", get_validation, QUERY("rank"), 0},
    {"GET", "/v1/studies/{id}/intervals", get_intervals, NULL, 0},
    {"POST", "/v1/studies/{id}/cancel", cancel_study, QUERY("brief"), 0},
    {"DELETE", "/v1/studies/{id}", delete_study, NULL, 0},
    {0},
};
