/* Options that several block methods share. */
#ifndef POLYAD_SOLVERS_BLOCK_OPTIONS_H
#define POLYAD_SOLVERS_BLOCK_OPTIONS_H

#include "core/solvers/steps/sweep.h"

#define POLYAD_REBALANCE_OPTION                                                                    \
    {                                                                                              \
        "rebalance",                                                                               \
            "Before each sweep, spread each component's scale so that the penalties are least.",   \
            POLYAD_OPTION_FLAG, 1, 0, 1, NULL                                                      \
    }

static inline bool polyad_option_is_off(const polyad_run *run, int option) {
    return polyad_option_value(run->options, option) == 0;
}

static inline double polyad_mean_curvature(const polyad_block *block) {
    double trace = 0;
    for (size_t r = 0; r < block->rank; r++)
        trace += block->hessian[r * block->rank + r];
    return trace / (double)block->rank;
}

/* The weight of a per-mode option such as alpha, which a user gives in the units of the data. Left
 * automatic, it is `share` of the mean curvature. */
static inline double polyad_block_weight(const polyad_run *run, const polyad_block *block,
                                         int option, double share) {
    const double given = run->options->values[option][block->mode];
    return isnan(given) ? share * polyad_mean_curvature(block)
                        : polyad_quadratic_weight(run->problem, block->mode, given);
}

#endif
