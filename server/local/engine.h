/* The engine inside another program, which is how the Python package runs it without a service.
 *
 * Nothing is kept between calls: tensors and models go out and come back in as named blocks of
 * bytes. Calls may run at once. This is no public interface: it ships with its one user. */
#ifndef POLYAD_SERVER_LOCAL_ENGINE_H
#define POLYAD_SERVER_LOCAL_ENGINE_H

#include "server/local/call.h"

/* The outputs last until the call is freed. After a failure they are one problem document, named
 * "problem", or without memory none. */
typedef struct local_ending {
    local_call *call; /* NULL without memory */
    const local_output *outputs;
    size_t output_count;
} local_ending;

/* `program` is the path of polyad, and `threads` is 0 for every core. */
void polyad_local_run(const char *operation, const local_part *inputs, const char *program,
                      int threads, local_watcher *watch, void *context, local_ending *ending);

/* Writes the value of an output from call_output_later, as far as `size` allows and with no zero at
 * the end. Returns the size of the whole, or 0 without memory. */
size_t polyad_local_text(const json_t *value, char *text, size_t size);

void polyad_local_free(local_call *call);

#endif
