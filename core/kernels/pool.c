/* A caller borrows free helpers and leaves an offer with each. When its own work is done it takes
 * back the offers that are still lying there, so it never waits for a thread that has not begun. */
#include "core/kernels/pool.h"

#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <signal.h>
#include <stdalign.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <time.h>
#include <unistd.h>

enum { MOST_HELPERS = 1023, IDLE_SECONDS = 5, RETRY_SECONDS = 60 };

/* Watching for about as long as it takes to sleep and be woken at most doubles that cost. */
static const double WATCH_SECONDS = 1e-4;

typedef enum helper_state { FREE, ASLEEP, OFFERED, WORKING, AWAITED } helper_state;

typedef struct helper {
    alignas(64) _Atomic helper_state state;
    polyad_task *task; /* these three are the offer */
    void *context;
    int worker;
    struct helper *next; /* that the same caller borrowed */
    sem_t wake, done;
    bool is_alive, is_borrowed; /* under the pool's mutex */
} helper;

static struct {
    pthread_mutex_t mutex;
    bool survives_fork;
    int cores;
    int ceiling;     /* the most helpers, lowered when one could not be made */
    double retry_at; /* when to raise it again */
    helper helpers[MOST_HELPERS];
} pool;

double polyad_clock(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

int polyad_core_count(void) {
    cpu_set_t allowed;
    const long cores = sched_getaffinity(0, sizeof allowed, &allowed) == 0
                           ? CPU_COUNT(&allowed)
                           : sysconf(_SC_NPROCESSORS_ONLN);
    return cores > 1 ? (int)cores : 1;
}

static bool change_state(helper *self, helper_state from, helper_state to) {
    return atomic_compare_exchange_strong(&self->state, &from, to);
}

/* ---- A helper ---- */

/* Any other thread that wants the core gets it. */
static bool watch_for_offer(helper *self) {
    const double until = polyad_clock() + WATCH_SECONDS;
    while (atomic_load(&self->state) != OFFERED && polyad_clock() < until)
        sched_yield();
    return change_state(self, OFFERED, WORKING);
}

static bool retire(helper *self, bool has_idled) {
    pthread_mutex_lock(&pool.mutex);
    const bool ends = !self->is_borrowed && (has_idled || self - pool.helpers >= pool.ceiling);
    self->is_alive = !ends;
    pthread_mutex_unlock(&pool.mutex);
    return ends;
}

/* False if the helper is to end. */
static bool sleep_until_offered(helper *self) {
    if (!change_state(self, FREE, ASLEEP))
        return true;
    for (bool has_idled = false; !retire(self, has_idled);) {
        if (atomic_load(&self->state) != ASLEEP)
            return true;
        struct timespec until;
        clock_gettime(CLOCK_REALTIME, &until);
        until.tv_sec += IDLE_SECONDS;
        has_idled = sem_timedwait(&self->wake, &until) != 0;
        if (atomic_load(&self->state) != ASLEEP)
            return true;
    }
    return false;
}

static void *help(void *context) {
    helper *self = context;
    pthread_setname_np(pthread_self(), "polyad-helper");
    do {
        while (watch_for_offer(self)) {
            self->task(self->context, self->worker);
            if (atomic_exchange(&self->state, FREE) == AWAITED)
                sem_post(&self->done);
        }
    } while (sleep_until_offered(self));
    return NULL;
}

/* ---- The pool ---- */

static void lock_pool(void) {
    pthread_mutex_lock(&pool.mutex);
}

static void unlock_pool(void) {
    pthread_mutex_unlock(&pool.mutex);
}

static void forget_helpers(void) {
    for (helper *each = pool.helpers; each < pool.helpers + MOST_HELPERS; each++)
        if (each->is_alive)
            each->is_alive = each->is_borrowed = false;
    pool.retry_at = 0;
    unlock_pool();
}

static void start_pool(void) {
    pthread_mutex_init(&pool.mutex, NULL);
    pool.cores = polyad_core_count();
    pool.survives_fork = pthread_atfork(lock_pool, unlock_pool, forget_helpers) == 0;
}

static bool start_helper(helper *self) {
    atomic_store(&self->state, FREE);
    sem_init(&self->wake, 0, 0);
    sem_init(&self->done, 0, 0);
    sigset_t blocked, before;
    sigfillset(&blocked);
    sigdelset(&blocked, SIGSEGV); /* a fault of its own must still reach the handler */
    sigdelset(&blocked, SIGBUS);
    pthread_sigmask(SIG_SETMASK, &blocked, &before);
    pthread_t thread;
    self->is_alive = pthread_create(&thread, NULL, help, self) == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (self->is_alive)
        pthread_detach(thread);
    return self->is_alive;
}

/* The process is at its limit of tasks, and may need some for things that cannot do without. */
static void give_up_half(int alive) {
    pool.ceiling = alive / 2;
    pool.retry_at = polyad_clock() + RETRY_SECONDS;
    for (int i = pool.ceiling; i < alive; i++)
        sem_post(&pool.helpers[i].wake);
}

/* The first that are free, so that the same few stay warm and the others end. */
static helper *borrow(int count, int capacity) {
    helper *borrowed = NULL;
    lock_pool();
    if (pool.ceiling < MOST_HELPERS && polyad_clock() >= pool.retry_at)
        pool.ceiling = MOST_HELPERS;
    const int most = (capacity > pool.cores ? capacity : pool.cores) - 1;
    for (int i = 0; count > 0 && i < most && i < pool.ceiling; i++) {
        helper *each = &pool.helpers[i];
        if (!each->is_alive && !start_helper(each)) {
            give_up_half(i);
        } else if (!each->is_borrowed) {
            each->is_borrowed = true;
            each->worker = count--;
            each->next = borrowed;
            borrowed = each;
        }
    }
    unlock_pool();
    return borrowed;
}

static void give_back(helper *borrowed) {
    lock_pool();
    for (helper *each = borrowed; each; each = each->next) {
        each->is_borrowed = false;
        if (each - pool.helpers >= pool.ceiling)
            sem_post(&each->wake);
    }
    unlock_pool();
}

/* ---- A caller ---- */

static void offer(helper *self, polyad_task *task, void *context) {
    self->task = task;
    self->context = context;
    if (atomic_exchange(&self->state, OFFERED) == ASLEEP)
        sem_post(&self->wake);
}

/* Yielding here would hand a whole time slice to others, for a piece that is nearly done. */
static void await(helper *self, double watch_until) {
    while (atomic_load(&self->state) == WORKING && polyad_clock() < watch_until) {
    }
    if (change_state(self, WORKING, AWAITED))
        while (sem_wait(&self->done) != 0) {
        }
}

double polyad_pool_run(int threads, int capacity, polyad_task *task, void *context) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, start_pool);
    helper *borrowed = pool.survives_fork ? borrow(threads - 1, capacity) : NULL;
    for (helper *each = borrowed; each; each = each->next)
        offer(each, task, context);
    task(context, 0);
    if (!borrowed)
        return 0;
    const double finished = polyad_clock();
    for (helper *each = borrowed; each; each = each->next)
        change_state(each, OFFERED, FREE);
    for (helper *each = borrowed; each; each = each->next)
        await(each, finished + WATCH_SECONDS);
    give_back(borrowed);
    return polyad_clock() - finished;
}
