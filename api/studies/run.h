/* Runs a study in this process, one job after another: the same jobs, bits and report as the
 * service's, with no store and no queue. NULL or false means that the problem is set. */
#ifndef POLYAD_API_STUDIES_RUN_H
#define POLYAD_API_STUDIES_RUN_H

#include "api/job_request.h"

typedef struct study_run study_run;

/* Reads and checks every job. The context's tensor must last until the run is closed. */
study_run *study_run_open(json_t *body, const request_context *context, int threads,
                          api_problem *problem);

/* Each fit gets the monitor, which may be NULL. So may `on_job`, which gets the monitor's context
 * before each fit and after the last. A cancellation keeps the finished jobs, and the report says
 * what they show. False if every job failed. */
bool study_run_all(study_run *run, const polyad_monitor *monitor,
                   void (*on_job)(void *context, size_t done, size_t total), api_problem *problem);

/* As GET /v1/studies/{id} and its /validation and /intervals, less ids of the study and times. Jobs
 * are called "job_0", "job_1" and so on. Rank 0 is the recommended one, or the only one. */
json_t *study_run_json(study_run *run, api_problem *problem);
json_t *study_run_validation(study_run *run, size_t rank, api_problem *problem);
json_t *study_run_intervals(study_run *run, api_problem *problem);

typedef struct study_job {
    const job_request *request;
    const polyad_result *result;
    json_t *about; /* see about.h; the caller releases it */
} study_job;

/* The fit of the whole tensor at a rank, or any job by its place. Both last as long as the run. */
bool study_run_fit(study_run *run, size_t rank, study_job *job, api_problem *problem);
bool study_run_job(study_run *run, size_t index, study_job *job, api_problem *problem);

void study_run_close(study_run *run); /* accepts NULL */

#endif
