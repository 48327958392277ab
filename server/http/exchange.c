/* Reading a request, and waiting on its behalf. */
#include "server/http/exchange.h"

#include "api/fields.h"
#include "server/http/clients.h"

#include <inttypes.h>
#include <math.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>

enum { DEFAULT_PAGE = 50, MAX_PAGE = 1000, MAX_WAIT_SECONDS = 3600, MAX_KEY = 255 };

/* An import within both of these needs no turn. */
enum { QUICK_BYTES = 32 << 20, QUICK_SECONDS = 5 };

/* A client that has only closed its sending side looks as if it had left, so it gets a moment. */
static const double GRACE_SECONDS = 1, LOOK_SECONDS = 0.02;

const char *exchange_header(const http_exchange *exchange, const char *name) {
    return MHD_lookup_connection_value(exchange->connection, MHD_HEADER_KIND, name);
}

const char *exchange_host(const http_exchange *exchange) {
    return exchange->authority[0] ? exchange->authority : exchange_header(exchange, "Host");
}

const char *exchange_query(const http_exchange *exchange, const char *name) {
    return MHD_lookup_connection_value(exchange->connection, MHD_GET_ARGUMENT_KIND, name);
}

static bool refuse_parameter(http_exchange *exchange, const char *name, const char *wanted) {
    return problem_set(&exchange->problem, PROBLEM_INVALID, NULL,
                       "The query parameter \"%s\" must be %s, not \"%.60s\".", name, wanted,
                       exchange_query(exchange, name));
}

bool exchange_integer(http_exchange *exchange, const char *name, int64_t minimum, int64_t maximum,
                      int64_t *value) {
    const char *text = exchange_query(exchange, name);
    if (!text)
        return true;
    char *end = NULL;
    const int64_t number = strtoll(text, &end, 10); /* saturates */
    if (end > text && !*end && number >= minimum && number <= maximum) {
        *value = number;
        return true;
    }
    char wanted[96];
    if (maximum == INT64_MAX)
        snprintf(wanted, sizeof wanted, "a whole number of at least %" PRId64, minimum);
    else
        snprintf(wanted, sizeof wanted, "a whole number from %" PRId64 " to %" PRId64, minimum,
                 maximum);
    return refuse_parameter(exchange, name, wanted);
}

bool exchange_choice(http_exchange *exchange, const char *name, const char *const *choices,
                     const char **value) {
    const char *text = exchange_query(exchange, name);
    if (!text)
        return true;
    for (const char *const *choice = choices; *choice; choice++)
        if (strcmp(*choice, text) == 0) {
            *value = *choice;
            return true;
        }
    char wanted[256];
    names_join(choices, wanted, sizeof wanted);
    return refuse_parameter(exchange, name, wanted);
}

bool exchange_flag(http_exchange *exchange, const char *name, bool *value) {
    static const char *const WORDS[] = {"true", "1", "false", "0", NULL};
    const char *word = NULL;
    const bool ok = exchange_choice(exchange, name, WORDS, &word);
    *value = word == WORDS[0] || word == WORDS[1];
    return ok;
}

bool exchange_page(http_exchange *exchange, int64_t *cursor, size_t *limit) {
    int64_t count = DEFAULT_PAGE;
    *cursor = INT64_MAX;
    if (!exchange_integer(exchange, "cursor", 0, INT64_MAX, cursor))
        return refuse_parameter(exchange, "cursor", "the \"next_cursor\" of an earlier page");
    const bool ok = exchange_integer(exchange, "limit", 1, MAX_PAGE, &count);
    *limit = (size_t)count;
    return ok;
}

static bool take_turn(http_exchange *exchange) {
    import_state *import = &exchange->import;
    import->has_turn = import->has_turn || sem_trywait(&exchange->clients->import_turns) == 0;
    import->gave_way = !import->has_turn;
    return import->has_turn;
}

