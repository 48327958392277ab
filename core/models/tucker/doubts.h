/* The warnings that only a Tucker model has. */
#ifndef POLYAD_MODELS_TUCKER_DOUBTS_H
#define POLYAD_MODELS_TUCKER_DOUBTS_H

#include "core/solvers/run.h"

/* Follows polyad_finish_result, and overwrites run->factors. */
void polyad_tucker_warn(polyad_run *run, polyad_result *result);

#endif
