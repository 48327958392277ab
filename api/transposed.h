/* An array that is stored by columns is a tensor in C order with its modes reversed, and can be
 * fitted as that without a copy. Modes are then drawn and swept in another order, which gives other
 * bits. So a request says which it wants, and data that lies the other way is copied
 * (columns/by_columns.h). */
#ifndef POLYAD_API_TRANSPOSED_H
#define POLYAD_API_TRANSPOSED_H

#include "api/job_request.h"

enum { TRANSPOSING_BYTES = 16 << 20 }; /* the most memory that making a copy takes */

/* With its modes reversed. The values stay as they lie. */
polyad_tensor transposed_outline(polyad_tensor tensor);

/* The same request of the transposed tensor. It borrows from the user's, and must not be moved. */
typedef struct transposed_request {
    job_request request;
    polyad_monitor monitor;
    const polyad_monitor *users_monitor;
} transposed_request;

/* The request has no holdout. `monitor` may be NULL. */
bool transposed_open(transposed_request *turned, const job_request *request,
                     const polyad_monitor *monitor, api_problem *problem);
void transposed_close(transposed_request *turned);

/* Puts the modes of its result back in the user's order. */
void transposed_restore(polyad_result *result);

#endif
