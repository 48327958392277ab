#include "server/jobs/submit.h"

#include "server/log.h"
#include "server/studies/studies.h"

#include <string.h>

typedef struct study_draft {
    study_record record;
    json_t *request;
} study_draft;

static bool add_job(job_submission *submission, study_draft *draft, size_t index,
                    api_problem *problem) {
    const study_part part = draft->record.parts[index];
    json_t *request = study_job_request(draft->request, part);
    const bool added = request
                           ? submission_add(submission, request, draft->record.jobs[index], problem)
                           : problem_no_memory(problem);
    json_decref(request);
    if (!added)
        study_locate_problem(draft->request, part, problem);
    return added;
}

/* A study that could never fit in the queue is refused outright, as trying again would not help. */
static bool check_size(const service_config *config, size_t count, api_problem *problem) {
    return count <= config->max_queue ||
           problem_set(problem, PROBLEM_INVALID, "/ranks",
                       "The study needs %zu jobs, and this service queues at most %zu "
                       "(--max-queue). Try fewer ranks, solvers or groups.",
                       count, config->max_queue);
}

static bool add_jobs(job_submission *submission, study_draft *draft, api_problem *problem) {
    json_t *metadata = stored_metadata(submission_tensor(submission));
    if (!metadata)
        return problem_no_memory(problem);
    draft->request = study_parse(submission->body, submission->tensor,
                                 json_object_get(metadata, "modes"), problem);
    json_decref(metadata);
    if (!draft->request)
        return false;
    draft->record.count = study_list_parts(draft->request, draft->record.parts);
    bool ok = check_size(submission->service->config, draft->record.count, problem);
    for (size_t i = 0; ok && i < draft->record.count; i++)
        ok = add_job(submission, draft, i, problem);
    return ok;
}

static void insert(sql_transaction *transaction, void *context) {
    const study_draft *draft = context;
    study_insert(transaction, &draft->record, draft->request);
}

/* The key is stored with the study's first job. False with no problem if it is new. */
static bool find_earlier(const service_parts *service, const job_key *key, char id[ID_SIZE],
                         api_problem *problem) {
    if (!key->text)
        return false;
    sql_transaction transaction =
        transaction_begin(service->store->database, TRANSACTION_READ, problem);
    char job_id[ID_SIZE];
    job_state job = {0};
    const bool found =
        job_find_by_key(&transaction, key, job_id) && job_require(&transaction, job_id, &job);
    if (found && !job.study[0])
        transaction_refuse(&transaction, PROBLEM_INVALID,
                           "This Idempotency-Key was already used for %s. Use a new key.", job_id);
    memcpy(id, job.study, ID_SIZE);
    return transaction_end(&transaction, found);
}

bool study_submit(const service_parts *service, import_request *source, const job_key *key,
                  const char *request_id, char id[ID_SIZE], api_problem *problem) {
    if (find_earlier(service, key, id, problem))
        return true;
    if (problem->status)
        return false;
    study_draft draft = {0};
    id_generate("study", draft.record.id);
    job_submission submission;
    bool ok = submission_open(&submission, service, source, problem);
    submission.study = draft.record.id;
    submission.key = *key;
    submission.request_id = request_id;
    ok = ok && add_jobs(&submission, &draft, problem) &&
         submission_commit(&submission, insert, &draft, problem);
    submission_close(&submission);
    json_decref(draft.request);
    source->target = NULL;
    if (ok) {
        memcpy(id, draft.record.id, ID_SIZE);
        log_event(LOG_INFO, "study_queued", "{s:s, s:s*}", "study", id, "request_id", request_id);
    } else if (find_earlier(service, key, id, problem)) { /* a twin got there first */
        problem_clear(problem);
        ok = true;
    }
    return ok;
}
