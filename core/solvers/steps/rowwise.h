/* Updates a factor from the data's row systems, where every row has its own Hessian.
 *
 * Under the squared error that is the exact minimum over the observed cells. Under another loss it
 * is a projected Newton step for each row (Hansen, Plantenga and Kolda, 2015), which is shortened
 * if need be. */
#ifndef POLYAD_SOLVERS_ROWWISE_H
#define POLYAD_SOLVERS_ROWWISE_H

#include "core/solvers/steps/sweep.h"

/* The terms of a row's quadratic model along its step d, penalties included. */
typedef struct polyad_forecast {
    double linear, quadratic; /* <gradient, d> and d' H d */
    bool gentle;              /* no entry falls by more than half */
} polyad_forecast;

typedef struct polyad_rowwise {
    double
        shrinkage; /* a ridge beyond the request's, as a share of the complete tensor's curvature */
    bool trusts;   /* gentle steps are taken without a trial, so the objective may rise */
    double kept;   /* under a positive loss: the share of a nonnegative entry that must be left */
    double damping; /* the share by which each Hessian's diagonal is raised */

    size_t batch; /* rows whose systems are held at once */
    double *systems, *ridges, *scratch, *tied_scratch;
    double *target;             /* the minimum of the quadratic models, by columns */
    polyad_forecast *forecasts; /* these only where the curvature does not majorise */
    double *changes, *lengths;
} polyad_rowwise;

void polyad_rowwise_reserve(polyad_rowwise *space, const polyad_run *run, polyad_arena *arena);

/* A polyad_update for a direct sweep, whose state is a polyad_rowwise. */
void polyad_rowwise_update(polyad_run *run, const polyad_block *block, void *state);

/* What polyad_add_ridge would add for each component. */
void polyad_find_ridges(polyad_run *run, int mode, double *ridges);

#endif
