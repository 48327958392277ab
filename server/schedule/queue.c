/* Jobs run in the order in which they came, but for five rules:
 * - A study takes one turn at a time and leaves one worker to others.
 * - A job that does not fit in memory now is passed by those that do; once it has waited long, only
 *   by small ones, so that its turn comes.
 * - Of the jobs that were running in several crashes one runs at a time, so the blame is its own.
 * - A small job that is kept waiting gets a short trial on a spare worker.
 * - Running jobs share the threads evenly. */
#include "server/schedule/queue.h"

#include <search.h>
#include <stdlib.h>
#include <string.h>

enum { TOO_MANY_REQUESTS = 429, PATIENCE_SECONDS = 300, SMALL_SHARE = 64, SUSPECT_CRASHES = 2 };

/* A small job waits this long for a worker, unless all have been busy for longer already. */
static const double SMALL_WAIT_SECONDS = 0.4, LONG_SECONDS = 1, LOOK_SECONDS = 0.05;

typedef struct job_chain {
    queued_job *first, *last;
    size_t count;
} job_chain;

struct job_queue {
    const service_config *config;
    memory_budget *budget;
    pthread_mutex_t mutex;
    pthread_cond_t work, small_work, departure, stopped;
    atomic_bool stopping;
    void *by_id; /* a tsearch tree of every job here */
    job_chain reserved, waiting, running;
    uint64_t departures;
    size_t idle_workers;
    bool spare_is_asleep;
};

/* Before `next`, or at the end if that is NULL. */
static void chain_insert(job_chain *chain, queued_job *job, queued_job *next) {
    job->previous = next ? next->previous : chain->last;
    job->next = next;
    *(job->previous ? &job->previous->next : &chain->first) = job;
    *(next ? &next->previous : &chain->last) = job;
    chain->count++;
}

static void chain_unlink(job_chain *chain, queued_job *job) {
    *(job->previous ? &job->previous->next : &chain->first) = job->next;
    *(job->next ? &job->next->previous : &chain->last) = job->previous;
    chain->count--;
}

static job_chain *chain_of(job_queue *queue, job_phase phase) {
    return phase == PHASE_RESERVED  ? &queue->reserved
           : phase == PHASE_WAITING ? &queue->waiting
                                    : &queue->running;
}

static void move_to(job_queue *queue, queued_job *job, job_phase phase) {
    chain_unlink(chain_of(queue, job->phase), job);
    job->phase = phase;
    chain_insert(chain_of(queue, phase), job, NULL);
}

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
    queue->config = config;
    queue->budget = budget;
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

/* ---- Choosing ---- */

static bool is_tensor_held(const queued_job *first, const queued_job *end,
                           const job_ticket *ticket) {
    for (const queued_job *job = first; job != end; job = job->next)
        if (job->ticket.tensor_memory > 0 && strcmp(job->ticket.tensor, ticket->tensor) == 0)
            return true;
    return false;
}

/* What the job adds to the running ones before `end`. */
static size_t memory_added(const job_queue *queue, const queued_job *end,
                           const job_ticket *ticket) {
    return ticket->memory +
           (is_tensor_held(queue->running.first, end, ticket) ? 0 : ticket->tensor_memory);
}

static size_t memory_reserved(const job_queue *queue) {
    size_t bytes = 0;
    for (const queued_job *job = queue->running.first; job; job = job->next)
        bytes += memory_added(queue, job, &job->ticket);
    return bytes;
}

static bool are_siblings(const job_ticket *one, const job_ticket *other) {
    return one->study[0] && strcmp(one->study, other->study) == 0;
}

static size_t running_siblings(const job_queue *queue, const job_ticket *ticket) {
    size_t count = 0;
    for (const queued_job *job = queue->running.first; job; job = job->next)
        count += are_siblings(ticket, &job->ticket);
    return count;
}

