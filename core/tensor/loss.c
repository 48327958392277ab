/* The list of losses. */
#include "core/tensor/loss.h"

#include <math.h>

enum {
    NEVER_NEGATIVE =
        1 << POLYAD_NONNEGATIVE | 1 << POLYAD_SIMPLEX | 1 << POLYAD_UNIMODAL | 1 << POLYAD_BOUNDS,
    ANY = NEVER_NEGATIVE | 1 << POLYAD_UNCONSTRAINED | 1 << POLYAD_ORTHOGONAL
};

static double excess_of_spike(double value, polyad_thresholds thresholds) {
    return fabs(value) > thresholds.cap ? thresholds.delta * (fabs(value) - thresholds.cap) : 0;
}

/* Without it the loss is x / m - log(x / m) - 1, which is 0 at a perfect fit and has no units. */
static double least_gamma_loss(double value, polyad_thresholds thresholds) {
    (void)thresholds;
    return 1 + log(value);
}

static const polyad_loss_rules losses[] = {
    [POLYAD_FROBENIUS] = {.name = "frobenius", .constraints = ANY, .degree = 2},
    [POLYAD_KL] = {.name = "kl",
                   .purpose = "counts",
                   .capability = POLYAD_CAN_KL,
                   .constraints = 1 << POLYAD_NONNEGATIVE,
                   .positive = true,
                   .degree = 1,
                   .assurance = POLYAD_BY_FORECAST},
    [POLYAD_HUBER] = {.name = "huber",
                      .purpose = "real values with outliers",
                      .capability = POLYAD_CAN_HUBER,
                      .constraints = ANY,
                      .has_delta = true,
                      .visits_zeros = true,
                      .degree = 2,
                      .constant = excess_of_spike},
    [POLYAD_BERNOULLI] = {.name = "bernoulli",
                          .purpose = "cells that are 0 or 1",
                          .capability = POLYAD_CAN_BERNOULLI,
                          .constraints = NEVER_NEGATIVE,
                          .positive = true,
                          .binary = true,
                          .visits_zeros = true,
                          .unit = POLYAD_AS_GIVEN,
                          .assurance = POLYAD_BY_TRIAL},
    [POLYAD_GAMMA] = {.name = "gamma",
                      .purpose = "positive values",
                      .capability = POLYAD_CAN_GAMMA,
                      .constraints = NEVER_NEGATIVE,
                      .positive = true,
                      .visits_zeros = true,
                      .zero_share = 1e-10,
                      .unit = POLYAD_BY_TYPICAL_CELL,
                      .assurance = POLYAD_BY_TRIAL,
                      .constant = least_gamma_loss}};

const polyad_loss_rules *polyad_loss_at(polyad_loss loss) {
    return (size_t)loss < sizeof losses / sizeof *losses ? &losses[loss] : NULL;
}

const char *polyad_loss_name(polyad_loss loss) {
    return polyad_loss_at(loss) ? polyad_loss_at(loss)->name : NULL;
}
