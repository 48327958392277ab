#include "server/memory/budget.h"

#include "polyad.h"
#include "server/stamp.h"

#include <malloc.h>
#include <stdlib.h>

enum { MAPPED_FROM = 4 << 20, MOST_KEPT = 16 << 20, ARENAS = 8, WORTH_TRIMMING = 8 << 20 };
static const double ASK_SECONDS = 0.1;

typedef struct budget_waiter {
    size_t needed, wanted, taken;
    struct budget_waiter *next;
} budget_waiter;

struct memory_budget {
    size_t limit;
    pthread_mutex_t mutex;
    pthread_cond_t granted;
    size_t jobs, requests;
    size_t freed; /* since the last trim: malloc may still hold this much */
    budget_waiter *first;
    bool holds_up_a_job;
    void (*on_change)(void *context);
    void *context;
};

static size_t lesser(size_t a, size_t b) {
    return a < b ? a : b;
}

/* By default a fit's memory goes back to the system when it ends, and faulting it in again takes up
 * to a quarter of a short fit's time. What the arenas keep at their ends cannot be trimmed, so it
 * is a small share of the budget. */
static void tune_malloc(size_t limit) {
    mallopt(M_ARENA_MAX, ARENAS);
    mallopt(M_MMAP_THRESHOLD, MAPPED_FROM);
    mallopt(M_TRIM_THRESHOLD, (int)lesser(MOST_KEPT, (1 << 20) + limit / 128 / ARENAS));
}

void memory_trim(void) {
    polyad_trim();
    malloc_trim(0);
}

memory_budget *budget_create(size_t bytes) {
    memory_budget *budget = calloc(1, sizeof *budget);
    if (!budget)
        return NULL;
    budget->limit = bytes;
    pthread_mutex_init(&budget->mutex, NULL);
    pthread_cond_init(&budget->granted, NULL);
    tune_malloc(bytes);
    return budget;
}

void budget_destroy(memory_budget *budget) {
    free(budget);
}

void budget_watch(memory_budget *budget, void (*on_change)(void *context), void *context) {
    budget->on_change = on_change;
    budget->context = context;
}

size_t budget_capacity(const memory_budget *budget) {
    return budget->limit + BUDGET_ALLOWANCE;
}

static bool has_room(const memory_budget *budget, size_t more, budget_terms terms) {
    const size_t most =
        budget_capacity(budget) + (terms == BUDGET_AS_SMALL ? BUDGET_SMALL_ALLOWANCE : 0);
    return terms == BUDGET_REGARDLESS ||
           (more <= most && budget->jobs + budget->requests <= most - more);
}

/* Unlocks. If what is held and what was freed could together be too much, malloc gives that up. */
static void unlock_and_trim(memory_budget *budget) {
    const bool trims =
        budget->freed >= WORTH_TRIMMING && !has_room(budget, budget->freed, BUDGET_LARGE);
    if (trims)
        budget->freed = 0;
    pthread_mutex_unlock(&budget->mutex);
    if (trims)
        memory_trim();
}

static size_t room_beside_jobs(const memory_budget *budget) {
    const size_t capacity = budget_capacity(budget);
    return capacity - lesser(capacity, budget->jobs);
}

size_t budget_beside_jobs(memory_budget *budget) {
    pthread_mutex_lock(&budget->mutex);
    const size_t bytes = room_beside_jobs(budget);
    pthread_mutex_unlock(&budget->mutex);
    return bytes;
}

/* In the order in which they came, passing over those that do not fit. */
static void serve_waiters(memory_budget *budget) {
    const size_t beside_jobs = room_beside_jobs(budget);
    for (budget_waiter *waiter = budget->first; waiter; waiter = waiter->next) {
        const size_t bytes =
            waiter->needed > beside_jobs ? waiter->needed : lesser(waiter->wanted, beside_jobs);
        if (waiter->taken ||
            !has_room(budget, bytes, bytes <= BUDGET_SMALL ? BUDGET_AS_SMALL : BUDGET_LARGE))
            continue;
        waiter->taken = bytes;
        budget->requests += bytes;
        pthread_cond_broadcast(&budget->granted);
    }
}

/* Beside running jobs, another leaves room for the request that has waited longest. */
static bool admits_jobs(memory_budget *budget, size_t total, budget_terms terms) {
    const size_t more = total - budget->jobs;
    if (terms != BUDGET_LARGE)
        return has_room(budget, more, terms);
    if (total > budget->limit)
        return false;
    const size_t awaited = budget->first && budget->jobs > 0 ? budget->first->needed : 0;
    return has_room(budget, more + awaited, terms);
}

bool budget_set_jobs(memory_budget *budget, size_t total, budget_terms terms) {
    pthread_mutex_lock(&budget->mutex);
    const bool ok = total <= budget->jobs || admits_jobs(budget, total, terms);
    if (ok) {
        budget->freed += budget->jobs - lesser(budget->jobs, total);
        budget->jobs = total;
        serve_waiters(budget);
    }
    budget->holds_up_a_job |= !ok;
    unlock_and_trim(budget);
    return ok;
}

bool budget_take(memory_budget *budget, size_t bytes, budget_terms terms) {
    pthread_mutex_lock(&budget->mutex);
    const bool ok = has_room(budget, bytes, terms);
    budget->requests += ok ? bytes : 0;
    unlock_and_trim(budget);
    return ok;
}

static void unlock_and_tell(memory_budget *budget) {
    const bool tells = budget->holds_up_a_job && budget->on_change;
    budget->holds_up_a_job = false;
    unlock_and_trim(budget);
    if (tells)
        budget->on_change(budget->context);
}

void budget_give(memory_budget *budget, size_t bytes) {
    if (bytes == 0)
        return;
    pthread_mutex_lock(&budget->mutex);
    budget->requests -= bytes;
    budget->freed += bytes;
    serve_waiters(budget);
    unlock_and_tell(budget);
}

size_t budget_await(memory_budget *budget, size_t needed, size_t wanted,
                    bool (*gives_up)(void *context), void *context) {
    budget_waiter waiter = {.needed = needed, .wanted = wanted};
    pthread_mutex_lock(&budget->mutex);
    budget_waiter **link = &budget->first;
    while (*link)
        link = &(*link)->next;
    *link = &waiter;
    serve_waiters(budget);
    while (!waiter.taken && !gives_up(context))
        condition_wait_until(&budget->granted, &budget->mutex, steady_seconds() + ASK_SECONDS);
    for (link = &budget->first; *link != &waiter;)
        link = &(*link)->next;
    *link = waiter.next;
    unlock_and_tell(budget);
    return waiter.taken;
}

size_t budget_requests(memory_budget *budget) {
    pthread_mutex_lock(&budget->mutex);
    const size_t bytes = budget->requests;
    pthread_mutex_unlock(&budget->mutex);
    return bytes;
}
