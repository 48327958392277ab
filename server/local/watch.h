/* Where a call's work runs, and how its caller gets a turn meanwhile, to take signals and to show
 * progress. */
#ifndef POLYAD_SERVER_LOCAL_WATCH_H
#define POLYAD_SERVER_LOCAL_WATCH_H

#include "server/local/call.h"

/* Makes this thread the caller's. */
void call_watch(local_call *call, local_watcher *watcher, void *context);

/* Takes a local_call, as a monitor's or an import's context. On the caller's thread it also runs
 * the watcher when that is due. */
bool call_is_cancelled(void *call);

/* Does the work on this thread. On the caller's, it must often ask whether it is cancelled. */
bool call_here(bool (*work)(void *context), void *context);

/* Does it off the caller's thread. A new thread costs a small fit as much as all else beside its
 * solve. */
bool call_aside(local_call *call, bool (*work)(void *context), void *context);

#endif
