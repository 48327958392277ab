/* A job request: read from JSON, checked, echoed and run. The service and `polyad fit` share it. */
#ifndef POLYAD_API_REQUEST_H
#define POLYAD_API_REQUEST_H

#include "api/job_request.h"

/* Reads every field but "tensor", which the caller has resolved; if that is a string, it is echoed.
 * Keeps a reference to `body`. After a failure there is nothing to destroy. */
bool request_parse(json_t *body, const request_context *context, job_request *request,
                   api_problem *problem);

/* Whether the solver can do this on this tensor. `bytes`, unless NULL, receives the memory that the
 * fit takes beyond the tensor. Does not read the values if the tensor's summary is known. */
bool request_check(const job_request *request, const polyad_tensor *tensor, int threads,
                   size_t *bytes, api_problem *problem);

/* Refuses what only one process can fit. */
bool request_check_processes(const job_request *request, api_problem *problem);

/* The request with its defaults filled in, which parses back to the same request. */
json_t *request_echo(const job_request *request);

/* polyad_fit with the holdout, and then request_review. The request is not `by_columns`. */
bool request_fit(const job_request *request, const polyad_tensor *tensor,
                 const polyad_monitor *monitor, polyad_result *result, api_problem *problem);

/* The same, for a request that is `by_columns`, given the tensor's transpose. */
bool request_fit_transpose(const job_request *request, const polyad_tensor *transpose,
                           const polyad_monitor *monitor, polyad_result *result,
                           api_problem *problem);

/* polyad_review, for a fit that was made in some other way. */
void request_review(const job_request *request, const polyad_tensor *tensor, bool reads_values,
                    const polyad_monitor *monitor, polyad_result *result);

/* A job's "result": everything but the factors. NULL without memory. */
json_t *request_result_json(const job_request *request, const polyad_result *result);

/* The model's "modes", "request" and "component_names", as about.h has them. */
json_t *request_describe_model(const job_request *request, const polyad_result *result);

/* The "modes" of the starting model if any of it is fixed, else NULL. */
const json_t *request_fixed_modes(const job_request *request);

/* Reads only the holdout of a request. `modes` may be NULL for one that was echoed. */
bool request_parse_holdout(const json_t *body, int order, json_t *modes, job_request *request,
                           api_problem *problem);

void request_destroy(job_request *request);

#endif
