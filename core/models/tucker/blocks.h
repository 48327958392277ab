/* Block descent on a Tucker model with some nonnegative mode: HALS on those factors, least squares
 * on the others, and then the core. Also the distance from a stationary point, for any model. */
#ifndef POLYAD_MODELS_TUCKER_BLOCKS_H
#define POLYAD_MODELS_TUCKER_BLOCKS_H

#include "core/models/tucker/core_step.h"
#include "core/models/tucker/source.h"

typedef struct tucker_blocks {
    const tucker_space *space;
    unsigned nonnegative;
    const tucker_model *model;       /* during a call */
    double *grams[POLYAD_MAX_ORDER]; /* NULL for an orthonormal mode */
    double *inverses[POLYAD_MAX_ORDER];
    double *target; /* the tensor contracted with every factor */
    double *descent;
    tucker_core_step core_step;
} tucker_blocks;

/* A tensor, or a copy of it in other bases, for which `small` is room for the factors. */
typedef struct tucker_view {
    tucker_source *source;
    const tucker_model *bases, *small;
} tucker_view;

void polyad_tucker_reserve_blocks(tucker_blocks *self, polyad_arena *arena,
                                  const tucker_space *space, const tucker_model *model,
                                  unsigned nonnegative);

/* These three take a settled model. They return how far it brings the squared error below the
 * tensor's sum of squares: after a sweep, after so many steps on the core alone, and as it is. */
double polyad_tucker_block_sweep(tucker_blocks *self, const tucker_view *view,
                                 const tucker_model *model);
double polyad_tucker_fit_core(tucker_blocks *self, tucker_source *source, const tucker_model *model,
                              size_t steps);
double polyad_tucker_explained(tucker_blocks *self, tucker_source *source,
                               const tucker_model *model);

double polyad_tucker_sum_of_squares(tucker_blocks *self, const tucker_model *model);

/* The square of the KKT residual (solvers/kkt.h), and one entry's part of it. */
double polyad_tucker_kkt_squared(tucker_blocks *self, tucker_source *source,
                                 const tucker_model *model);

static inline double polyad_tucker_kkt_term(double value, double pull, double curvature,
                                            double floor) {
    const double step = curvature > 1e-200 ? fmax(pull / curvature, floor - value) : 0;
    return curvature * step * step;
}

#endif
