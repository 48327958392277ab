/* The HTTP server: a thread for each connection, so that a handler may wait. */
#ifndef POLYAD_SERVER_HTTP_SERVER_H
#define POLYAD_SERVER_HTTP_SERVER_H

#include "server/http/access.h"
#include "server/http/route.h"

typedef struct http_server http_server;

/* Takes over the listening socket, even on failure. `routes` is a list of tables. */
http_server *http_start(const service_parts *service, const http_route *const *routes,
                        const access_policy *access, int listener, api_problem *problem);

/* Call about twice a second: cuts off clients that are too slow. */
void http_tick(http_server *server);

/* After queue_stop: lets replies finish until the deadline, then closes every connection. False,
 * with the server still in use, if a handler is still at work. Accepts NULL. */
bool http_stop(http_server *server, double deadline);

#endif
