#include "server/local/watch.h"

#include "api/json.h"
#include "server/stamp.h"

#include <fenv.h>
#include <locale.h>
#include <math.h>
#include <signal.h>
#include <stdlib.h>

enum { STACK_BYTES = 8 << 20 };

static const double WATCH_SECONDS = 0.05;

void call_watch(local_call *call, local_watcher *watcher, void *context) {
    call->watch = watcher;
    call->watch_context = context;
    call->caller = pthread_self();
    call->next_watch = steady_seconds() + WATCH_SECONDS;
}

static json_t *state_json(local_call *call) {
    json_t *state = NULL;
    pthread_mutex_lock(&call->mutex);
    if (call->total > 0)
        state = json_pack("{s:{s:o, s:o}}", "progress", "finished", json_count(call->finished),
                          "total", json_count(call->total));
    else if (call->trace)
        state =
            json_pack("{s:o, s:{s:{s:f, s:o, s:o}}}", "progress", trace_latest_json(call->trace),
                      "request", "stop", "tolerance", call->stop.tolerance, "max_iterations",
                      json_count(call->stop.max_iterations), "max_seconds",
                      json_finite(call->stop.max_seconds));
    pthread_mutex_unlock(&call->mutex);
    return state;
}

static void watch(local_call *call) {
    json_t *state = state_json(call);
    char *text = state ? json_dumps(state, JSON_COMPACT) : NULL;
    json_decref(state);
    if (!atomic_load(&call->is_cancelled) &&
        call->watch(call->watch_context, text ? text : "{}") != 1)
        atomic_store(&call->is_cancelled, true);
    free(text);
    call->next_watch = steady_seconds() + WATCH_SECONDS;
}

bool call_is_cancelled(void *context) {
    local_call *call = context;
    if (pthread_equal(pthread_self(), call->caller) && steady_seconds() >= call->next_watch)
        watch(call);
    return atomic_load_explicit(&call->is_cancelled, memory_order_relaxed);
}

static locale_t plain_locale;

static void make_plain_locale(void) {
    plain_locale = newlocale(LC_ALL_MASK, "C", (locale_t)0);
}

/* The program around us may write numbers with commas, or flush small ones to zero. */
bool call_here(bool (*work)(void *context), void *context) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, make_plain_locale);
    const locale_t locale = uselocale(plain_locale);
    fenv_t arithmetic;
    fegetenv(&arithmetic);
    fesetenv(FE_DFL_ENV);
    const bool ok = work(context);
    fesetenv(&arithmetic);
    uselocale(locale);
    return ok;
}

typedef struct errand {
    bool (*work)(void *context);
    void *context;
    bool ok;
} errand;

static void *run_errand(void *context) {
    errand *task = context;
    task->ok = call_here(task->work, task->context);
    return NULL;
}

/* Signals are for the caller's threads. Returns an error number. */
static int start_thread(pthread_t *thread, errand *task) {
    pthread_attr_t attributes;
    sigset_t blocked;
    sigfillset(&blocked);
    sigdelset(&blocked, SIGSEGV);
    sigdelset(&blocked, SIGBUS);
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    pthread_attr_setsigmask_np(&attributes, &blocked);
    const int error = pthread_create(thread, &attributes, run_errand, task);
    pthread_attr_destroy(&attributes);
    return error;
}

static bool ends_by(pthread_t thread, double deadline) {
    const struct timespec until = {(time_t)deadline, (long)(fmod(deadline, 1) * 1e9)};
    return pthread_clockjoin_np(thread, NULL, CLOCK_MONOTONIC, &until) == 0;
}

/* The errand is not on the stack, because a Python that is exiting ends a thread in its watcher. */
bool call_aside(local_call *call, bool (*work)(void *context), void *context) {
    if (!pthread_equal(pthread_self(), call->caller))
        return work(context);
    errand *task = malloc(sizeof *task);
    if (!task)
        return problem_no_memory(&call->problem);
    *task = (errand){work, context, false};
    pthread_t thread;
    const int error = start_thread(&thread, task);
    while (!error && !ends_by(thread, call->next_watch))
        watch(call);
    const bool ok = error ? problem_from_errno(&call->problem, error, "start a thread") : task->ok;
    free(task);
    return ok;
}
