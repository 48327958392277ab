/* The engine inside another program, which is how the Python package runs it without a service.
 *
 * Nothing is kept between calls: tensors and models go out and come back in as named blocks of
 * bytes. Each call runs on a thread of its own, so that its caller is free to take signals and to
 * show progress. Calls may run at once. This is no public interface: it ships with its one user. */
#ifndef POLYAD_SERVER_LOCAL_ENGINE_H
#define POLYAD_SERVER_LOCAL_ENGINE_H

#include "server/local/call.h"

/* All that it is given must last until the call is finished. `program` is the path of polyad, and
 * `threads` is 0 for every core. NULL, with errno set, if there is no memory or no thread. */
local_call *polyad_local_begin(const char *operation, const local_part *inputs, const char *program,
                               int threads);

/* Whether it ended within so many seconds. */
bool polyad_local_wait(local_call *call, double seconds);

/* How far it is, as members of a job's or a study's document; {} if there is nothing to tell. */
void polyad_local_progress(local_call *call, char *text, size_t size);

/* Cancels it unless it has ended, and waits for that. The outputs last until it is freed. After a
 * failure they are one problem document, named "problem", or without memory NULL. */
const local_part *polyad_local_finish(local_call *call);

/* Finishes it first. */
void polyad_local_free(local_call *call);

#endif
