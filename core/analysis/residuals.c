#include "core/analysis/residuals.h"

#include <math.h>

/* Scattered spikes, which the loss has dealt with, then mark no slice. A slice that is bad
 * throughout still stands out. */
static const double MOST_DELTAS = 4;
/* Of a value to its expectation, or the reverse. It keeps a model's zero from deciding a sum. */
static const double LARGEST_RATIO = 1e3;

static void clip(double *value, double *expected, double delta) {
    const double residual = *value - *expected, limit = MOST_DELTAS * delta;
    if (delta > 0 && fabs(residual) > limit)
        *value = *expected + copysign(limit, residual);
}

static double absolute_error(double value, double expected, double *unit) {
    *unit = fabs(value);
    return fabs(value - expected);
}

static double probability(double odds) {
    return odds / (1 + odds);
}

static double ratio(double value, double expected) {
    return value < LARGEST_RATIO * expected ? value / expected : value > 0 ? LARGEST_RATIO : 1;
}

static void take_in_proportion(double *value, double *expected, double delta) {
    (void)delta;
    *value = ratio(*value, *expected);
    *expected = 1;
}

/* Near the square of the cell's own relative error, while that is small. */
static double gamma_deviance(double value, double expected, double *unit) {
    const double times = fmax(ratio(value, expected), 1 / LARGEST_RATIO);
    *unit = 1;
    return 2 * (times - 1 - log(times));
}

const polyad_loss_view *polyad_view_of_loss(polyad_loss loss) {
    static const polyad_loss_view views[] = {
        [POLYAD_HUBER] = {.temper = clip, .deviation = absolute_error},
        [POLYAD_BERNOULLI] = {.expected = probability, .lacks_core = true},
        [POLYAD_GAMMA] = {.temper = take_in_proportion,
                          .deviation = gamma_deviance,
                          .is_deviation_squared = true,
                          .lacks_core = true}};
    return &views[(size_t)loss < sizeof views / sizeof *views ? loss : POLYAD_FROBENIUS];
}
