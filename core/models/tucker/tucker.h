/* The Tucker model: a core, multiplied by a factor in each mode. */
#ifndef POLYAD_MODELS_TUCKER_TUCKER_H
#define POLYAD_MODELS_TUCKER_TUCKER_H

#include "core/solvers/kind.h"

extern const polyad_kind polyad_kind_tucker;

#endif
