#include "server/jobs/run.h"

#include "server/jobs/execute.h"
#include "server/log.h"
#include "server/metrics/metrics.h"
#include "server/store/models.h"
#include "server/store/requests.h"

#include <time.h>

/* The end of a shorter fit is not synced: after a power cut it would run again, to the same bits.
 */
static const double SECONDS_WORTH_SYNCING = 0.5;
static const double RETRY_SECONDS = 0.25;

/* The processor time of a trial, and what is left of that once another small job waits. A job that
 * outlasts it saves nothing, so that it later runs from the same start, to the same bits. */
static const double TRIAL_SECONDS = 2, RIVALLED_TRIAL_SECONDS = 0.25;

typedef struct job_attempt {
    const service_parts *service;
    queued_job *job;
    double started;
    clockid_t clock; /* the worker's processor time */
    double clock_at_start;
    atomic_bool outlasted_trial;
    bool is_claimed; /* the job was still to be run */
    json_t *body;
    job_trace *trace;
    bool resumes;
    polyad_model checkpoint;
    model_age age;
    bool has_result;
    polyad_result result;
    json_t *summary; /* of the result, as the API shows it */
    api_problem failure;
    job_status outcome; /* JOB_STATUS_COUNT if somebody else ended or deleted the job */
} job_attempt;

/* Runs `write` on the job's row unless the job has ended or been deleted. */
static bool try_write(job_attempt *attempt, transaction_kind kind,
                      void (*write)(job_attempt *, sql_transaction *, const job_state *),
                      api_problem *problem) {
    sql_transaction transaction =
        transaction_begin(attempt->service->store->database, kind, problem);
    job_state state;
    if (job_require(&transaction, attempt->job->ticket.id, &state) &&
        !job_status_is_final(state.status))
        write(attempt, &transaction, &state);
    return transaction_end(&transaction, true) || problem->status == PROBLEM_NOT_FOUND;
}

/* Holds on, through a full disk say, until the write succeeds or the service stops. */
static bool write_patiently(job_attempt *attempt, transaction_kind kind,
                            void (*write)(job_attempt *, sql_transaction *, const job_state *)) {
    for (bool is_first = true;; is_first = false) {
        api_problem problem = {0};
        const bool ok = try_write(attempt, kind, write, &problem);
        if (!ok && is_first)
            log_event(LOG_ERROR, "job_held", "{s:s, s:s}", "job", attempt->job->ticket.id, "detail",
                      problem.detail);
        problem_clear(&problem);
        if (ok || !queue_sleep(attempt->service->queue, RETRY_SECONDS))
            return ok;
    }
}

/* ---- Starting ---- */

static void write_claim(job_attempt *attempt, sql_transaction *transaction,
                        const job_state *state) {
    job_mark_running(transaction, state);
    if (state->cancel_requested)
        atomic_store(&attempt->job->interrupt, true);
    attempt->is_claimed = true;
}

static bool load(job_attempt *attempt) {
    sql_transaction transaction =
        transaction_begin(attempt->service->store->database, TRANSACTION_GLANCE, &attempt->failure);
    job_state state;
    job_require(&transaction, attempt->job->ticket.id, &state);
    attempt->body = job_stored_request(&transaction, &state);
    attempt->trace = trace_load(&transaction, &state, attempt->service->config->max_trace);
    attempt->resumes = model_load(&transaction, &state, &attempt->checkpoint, &attempt->age);
    if (!transaction_end(&transaction, true))
        return false;
    if (request_is_brief(attempt->body)) {
        json_decref(attempt->body);
        attempt->body = request_load_whole(attempt->service->store->database,
                                           attempt->job->ticket.id, &attempt->failure);
    }
    return attempt->body != NULL;
}

static bool check_crashes(job_attempt *attempt) {
    const size_t crashes = attempt->job->ticket.crashes;
    return crashes < attempt->service->config->max_crashes ||
           problem_set(&attempt->failure, PROBLEM_INTERNAL, NULL,
                       "The service crashed or was killed %zu times in a row while running this "
                       "job, so it is not tried again (--max-crashes). It may need more memory "
                       "than the machine has free.",
                       crashes);
}

static void show_trace(queued_job *job, job_trace *trace) {
    pthread_mutex_lock(&job->trace_mutex);
    job->trace = trace;
    pthread_mutex_unlock(&job->trace_mutex);
}

