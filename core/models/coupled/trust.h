/* Where a coupled model cannot be believed. */
#ifndef POLYAD_MODELS_COUPLED_TRUST_H
#define POLYAD_MODELS_COUPLED_TRUST_H

#include "core/solvers/run.h"

/* Adds the warnings, `observed`, `undetermined` and `degenerate` to a result whose model has just
 * been exported from run->factors, and measured directly. Overwrites run->factors. */
polyad_status polyad_coupled_review(polyad_run *run, polyad_result *result, polyad_error *error);

#endif
