#include "server/schedule/queue.h"

#include <search.h>
#include <stdlib.h>
#include <string.h>

enum { TOO_MANY_REQUESTS = 429 };
static const double LOOK_SECONDS =
    0.05; /* how often the spare worker looks at small jobs that wait */

struct job_queue {
    pthread_mutex_t mutex;
    pthread_cond_t work, small_work, departure, stopped;
    atomic_bool stopping;
    void *by_id; /* a tsearch tree of every job here */
    job_lineup line;
    uint64_t departures;
    bool spare_is_asleep;
};

/* A job begins with its id, so the tree can be searched with an id alone. */
static int compare_ids(const void *left, const void *right) {
    _Static_assert(offsetof(queued_job, ticket.id) == 0, "the id must come first");
    return strcmp(left, right);
}

static queued_job *find(job_queue *queue, const char *id) {
    queued_job **node = tfind(id, &queue->by_id, compare_ids);
    return node ? *node : NULL;
}

static void release(void *held) {
    queued_job *job = held;
    if (--job->users > 0)
        return;
    pthread_cond_destroy(&job->gone);
    pthread_mutex_destroy(&job->trace_mutex);
    free(job);
}

static void on_memory_freed(void *context) {
    job_queue *queue = context;
    pthread_mutex_lock(&queue->mutex);
    pthread_cond_signal(&queue->work);
    pthread_mutex_unlock(&queue->mutex);
}

job_queue *queue_create(const service_config *config, memory_budget *budget) {
    job_queue *queue = calloc(1, sizeof *queue);
    if (!queue)
        return NULL;
    queue->line = (job_lineup){.config = config, .budget = budget};
    budget_watch(budget, on_memory_freed, queue);
    pthread_mutex_init(&queue->mutex, NULL);
    pthread_cond_init(&queue->work, NULL);
    pthread_cond_init(&queue->small_work, NULL);
    pthread_cond_init(&queue->departure, NULL);
    pthread_cond_init(&queue->stopped, NULL);
    return queue;
}

void queue_destroy(job_queue *queue) {
    if (queue)
        tdestroy(queue->by_id, release);
    free(queue);
}

/* ---- Taking ---- */

/* Each worker that takes a job wakes the next, so one signal is enough. */
static void offer_work(job_queue *queue) {
    if (queue->line.waiting.count > 0)
        pthread_cond_signal(&queue->work);
}

queued_job *queue_take(job_queue *queue) {
    queued_job *job = NULL;
    pthread_mutex_lock(&queue->mutex);
    queue->line.idle_workers++;
    while (!queue->stopping && !(job = lineup_start(&queue->line)))
        pthread_cond_wait(&queue->work, &queue->mutex);
    queue->line.idle_workers--;
    if (job)
        offer_work(queue);
    pthread_mutex_unlock(&queue->mutex);
    return job;
}

queued_job *queue_take_small(job_queue *queue) {
    queued_job *job = NULL;
    bool any;
    pthread_mutex_lock(&queue->mutex);
    while (!queue->stopping && !(job = lineup_start_trial(&queue->line, &any))) {
        queue->spare_is_asleep = !any;
        if (any)
            condition_wait_until(&queue->small_work, &queue->mutex,
                                 steady_seconds() + LOOK_SECONDS);
        else
            pthread_cond_wait(&queue->small_work, &queue->mutex);
        queue->spare_is_asleep = false;
    }
    if (job)
        offer_work(queue);
    pthread_mutex_unlock(&queue->mutex);
    return job;
}

/* ---- Entering and leaving ---- */

queued_job *queue_reserve(job_queue *queue, const job_ticket *ticket, bool stored,
                          api_problem *problem) {
    queued_job *job = calloc(1, sizeof *job);
    if (!job) {
        problem_no_memory(problem);
        return NULL;
    }
    job->ticket = *ticket;
    job->queued_at = steady_seconds();
    job->users = 1;
    pthread_cond_init(&job->gone, NULL);
    pthread_mutex_init(&job->trace_mutex, NULL);

    pthread_mutex_lock(&queue->mutex);
    const size_t limit = queue->line.config->max_queue;
    const bool is_full = !stored && queue->line.reserved.count + queue->line.waiting.count >= limit;
    const bool ok = !is_full && tsearch(job, &queue->by_id, compare_ids);
    if (ok)
        lineup_add(&queue->line, job);
    pthread_mutex_unlock(&queue->mutex);
    if (ok)
        return job;
    release(job);
    if (is_full)
        problem_set(problem, TOO_MANY_REQUESTS, NULL,
                    "The queue is full: it holds %zu jobs (--max-queue). Try again when some have "
                    "run.",
                    limit);
    else
        problem_no_memory(problem);
    return NULL;
}

void queue_publish(job_queue *queue, queued_job *job) {
    pthread_mutex_lock(&queue->mutex);
    lineup_publish(&queue->line, job);
    if (job->ticket.work > 0 && queue->spare_is_asleep)
        pthread_cond_signal(&queue->small_work);
    pthread_mutex_unlock(&queue->mutex);
    pthread_cond_signal(&queue->work);
}

static void depart(job_queue *queue, queued_job *job) {
    lineup_remove(&queue->line, job);
    tdelete(job, &queue->by_id, compare_ids);
    queue->departures++;
    offer_work(queue);
    pthread_cond_broadcast(&job->gone);
    pthread_cond_broadcast(&queue->departure);
    release(job);
}