/* ---- Fitting ---- */

static int share_now(void *context) {
    const job_attempt *attempt = context;
    return atomic_load_explicit(&attempt->job->share, memory_order_relaxed);
}

static double seconds_on(clockid_t clock) {
    struct timespec now = {0};
    clock_gettime(clock, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static bool is_interrupted(void *context) {
    job_attempt *attempt = context;
    const queued_job *job = attempt->job;
    if (job->is_on_trial && seconds_on(attempt->clock) - attempt->clock_at_start >
                                (job->has_rival ? RIVALLED_TRIAL_SECONDS : TRIAL_SECONDS))
        attempt->outlasted_trial = true;
    return atomic_load_explicit(&job->interrupt, memory_order_relaxed) || attempt->outlasted_trial;
}

static void record_progress(void *context, const polyad_point *point) {
    job_attempt *attempt = context;
    pthread_mutex_lock(&attempt->job->trace_mutex);
    trace_add(attempt->trace, point);
    pthread_mutex_unlock(&attempt->job->trace_mutex);
}

static void save_state(const job_attempt *attempt, sql_transaction *transaction,
                       const job_state *state, const polyad_model *model, model_age age) {
    if (model)
        model_save(transaction, state, model, age);
    trace_save(transaction, state, attempt->trace);
    json_t *progress = trace_latest_json(attempt->trace);
    job_mark_checkpoint(transaction, state, progress);
    json_decref(progress);
}

/* A checkpoint that cannot be stored costs only the work since the one before. */
static void save_checkpoint(void *context, const polyad_model *best, const polyad_point *point) {
    const job_attempt *attempt = context;
    if (attempt->job->is_on_trial)
        return;
    const char *id = attempt->job->ticket.id;
    api_problem problem = {0};
    sql_transaction transaction =
        transaction_begin(attempt->service->store->database, TRANSACTION_DURABLE, &problem);
    job_state state;
    if (job_require(&transaction, id, &state))
        save_state(attempt, &transaction, &state, best,
                   (model_age){point->iteration, point->seconds});
    if (transaction_end(&transaction, true))
        log_event(LOG_INFO, "job_checkpointed", "{s:s, s:I}", "job", id, "iteration",
                  (json_int_t)point->iteration);
    else if (problem.status != PROBLEM_NOT_FOUND)
        log_event(LOG_WARNING, "checkpoint_failed", "{s:s, s:s}", "job", id, "detail",
                  problem.detail);
    problem_clear(&problem);
}

static bool fit_request(job_attempt *attempt, job_request *request, open_tensor *tensor) {
    const service_parts *service = attempt->service;
    job_ticket ticket = {.tensor_memory = tensor->size};
    /* The limits may have been lowered since the job was accepted. */
    if (!execute_check(service, request, &tensor->stored.tensor, &ticket, &attempt->failure))
        return false;
    if (attempt->resumes) {
        request->fit.init = POLYAD_INIT_GIVEN;
        request->fit.start = &attempt->checkpoint;
        request->fit.iterations_done = attempt->age.iterations;
        request->fit.seconds_done = attempt->age.seconds;
    }
    const polyad_monitor monitor = {.context = attempt,
                                    .threads = (int)service->config->threads,
                                    .share = share_now,
                                    .cancelled = is_interrupted,
                                    .progress = record_progress,
                                    .checkpoint = save_checkpoint,
                                    .checkpoint_seconds = service->config->checkpoint_interval};
    show_trace(attempt->job, attempt->trace);
    const bool counts_tensor = ticket.tensor_memory > 0;
    if (counts_tensor)
        tensor_count_job(service->store, tensor, true);
    const bool ok = execute_fit(service, attempt->job->ticket.id, request, tensor, &monitor,
                                &attempt->result, &attempt->failure);
    if (counts_tensor)
        tensor_count_job(service->store, tensor, false);
    return ok;
}

static bool fit(job_attempt *attempt) {
    const service_parts *service = attempt->service;
    open_tensor *tensor =
        tensor_open(service->store, attempt->job->ticket.tensor, &attempt->failure);
    job_request request;
    bool ok = tensor &&
              execute_parse(service, attempt->body, &tensor->stored, &request, &attempt->failure);
    if (ok) {
        ok = fit_request(attempt, &request, tensor);
        attempt->summary = ok ? request_result_json(&request, &attempt->result) : NULL;
        request_destroy(&request);
    }
    tensor_close(service->store, tensor);
    if (!ok || attempt->summary)
        return ok;
    polyad_result_destroy(&attempt->result);
    return problem_no_memory(&attempt->failure);
}

/* ---- Ending ---- */

static job_status outcome_of(const job_attempt *attempt, const job_state *state) {
    const bool was_cut_short = attempt->has_result ? attempt->result.stop_reason == POLYAD_CANCELLED
                                                   : atomic_load(&attempt->job->interrupt);
    if (was_cut_short || attempt->outlasted_trial)
        return state->cancel_requested ? JOB_CANCELLED : JOB_QUEUED;
    return attempt->has_result ? JOB_SUCCEEDED : JOB_FAILED;
}

static void write_end(job_attempt *attempt, sql_transaction *transaction, const job_state *state) {
    const polyad_result *result = attempt->has_result ? &attempt->result : NULL;
    attempt->outcome = outcome_of(attempt, state);
    if (attempt->trace && !(attempt->job->is_on_trial && attempt->outcome == JOB_QUEUED))
        save_state(attempt, transaction, state, result ? &result->model : NULL,
                   (model_age){attempt->result.iterations, attempt->result.solve_seconds});
    if (attempt->outcome == JOB_QUEUED) {
        job_mark_queued(transaction, state);
        return;
    }
    json_t *error = attempt->outcome == JOB_FAILED ? problem_json(&attempt->failure) : NULL;
    if (attempt->outcome == JOB_FAILED && !error)
        transaction_no_memory(transaction);
    job_mark_finished(transaction, state, attempt->outcome, attempt->summary, error);
    json_decref(error);
}

static void report_end(const job_attempt *attempt, double seconds) {
    const char *id = attempt->job->ticket.id;
    if (attempt->outcome == JOB_QUEUED) {
        log_event(LOG_INFO, "job_suspended", "{s:s, s:I}", "job", id, "iteration",
                  (json_int_t)attempt->result.iterations);
        return;
    }
    const bool failed = attempt->outcome == JOB_FAILED;
    metrics_count_finished(attempt->service->metrics, attempt->outcome, seconds);
    log_event(failed ? LOG_WARNING : LOG_INFO, "job_finished", "{s:s, s:s, s:f, s:s*}", "job", id,
              "status", job_status_names[attempt->outcome], "seconds", seconds, "detail",
              failed ? attempt->failure.detail : NULL);
}

static void run_claimed(job_attempt *attempt) {
    const queued_job *job = attempt->job;
    const bool is_loaded = load(attempt);
    metrics_count_started(attempt->service->metrics, attempt->started - job->queued_at);
    log_event(LOG_INFO, "job_started", "{s:s, s:I}", "job", job->ticket.id, "iteration",
              (json_int_t)attempt->age.iterations);
    attempt->has_result = is_loaded && check_crashes(attempt) && fit(attempt);

    const double seconds = steady_seconds() - attempt->started;
    const bool is_repeatable = seconds < SECONDS_WORTH_SYNCING && !job->interrupt &&
                               attempt->has_result &&
                               attempt->result.stop_reason != POLYAD_MAX_SECONDS;
    if (write_patiently(attempt, is_repeatable ? TRANSACTION_LAZY : TRANSACTION_DURABLE,
                        write_end) &&
        attempt->outcome != JOB_STATUS_COUNT)
        report_end(attempt, seconds);
}

bool job_run(const service_parts *service, queued_job *job) {
    job_attempt attempt = {
        .service = service, .job = job, .started = steady_seconds(), .outcome = JOB_STATUS_COUNT};
    if (job->is_on_trial && pthread_getcpuclockid(pthread_self(), &attempt.clock) == 0)
        attempt.clock_at_start = seconds_on(attempt.clock);
    if (write_patiently(&attempt, TRANSACTION_LAZY, write_claim) && attempt.is_claimed)
        run_claimed(&attempt);
    show_trace(job, NULL);
    if (attempt.has_result)
        polyad_result_destroy(&attempt.result);
    polyad_model_destroy(&attempt.checkpoint);
    trace_destroy(attempt.trace);
    json_decref(attempt.summary);
    json_decref(attempt.body);
    problem_clear(&attempt.failure);
    return attempt.outcome != JOB_QUEUED;
}
