/* Accelerated projected gradient on the core (Beck and Teboulle, 2009), with a step that follows
 * the curvature it meets, and a restart whenever the error would rise. */
#ifndef POLYAD_MODELS_TUCKER_CORE_STEP_H
#define POLYAD_MODELS_TUCKER_CORE_STEP_H

#include "core/models/tucker/form.h"

/* Writes minus the gradient at a core. It must be affine. */
typedef void tucker_pull(void *context, const double *core, double *pull);

enum { TUCKER_CORE_ARRAYS = 5 };

typedef struct tucker_core_step {
    const tucker_space *space;
    size_t size;
    double floor;
    double curvature; /* a guess at first, then the last that served */
    double *arrays[TUCKER_CORE_ARRAYS];
} tucker_core_step;

/* Returns the pull at the core that it leaves, which lasts until the next call. */
const double *polyad_tucker_descend_core(tucker_core_step *self, tucker_pull *find_pull,
                                         void *context, size_t steps, double *core);

#endif
