/* From a request body to stored, queued jobs, all or none:
 *
 *     ok = submission_open(...) && submission_add(...) && submission_commit(...);
 *     submission_close(...);
 */
#ifndef POLYAD_SERVER_JOBS_SUBMIT_H
#define POLYAD_SERVER_JOBS_SUBMIT_H

#include "server/schedule/queue.h"
#include "server/service.h"
#include "server/store/tensors.h"

/* Makes a stored tensor. `where` is the caller's source, now with its target and limits. */
typedef bool tensor_maker(void *context, const import_request *where, import_result *result,
                          api_problem *problem);

/* The maker that reads the source as an upload. Its context is the store, which has the mask. */
tensor_maker make_by_import;

typedef struct job_submission {
    json_t *body;                /* the request, with "tensor" as an id even if it came inline */
    const polyad_tensor *tensor; /* the tensor that it names */
    char tensor_id[ID_SIZE];

    /* The caller may set these before adding jobs. */
    const char *study;      /* the study that they belong to */
    const char *request_id; /* for the log */
    job_key key;            /* stored with the first job */

    /* The rest belongs to the submission. */
    const service_parts *service;
    open_tensor *stored;
    new_tensor arriving;
    size_t tensor_size;
    struct job_draft *first, *last;
    bool committed;
} job_submission;

/* Reads a JSON body, whose input `source` gives, and finds its tensor. */
bool submission_open(job_submission *submission, const service_parts *service,
                     import_request *source, api_problem *problem);

/* The same, from a body that is already parsed and names its tensor by id. */
bool submission_open_json(job_submission *submission, const service_parts *service, json_t *body,
                          api_problem *problem);

/* The same, with an inline tensor that `make` makes. */
bool submission_open_made(job_submission *submission, const service_parts *service, json_t *body,
                          import_request *source, tensor_maker *make, void *context,
                          api_problem *problem);

/* The tensor with its metadata, once open. */
const stored_tensor *submission_tensor(const job_submission *submission);

/* Checks one job request on that tensor against the solver and the limits, and holds its place in
 * the queue. `request` is the submission's body, or a changed copy of it. */
bool submission_add(job_submission *submission, json_t *request, char id[ID_SIZE],
                    api_problem *problem);

/* Stores everything in one durable transaction and queues the jobs. `also`, unless NULL, runs in
 * that transaction after the tensor is inserted and before the jobs are. */
bool submission_commit(job_submission *submission,
                       void (*also)(sql_transaction *transaction, void *context), void *context,
                       api_problem *problem);

/* Undoes whatever was not committed. Call it after either open, even one that failed. */
void submission_close(job_submission *submission);

/* All of the above, for a body that is one job. If the key was used before, `id` is the job that
 * was stored then. */
bool submit_job(const service_parts *service, import_request *source, const job_key *key,
                const char *request_id, char id[ID_SIZE], api_problem *problem);

/* The same for a body that is already parsed. It names its tensor unless there is a `make`. */
bool submit_made_job(const service_parts *service, json_t *body, import_request *source,
                     tensor_maker *make, void *context, const job_key *key, const char *request_id,
                     char id[ID_SIZE], api_problem *problem);

/* new_tensor_begin, and gives the source the service's limits. */
void submit_begin_import(const service_parts *service, new_tensor *tensor, import_request *source);

/* Stores a file as a listed tensor, unless the key was used before. `name` may be NULL. */
bool submit_tensor(const service_parts *service, import_request *source, const job_key *key,
                   const char *name, char id[ID_SIZE], api_problem *problem);

/* The same for a tensor that `make` makes. */
bool submit_made_tensor(const service_parts *service, import_request *source, tensor_maker *make,
                        void *context, const job_key *key, const char *name, char id[ID_SIZE],
                        api_problem *problem);

#endif
