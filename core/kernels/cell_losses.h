/* Each loss for a cell x whose model is m. It follows cellwise_loops.h. */

/* A positive model is raised by this share of its cell. The effect is far below rounding, yet a
 * cell that the model misses altogether then has a finite loss and slope. */
static const double SAFETY = 1e-30, LEAST_MODEL = 1e-150;

/* No step leaves less than this share of a positive cell's model, unless the loss itself is a firm
 * barrier: Newton's method could only double it back. */
static const double LEAST_KEPT = 1e-3, ROUNDING_KEPT = 1e-9;

INLINE vector magnitude(vector value) {
    return (vector)((lane_bits)value & (uint64_t)INT64_MAX);
}

INLINE vector safe_model(const polyad_cell_batch *batch, size_t k) {
    return load(batch->models + k) + SAFETY * load(batch->values + k) + LEAST_MODEL;
}

/* log(value), given `excess` = value - 1 as well, which keeps the digits near 1. With value = 2^k f
 * and f within a factor of the root of 2 of 1, log f is 2 artanh((f - 1) / (f + 1)). */
INLINE vector logarithm(vector value, vector excess) {
    const uint64_t one = 0x3ff0000000000000U, root_of_half = 0x3fe6a09e667f3bcdU;
    const lane_bits biased = ((lane_bits)value + (one - root_of_half)) >> 52;
    const vector power = (vector)(biased | (lane_bits)all(0x1p52)) - (0x1p52 + 1023);
    const vector fraction = (vector)((lane_bits)value + one - (biased << 52));
    const vector gap = CHOOSE(power == 0, excess, fraction - 1);
    const vector s = gap * reciprocal(gap + 2), square = s * s, fourth = square * square;
    vector even = all(2.0 / 17), odd = all(2.0 / 19);
#pragma GCC unroll 4
    for (int term = 13; term > 0; term -= 4) {
        even = even * fourth + 2.0 / term;
        odd = odd * fourth + 2.0 / (term + 2);
    }
    return power * M_LN2 + s * (even + square * odd);
}

INLINE void put(const polyad_cell_batch *batch, size_t k, vector slope, vector curvature,
                double *slopes, double *curvatures) {
    store(slopes + k, counted(batch, k, slope));
    store(curvatures + k, counted(batch, k, curvature));
}

/* ---- (x - m)^2 / 2 ---- */

static double squares_value(const polyad_cell_batch *batch) {
    return squared_error(batch, 1) / 2;
}

static void squares_derive(const polyad_cell_batch *batch, double *slopes, double *curvatures) {
    const polyad_cell_batch cells = *batch;
    for (size_t k = 0; k < cells.count; k += LANES)
        put(&cells, k, load(cells.models + k) - load(cells.values + k), all(1), slopes, curvatures);
}

/* ---- m - x + x log(x / m) ---- */

static double kl_value(const polyad_cell_batch *batch) {
    vector sum = {0};
    for (size_t k = 0; k < batch->count; k += LANES) {
        const vector x = load(batch->values + k), m = safe_model(batch, k), inverse = reciprocal(m);
        sum += counted(batch, k, m - x + x * logarithm(x * inverse, (x - m) * inverse));
    }
    return total(sum);
}

static void kl_derive(const polyad_cell_batch *batch, double *slopes, double *curvatures) {
    const polyad_cell_batch cells = *batch;
    for (size_t k = 0; k < cells.count; k += LANES) {
        const vector inverse = reciprocal(safe_model(&cells, k)),
                     ratio = load(cells.values + k) * inverse;
        put(&cells, k, 1 - ratio, ratio * inverse, slopes, curvatures);
    }
}

static double kl_rise(const polyad_cell_batch *batch, const double *changes) {
    vector sum = {0};
    for (size_t k = 0; k < batch->count; k += LANES) {
        const vector x = load(batch->values + k), change = load(changes + k);
        const vector share = change * reciprocal(safe_model(batch, k));
        const vector fall =
            CHOOSE(1 + share > ROUNDING_KEPT, -x * logarithm(1 + share, share), all(INFINITY));
        sum += counted(batch, k, change + CHOOSE(x > 0, fall, all(0)));
    }
    return total(sum);
}

/* ---- Huber's ---- */

/* A spike's distance is taken from the cap, so that its excess is never formed and taken away. */
static double huber_value(const polyad_cell_batch *batch) {
    const vector delta = all(batch->delta), cap = all(batch->cap);
    vector sum = {0};
    for (size_t k = 0; k < batch->count; k += LANES) {
        const vector x = load(batch->values + k), size = magnitude(x);
        const vector m = CHOOSE(x < 0, -load(batch->models + k), load(batch->models + k));
        const vector capped = CHOOSE(size > cap, cap, size), excess = size - capped, gap = size - m;
        const vector beyond = CHOOSE(gap > 0, capped - m, -gap - excess) - delta / 2;
        sum +=
            counted(batch, k,
                    CHOOSE(magnitude(gap) > delta, delta * beyond, gap * gap / 2 - delta * excess));
    }
    return total(sum);
}

