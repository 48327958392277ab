/* Jobs that ask for several processes. The service itself never links or calls MPI. */
#ifndef POLYAD_SERVER_CLUSTER_JOBS_H
#define POLYAD_SERVER_CLUSTER_JOBS_H

#include "api/request.h"
#include "server/service.h"
#include "server/store/jobs.h"
#include "server/store/tensors.h"

/* At start-up: checks the cluster's settings, if there are any, and tidies its directory. */
bool cluster_prepare(const service_config *config, api_problem *problem);

/* As execute_check. The ticket is left with what the service itself holds meanwhile. */
bool cluster_check(const service_config *config, const job_request *request,
                   const polyad_tensor *tensor, job_ticket *ticket, api_problem *problem);

/* As execute_fit, under mpirun. When a process dies, it goes on from the last checkpoint. */
bool cluster_fit(const service_parts *service, const char *id, const job_request *request,
                 const open_tensor *tensor, const polyad_monitor *monitor, polyad_result *result,
                 api_problem *problem);

#endif
