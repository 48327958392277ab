/* Passes a fit's progress to the caller's monitor, and takes its share of the threads back. */
#ifndef POLYAD_SOLVERS_WATCH_H
#define POLYAD_SOLVERS_WATCH_H

#include "core/solvers/run.h"

typedef struct polyad_watch {
    const polyad_monitor *monitor;
    const polyad_request *request;
    polyad_model *checkpoint; /* room for one; the result's own model serves */
    double began, last_checkpoint;
} polyad_watch;

/* A polyad_observer whose context is a polyad_watch. Call it on the fit's own thread. */
void polyad_watch_run(void *context, polyad_run *run);

void polyad_take_share(const polyad_monitor *monitor, polyad_team *team);

#endif
