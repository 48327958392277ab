/* One call of the engine, as its operation sees it. NULL or false means that the problem is set. */
#ifndef POLYAD_SERVER_LOCAL_CALL_H
#define POLYAD_SERVER_LOCAL_CALL_H

#include "api/problem.h"
#include "server/store/trace.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>

/* A list of them ends with one whose name is NULL. */
typedef struct local_part {
    const char *name;
    const void *bytes;
    size_t size;
} local_part;

typedef struct local_output {
    char name[16]; /* padded with zeros */
    const void *bytes;
    size_t size;
} local_output;

typedef struct local_call local_call;

/* Runs on the caller's thread, about 20 times a second. `state` says how far the call is, as
 * members of a job's or a study's document, or is {}. Anything but 1 cancels the call. */
typedef int local_watcher(void *context, const char *state);

struct local_call {
    const local_part *inputs;
    const char *program;
    int threads;
    size_t memory; /* the machine's */
    api_problem problem;

    /* What the watcher is shown, under the mutex. */
    pthread_mutex_t mutex;
    job_trace *trace; /* of the fit that is running, or NULL */
    polyad_stop stop;
    size_t finished, total; /* a study's fits */

    /* The rest belongs to call.c, watch.c and engine.c. */
    bool (*run)(local_call *call);
    local_watcher *watch;
    void *watch_context;
    pthread_t caller;
    double next_watch;
    atomic_bool is_cancelled;
    local_output *outputs;
    size_t output_count;
    struct kept_object *kept, *scratch;
};

/* Has `release` called on the object when the call is freed, or at once after a failure. An object
 * that is NULL stands for a lack of memory, unless the problem is set already. */
void *call_keep(local_call *call, void *object, void (*release)(void *object));
json_t *call_keep_json(local_call *call, json_t *value);
void call_release(local_call *call);

/* The same, for what no output refers to, and so goes as soon as the operation has ended. */
void *call_keep_briefly(local_call *call, void *object, void (*release)(void *object));
void call_release_scratch(local_call *call);

/* NULL, with no problem, if it was not given. */
const local_part *call_optional(const local_call *call, const char *name);
const local_part *call_input(local_call *call, const char *name);
json_t *call_input_json(local_call *call, const char *name); /* the call keeps it */

/* These add an output. The first borrows what the call keeps, and the second takes over `value`. */
bool call_output(local_call *call, const char *name, const void *bytes, size_t size);
bool call_output_json(local_call *call, const char *name, json_t *value);
/* The same, for a value that is seldom wanted and no longer changes. Its part holds the value
 * itself, for polyad_local_text, and has this size. */
#define OUTPUT_NOT_WRITTEN SIZE_MAX
bool call_output_later(local_call *call, const char *name, json_t *value);
bool call_output_written(local_call *call, const char *name,
                         bool (*write)(FILE *out, const void *context), const void *context);

#endif
