#include "server/schedule/lineup.h"

#include <string.h>

enum { PATIENCE_SECONDS = 300, SMALL_SHARE = 64, SUSPECT_CRASHES = 2 };

/* A small job waits this long for a worker, unless all have been busy for longer already. */
static const double SMALL_WAIT_SECONDS = 0.4, LONG_SECONDS = 1;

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

static job_chain *chain_of(job_lineup *line, job_phase phase) {
    return phase == PHASE_RESERVED  ? &line->reserved
           : phase == PHASE_WAITING ? &line->waiting
                                    : &line->running;
}

static void move_to(job_lineup *line, queued_job *job, job_phase phase) {
    chain_unlink(chain_of(line, job->phase), job);
    job->phase = phase;
    chain_insert(chain_of(line, phase), job, NULL);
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
static size_t memory_added(const job_lineup *line, const queued_job *end,
                           const job_ticket *ticket) {
    return ticket->memory +
           (is_tensor_held(line->running.first, end, ticket) ? 0 : ticket->tensor_memory);
}

size_t lineup_memory(const job_lineup *line) {
    size_t bytes = 0;
    for (const queued_job *job = line->running.first; job; job = job->next)
        bytes += memory_added(line, job, &job->ticket);
    return bytes;
}

static bool are_siblings(const job_ticket *one, const job_ticket *other) {
    return one->study[0] && strcmp(one->study, other->study) == 0;
}

static size_t running_siblings(const job_lineup *line, const job_ticket *ticket) {
    size_t count = 0;
    for (const queued_job *job = line->running.first; job; job = job->next)
        count += are_siblings(ticket, &job->ticket);
    return count;
}

static bool must_give_way(const job_lineup *line, const job_ticket *ticket) {
    for (const queued_job *job = line->running.first; job; job = job->next)
        if (ticket->crashes >= SUSPECT_CRASHES && job->ticket.crashes >= SUSPECT_CRASHES)
            return true;
    const size_t siblings = running_siblings(line, ticket);
    return siblings > 0 && siblings + 1 >= line->config->workers;
}

/* With nothing running, a job that a lowered budget rules out is taken, so that it can be failed.
 */
static queued_job *choose(job_lineup *line) {
    const size_t budget = line->config->memory, reserved = lineup_memory(line);
    const double now = steady_seconds();
    size_t most = SIZE_MAX;
    for (queued_job *job = line->waiting.first; job; job = job->next) {
        const size_t added = memory_added(line, NULL, &job->ticket);
        if (added > most || must_give_way(line, &job->ticket))
            continue;
        if (reserved + added <= budget
                ? budget_set_jobs(line->budget, reserved + added, BUDGET_LARGE)
                : line->running.count == 0)
            return job;
        if (job->blocked_at == 0)
            job->blocked_at = now;
        if (now - job->blocked_at > PATIENCE_SECONDS)
            most = budget / SMALL_SHARE;
    }
    return NULL;
}

static void send_study_to_back(job_lineup *line, const char *study) {
    queued_job *job = line->waiting.first;
    for (size_t left = line->waiting.count; job && left > 0; left--) {
        queued_job *next = job->next;
        if (strcmp(job->ticket.study, study) == 0)
            move_to(line, job, PHASE_WAITING);
        job = next;
    }
}

static void share_threads(job_lineup *line) {
    const size_t threads = line->config->threads, count = line->running.count;
    size_t position = 0;
    for (queued_job *job = line->running.first; job; job = job->next, position++) {
        const size_t share = threads / count + (position < threads % count);
        atomic_store(&job->share, share > 0 ? (int)share : 1);
    }
}

static void start(job_lineup *line, queued_job *job, bool is_on_trial) {
    move_to(line, job, PHASE_RUNNING);
    job->is_on_trial = is_on_trial;
    job->taken_at = steady_seconds();
    if (job->ticket.study[0])
        send_study_to_back(line, job->ticket.study);
    share_threads(line);
}

queued_job *lineup_start(job_lineup *line) {
    queued_job *job = choose(line);
    if (job)
        start(line, job, false);
    return job;
}

/* ---- Entering and leaving ---- */

void lineup_add(job_lineup *line, queued_job *job) {
    chain_insert(&line->reserved, job, NULL);
}

static bool is_rival(const queued_job *waiting, const queued_job *tried) {
    return waiting->ticket.work > 0 && !are_siblings(&waiting->ticket, &tried->ticket);
}

void lineup_publish(job_lineup *line, queued_job *job) {
    move_to(line, job, PHASE_WAITING);
    for (queued_job *other = line->running.first; other; other = other->next)
        if (other->is_on_trial && is_rival(job, other))
            atomic_store(&other->has_rival, true);
}

static void settle(job_lineup *line) {
    budget_set_jobs(line->budget, lineup_memory(line), BUDGET_REGARDLESS);
    share_threads(line);
}

void lineup_remove(job_lineup *line, queued_job *job) {
    chain_unlink(chain_of(line, job->phase), job);
    job->phase = PHASE_GONE;
    settle(line);
}

/* ---- Trials ---- */

static bool all_workers_are_on_long_jobs(const job_lineup *line, double now) {
    return line->idle_workers == 0 && line->running.count >= line->config->workers &&
           now - line->running.last->taken_at >= LONG_SECONDS;
}

/* The smallest that has waited enough and has the memory. `any` says whether a small one waits. */
static queued_job *choose_small(job_lineup *line, bool *any) {
    const double now = steady_seconds();
    const double wait = all_workers_are_on_long_jobs(line, now) ? 0 : SMALL_WAIT_SECONDS;
    const size_t reserved = lineup_memory(line);
    queued_job *best = NULL;
    *any = false;
    for (queued_job *job = line->waiting.first; job; job = job->next) {
        const job_ticket *ticket = &job->ticket;
        if (ticket->work == 0 || ticket->crashes >= SUSPECT_CRASHES)
            continue;
        *any = true;
        if (now - job->queued_at < wait || (best && best->ticket.work <= ticket->work) ||
            running_siblings(line, ticket) > 0)
            continue;
        const size_t added = memory_added(line, NULL, ticket);
        if (budget_set_jobs(line->budget, reserved + added,
                            added <= BUDGET_SMALL ? BUDGET_AS_SMALL : BUDGET_LARGE))
            best = job;
    }
    return best;
}

queued_job *lineup_start_trial(job_lineup *line, bool *any) {
    queued_job *job = choose_small(line, any);
    if (!job)
        return NULL;
    start(line, job, true);
    const queued_job *other = line->waiting.first;
    while (other && !is_rival(other, job))
        other = other->next;
    atomic_store(&job->has_rival, other != NULL);
    return job;
}

/* Those of its study that are as large would most likely be tried in vain too. */
void lineup_end_trial(job_lineup *line, queued_job *job) {
    queued_job *next = NULL;
    for (queued_job *other = line->waiting.first; other; other = other->next) {
        if (other->ticket.work >= job->ticket.work && are_siblings(&other->ticket, &job->ticket))
            other->ticket.work = 0;
        if (!next && other->queued_at >= job->queued_at)
            next = other;
    }
    chain_unlink(&line->running, job);
    chain_insert(&line->waiting, job, next);
    job->phase = PHASE_WAITING;
    job->ticket.work = 0;
    settle(line);
}
