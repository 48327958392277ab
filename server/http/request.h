/* The life of a request, as libmicrohttpd's callbacks drive it: admit, receive, handle, log. */
#ifndef POLYAD_SERVER_HTTP_REQUEST_H
#define POLYAD_SERVER_HTTP_REQUEST_H

#include "server/http/access.h"
#include "server/http/clients.h"
#include "server/http/route.h"

/* The context of each callback. */
typedef struct request_gate {
    const service_parts *service;
    const http_route *const *routes;
    access_policy access;
    client_table clients;
} request_gate;

enum MHD_Result request_advance(void *gate, struct MHD_Connection *connection, const char *path,
                                const char *method, const char *version, const char *bytes,
                                size_t *size, void **state);
void request_complete(void *gate, struct MHD_Connection *connection, void **state,
                      enum MHD_RequestTerminationCode reason);

#endif
