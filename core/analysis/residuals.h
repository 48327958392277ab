/* What a residual means under each loss. A member that is NULL or false is as for least squares. */
#ifndef POLYAD_CORE_ANALYSIS_RESIDUALS_H
#define POLYAD_CORE_ANALYSIS_RESIDUALS_H

#include "polyad.h"

typedef struct polyad_loss_view {
    /* The value to expect where the model has m. The model's own entries are then on another scale
     * than the data, and their sizes say nothing of variance or influence. */
    double (*expected)(double m);
    /* Changes a value and what was expected so that their difference is as the loss weighs it.
     * Outliers and patterns are looked for in that. `delta` is Huber's, or 0 if it is not known. */
    void (*temper)(double *value, double *expected, double delta);
    /* What a held-out cell adds to the figure that ranks are compared by, and to its divisor. */
    double (*deviation)(double value, double expected, double *unit);
    bool is_deviation_squared;
    bool lacks_core; /* core consistency, which is of least squares, does not apply */
} polyad_loss_view;

const polyad_loss_view *polyad_view_of_loss(polyad_loss loss);

#endif