void queue_remove(job_queue *queue, queued_job *job) {
    pthread_mutex_lock(&queue->mutex);
    depart(queue, job);
    pthread_mutex_unlock(&queue->mutex);
}

void queue_put_back(job_queue *queue, queued_job *job) {
    pthread_mutex_lock(&queue->mutex);
    if (atomic_load(&job->interrupt)) { /* its row has ended meanwhile, or the service stops */
        depart(queue, job);
    } else {
        lineup_end_trial(&queue->line, job);
        offer_work(queue);
    }
    pthread_mutex_unlock(&queue->mutex);
}

void queue_cancel(job_queue *queue, const char *id) {
    pthread_mutex_lock(&queue->mutex);
    queued_job *job = find(queue, id);
    if (job && job->phase == PHASE_WAITING)
        depart(queue, job);
    else if (job)
        atomic_store(&job->interrupt, true);
    pthread_mutex_unlock(&queue->mutex);
}

void queue_interrupt(job_queue *queue, const char *id) {
    pthread_mutex_lock(&queue->mutex);
    queued_job *job = find(queue, id);
    if (job)
        atomic_store(&job->interrupt, true);
    pthread_mutex_unlock(&queue->mutex);
}

/* ---- Stopping ---- */

void queue_stop(job_queue *queue) {
    pthread_mutex_lock(&queue->mutex);
    queue->stopping = true;
    const job_chain chains[] = {queue->line.reserved, queue->line.waiting, queue->line.running};
    for (size_t i = 0; i < sizeof chains / sizeof *chains; i++)
        for (queued_job *job = chains[i].first; job; job = job->next) {
            atomic_store(&job->interrupt, true);
            pthread_cond_broadcast(&job->gone);
        }
    pthread_cond_broadcast(&queue->work);
    pthread_cond_broadcast(&queue->small_work);
    pthread_cond_broadcast(&queue->departure);
    pthread_cond_broadcast(&queue->stopped);
    pthread_mutex_unlock(&queue->mutex);
}

bool queue_is_stopping(const job_queue *queue) {
    return atomic_load(&queue->stopping);
}

bool queue_sleep(job_queue *queue, double seconds) {
    const double deadline = steady_seconds() + seconds;
    pthread_mutex_lock(&queue->mutex);
    while (!queue->stopping && condition_wait_until(&queue->stopped, &queue->mutex, deadline)) {
    }
    pthread_mutex_unlock(&queue->mutex);
    return !queue_is_stopping(queue);
}

/* ---- Watching ---- */

bool queue_await(job_queue *queue, const char *id, double deadline) {
    pthread_mutex_lock(&queue->mutex);
    queued_job *job = find(queue, id);
    bool is_gone = true;
    if (job) {
        job->users++;
        while (job->phase != PHASE_GONE && !queue->stopping &&
               condition_wait_until(&job->gone, &queue->mutex, deadline)) {
        }
        is_gone = job->phase == PHASE_GONE;
        release(job);
    }
    pthread_mutex_unlock(&queue->mutex);
    return is_gone;
}

bool queue_await_any(job_queue *queue, uint64_t *seen, double deadline) {
    pthread_mutex_lock(&queue->mutex);
    while (queue->departures == *seen && !queue->stopping &&
           condition_wait_until(&queue->departure, &queue->mutex, deadline)) {
    }
    const bool changed = queue->departures != *seen;
    *seen = queue->departures;
    pthread_mutex_unlock(&queue->mutex);
    return changed;
}

/* The JSON is made from a copy, so that readers hold up neither the fit nor the queue. */
static job_trace *copy_live_trace(job_queue *queue, const char *id, int64_t after) {
    job_trace *copy = NULL;
    pthread_mutex_lock(&queue->mutex);
    queued_job *job = find(queue, id);
    if (job) {
        pthread_mutex_lock(&job->trace_mutex);
        copy = job->trace ? trace_copy(job->trace, after) : NULL;
        pthread_mutex_unlock(&job->trace_mutex);
    }
    pthread_mutex_unlock(&queue->mutex);
    return copy;
}

json_t *queue_live_trace(job_queue *queue, const char *id, int64_t after) {
    job_trace *trace = copy_live_trace(queue, id, after);
    json_t *points = trace ? trace_json(trace, after) : NULL;
    trace_destroy(trace);
    return points;
}

json_t *queue_live_progress(job_queue *queue, const char *id) {
    job_trace *trace = copy_live_trace(queue, id, INT64_MAX);
    json_t *point = trace ? trace_latest_json(trace) : NULL;
    trace_destroy(trace);
    return point;
}

queue_load queue_measure(job_queue *queue) {
    pthread_mutex_lock(&queue->mutex);
    const queue_load load = {.waiting = queue->line.waiting.count,
                             .running = queue->line.running.count,
                             .workers = queue->line.config->workers,
                             .threads = queue->line.config->threads,
                             .memory_reserved = lineup_memory(&queue->line),
                             .memory_requests = budget_requests(queue->line.budget),
                             .memory_budget = queue->line.config->memory};
    pthread_mutex_unlock(&queue->mutex);
    return load;
}
