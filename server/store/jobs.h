/* Job rows. A call that names a job fails the transaction with 404 if there is none. */
#ifndef POLYAD_SERVER_STORE_JOBS_H
#define POLYAD_SERVER_STORE_JOBS_H

#include "server/store/keys.h"
#include "server/store/store.h"

typedef enum job_status {
    JOB_QUEUED,
    JOB_RUNNING,
    JOB_SUCCEEDED,
    JOB_FAILED,
    JOB_CANCELLED,
    JOB_STATUS_COUNT
} job_status;

extern const char *const job_status_names[JOB_STATUS_COUNT + 1]; /* ends with NULL */

/* JOB_STATUS_COUNT for any other name. */
job_status job_status_named(const char *name);
bool job_status_is_final(job_status status);

/* What the queue needs to know of a job. Absent ids are "". */
typedef struct job_ticket {
    char id[ID_SIZE], tensor[ID_SIZE], study[ID_SIZE];
    size_t memory;        /* that the fit takes beyond the tensor */
    size_t tensor_memory; /* counted once for the jobs that share the tensor */
    size_t crashes;       /* of the service while the job ran, since its last checkpoint */
    size_t work;          /* of an iteration, if the job may be over in a moment; otherwise 0 */
} job_ticket;

/* `init_job` may be NULL. Fails if that job or the tensor has gone in the meantime. */
void job_insert(sql_transaction *transaction, const job_ticket *ticket, const char *request,
                const char *init_job, const job_key *key);

/* Records the next of the tensors that the job names besides its own, and fails if it has gone. */
void job_add_other_tensor(sql_transaction *transaction, const char *id, const char *tensor);

typedef struct job_state {
    int64_t number; /* the key of its rows in other tables */
    job_status status;
    bool cancel_requested;
    char tensor[ID_SIZE], study[ID_SIZE];
} job_state;

bool job_require(sql_transaction *transaction, const char *id, job_state *state);

/* A list of the ids that job_add_other_tensor was given. */
json_t *job_other_tensors(sql_transaction *transaction, const job_state *state);

/* The job as the API shows it, and its "request" alone. Both are brief: see requests.h. */
json_t *job_describe(sql_transaction *transaction, const char *id);
json_t *job_stored_request(sql_transaction *transaction, const job_state *state);

typedef struct job_filter {
    const char *status, *study, *tensor; /* each may be NULL */
    int64_t cursor;
    size_t limit;
} job_filter;

/* Newest first, from before the cursor. */
json_t *job_list(sql_transaction *transaction, const job_filter *filter);

/* The changes of state. `progress`, `result` and `error` may be NULL. */
void job_mark_running(sql_transaction *transaction, const job_state *state);
void job_mark_checkpoint(sql_transaction *transaction, const job_state *state,
                         const json_t *progress);
void job_mark_queued(sql_transaction *transaction, const job_state *state);
void job_mark_cancel_requested(sql_transaction *transaction, const job_state *state);
void job_mark_finished(sql_transaction *transaction, const job_state *state, job_status status,
                       const json_t *result, const json_t *error);

/* At start-up: queues again the jobs that were running, with one more crash counted for each. If
 * this cannot be stored, the calls that next meet such a job count its crash. */
void jobs_mark_crashed(sql_transaction *transaction);

/* Calls `visit` for each unfinished job, oldest first. If that returns false, having set the
 * problem, the transaction fails. */
void job_visit_unfinished(sql_transaction *transaction,
                          bool (*visit)(void *context, const job_ticket *ticket), void *context);

/* Removes it with its model, trace and inline tensor; 409 while an unfinished job starts from it.
 * If it may be unfinished, call queue_cancel afterwards. */
bool job_delete(store_removal *removal, const char *id);

/* Removes up to `limit` jobs that finished before that time, and returns how many. Jobs of studies,
 * and those that an unfinished job starts from, stay. */
size_t job_delete_expired(store_removal *removal, int64_t before, size_t limit);

#endif