static bool import_must_stop(void *context) {
    http_exchange *exchange = context;
    import_state *import = &exchange->import;
    const double now = steady_seconds();
    if (!claim_memory(0, NULL))
        return true;
    if (now < import->next_look)
        return false;
    const bool is_slow = exchange->body.size > QUICK_BYTES || now > import->began + QUICK_SECONDS;
    if ((now > import->began + GRACE_SECONDS && exchange_is_abandoned(exchange)) ||
        (is_slow && !take_turn(exchange)))
        return true;
    import->next_look = now + LOOK_SECONDS;
    return false;
}

static bool import_reserve(void *context, uint64_t bytes) {
    (void)context;
    return claim_memory(bytes, NULL);
}

static bool import_expect_json(void *context, uint64_t bytes) {
    (void)context;
    return claim_room(bytes, NULL);
}

void exchange_begin_import(http_exchange *exchange) {
    exchange->import.began = steady_seconds();
}

import_request exchange_source(http_exchange *exchange) {
    const request_body *body = &exchange->body;
    exchange_begin_import(exchange);
    return (import_request){.fd = body->file,
                            .bytes = body->in_file ? NULL
                                     : body->bytes ? body->bytes
                                                   : "",
                            .size = (size_t)body->size,
                            .is_cancelled = import_must_stop,
                            .reserve = import_reserve,
                            .expect_json = import_expect_json,
                            .context = exchange};
}

void exchange_give_up_turn(http_exchange *exchange) {
    if (exchange->import.has_turn)
        sem_post(&exchange->clients->import_turns);
    exchange->import.has_turn = false;
}

void exchange_end_import(http_exchange *exchange) {
    exchange_give_up_turn(exchange);
    body_clear(&exchange->body);
    claim_commit(NULL);       /* without its body the handler cannot be run again */
    exchange->claim.json = 0; /* text that jansson made is freed without its knowing */
    claim_reduce(&exchange->claim, 0);
}

bool exchange_key(http_exchange *exchange, job_key *key) {
    *key = (job_key){.text = exchange_header(exchange, "Idempotency-Key"),
                     .digest = (int64_t)exchange->body.digest,
                     .tied_others = exchange_query(exchange, "inline_others")};
    if (!exchange_flag(exchange, "inline", &key->ties_tensor))
        return false;
    return !key->text || (key->text[0] && strlen(key->text) <= MAX_KEY) ||
           problem_set(&exchange->problem, PROBLEM_INVALID, NULL,
                       "An Idempotency-Key must have 1 to %d characters; a UUID is usual.",
                       MAX_KEY);
}

/* ---- Waiting ---- */

bool exchange_deadline(http_exchange *exchange, double *deadline) {
    const char *text = exchange_query(exchange, "wait");
    char *end = NULL;
    const double seconds = text ? strtod(text, &end) : 0;
    if (text && (end == text || *end || !(seconds >= 0) || !strpbrk(text, "0123456789")))
        return refuse_parameter(exchange, "wait", "a number of seconds, 0 or more");
    *deadline = steady_seconds() + fmin(seconds, MAX_WAIT_SECONDS);
    return true;
}

bool exchange_hold(http_exchange *exchange) {
    const size_t places = exchange->service->config->max_connections * 3 / 4;
    if (exchange->is_waiting)
        return true;
    if (atomic_fetch_add(&exchange->clients->waiting, 1) < places)
        return exchange->is_waiting = true;
    atomic_fetch_sub(&exchange->clients->waiting, 1);
    return problem_set(&exchange->problem, PROBLEM_UNAVAILABLE, NULL,
                       "%zu clients are waiting already, which is the limit (--max-connections). "
                       "Ask without waiting, or try again.",
                       places);
}

bool exchange_is_abandoned(const http_exchange *exchange) {
    struct pollfd watch = {.fd = exchange->client->socket, .events = POLLRDHUP};
    return queue_is_stopping(exchange->service->queue) || poll(&watch, 1, 0) > 0;
}

bool exchange_await_job(http_exchange *exchange, const char *id, double deadline) {
    job_queue *queue = exchange->service->queue;
    if (steady_seconds() >= deadline || queue_await(queue, id, 0))
        return true;
    if (!exchange_hold(exchange))
        return false;
    while (!queue_await(queue, id, fmin(deadline, steady_seconds() + 0.5)) &&
           steady_seconds() < deadline && !exchange_is_abandoned(exchange)) {
    }
    return true;
}
