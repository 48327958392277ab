/* Every route of the service. Each file here holds the handlers of one subject and exports their
 * table, and table.c lists the tables. */
#ifndef POLYAD_SERVER_ROUTES_TABLE_H
#define POLYAD_SERVER_ROUTES_TABLE_H

#include "server/http/route.h"

extern const http_route *const route_tables[]; /* ends with NULL */

#endif
