#include "server/local/engine.h"

#include "api/json.h"
#include "server/local/fits.h"
#include "server/local/models.h"
#include "server/local/tensors.h"
#include "server/machine.h"

#include <errno.h>
#include <fenv.h>
#include <locale.h>
#include <math.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

enum { STACK_BYTES = 8 << 20 };

static const struct {
    const char *name;
    bool (*run)(local_call *call);
} OPERATIONS[] = {
    {"view", local_view},
    {"read", local_read},
    {"prepare", local_prepare},
    {"steps", local_steps},
    {"example", local_example},
    {"fit", local_fit},
    {"study", local_study},
    {"scoring", local_scoring},
    {"trace", local_trace},
    {"load", local_load},
    {"name", local_name},
    {"factors", local_factors},
    {"scores", local_scores},
    {"openfluor", local_openfluor},
    {"diagnostics", local_diagnostics},
    {"reconstruction", local_reconstruction},
    {"data", local_data},
};

static machine_limits machine;
static locale_t plain_locale;

static void start_engine(void) {
    machine = machine_measure();
    plain_locale = newlocale(LC_ALL_MASK, "C", (locale_t)0);
}

/* The program around us may write numbers with commas, or flush small ones to zero. */
static void *run_call(void *context) {
    local_call *call = context;
    uselocale(plain_locale);
    fesetenv(FE_DFL_ENV);
    if (!call->run(call)) {
        json_t *problem = problem_json(&call->problem);
        call_release(call);
        call_output_json(call, "problem", problem);
    }
    return NULL;
}

/* Signals are for the caller's threads. Returns an error number. */
static int start_thread(local_call *call) {
    pthread_attr_t attributes;
    sigset_t blocked;
    sigfillset(&blocked);
    sigdelset(&blocked, SIGSEGV);
    sigdelset(&blocked, SIGBUS);
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    pthread_attr_setsigmask_np(&attributes, &blocked);
    const int error = pthread_create(&call->thread, &attributes, run_call, call);
    pthread_attr_destroy(&attributes);
    return error;
}

local_call *polyad_local_begin(const char *operation, const local_part *inputs, const char *program,
                               int threads) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, start_engine);
    local_call *call = malloc(sizeof *call);
    if (!call)
        return NULL;
    *call = (local_call){.inputs = inputs,
                         .program = program,
                         .threads = threads > 0 ? threads : (int)machine.cores,
                         .memory = machine.memory,
                         .mutex = PTHREAD_MUTEX_INITIALIZER};
    for (size_t i = 0; i < sizeof OPERATIONS / sizeof *OPERATIONS; i++)
        if (strcmp(operation, OPERATIONS[i].name) == 0)
            call->run = OPERATIONS[i].run;
    const int error = call->run ? start_thread(call) : ENOSYS;
    if (!error)
        return call;
    free(call);
    errno = error;
    return NULL;
}

bool polyad_local_wait(local_call *call, double seconds) {
    const double deadline = steady_seconds() + seconds;
    const struct timespec until = {(time_t)deadline, (long)(fmod(deadline, 1) * 1e9)};
    if (!call->is_joined)
        call->is_joined = pthread_clockjoin_np(call->thread, NULL, CLOCK_MONOTONIC, &until) == 0;
    return call->is_joined;
}

void polyad_local_progress(local_call *call, char *text, size_t size) {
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
    const size_t used = state ? json_dumpb(state, text, size, JSON_COMPACT) : 0;
    json_decref(state);
    if (used > 0 && used < size)
        text[used] = '\0';
    else
        snprintf(text, size, "{}");
}

const local_part *polyad_local_finish(local_call *call) {
    atomic_store(&call->is_cancelled, true);
    if (!call->is_joined)
        pthread_join(call->thread, NULL);
    call->is_joined = true;
    return call->outputs;
}

void polyad_local_free(local_call *call) {
    polyad_local_finish(call);
    call_release(call);
    problem_clear(&call->problem);
    free(call);
}
