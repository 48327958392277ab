/* The methods for the KL loss, which fits counts as Poisson draws from the model. */
#ifndef POLYAD_SOLVERS_POISSON_H
#define POLYAD_SOLVERS_POISSON_H

#include "core/solvers/solver.h"

/* One sweep of multiplicative updates (Lee and Seung, 2001), for `mu`. */
void polyad_poisson_multiply(polyad_run *run);

/* Extrapolated sweeps of Newton steps on the rows, for `auto`. */
extern const polyad_method polyad_poisson_newton;

#endif
