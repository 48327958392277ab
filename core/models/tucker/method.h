/* Tucker's only solver. */
#ifndef POLYAD_MODELS_TUCKER_METHOD_H
#define POLYAD_MODELS_TUCKER_METHOD_H

#include "core/solvers/solver.h"

extern const polyad_solver polyad_tucker_solver;

#endif
