/* One job, from its stored request or last checkpoint to its stored end. */
#ifndef POLYAD_SERVER_JOBS_RUN_H
#define POLYAD_SERVER_JOBS_RUN_H

#include "server/schedule/queue.h"
#include "server/service.h"

/* True if the job has ended. False if it is queued again in the database, because the service stops
 * or its trial is over. */
bool job_run(const service_parts *service, queued_job *job);

#endif
