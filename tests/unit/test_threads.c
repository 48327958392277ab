/* The pool of threads and the gate before OpenBLAS. pthread_create and OpenBLAS are wrapped. */
#include "core/kernels/openblas.h"
#include "core/kernels/parallel.h"
#include "tests/unit/numbers.h"

#include <errno.h>
#include <math.h>
#include <pthread.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

enum { THREADS = 6, PIECES = 40, PATIENCE_SECONDS = 120, CROWD = 150 };

static atomic_int threads_made, threads_allowed = INT32_MAX;
static atomic_int calls_inside, most_inside, calls_arrived;
static atomic_bool holds_calls;

static void count_call(void) {
    const int inside = atomic_fetch_add(&calls_inside, 1) + 1;
    for (int most = most_inside; inside > most;)
        atomic_compare_exchange_weak(&most_inside, &most, inside);
    while (holds_calls)
        usleep(1000);
    atomic_fetch_sub(&calls_inside, 1);
}

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names */
int __real_pthread_create(pthread_t *, const pthread_attr_t *, void *(*)(void *), void *);
int __wrap_pthread_create(pthread_t *, const pthread_attr_t *, void *(*)(void *), void *);
int __wrap_pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*run)(void *),
                          void *context) {
    if (threads_made >= threads_allowed)
        return EAGAIN;
    threads_made++;
    return __real_pthread_create(thread, attributes, run, context);
}

void __wrap_cblas_dgemm(void) __attribute__((alias("count_call")));
void __wrap_dpotrf_(void) __attribute__((alias("count_call")));
void __wrap_dpotri_(void) __attribute__((alias("count_call")));
void __wrap_dsyev_(void) __attribute__((alias("count_call")));

