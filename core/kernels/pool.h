/* The process's one pool of helper threads, which every fit shares.
 *
 * Helpers are made when first wanted and end when long idle. There are never more than the cores,
 * or than the largest `capacity` asked for. They take no signals, and a forked child starts with
 * none. Help is only ever offered: the caller must be able to do all the work itself. */
#ifndef POLYAD_KERNELS_POOL_H
#define POLYAD_KERNELS_POOL_H

typedef void polyad_task(void *context, int worker);

/* Calls `task` here as worker 0, and as workers 1 to threads - 1 on whichever helpers are free and
 * come before that call returns. Gives the seconds that it then had to wait for them. */
double polyad_pool_run(int threads, int capacity, polyad_task *task, void *context);

/* The cores that this process may use. */
int polyad_core_count(void);

/* Seconds on a monotonic clock. */
double polyad_clock(void);

#endif
