#include "server/jobs/control.h"

#include "server/log.h"
#include "server/metrics/metrics.h"

#include <string.h>

enum { EXPIRY_BATCH = 200 };

void job_refresh_progress(const service_parts *service, json_t *job) {
    const char *status = json_string_value(json_object_get(job, "status"));
    if (!status || job_status_named(status) != JOB_RUNNING)
        return;
    json_t *progress =
        queue_live_progress(service->queue, json_string_value(json_object_get(job, "id")));
    if (progress)
        json_object_set_new(job, "progress", progress);
}

json_t *job_view(const service_parts *service, const char *id, api_problem *problem) {
    sql_transaction transaction =
        transaction_begin(service->store->database, TRANSACTION_GLANCE, problem);
    json_t *job = transaction_end_json(&transaction, job_describe(&transaction, id));
    job_refresh_progress(service, job);
    return job;
}

json_t *job_points(const service_parts *service, const char *id, int64_t after,
                   api_problem *problem) {
    json_t *points = queue_live_trace(service->queue, id, after);
    sql_transaction transaction =
        transaction_begin(service->store->database, TRANSACTION_READ, problem);
    job_state state;
    if (job_require(&transaction, id, &state) && !points) {
        job_trace *trace = trace_load(&transaction, &state, service->config->max_trace);
        points = trace ? trace_json(trace, after) : NULL;
        trace_destroy(trace);
    }
    return transaction_end_json(&transaction, points);
}

typedef struct job_cancellation {
    const char *id;
    job_state before;
} job_cancellation;

static bool mark_cancelled(store_removal *removal, void *context) {
    job_cancellation *job = context;
    if (!job_require(&removal->transaction, job->id, &job->before))
        return false;
    if (job->before.status == JOB_QUEUED)
        job_mark_finished(&removal->transaction, &job->before, JOB_CANCELLED, NULL, NULL);
    else if (job->before.status == JOB_RUNNING)
        job_mark_cancel_requested(&removal->transaction, &job->before);
    return true;
}

bool job_cancel(const service_parts *service, const char *id, api_problem *problem) {
    job_cancellation job = {.id = id};
    if (!store_remove(service->store, mark_cancelled, &job, problem))
        return false;
    const job_state state = job.before;
    if (state.status == JOB_QUEUED) {
        metrics_count_finished(service->metrics, JOB_CANCELLED, 0);
        log_event(LOG_INFO, "job_finished", "{s:s, s:s}", "job", id, "status", "cancelled");
    }
    if (state.status == JOB_RUNNING)
        queue_interrupt(service->queue, id);
    else
        queue_cancel(service->queue, id);
    return true;
}

static bool remove_one(store_removal *removal, void *context) {
    const char *id = *(const char **)context;
    job_state state;
    if (job_require(&removal->transaction, id, &state) && state.study[0])
        return transaction_refuse(&removal->transaction, PROBLEM_CONFLICT,
                                  "This job is part of a study. DELETE /v1/studies/%s removes it "
                                  "with the others.",
                                  state.study);
    return job_delete(removal, id);
}

bool job_remove(const service_parts *service, const char *id, api_problem *problem) {
    if (!store_remove(service->store, remove_one, (void *)&id, problem))
        return false;
    queue_cancel(service->queue, id);
    log_event(LOG_INFO, "job_deleted", "{s:s}", "job", id);
    return true;
}

typedef struct job_recovery {
    job_queue *queue;
    api_problem *problem;
    size_t count;
} job_recovery;

static bool queue_again(void *context, const job_ticket *ticket) {
    job_recovery *recovery = context;
    queued_job *job = queue_reserve(recovery->queue, ticket, true, recovery->problem);
    if (job)
        queue_publish(recovery->queue, job);
    recovery->count++;
    return job != NULL;
}

bool jobs_recover(const service_parts *service, api_problem *problem) {
    /* A service must be able to start on a full disk, so that things can be deleted. */
    api_problem ignored = {0};
    sql_transaction transaction =
        transaction_begin(service->store->database, TRANSACTION_LAZY, &ignored);
    jobs_mark_crashed(&transaction);
    transaction_end(&transaction, true);
    problem_clear(&ignored);

    job_recovery recovery = {.queue = service->queue, .problem = problem};
    transaction = transaction_begin(service->store->database, TRANSACTION_READ, problem);
    job_visit_unfinished(&transaction, queue_again, &recovery);
    if (recovery.count > 0)
        log_event(LOG_INFO, "jobs_recovered", "{s:I}", "count", (json_int_t)recovery.count);
    return transaction_end(&transaction, true);
}

typedef struct job_expiry {
    int64_t before;
    size_t count;
} job_expiry;

static bool expire_batch(store_removal *removal, void *context) {
    job_expiry *expiry = context;
    expiry->count = job_delete_expired(removal, expiry->before, EXPIRY_BATCH);
    return true;
}

void jobs_expire(const service_parts *service) {
    const double retention = service->config->retention;
    job_expiry expiry = {wall_milliseconds() - (int64_t)(1000 * retention), EXPIRY_BATCH};
    api_problem problem = {0};
    while (retention > 0 && expiry.count == EXPIRY_BATCH && !queue_is_stopping(service->queue) &&
           store_remove(service->store, expire_batch, &expiry, &problem) && expiry.count > 0)
        log_event(LOG_INFO, "jobs_expired", "{s:I}", "count", (json_int_t)expiry.count);
    if (problem.status)
        log_event(LOG_WARNING, "expiry_failed", "{s:s}", "detail", problem.detail);
    problem_clear(&problem);
}
