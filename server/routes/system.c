/* Discovery and operations. */
#include "api/solvers.h"
#include "server/embedded/files.h"
#include "server/http/clients.h"
#include "server/http/route.h"
#include "server/metrics/metrics.h"

static bool get_solvers(http_exchange *exchange) {
    return reply_json(exchange, MHD_HTTP_OK, solvers_json());
}

static bool get_description(http_exchange *exchange) {
    const embedded_file *file = embedded_file_named("api/openapi.json");
    return reply_static(exchange, "application/json", file->data, file->size);
}

static bool reply_status(http_exchange *exchange, const char *status) {
    return reply_json(exchange, MHD_HTTP_OK,
                      json_pack("{s:s, s:s}", "status", status, "version", POLYAD_VERSION));
}

static bool get_health(http_exchange *exchange) {
    return reply_status(exchange, "ok");
}

/* A service that is stopping refuses every request, this one included. */
static bool get_readiness(http_exchange *exchange) {
    sql_transaction transaction =
        transaction_begin(exchange->service->store->database, TRANSACTION_READ, &exchange->problem);
    sql_row(&transaction, "SELECT max(number) FROM jobs", NULL);
    if (transaction_end(&transaction, true))
        return reply_status(exchange, "ready");
    exchange->problem.status = PROBLEM_UNAVAILABLE;
    return false;
}

static bool write_metrics(FILE *out, void *context) {
    const http_exchange *exchange = context;
    const service_parts *service = exchange->service;
    const service_load load = {.queue = queue_measure(service->queue),
                               .connections = atomic_load(&exchange->clients->admitted),
                               .waiting_clients = atomic_load(&exchange->clients->waiting),
                               .disk_free = store_free_bytes(service->store)};
    metrics_write(service->metrics, out, &load);
    return true;
}

static bool get_metrics(http_exchange *exchange) {
    return reply_written(exchange, "text/plain; version=0.0.4; charset=utf-8", false, write_metrics,
                         exchange);
}

const http_route system_routes[] = {
    {"GET", "/v1/solvers", get_solvers, NULL, 0},
    {"GET", "/openapi.json", get_description, NULL, ROUTE_PUBLIC},
    {"GET", "/healthz", get_health, NULL, ROUTE_PUBLIC},
    {"GET", "/readyz", get_readiness, NULL, ROUTE_PUBLIC},
    {"GET", "/metrics", get_metrics, NULL, 0},
    {0},
};
