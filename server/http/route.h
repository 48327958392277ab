/* What a route is, and finding the one for a request. A table of routes ends with {0}. */
#ifndef POLYAD_SERVER_HTTP_ROUTE_H
#define POLYAD_SERVER_HTTP_ROUTE_H

#include "server/http/exchange.h"

enum {
    ROUTE_PUBLIC = 1 << 0,      /* needs no token */
    ROUTE_BODY = 1 << 1,        /* keeps the body; other routes discard it */
    ROUTE_READ_OPTIONS = 1 << 2 /* also takes the options for reading a file in its query */
};

#define QUERY(...) ((const char *const[]){__VA_ARGS__, NULL})

typedef struct http_route {
    const char *method;  /* GET also serves HEAD */
    const char *pattern; /* as "/v1/jobs/{id}/trace" */
    /* Makes a reply, or returns false with the exchange's problem set. It runs on the connection's
     * own thread, and may block. */
    bool (*handle)(http_exchange *exchange);
    const char *const *query; /* QUERY("wait", ...) or NULL; any other parameter is refused */
    unsigned flags;
} http_route;

/* Sets the exchange's route and ids, or its problem: 404 or 405. `tables` ends with NULL. */
bool route_find(const http_route *const *tables, http_exchange *exchange, const char *path);

/* Refuses parameters that the route does not take, and repeated ones. */
bool route_check_query(http_exchange *exchange);

#endif
