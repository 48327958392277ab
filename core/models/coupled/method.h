/* The solver of coupled models. */
#ifndef POLYAD_MODELS_COUPLED_METHOD_H
#define POLYAD_MODELS_COUPLED_METHOD_H

#include "core/solvers/run.h"

extern const polyad_solver polyad_coupled_solver;

/* The kind's `redraw`. It acts only on a run at rest, since the solver reviews its own progress. */
bool polyad_coupled_redraw(polyad_run *run, double progress);

#endif
