/* What the core needs of other processes that run the same fit in step with this one.
 *
 * Every process calls each of these at the same point, on the fit's own thread. */
#ifndef POLYAD_SOLVERS_PEERS_H
#define POLYAD_SOLVERS_PEERS_H

#include "core/support/factors.h"

typedef struct polyad_peers {
    /* Task t, a start or a particle, is run by process t % count. */
    size_t count, index;
    /* Between these two each process works alone, and may be interrupted alone. If one was, all are
     * once they have met. */
    void (*part)(void);
    void (*meet)(void);
    /* Gives every process the bytes of the one that ran `task`. */
    void (*share)(size_t task, void *bytes, size_t size);
    /* Only where no process holds the whole tensor: sets `seen` above 0 for the rows that have an
     * observed cell, and to 0 for the others. */
    void (*mark_observed)(const struct polyad_peers *peers, int mode, double *seen);
    /* Only where each process holds some rows of the factors. The problem's shape is then its own.
     */
    const polyad_spread *spread;
} polyad_peers;

static inline bool polyad_is_own_task(const polyad_peers *peers, size_t task) {
    return !peers || task % peers->count == peers->index;
}

#endif
