/* An array that is stored by columns is a tensor in C order with its modes reversed, and can be
 * fitted as that without a copy. Modes are then drawn and swept in another order, so the bits are
 * those of a fit of the transposed array. */
#ifndef POLYAD_SERVER_LOCAL_REVERSED_H
#define POLYAD_SERVER_LOCAL_REVERSED_H

#include "api/job_request.h"

/* The tensor as the user sees it: good for checking a request, but not for reading values. */
polyad_tensor reversed_outline(polyad_tensor tensor);

/* As request_fit. The request, which has no holdout, and the result are in the user's order. */
bool reversed_fit(const job_request *request, const polyad_tensor *tensor,
                  const polyad_monitor *monitor, polyad_result *result, api_problem *problem);

#endif
