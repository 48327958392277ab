/* What can be done to a job, keeping the database and the queue in step. */
#ifndef POLYAD_SERVER_JOBS_CONTROL_H
#define POLYAD_SERVER_JOBS_CONTROL_H

#include "server/schedule/queue.h"
#include "server/service.h"

/* The job as the API shows it, with the progress that it has made just now. */
json_t *job_view(const service_parts *service, const char *id, api_problem *problem);
void job_refresh_progress(const service_parts *service, json_t *job);

/* The array of its trace points past iteration `after`, whether it is running or not. */
json_t *job_points(const service_parts *service, const char *id, int64_t after,
                   api_problem *problem);

/* Durably asks it to stop, and does not wait for that. A finished job is left as it is. */
bool job_cancel(const service_parts *service, const char *id, api_problem *problem);

/* Stops and deletes it. A study's job is refused with 409: it goes with its study. */
bool job_remove(const service_parts *service, const char *id, api_problem *problem);

/* Queues what an earlier process left unfinished. */
bool jobs_recover(const service_parts *service, api_problem *problem);

/* Deletes the jobs that have outlived the retention period, if there is one. */
void jobs_expire(const service_parts *service);

#endif