static pthread_t start_thread(void *(*run)(void *), void *context) {
    pthread_t thread;
    assert_int_equal(__real_pthread_create(&thread, NULL, run, context), 0);
    return thread;
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

static bool reaches(const atomic_int *count, int wanted) {
    const double deadline = polyad_clock() + PATIENCE_SECONDS;
    while (*count < wanted && polyad_clock() < deadline)
        usleep(500);
    return *count >= wanted;
}

/* The test's outcome is the child's, which has a pool of its own. */
static void assert_in_child(bool (*check)(void)) {
    const pid_t child = fork();
    if (child == 0) {
        alarm(2 * PATIENCE_SECONDS);
        threads_made = 0;
        _exit(check() ? 0 : 1);
    }
    int status = -1;
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_int_equal(status, 0);
}

/* ---- The pool ---- */

typedef struct tally {
    int runs[PIECES];
    atomic_bool is_busy[THREADS], is_wrong;
} tally;

static void tally_piece(void *context, size_t piece, int worker) {
    tally *self = context;
    if (worker < 0 || worker >= THREADS || atomic_exchange(&self->is_busy[worker], true)) {
        self->is_wrong = true;
        return;
    }
    if (piece % 13 == 0)
        sched_yield();
    self->runs[piece]++;
    self->is_busy[worker] = false;
}

static bool each_piece_runs_once(void) {
    polyad_team team = {.capacity = THREADS, .threads = THREADS};
    tally counts = {0};
    for (int round = 1; round <= 20; round++) {
        polyad_parallel(&team, PIECES, INFINITY, tally_piece, &counts);
        for (size_t piece = 0; piece < PIECES; piece++)
            counts.is_wrong |= counts.runs[piece] != round;
    }
    return !counts.is_wrong;
}

static void *run_loops(void *is_right) {
    *(bool *)is_right = each_piece_runs_once();
    return NULL;
}

static void many_callers_share_one_set_of_helpers(void **state) {
    (void)state;
    enum { CALLERS = 16 };
    pthread_t callers[CALLERS];
    bool is_right[CALLERS];
    for (size_t i = 0; i < CALLERS; i++)
        callers[i] = start_thread(run_loops, &is_right[i]);
    for (size_t i = 0; i < CALLERS; i++) {
        pthread_join(callers[i], NULL);
        assert_true(is_right[i]);
    }
    /* Twice, for those that idled long enough to end. */
    assert_in_range(threads_made, 1, 2 * (int)fmax(THREADS, polyad_core_count()));
}

typedef struct meeting {
    atomic_int arrived, met, deaf;
} meeting;

static void meet(void *context, size_t piece, int worker) {
    (void)piece, (void)worker;
    meeting *self = context;
    sigset_t blocked;
    pthread_sigmask(SIG_BLOCK, NULL, &blocked);
    self->deaf += sigismember(&blocked, SIGINT);
    self->arrived++;
    self->met += reaches(&self->arrived, THREADS);
}

static bool every_thread_takes_part(void) {
    meeting all = {0};
    polyad_parallel(&(polyad_team){.capacity = THREADS, .threads = THREADS}, THREADS, INFINITY,
                    meet, &all);
    return all.met == THREADS && all.deaf == THREADS - 1;
}

static void *keep_looping(void *stops) {
    while (!*(atomic_bool *)stops)
        each_piece_runs_once();
    return NULL;
}

static void a_forked_child_has_helpers_of_its_own(void **state) {
    (void)state;
    assert_true(every_thread_takes_part());
    assert_in_child(every_thread_takes_part);
#ifndef __SANITIZE_ADDRESS__ /* whose own locks may be held at the fork */
    atomic_bool stops = false;
    const pthread_t other = start_thread(keep_looping, &stops);
    for (int i = 0; i < 5; i++)
        assert_in_child(every_thread_takes_part);
    stops = true;
    pthread_join(other, NULL);
#else
    (void)keep_looping;
#endif
    assert_true(every_thread_takes_part());
}

static int allowed_in_child;

static bool loops_are_whole_with_few_threads(void) {
    threads_allowed = allowed_in_child;
    return each_piece_runs_once() && threads_made == allowed_in_child;
}

static void threads_that_cannot_be_made_are_done_without(void **state) {
    (void)state;
    for (allowed_in_child = 0; allowed_in_child < THREADS - 1; allowed_in_child++)
        assert_in_child(loops_are_whole_with_few_threads);
}

/* ---- The gate ---- */

static void *call_openblas(void *unused) {
    const int kind = calls_arrived++ % 4;
    if (kind == 0)
        polyad_dgemm(false, 0, 0, 0, NULL, 1, NULL, 1, 0, NULL, 1);
    else if (kind == 1)
        polyad_dsyev(false, 0, NULL, NULL, NULL, 0);
    else
        (kind == 2 ? polyad_dpotrf : polyad_dpotri)(0, NULL);
    return unused;
}

static bool a_call_gets_through(void) {
    return calls_inside == 0 && polyad_dpotrf(0, NULL);
}

static void *release_calls_soon(void *unused) {
    usleep(20000);
    holds_calls = false;
    return unused;
}

static void calls_past_the_buffers_wait_and_so_does_a_fork(void **state) {
    (void)state;
    pthread_t callers[CROWD];
    holds_calls = true;
    for (size_t i = 0; i < CROWD; i++)
        callers[i] = start_thread(call_openblas, NULL);
    assert_true(reaches(&calls_arrived, CROWD) && reaches(&calls_inside, POLYAD_BLAS_CALLS));
    const pthread_t releaser = start_thread(release_calls_soon, NULL);
    assert_in_child(a_call_gets_through);
    pthread_join(releaser, NULL);
    for (size_t i = 0; i < CROWD; i++)
        pthread_join(callers[i], NULL);
    assert_in_range(most_inside, POLYAD_BLAS_CALLS, 64);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(many_callers_share_one_set_of_helpers),
        cmocka_unit_test(a_forked_child_has_helpers_of_its_own),
        cmocka_unit_test(threads_that_cannot_be_made_are_done_without),
        cmocka_unit_test(calls_past_the_buffers_wait_and_so_does_a_fork)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
