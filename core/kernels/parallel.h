/* The one place where work goes to threads.
 *
 * Callers cut work into pieces that depend on the problem alone, give each piece its own output and
 * combine outputs in a fixed order, so the number of threads never changes a result. */
#ifndef POLYAD_KERNELS_PARALLEL_H
#define POLYAD_KERNELS_PARALLEL_H

#include "core/kernels/pool.h"
#include "polyad.h"

#include <stdatomic.h>

typedef struct polyad_team {
    int capacity; /* the most threads it will ever have: size per-worker scratch by this */
    int threads;
    const polyad_monitor *monitor; /* may be NULL */
    double deadline;               /* on polyad_clock; 0 for none */
    atomic_bool interrupted;
    double alone_until; /* short loops ask for no help before this time */
} polyad_team;

typedef void polyad_piece(void *context, size_t piece, int worker);

/* Runs pieces 0 to count - 1. `work` is their multiply-adds in all: small jobs stay on one thread,
 * and long ones skip the remaining pieces once the team is interrupted. Their output is then stale,
 * and the driver discards the iteration. */
void polyad_parallel(polyad_team *team, size_t count, double work, polyad_piece *run,
                     void *context);

/* Whether the fit was cancelled or is out of time. Long loops ask, and leave early. */
bool polyad_interrupted(polyad_team *team);

/* A one-thread team that is interrupted when `parent` is, for a run inside a piece. */
void polyad_team_within(polyad_team *team, const polyad_team *parent);

#endif