static bool must_give_way(const job_queue *queue, const job_ticket *ticket) {
    for (const queued_job *job = queue->running.first; job; job = job->next)
        if (ticket->crashes >= SUSPECT_CRASHES && job->ticket.crashes >= SUSPECT_CRASHES)
            return true;
    const size_t siblings = running_siblings(queue, ticket);
    return siblings > 0 && siblings + 1 >= queue->config->workers;
}

/* With nothing running, a job that a lowered budget rules out is taken, so that it can be failed.
 */
static queued_job *choose(job_queue *queue) {
    const size_t budget = queue->config->memory, reserved = memory_reserved(queue);
    const double now = steady_seconds();
    size_t most = SIZE_MAX;
    for (queued_job *job = queue->waiting.first; job; job = job->next) {
        const size_t added = memory_added(queue, NULL, &job->ticket);
        if (added > most || must_give_way(queue, &job->ticket))
            continue;
        if (reserved + added <= budget
                ? budget_set_jobs(queue->budget, reserved + added, BUDGET_LARGE)
                : queue->running.count == 0)
            return job;
        if (job->blocked_at == 0)
            job->blocked_at = now;
        if (now - job->blocked_at > PATIENCE_SECONDS)
            most = budget / SMALL_SHARE;
    }
    return NULL;
}

static void send_study_to_back(job_queue *queue, const char *study) {
    queued_job *job = queue->waiting.first;
    for (size_t left = queue->waiting.count; job && left > 0; left--) {
        queued_job *next = job->next;
        if (strcmp(job->ticket.study, study) == 0)
            move_to(queue, job, PHASE_WAITING);
        job = next;
    }
}

static void share_threads(job_queue *queue) {
    const size_t threads = queue->config->threads, count = queue->running.count;
    size_t position = 0;
    for (queued_job *job = queue->running.first; job; job = job->next, position++) {
        const size_t share = threads / count + (position < threads % count);
        atomic_store(&job->share, share > 0 ? (int)share : 1);
    }
}

/* Each worker that takes a job wakes the next, so one signal is enough. */
static void offer_work(job_queue *queue) {
    if (queue->waiting.count > 0)
        pthread_cond_signal(&queue->work);
}

static void start(job_queue *queue, queued_job *job, bool is_on_trial) {
    move_to(queue, job, PHASE_RUNNING);
    job->is_on_trial = is_on_trial;
    job->taken_at = steady_seconds();
    if (job->ticket.study[0])
        send_study_to_back(queue, job->ticket.study);
    share_threads(queue);
    offer_work(queue);
}

queued_job *queue_take(job_queue *queue) {
    queued_job *job = NULL;
    pthread_mutex_lock(&queue->mutex);
    queue->idle_workers++;
    while (!queue->stopping && !(job = choose(queue)))
        pthread_cond_wait(&queue->work, &queue->mutex);
    queue->idle_workers--;
    if (job)
        start(queue, job, false);
    pthread_mutex_unlock(&queue->mutex);
    return job;
}

/* ---- The spare worker ---- */

static bool all_workers_are_on_long_jobs(const job_queue *queue, double now) {
    return queue->idle_workers == 0 && queue->running.count >= queue->config->workers &&
           now - queue->running.last->taken_at >= LONG_SECONDS;
}

/* The smallest that has waited enough and has the memory. `any` says whether a small one waits. */
static queued_job *choose_small(job_queue *queue, bool *any) {
    const double now = steady_seconds();
    const double wait = all_workers_are_on_long_jobs(queue, now) ? 0 : SMALL_WAIT_SECONDS;
    const size_t reserved = memory_reserved(queue);
    queued_job *best = NULL;
    *any = false;
    for (queued_job *job = queue->waiting.first; job; job = job->next) {
        const job_ticket *ticket = &job->ticket;
        if (ticket->work == 0 || ticket->crashes >= SUSPECT_CRASHES)
            continue;
        *any = true;
        if (now - job->queued_at < wait || (best && best->ticket.work <= ticket->work) ||
            running_siblings(queue, ticket) > 0)
            continue;
        const size_t added = memory_added(queue, NULL, ticket);
        if (budget_set_jobs(queue->budget, reserved + added,
                            added <= BUDGET_SMALL ? BUDGET_AS_SMALL : BUDGET_LARGE))
            best = job;
    }
    return best;
}

