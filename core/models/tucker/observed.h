/* Block descent on the observed cells alone, for a tensor that is mostly missing. Each row of a
 * factor has a least squares problem of its own. The core takes gradient steps. */
#ifndef POLYAD_MODELS_TUCKER_OBSERVED_H
#define POLYAD_MODELS_TUCKER_OBSERVED_H

#include "core/models/tucker/core_step.h"
#include "core/models/tucker/listed.h"

typedef struct tucker_observed {
    tucker_listed *listed;
    tucker_core_step *core_step;
    unsigned nonnegative;
    double share; /* of the cells that are observed */
    /* Holds each row near where it was, as a share of its mean curvature. It fades with each sweep:
     * full steps from a poor start overfit the thinly observed rows, and do not recover. */
    double damping;
    double ridge;       /* on the rows, during a start (ridge.h) */
    tucker_model model; /* during a call */
} tucker_observed;

void polyad_tucker_observed_sweep(tucker_observed *self, const tucker_model *model);
void polyad_tucker_observed_core(tucker_observed *self, const tucker_model *model, size_t steps);

/* The square of the KKT residual (solvers/kkt.h). */
double polyad_tucker_observed_kkt_squared(tucker_observed *self, const tucker_model *model);

#endif
