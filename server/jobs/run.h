/* One job, from its stored request or last checkpoint to its stored end. */
#ifndef POLYAD_SERVER_JOBS_RUN_H
#define POLYAD_SERVER_JOBS_RUN_H

#include "server/schedule/queue.h"
#include "server/service.h"

/* Returns when the job has ended, or has been put back in the database because the service stops.
 */
void job_run(const service_parts *service, queued_job *job);

#endif