static void start_trial(job_queue *queue, queued_job *job) {
    start(queue, job, true);
    const queued_job *rival = queue->waiting.first;
    while (rival && (rival->ticket.work == 0 || are_siblings(&rival->ticket, &job->ticket)))
        rival = rival->next;
    atomic_store(&job->has_rival, rival != NULL);
}

queued_job *queue_take_small(job_queue *queue) {
    queued_job *job = NULL;
    bool any;
    pthread_mutex_lock(&queue->mutex);
    while (!queue->stopping && !(job = choose_small(queue, &any))) {
        queue->spare_is_asleep = !any;
        if (any)
            condition_wait_until(&queue->small_work, &queue->mutex,
                                 steady_seconds() + LOOK_SECONDS);
        else
            pthread_cond_wait(&queue->small_work, &queue->mutex);
        queue->spare_is_asleep = false;
    }
    if (job)
        start_trial(queue, job);
    pthread_mutex_unlock(&queue->mutex);
    return job;
}

static void announce_small(job_queue *queue, const job_ticket *ticket) {
    if (queue->spare_is_asleep)
        pthread_cond_signal(&queue->small_work);
    for (queued_job *job = queue->running.first; job; job = job->next)
        if (job->is_on_trial && !are_siblings(&job->ticket, ticket))
            atomic_store(&job->has_rival, true);
}

/* Those of its study that are as large would most likely be tried in vain too. */
static void spare_the_like(job_queue *queue, const job_ticket *tried) {
    for (queued_job *job = queue->waiting.first; job; job = job->next)
        if (job->ticket.work >= tried->work && are_siblings(&job->ticket, tried))
            job->ticket.work = 0;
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
    const size_t limit = queue->config->max_queue;
    const bool is_full = !stored && queue->reserved.count + queue->waiting.count >= limit;
    const bool ok = !is_full && tsearch(job, &queue->by_id, compare_ids);
    if (ok)
        chain_insert(&queue->reserved, job, NULL);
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
    move_to(queue, job, PHASE_WAITING);
    if (job->ticket.work > 0)
        announce_small(queue, &job->ticket);
    pthread_mutex_unlock(&queue->mutex);
    pthread_cond_signal(&queue->work);
}

static void settle(job_queue *queue) {
    budget_set_jobs(queue->budget, memory_reserved(queue), BUDGET_REGARDLESS);
    share_threads(queue);
    offer_work(queue);
}

static void depart(job_queue *queue, queued_job *job) {
    chain_unlink(chain_of(queue, job->phase), job);
    tdelete(job, &queue->by_id, compare_ids);
    job->phase = PHASE_GONE;
    queue->departures++;
    settle(queue);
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
        spare_the_like(queue, &job->ticket);
        queued_job *next = queue->waiting.first;
        while (next && next->queued_at < job->queued_at)
            next = next->next;
        chain_unlink(&queue->running, job);
        chain_insert(&queue->waiting, job, next);
        job->phase = PHASE_WAITING;
        job->ticket.work = 0;
        settle(queue);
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
    for (job_phase phase = PHASE_RESERVED; phase < PHASE_GONE; phase++)
        for (queued_job *job = chain_of(queue, phase)->first; job; job = job->next) {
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
    const queue_load load = {.waiting = queue->waiting.count,
                             .running = queue->running.count,
                             .workers = queue->config->workers,
                             .threads = queue->config->threads,
                             .memory_reserved = memory_reserved(queue),
                             .memory_requests = budget_requests(queue->budget),
                             .memory_budget = queue->config->memory};
    pthread_mutex_unlock(&queue->mutex);
    return load;
}
