#include "server/jobs/workers.h"

#include "server/jobs/run.h"
#include "server/log.h"
#include "server/machine.h"

#include <stdlib.h>

enum { NICENESS = 5, FEWEST = 2 };

typedef struct worker {
    worker_pool *pool;
    pthread_t thread;
} worker;

/* The first is the spare one, for small jobs. */
struct worker_pool {
    const service_parts *service;
    pthread_mutex_t mutex;
    pthread_cond_t exited;
    size_t started, finished;
    worker workers[];
};

static void *work(void *context) {
    const worker *self = context;
    worker_pool *pool = self->pool;
    job_queue *queue = pool->service->queue;
    const size_t index = (size_t)(self - pool->workers);
    pthread_mutex_lock(&pool->mutex);
    const bool is_kept = index < pool->started;
    pthread_mutex_unlock(&pool->mutex);
    if (!is_kept)
        return NULL;
    pthread_setname_np(pthread_self(), "polyad-worker");
    thread_add_niceness(NICENESS); /* so requests get a core at once while every core is solving */
    for (queued_job *job; (job = (index > 0 ? queue_take : queue_take_small)(queue));)
        (job_run(pool->service, job) ? queue_remove : queue_put_back)(queue, job);
    pthread_mutex_lock(&pool->mutex);
    pool->finished++;
    pthread_cond_signal(&pool->exited);
    pthread_mutex_unlock(&pool->mutex);
    return NULL;
}

/* If one cannot be made, most of the others are given up too, to leave tasks for connections. */
static int start_threads(worker_pool *pool, size_t wanted) {
    size_t made = 0;
    int error = 0;
    pthread_mutex_lock(&pool->mutex);
    for (; made < wanted && !error; made += !error) {
        pool->workers[made].pool = pool;
        error = pthread_create(&pool->workers[made].thread, NULL, work, &pool->workers[made]);
    }
    pool->started = !error ? made : made < FEWEST ? 0 : FEWEST + (made - FEWEST) / 4;
    pthread_mutex_unlock(&pool->mutex);
    for (size_t i = pool->started; i < made; i++)
        pthread_join(pool->workers[i].thread, NULL);
    return error;
}

worker_pool *workers_start(const service_parts *service, api_problem *problem) {
    const size_t count = 1 + service->config->workers;
    worker_pool *pool = calloc(1, sizeof *pool + count * sizeof(worker));
    if (!pool) {
        problem_no_memory(problem);
        return NULL;
    }
    pool->service = service;
    pthread_mutex_init(&pool->mutex, NULL);
    pthread_cond_init(&pool->exited, NULL);
    const int error = start_threads(pool, count);
    if (pool->started == 0) {
        problem_from_errno(problem, error, "start a worker");
        free(pool);
        return NULL;
    }
    if (error)
        log_event(LOG_WARNING, "threads_limited", "{s:I, s:s}", "workers",
                  (json_int_t)pool->started - 1, "detail",
                  "The system would not start more threads.");
    return pool;
}

bool workers_stop(worker_pool *pool, double deadline) {
    if (!pool)
        return true;
    queue_stop(pool->service->queue);
    pthread_mutex_lock(&pool->mutex);
    while (pool->finished < pool->started &&
           condition_wait_until(&pool->exited, &pool->mutex, deadline)) {
    }
    const bool all_finished = pool->finished == pool->started;
    pthread_mutex_unlock(&pool->mutex);
    if (!all_finished)
        return false;
    for (size_t i = 0; i < pool->started; i++)
        pthread_join(pool->workers[i].thread, NULL);
    free(pool);
    return true;
}
