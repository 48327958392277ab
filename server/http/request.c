#include "server/http/request.h"

#include "api/json.h"
#include "server/http/decoder.h"
#include "server/http/handle.h"
#include "server/log.h"
#include "server/machine.h"
#include "server/metrics/metrics.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

/* A reply cannot be sent in mid-body, so the rest of one that was refused is read for this long. */
enum { DRAIN_SECONDS = 15, RETRY_SECONDS = 2, DISK_RETRY_SECONDS = 30 };

/* A large reply is sent at a low priority, so that small ones need not queue for a core. If that
 * cannot be undone afterwards, the connection's next reply is its last. */
enum { LARGE_REPLY = 4 << 20, LARGE_NICENESS = 10 };

/* ---- Admitting ---- */

static void name_request(http_exchange *exchange) {
    static const char SAFE[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_.";
    const char *given = exchange_header(exchange, "X-Request-Id");
    const size_t length = given ? strspn(given, SAFE) : 0;
    if (length > 0 && length < sizeof exchange->request_id && !given[length])
        memcpy(exchange->request_id, given, length);
    else
        random_hex(exchange->request_id, 16);
}

/* The path of a target, which a proxy may send as "http://host/path". That host replaces Host. */
static const char *path_of(http_exchange *exchange, const char *target) {
    const size_t scheme = strncasecmp(target, "http://", 7) == 0    ? 7
                          : strncasecmp(target, "https://", 8) == 0 ? 8
                                                                    : 0;
    const size_t length = strcspn(target + scheme, "/");
    if (scheme == 0 || length == 0 || length >= sizeof exchange->authority ||
        memchr(target + scheme, '@', length))
        return target;
    memcpy(exchange->authority, target + scheme, length);
    return target[scheme + length] ? target + scheme + length : "/";
}

static http_exchange *exchange_create(request_gate *gate, struct MHD_Connection *connection,
                                      const char *method) {
    http_client *client =
        MHD_get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
    http_exchange *exchange = client ? calloc(1, sizeof *exchange) : NULL;
    if (!exchange)
        return NULL;
    exchange->service = gate->service;
    exchange->body.budget = exchange->claim.budget = gate->service->budget;
    exchange->connection = connection;
    exchange->clients = &gate->clients;
    exchange->client = client;
    exchange->started = steady_seconds();
    snprintf(exchange->method, sizeof exchange->method, "%s", method);
    name_request(exchange);
    exchange->body.wants_digest = exchange_header(exchange, "Idempotency-Key") != NULL;
    return exchange;
}

static bool check_size(http_exchange *exchange, uint64_t size) {
    const size_t limit = exchange->service->config->max_body;
    return size <= limit || problem_set(&exchange->problem, PROBLEM_TOO_LARGE, NULL,
                                        "The body is larger than this service's limit of %s "
                                        "(--max-body). A compressed or binary file may fit.",
                                        size_in_words(limit).text);
}

static uint64_t declared_size(const http_exchange *exchange) {
    const char *length = exchange_header(exchange, "Content-Length");
    return length ? strtoull(length, NULL, 10) : 0;
}

static bool has_body(const http_exchange *exchange) {
    return declared_size(exchange) > 0 || exchange_header(exchange, "Transfer-Encoding");
}

static bool check_framing(http_exchange *exchange) {
    const char *coding = exchange_header(exchange, "Transfer-Encoding");
    if (coding && strcasecmp(coding, "chunked") != 0)
        return problem_set(&exchange->problem, PROBLEM_MALFORMED, NULL,
                           "The only Transfer-Encoding that this service reads is chunked.");
    if (coding && exchange_header(exchange, "Content-Length"))
        return problem_set(&exchange->problem, PROBLEM_MALFORMED, NULL,
                           "Send Content-Length or Transfer-Encoding, not both.");
    const uint64_t size = declared_size(exchange);
    return check_size(exchange, size) &&
           (size < 1 << 20 || size < store_free_bytes(exchange->service->store) ||
            problem_from_errno(&exchange->problem, ENOSPC, "receive the upload"));
}

static bool check_capacity(http_exchange *exchange) {
    if (exchange->client->is_surplus)
        return problem_set(&exchange->problem, PROBLEM_UNAVAILABLE, NULL,
                           "The service has %zu connections, which is its limit "
                           "(--max-connections). Try again shortly.",
                           exchange->service->config->max_connections);
    return !queue_is_stopping(exchange->service->queue) ||
           problem_set(&exchange->problem, PROBLEM_UNAVAILABLE, NULL,
                       "The service is stopping. Unfinished jobs go on when it is back.");
}

/* Access is checked before a missing route is admitted to. */
static bool admit(const request_gate *gate, http_exchange *exchange, const char *path) {
    const bool is_routed = route_find(gate->routes, exchange, path);
    return check_capacity(exchange) && access_check(&gate->access, exchange) && is_routed &&
           route_check_query(exchange) && check_framing(exchange) &&
           (!(exchange->route->flags & ROUTE_BODY) ||
            decoder_create(exchange_header(exchange, "Content-Encoding"), &exchange->decoder,
                           &exchange->problem));
}

/* ---- Replying ---- */

static bool reply_problem(http_exchange *exchange) {
    const int status = exchange->problem.status ? exchange->problem.status : PROBLEM_INTERNAL;
    json_t *document = json_with(problem_json(&exchange->problem), "request_id",
                                 json_string(exchange->request_id));
    if (!reply_json(exchange, status, document))
        return false;
    if (status == MHD_HTTP_TOO_MANY_REQUESTS || status == PROBLEM_UNAVAILABLE)
        reply_header(exchange, "Retry-After", "%d", RETRY_SECONDS);
    if (status == PROBLEM_DISK_FULL)
        reply_header(exchange, "Retry-After", "%d", DISK_RETRY_SECONDS);
    if (status == MHD_HTTP_UNAUTHORIZED)
        reply_header(exchange, "WWW-Authenticate", "Bearer realm=\"polyad\"");
    if (status == MHD_HTTP_METHOD_NOT_ALLOWED)
        reply_header(exchange, "Allow", "%s", exchange->allowed_methods);
    return true;
}

static enum MHD_Result send_reply(http_exchange *exchange, bool is_handled) {
    if (!is_handled && !reply_problem(exchange))
        return MHD_NO;
    reply_header(exchange, "X-Request-Id", "%s", exchange->request_id);
    reply_header(exchange, "X-Content-Type-Options", "nosniff");
    if (!MHD_get_response_header(exchange->response, "Cache-Control"))
        reply_header(exchange, "Cache-Control", "no-store");
    http_client *client = exchange->client;
    if (client->is_surplus || client->is_yielding)
        reply_header(exchange, "Connection", "close");
    else if (exchange->reply_size != MHD_SIZE_UNKNOWN && exchange->reply_size >= LARGE_REPLY)
        client->is_yielding = thread_add_niceness(LARGE_NICENESS);
    if (exchange->reply_size != MHD_SIZE_UNKNOWN)
        client_allow(exchange->clients, exchange->client, steady_seconds(), exchange->reply_size);
    const enum MHD_Result result =
        MHD_queue_response(exchange->connection, (unsigned)exchange->status, exchange->response);
    reply_discard(exchange);
    return result;
}

/* ---- The three kinds of call ---- */

static enum MHD_Result on_headers(const request_gate *gate, http_exchange *exchange,
                                  const char *target) {
    const char *path = path_of(exchange, target);
    snprintf(exchange->path, sizeof exchange->path, "%s", path);
    client_allow(exchange->clients, exchange->client, exchange->started, 0);
    if (admit(gate, exchange, path) || !has_body(exchange))
        return MHD_YES;
    exchange->replied_early = true; /* which closes the connection */
    return send_reply(exchange, false);
}

static bool keep(void *context, const char *bytes, size_t size) {
    http_exchange *exchange = context;
    const size_t limit = exchange->service->config->max_tensor;
    if (exchange->decoder && exchange->body.size + size > limit &&
        exchange->body.size + size > exchange->received)
        return problem_set(
            &exchange->problem, PROBLEM_TOO_LARGE, NULL,
            "Once decompressed, the body is larger than this service's limit of %s (--max-tensor).",
            size_in_words(limit).text);
    return body_append(&exchange->body, exchange->service->store, bytes, size, &exchange->problem);
}

static bool receive(http_exchange *exchange, const char *bytes, size_t size) {
    if (exchange->decoder)
        return decoder_feed(exchange->decoder, bytes, size, keep, exchange, &exchange->problem);
    return !(exchange->route->flags & ROUTE_BODY) || keep(exchange, bytes, size);
}

static enum MHD_Result on_body(http_exchange *exchange, const char *bytes, size_t size) {
    if (exchange->problem.status)
        return steady_seconds() < exchange->refused_at + DRAIN_SECONDS ? MHD_YES : MHD_NO;
    exchange->received += size;
    client_allow(exchange->clients, exchange->client, exchange->started, exchange->received);
    if (!check_size(exchange, exchange->received) || !receive(exchange, bytes, size)) {
        body_clear(&exchange->body);
        exchange->refused_at = steady_seconds();
    }
    return MHD_YES;
}

static enum MHD_Result on_end(http_exchange *exchange) {
    exchange->client->deadline = INFINITY;
    exchange->is_busy = true;
    atomic_fetch_add(&exchange->clients->busy, 1);
    const bool is_handled =
        !exchange->problem.status &&
        (!exchange->decoder || decoder_check_end(exchange->decoder, &exchange->problem)) &&
        exchange_handle(exchange);
    return send_reply(exchange, is_handled);
}

enum MHD_Result request_advance(void *gate, struct MHD_Connection *connection, const char *path,
                                const char *method, const char *version, const char *bytes,
                                size_t *size, void **state) {
    (void)version;
    if (!*state) {
        *state = exchange_create(gate, connection, method);
        return *state ? on_headers(gate, *state, path) : MHD_NO;
    }
    const size_t arrived = *size;
    *size = 0;
    return arrived > 0 ? on_body(*state, bytes, arrived) : on_end(*state);
}

/* ---- Ending ---- */

static void report(const http_exchange *exchange, bool is_whole) {
    const double seconds = steady_seconds() - exchange->started;
    const http_route *route = exchange->route;
    const int status = exchange->status ? exchange->status : 499; /* nginx's code for no reply */
    metrics_count_request(exchange->service->metrics, route ? route->method : "other",
                          route ? route->pattern : "other", status, seconds);
    const log_level level = status == PROBLEM_INTERNAL ? LOG_ERROR
                            : status > 500             ? LOG_WARNING
                                                       : LOG_INFO;
    log_event(level, "request", "{s:s, s:s, s:o, s:o, s:i, s:f, s:o*, s:s*}", "request_id",
              exchange->request_id, "client", exchange->client->address, "method",
              json_text(exchange->method), "path", json_text(exchange->path), "status", status,
              "seconds", seconds, "cut_short", is_whole ? NULL : json_true(), "detail",
              status >= 500 ? exchange->problem.detail : NULL);
}

static bool is_stopping(void *context) {
    const request_gate *gate = context;
    return queue_is_stopping(gate->service->queue);
}

void request_complete(void *gate, struct MHD_Connection *connection, void **state,
                      enum MHD_RequestTerminationCode reason) {
    (void)connection;
    http_exchange *exchange = *state;
    *state = NULL;
    if (!exchange)
        return;
    body_clear(&exchange->body);
    decoder_destroy(exchange->decoder);
    claim_end(&exchange->claim);
    report(exchange, reason == MHD_REQUEST_TERMINATED_COMPLETED_OK);
    atomic_fetch_sub(&exchange->clients->waiting, exchange->is_waiting);
    atomic_fetch_sub(&exchange->clients->busy, exchange->is_busy);
    client_allow(exchange->clients, exchange->client, steady_seconds(), 0);
    if (exchange->client->is_yielding && reason == MHD_REQUEST_TERMINATED_COMPLETED_OK)
        exchange->client->is_yielding = !thread_add_niceness(-LARGE_NICENESS);
    if (exchange->replied_early)
        client_linger(exchange->client, is_stopping, gate);
    reply_discard(exchange);
    problem_clear(&exchange->problem);
    free(exchange);
}
