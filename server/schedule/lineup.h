/* Whose turn it is, and how cores and memory are shared. The queue calls these under its lock.
 *
 * Jobs run in the order in which they came, but for five rules:
 * - A study takes one turn at a time and leaves one worker to others.
 * - A job that does not fit in memory now is passed by those that do; once it has waited long, only
 *   by small ones, so that its turn comes.
 * - Of the jobs that were running in several crashes one runs at a time, so the blame is its own.
 * - A small job that is kept waiting gets a short trial on a spare worker.
 * - Running jobs share the threads evenly. */
#ifndef POLYAD_SERVER_SCHEDULE_LINEUP_H
#define POLYAD_SERVER_SCHEDULE_LINEUP_H

#include "server/config.h"
#include "server/memory/budget.h"
#include "server/store/trace.h"

#include <stdatomic.h>

typedef enum job_phase { PHASE_RESERVED, PHASE_WAITING, PHASE_RUNNING, PHASE_GONE } job_phase;

typedef struct queued_job {
    job_ticket ticket;
    double queued_at;      /* steady_seconds */
    atomic_bool interrupt; /* the fit is to stop: cancelled, or the service is stopping */
    atomic_int share;      /* the threads that it may use now */
    bool is_on_trial;      /* it runs on the spare worker */
    atomic_bool has_rival; /* while it does: another small job waits for that worker */

    pthread_mutex_t trace_mutex;
    job_trace *trace; /* its worker's, while it runs; only that thread changes it */

    /* The rest belongs to the queue. */
    job_phase phase;
    size_t users;
    double taken_at;
    double blocked_at; /* when it first had to wait for memory, or 0 */
    pthread_cond_t gone;
    struct queued_job *previous, *next;
} queued_job;

typedef struct job_chain {
    queued_job *first, *last;
    size_t count;
} job_chain;

typedef struct job_lineup {
    const service_config *config;
    memory_budget *budget;
    job_chain reserved, waiting, running;
    size_t idle_workers;
} job_lineup;

/* A job comes in reserved, then waits, and may leave from any phase. */
void lineup_add(job_lineup *line, queued_job *job);
void lineup_publish(job_lineup *line, queued_job *job);
void lineup_remove(job_lineup *line, queued_job *job);

/* Each makes a waiting job a running one, with its memory, or returns NULL. `any` says whether a
 * small job waits, whose time may yet come. */
queued_job *lineup_start(job_lineup *line);
queued_job *lineup_start_trial(job_lineup *line, bool *any);

/* The job waits in its old place again, and is no longer small. */
void lineup_end_trial(job_lineup *line, queued_job *job);

/* Of the running jobs. */
size_t lineup_memory(const job_lineup *line);

#endif
