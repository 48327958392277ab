/* The method of `auto` for cell weights, and for losses that are summed cell by cell. */
#ifndef POLYAD_SOLVERS_CELLWISE_H
#define POLYAD_SOLVERS_CELLWISE_H

#include "core/solvers/solver.h"

extern const polyad_method polyad_cellwise_method;

#endif
