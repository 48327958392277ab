/* Running a route's handler within the memory budget. */
#ifndef POLYAD_SERVER_HTTP_HANDLE_H
#define POLYAD_SERVER_HTTP_HANDLE_H

#include "server/http/route.h"

/* A handler that gave way, for lack of memory or of a turn at importing, is run again when it can
 * have that. Afterwards the exchange holds only the memory that its reply needs. */
bool exchange_handle(http_exchange *exchange);

#endif
