/* The driver: creates, starts and advances a run. */
#ifndef POLYAD_SOLVERS_DRIVER_H
#define POLYAD_SOLVERS_DRIVER_H

#include "core/solvers/run.h"

/* Reserves a run (see arena.h) with a team of `threads` that is interrupted with `parent`. */
polyad_run *polyad_run_create(const polyad_problem *problem, const polyad_options *options,
                              const polyad_team *parent, int threads, polyad_arena *arena);

/* Starts from the request's init with stream 0 of its seed, and from a random model with any other.
 */
void polyad_run_start_seeded(polyad_run *run, uint64_t stream);

/* Starts from whatever feasible factors the caller has put in run->factors. */
void polyad_run_start(polyad_run *run);

typedef void polyad_observer(void *context, polyad_run *run);

/* Iterates until a limit is met; max_iterations counts from the start, and time is the team's
 * deadline. `observe` may be NULL, and is called after each iteration. The outcome is run->best. */
polyad_stop_reason polyad_run_advance(polyad_run *run, const polyad_stop *stop,
                                      polyad_observer *observe, void *context);

/* Why the run's team was interrupted. */
polyad_stop_reason polyad_interruption(const polyad_run *run);

/* The KKT residual of run->best, computed once. NaN if that is interrupted. */
double polyad_run_best_residual(polyad_run *run);

#endif
