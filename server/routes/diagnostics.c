/* Diagnostics and comparisons are computed on request, on the connection's thread. */
#include "api/comparison.h"
#include "server/http/route.h"
#include "server/routes/finished.h"

static bool get_diagnostics(http_exchange *exchange) {
    finished_job job;
    const bool ok = finished_open(exchange, exchange->ids[0], &job) &&
                    reply_json(exchange, MHD_HTTP_OK, finished_diagnostics(exchange, &job));
    finished_close(&job);
    return ok;
}

/* Subspaces take a decomposition of each factor, and components one copy. */
static size_t copies_of(const finished_job *job) {
    return polyad_model_kind(&job->model)->traits & POLYAD_HAS_COMPONENTS ? 1 : 3;
}

static bool compare_jobs(http_exchange *exchange) {
    finished_job first, second = {0};
    const bool ok =
        finished_open(exchange, exchange->ids[0], &first) &&
        finished_open(exchange, exchange->ids[1], &second) &&
        claim_for_model(&first.model, copies_of(&first), 1, &exchange->problem) &&
        claim_for_model(&second.model, copies_of(&second), 1, &exchange->problem) &&
        reply_json(exchange, MHD_HTTP_OK,
                   comparison_json(&(compared_model){&first.model, first.about},
                                   &(compared_model){&second.model, second.about},
                                   exchange_query(exchange, "skip_modes"), &exchange->problem));
    finished_close(&first);
    finished_close(&second);
    return ok;
}

const http_route diagnostic_routes[] = {
    {"GET", "/v1/jobs/{id}/diagnostics", get_diagnostics, NULL, 0},
    {"GET", "/v1/jobs/{id}/compare/{other}", compare_jobs, QUERY("skip_modes"), 0},
    {0},
};
