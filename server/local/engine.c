#include "server/local/engine.h"

#include "server/local/fits.h"
#include "server/local/models.h"
#include "server/local/tensors.h"
#include "server/local/watch.h"
#include "server/machine.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { FEW_BYTES = 8 << 20 };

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
    {"drawing", local_drawing},
    {"reconstruction", local_reconstruction},
    {"data", local_data},
};

static machine_limits machine;

static void start_engine(void) {
    machine = machine_measure();
}

static bool run_operation(void *call) {
    return ((local_call *)call)->run(call);
}

/* A fit that turns out to be long goes aside by itself. */
static bool is_brief(const local_call *call) {
    const local_part *values = call->run == local_view ? call_optional(call, "values") : NULL;
    return call->run == local_fit || (values && values->size <= FEW_BYTES);
}

/* Only the main thread is sure to have a large stack. */
static bool run(local_call *call, const char *operation) {
    for (size_t i = 0; i < sizeof OPERATIONS / sizeof *OPERATIONS; i++)
        if (strcmp(operation, OPERATIONS[i].name) == 0)
            call->run = OPERATIONS[i].run;
    if (!call->run)
        return problem_set(&call->problem, PROBLEM_NOT_FOUND, NULL, "The engine cannot \"%.60s\".",
                           operation);
    return is_brief(call) && gettid() == getpid() ? call_here(run_operation, call)
                                                  : call_aside(call, run_operation, call);
}

void polyad_local_run(const char *operation, const local_part *inputs, const char *program,
                      int threads, local_watcher *watch, void *context, local_ending *ending) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, start_engine);
    local_call *call = malloc(sizeof *call);
    *ending = (local_ending){0};
    if (!call)
        return;
    *call = (local_call){.inputs = inputs,
                         .program = program,
                         .threads = threads > 0 ? threads : (int)machine.cores,
                         .memory = machine.memory,
                         .mutex = PTHREAD_MUTEX_INITIALIZER};
    call_watch(call, watch, context);
    if (!run(call, operation)) {
        json_t *problem = problem_json(&call->problem);
        call_release(call);
        call_output_json(call, "problem", problem);
    }
    call_release_scratch(call);
    *ending = (local_ending){call, call->outputs, call->output_count};
}

size_t polyad_local_text(const json_t *value, char *text, size_t size) {
    return json_dumpb(value, text, size, JSON_COMPACT);
}

void polyad_local_free(local_call *call) {
    call_release(call);
    problem_clear(&call->problem);
    free(call);
}
