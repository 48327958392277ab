/* The one place where a job meets the engine. */
#ifndef POLYAD_SERVER_JOBS_EXECUTE_H
#define POLYAD_SERVER_JOBS_EXECUTE_H

#include "api/request.h"
#include "server/service.h"
#include "server/store/jobs.h"
#include "server/store/tensors.h"

/* request_parse, with "init": {"job": id} read from the store. Not inside a transaction. */
bool execute_parse(const service_parts *service, json_t *body, const stored_tensor *stored,
                   job_request *request, api_problem *problem);

/* Checks the request against the solver and the service's limits. `ticket` comes with the size of
 * the stored tensor as its tensor_memory, and leaves with the memory that the job will take here.
 */
bool execute_check(const service_parts *service, const job_request *request,
                   const polyad_tensor *tensor, job_ticket *ticket, api_problem *problem);

/* `tensor` is open, but not yet populated. */
bool execute_fit(const service_parts *service, const char *job_id, const job_request *request,
                 const open_tensor *tensor, const polyad_monitor *monitor, polyad_result *result,
                 api_problem *problem);

#endif
