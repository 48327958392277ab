/* Where a Tucker fit starts. */
#ifndef POLYAD_MODELS_TUCKER_START_H
#define POLYAD_MODELS_TUCKER_START_H

#include "core/solvers/run.h"

/* The kind's `draw`. The first start is the request's own, the best trial of its ranks, or else the
 * truncated HOSVD. */
void polyad_tucker_draw(polyad_run *run, polyad_init init);

#endif
