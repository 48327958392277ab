/* Choices among the many cores and factors that make up the same model.
 *
 * Bit n of `nonnegative` says that mode n is; the others are orthonormal. The core is nonnegative
 * if every mode is. */
#ifndef POLYAD_MODELS_TUCKER_GAUGE_H
#define POLYAD_MODELS_TUCKER_GAUGE_H

#include "core/models/tucker/form.h"

static inline bool polyad_tucker_has_bit(unsigned nonnegative, int mode) {
    return nonnegative >> mode & 1;
}

static inline double polyad_tucker_core_floor(const tucker_model *model, unsigned nonnegative) {
    return nonnegative + 1 == 1U << model->order ? 0 : -INFINITY;
}

/* Makes a factor orthonormal, or cuts it at zero and gives it unit columns. The core makes up for
 * all but that cut. */
void polyad_tucker_settle_mode(const tucker_space *space, const tucker_model *model,
                               unsigned nonnegative, int mode);

/* The same for every mode, and cuts a nonnegative core at zero. */
void polyad_tucker_settle(const tucker_space *space, const tucker_model *model,
                          unsigned nonnegative);

/* Gives each nonnegative column that the core does not use a part of the column that it uses most.
 */
void polyad_tucker_share_out(const tucker_space *space, const tucker_model *model,
                             unsigned nonnegative);

/* For a settled model: sorts the core's slices by falling size. In an orthonormal mode they are at
 * right angles to each other too, and each column's largest entry is positive. */
void polyad_tucker_arrange(const tucker_space *space, const tucker_model *model,
                           unsigned nonnegative);

/* 1 less the squared sines of the angles between the spaces that two models' fibres span, summed in
 * the mode where they differ most; but at least 0. */
double polyad_tucker_likeness(const tucker_space *space, const tucker_model *first,
                              const tucker_model *second);

#endif
