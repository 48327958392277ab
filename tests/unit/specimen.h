/* Small planted tensors, and measurements of a model by plain loops that share nothing with the
 * library. */
#ifndef POLYAD_TESTS_SPECIMEN_H
#define POLYAD_TESTS_SPECIMEN_H

#include "polyad.h"

typedef struct specimen {
    polyad_tensor tensor;
    polyad_model truth;
    double *values;
    size_t cells;
} specimen;

/* Nonnegative, well separated factors. `shape` ends with 0. Noise is Gaussian, and relative to the
 * size of a typical cell. */
specimen specimen_plant(const size_t *shape, size_t rank, double noise);
void specimen_destroy(specimen *sample);

double specimen_predict(const polyad_model *model, size_t cell);

/* Turns the cells into such as the loss is for: counts, 0 and 1, positive values, or some spikes.
 */
void specimen_suit(specimen *sample, polyad_loss loss);

/* Over the cells that are not NaN. */
double specimen_norm(const specimen *sample);
double specimen_error(const specimen *sample, const polyad_model *model);

/* The worst cosine between a planted component and the model's nearest one. */
double specimen_match(const specimen *sample, const polyad_model *model);

/* The furthest that one entry of `mode`, holding the weights, could move the model by an exact step
 * within its box and under its l1 and l2. Relative to the data, and 0 at a KKT point. */
double specimen_violation(const specimen *sample, const polyad_model *model, int mode,
                          const polyad_mode *rule);

#endif
