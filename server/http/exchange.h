/* One HTTP request and its reply, as a route's handler sees them. */
#ifndef POLYAD_SERVER_HTTP_EXCHANGE_H
#define POLYAD_SERVER_HTTP_EXCHANGE_H

#include "api/formats/import.h"
#include "server/http/body.h"
#include "server/memory/claim.h"
#include "server/schedule/queue.h"
#include "server/service.h"

#include <microhttpd.h>

enum { MAX_PATH_IDS = 2 };

typedef struct import_state {
    bool has_turn, gave_way;
    double began, next_look; /* steady_seconds: when it began, and when to look for its client */
} import_state;

typedef struct http_exchange {
    const service_parts *service;
    char ids[MAX_PATH_IDS][ID_SIZE]; /* what the route's {placeholders} matched */
    char request_id[64];
    api_problem problem; /* sent if the handler returns false */

    /* The rest belongs to server/http. */
    struct MHD_Connection *connection;
    struct client_table *clients;
    struct http_client *client;
    const struct http_route *route;
    request_body body;
    struct body_decoder *decoder;
    memory_claim claim;
    import_state import;
    struct MHD_Response *response;
    int status;
    uint64_t received, reply_size;
    size_t reply_memory; /* of the claim, what the reply keeps while it is sent */
    bool is_busy, is_waiting, replied_early;
    double started, refused_at;
    char authority[256]; /* of a target in absolute form, or "" */
    char method[16], path[256], allowed_methods[64];
} http_exchange;

/* ---- The request ---- */

/* NULL where there is none. */
const char *exchange_header(const http_exchange *exchange, const char *name);
const char *exchange_query(const http_exchange *exchange, const char *name);

/* The host that the request names, or NULL. */
const char *exchange_host(const http_exchange *exchange);

/* These leave `value` alone if the parameter is absent. */
bool exchange_integer(http_exchange *exchange, const char *name, int64_t minimum, int64_t maximum,
                      int64_t *value);
bool exchange_choice(http_exchange *exchange, const char *name, const char *const *choices,
                     const char **value);

/* true, false, 1 or 0; false if it is absent. */
bool exchange_flag(http_exchange *exchange, const char *name, bool *value);

/* Reads "cursor" (by default past the newest row) and "limit". */
bool exchange_page(http_exchange *exchange, int64_t *cursor, size_t *limit);

/* The body, as input for an import. That import adds its memory to the claim, and stops if the
 * client leaves. It starts at once, but to go on for long it needs one of a few turns; without one
 * it stops, and the handler is run again when there is. */
import_request exchange_source(http_exchange *exchange);

/* Says that the import begins now. A large body needs its turn from the start. */
void exchange_begin_import(http_exchange *exchange);

/* Before a long wait: gives back the turn, the body and all that was added to the claim. */
void exchange_end_import(http_exchange *exchange);

/* Gives back the turn alone, if it has one. */
void exchange_give_up_turn(http_exchange *exchange);

/* The Idempotency-Key header, and "inline" and "inline_others" where the route takes them. */
bool exchange_key(http_exchange *exchange, job_key *key);

/* ---- Waiting ---- */

/* Reads "wait" as a time of steady_seconds, which is now if the parameter is absent. */
bool exchange_deadline(http_exchange *exchange, double *deadline);

/* Takes one of the limited places for clients that wait, until the request ends; or gives 503. */
bool exchange_hold(http_exchange *exchange);

/* Whether the client has gone or the service is stopping. */
bool exchange_is_abandoned(const http_exchange *exchange);

/* Waits until the job ends, the deadline passes or the request is abandoned. False only if it
 * would have to wait and there is no place. */
bool exchange_await_job(http_exchange *exchange, const char *id, double deadline);

/* ---- The reply. Each returns false, with the problem set, if it cannot be made. ---- */

/* The document as a line of text, added to the claim, for the caller to free. NULL after a failure.
 */
char *reply_json_text(http_exchange *exchange, const json_t *document, size_t *size);

/* Takes over `document`. If that is NULL, the problem that is set stands, or else "no memory". */
bool reply_json(http_exchange *exchange, int status, json_t *document);
bool reply_empty(http_exchange *exchange);
bool reply_static(http_exchange *exchange, const char *media_type, const void *bytes, size_t size);

/* Replies with what `write` writes, kept in memory or, if `is_large`, in an unnamed file. */
bool reply_written(http_exchange *exchange, const char *media_type, bool is_large,
                   bool (*write)(FILE *out, void *context), void *context);

/* `release` gets the context in every case. `size` may be MHD_SIZE_UNKNOWN. The claim stays as it
 * is until the reply has been sent. */
bool reply_stream(http_exchange *exchange, const char *media_type, uint64_t size,
                  MHD_ContentReaderCallback read, void *context, void (*release)(void *context));

/* Drops the reply that was made, if any. */
void reply_discard(http_exchange *exchange);

/* Adds a header to the reply that was made. Returns true. */
bool reply_header(http_exchange *exchange, const char *name, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

#endif
