/* Studies: sets of ordinary jobs that choose a rank, race solvers or give intervals. Every job is
 * stored and queued with the study, and what the study found is worked out from their results when
 * it is asked for.
 */
#ifndef POLYAD_SERVER_STUDIES_STUDIES_H
#define POLYAD_SERVER_STUDIES_STUDIES_H

#include "api/formats/import.h"
#include "api/studies/stability.h"
#include "server/service.h"
#include "server/studies/records.h"

/* Stores and queues a study, or finds the one that was stored under the key. */
bool study_submit(const service_parts *service, import_request *source, const job_key *key,
                  const char *request_id, char id[ID_SIZE], api_problem *problem);

bool study_load(const service_parts *service, const char *id, study_record *study,
                api_problem *problem);

/* The study as the API shows it. */
json_t *study_view(const service_parts *service, const char *id, api_problem *problem);

/* What `show` makes of its fit at a rank; 0 is the recommended rank, or the only one. */
json_t *study_view_fit(const service_parts *service, const char *id, size_t rank,
                       study_view_of_fit *show, api_problem *problem);

/* As study_validation_in_words, for one of its jobs. */
json_t *study_view_validation_of(const service_parts *service, const char *id, const char *job_id,
                                 api_problem *problem);

/* Durably asks its jobs to stop, and waits for that until a time of steady_seconds. */
bool study_cancel(const service_parts *service, const char *id, double deadline,
                  api_problem *problem);

/* Stops and deletes it with its jobs. */
bool study_remove(const service_parts *service, const char *id, api_problem *problem);

/* Deletes the studies that have outlived the retention period, if there is one. */
void studies_expire(const service_parts *service);

#endif
