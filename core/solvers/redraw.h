/* The driver's remedy for a lost, duplicate or negligible component, under any loss and rules.
 *
 * The component that the model can best spare is taken out and drawn anew from the residual. The
 * run's own method then gets a few iterations, which are not counted, to beat the old objective.
 * The draws are the same for every seed, so a fit that restarts from a model repeats the attempts
 * that failed on it. */
#ifndef POLYAD_SOLVERS_REDRAW_H
#define POLYAD_SOLVERS_REDRAW_H

#include "core/solvers/run.h"

/* NULL if the run does not revive components. */
struct polyad_redraw *polyad_redraw_reserve(const polyad_run *run, polyad_arena *arena);

/* Works on run->best. `progress` is what the run is gaining by itself, which a change has to beat:
 * 0 if it has come to rest. True if the run now has a better model; otherwise run->factors may have
 * gone back to run->best. Either way, the method is ready to go on. */
bool polyad_redraw(polyad_run *run, double progress);

#endif
