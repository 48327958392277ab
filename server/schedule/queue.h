/* The unfinished jobs, in memory: workers take them from here, and clients wait on them.
 *
 * The database has the truth. A job enters here before its row is committed and leaves after its
 * end is, so whoever reads an unfinished row finds it here. Any thread may call these. */
#ifndef POLYAD_SERVER_SCHEDULE_QUEUE_H
#define POLYAD_SERVER_SCHEDULE_QUEUE_H

#include "server/schedule/lineup.h"

typedef struct job_queue job_queue;

job_queue *queue_create(const service_config *config, memory_budget *budget);
void queue_destroy(job_queue *queue);

/* ---- Submitting ---- */

/* Holds a place, which no worker takes until queue_publish. Past the queue's limit this fails with
 * 429, unless the job is already `stored`. */
queued_job *queue_reserve(job_queue *queue, const job_ticket *ticket, bool stored,
                          api_problem *problem);
void queue_publish(job_queue *queue, queued_job *job);

/* Ends a reservation, or a worker's hold on a job. */
void queue_remove(job_queue *queue, queued_job *job);

/* ---- Working ---- */

/* Waits for a job that can run now. NULL when the service stops. */
queued_job *queue_take(job_queue *queue);

/* For the spare worker: waits for a small job that the other workers keep waiting. */
queued_job *queue_take_small(job_queue *queue);

/* Ends the trial of a job that proved long. It has its old place again, and is no longer small. */
void queue_put_back(job_queue *queue, queued_job *job);

/* Interrupts the running jobs, and wakes everyone who waits. */
void queue_stop(job_queue *queue);
bool queue_is_stopping(const job_queue *queue);

/* Sleeps, and returns false if the service stops first. */
bool queue_sleep(job_queue *queue, double seconds);

/* ---- Watching ---- */

/* For a job whose row has ended or gone: drops it if it waits, and interrupts it if it runs. */
void queue_cancel(job_queue *queue, const char *id);

/* Makes its fit stop, now or as soon as it starts. Record the reason in the database first. */
void queue_interrupt(job_queue *queue, const char *id);

/* Waits until the job is not here (true), the deadline passes or the service stops. */
bool queue_await(job_queue *queue, const char *id, double deadline);

/* Waits until any job has left since the last call with this `seen`, which starts at 0 (true), the
 * deadline passes or the service stops. */
bool queue_await_any(job_queue *queue, uint64_t *seen, double deadline);

/* A running job's points past `after`, and its latest point. NULL if it is not running. */
json_t *queue_live_trace(job_queue *queue, const char *id, int64_t after);
json_t *queue_live_progress(job_queue *queue, const char *id);

typedef struct queue_load {
    size_t waiting, running, workers, threads, memory_reserved, memory_requests, memory_budget;
} queue_load;

queue_load queue_measure(job_queue *queue);

#endif
