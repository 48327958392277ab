/* The sweep that all block methods share. They differ only in how they update A from M and H. */
#ifndef POLYAD_SOLVERS_SWEEP_H
#define POLYAD_SOLVERS_SWEEP_H

#include "core/solvers/balance.h"

/* Without penalties, scales are evened out only when they have drifted this far apart. */
#define POLYAD_SCALE_SLACK 100.0

/* One mode's problem: minimise tr(A H A') / 2 - <M, A> plus the rule's l1 and smoothness terms,
 * over its constraint. The l2 term is already in H. H is singular where a component is dead
 * elsewhere. */
typedef struct polyad_block {
    int mode;
    size_t rows, rank;
    const polyad_mode *rule;
    double *factor;
    const double *mttkrp;
    double *hessian; /* the update may overwrite it */
} polyad_block;

/* Leaves block->factor feasible. It may use the run's `product` and `projection_scratch`, and must
 * not call objective.h, which would overwrite M and H. */
typedef void polyad_update(polyad_run *run, const polyad_block *block, void *state);

typedef struct polyad_sweep {
    polyad_update *update;
    void *state;
    polyad_followers followers;
    bool direct;      /* the update reads the data itself, so its block has no M and H */
    bool keeps_scale; /* no rebalancing before the sweep */
} polyad_sweep;

/* Updates every free mode in turn, and reports the new score. */
void polyad_sweep_modes(polyad_run *run, const polyad_sweep *sweep);

/* The block of `mode` at any factors, with the run's own M and H. */
polyad_block polyad_block_at(polyad_run *run, const polyad_factors *factors, int mode);

#endif
