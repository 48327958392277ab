/* The processes of one run, and all that passes between them. Only this file's source calls MPI.
 *
 * Every process runs the same solver on the same bits, and so makes the same calls here in the same
 * order, from its main thread. What could differ, a signal or a clock, takes effect only through a
 * call that all of them make. MPI's state is the process's, and so is this. */
#ifndef POLYAD_SERVER_CLUSTER_MPI_WORLD_H
#define POLYAD_SERVER_CLUSTER_MPI_WORLD_H

#include "api/problem.h"

void world_start(int *argc, char ***argv);
void world_end(void);

/* Ends every process, for a failure that the others cannot be told of. */
_Noreturn void world_abort(const char *reason);

size_t world_size(void);
size_t world_index(void);

/* The least that any process has, as its share of its host. */
int world_cores(void);
size_t world_memory(void);

void world_share(size_t from, void *bytes, size_t size);

/* Replaces the values with their sums, to the same bits in every process. */
void world_sum(double *values, size_t count);
uint64_t world_most(uint64_t value);
double world_largest(double value);

/* Items of `size` bytes for each process: p's are those from starts[p] to starts[p + 1]. */
typedef struct world_parcels {
    void *items;
    const size_t *starts;
} world_parcels;

/* Each process sends every other its parcel, and must know the lengths of those that it gets. */
void world_swap(world_parcels sent, world_parcels received, size_t size);

/* Puts every process's values side by side in the first one's `all`. */
void world_gather(const double *values, size_t count, double *all);

/* Whether all succeeded. If not, each gets the problem of the first that failed. */
bool world_agree(bool ok, api_problem *problem);

/* ---- Stopping ---- */

/* SIGUSR1 cancels too. `monitor` may be NULL, and `deadline` is on polyad_clock. */
void world_watch(const polyad_monitor *monitor, double deadline);

/* world_sum of at most four values, which also settles whether to stop. */
void world_settle(double *values, size_t count);

/* See polyad_peers. */
void world_part(void);
void world_meet(void);

/* For polyad_monitor.cancelled. */
bool world_is_stopping(void *unused);
bool world_was_cancelled(void);

typedef struct world_traffic {
    uint64_t calls, bytes; /* a sum's bytes count once, and a swap's as they are sent */
    double seconds;        /* in them, waiting for slower processes included */
    double computed;       /* the process's processor seconds outside them */
} world_traffic;

world_traffic world_traffic_so_far(void);

#endif