/* The curvature is that of reweighted least squares, whose parabola lies above the loss. */
static void huber_derive(const polyad_cell_batch *batch, double *slopes, double *curvatures) {
    const polyad_cell_batch cells = *batch;
    for (size_t k = 0; k < cells.count; k += LANES) {
        const vector gap = load(cells.models + k) - load(cells.values + k);
        const vector share =
            CHOOSE(magnitude(gap) > cells.delta, cells.delta * reciprocal(magnitude(gap)), all(1));
        put(&cells, k, share * gap, share, slopes, curvatures);
    }
}

/* ---- log(1 + m) - x log m: log(1 + 1 / m) at a one, and log(1 + m) at a zero ---- */

static double bernoulli_value(const polyad_cell_batch *batch) {
    vector sum = {0};
    for (size_t k = 0; k < batch->count; k += LANES) {
        const vector m = safe_model(batch, k);
        const vector against = CHOOSE(load(batch->values + k) > 0, reciprocal(m), m);
        sum += counted(batch, k, logarithm(1 + against, against));
    }
    return total(sum);
}

/* At a zero the loss is concave, and lies below its tangent. */
static void bernoulli_derive(const polyad_cell_batch *batch, double *slopes, double *curvatures) {
    const polyad_cell_batch cells = *batch;
    for (size_t k = 0; k < cells.count; k += LANES) {
        const vector x = load(cells.values + k), m = safe_model(&cells, k);
        const vector inverse = reciprocal((1 + m) * CHOOSE(x > 0, m, all(1)));
        put(&cells, k, (1 - 2 * x) * inverse, x * (1 + 2 * m) * inverse * inverse, slopes,
            curvatures);
    }
}

static double bernoulli_rise(const polyad_cell_batch *batch, const double *changes) {
    vector sum = {0};
    for (size_t k = 0; k < batch->count; k += LANES) {
        const vector x = load(batch->values + k), m = safe_model(batch, k);
        const vector change = load(changes + k), next = m + change;
        const vector before = CHOOSE(x > 0, m, all(1)), after = CHOOSE(x > 0, next, all(1));
        const vector inverse = reciprocal((1 + m) * after);
        const vector rise =
            logarithm((1 + next) * before * inverse, (1 - 2 * x) * change * inverse);
        sum += counted(batch, k, CHOOSE(after > LEAST_KEPT * before, rise, all(INFINITY)));
    }
    return total(sum);
}

static void odds_to_probability(const polyad_cell_batch *batch) {
    const polyad_cell_batch cells = *batch;
    for (size_t k = 0; k < cells.count; k += LANES)
        store(cells.models + k, load(cells.models + k) * reciprocal(1 + load(cells.models + k)));
}

/* ---- x / m - log(x / m) - 1 ---- */

static double gamma_value(const polyad_cell_batch *batch) {
    vector sum = {0};
    for (size_t k = 0; k < batch->count; k += LANES) {
        const vector ratio = load(batch->values + k) * reciprocal(safe_model(batch, k));
        sum += counted(batch, k, (ratio - 1) - logarithm(ratio, ratio - 1));
    }
    return total(sum);
}

/* The curvature is Fisher's: what it is on average, if the model is right. */
static void gamma_derive(const polyad_cell_batch *batch, double *slopes, double *curvatures) {
    const polyad_cell_batch cells = *batch;
    for (size_t k = 0; k < cells.count; k += LANES) {
        const vector inverse = reciprocal(safe_model(&cells, k));
        put(&cells, k, (1 - load(cells.values + k) * inverse) * inverse, inverse * inverse, slopes,
            curvatures);
    }
}

static double gamma_rise(const polyad_cell_batch *batch, const double *changes) {
    vector sum = {0};
    for (size_t k = 0; k < batch->count; k += LANES) {
        const vector m = safe_model(batch, k), change = load(changes + k), next = m + change;
        const vector inverse = reciprocal(m * next), share = change * next * inverse;
        const vector rise =
            logarithm(1 + share, share) - load(batch->values + k) * change * inverse;
        sum += counted(batch, k, CHOOSE(next > ROUNDING_KEPT * m, rise, all(INFINITY)));
    }
    return total(sum);
}

static const polyad_cell_loss losses[] = {
    [POLYAD_FROBENIUS] = {squares_value, squares_derive, NULL, NULL},
    [POLYAD_KL] = {kl_value, kl_derive, kl_rise, NULL},
    [POLYAD_HUBER] = {huber_value, huber_derive, NULL, NULL},
    [POLYAD_BERNOULLI] = {bernoulli_value, bernoulli_derive, bernoulli_rise, odds_to_probability},
    [POLYAD_GAMMA] = {gamma_value, gamma_derive, gamma_rise, NULL}};
