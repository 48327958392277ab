/* Rescaling and revival of components. */
#include "core/solvers/balance.h"

#include "core/kernels/algebra.h"
#include "core/solvers/constraints.h"

#include <string.h>

static double column_norm(const polyad_factors *factors, int mode, size_t r) {
    const double *column = polyad_column(factors, mode, r);
    return sqrt(polyad_dot(factors->rows[mode], column, column));
}

static void rescale(polyad_factors *factors, int mode, size_t r, double by,
                    polyad_followers followers) {
    polyad_factors *const all[] = {factors, followers.previous, followers.offsets};
    for (size_t i = 0; i < 3; i++)
        if (all[i])
            polyad_scale(factors->rows[mode], by, polyad_column(all[i], mode, r));
}

static void balance_evenly(const polyad_problem *problem, polyad_factors *factors, size_t r,
                           double slack, polyad_followers followers) {
    double norms[POLYAD_MAX_ORDER], lowest = INFINITY, highest = 0, logarithm = 0;
    int count = 0;
    for (int n = 0; n < problem->order; n++) {
        norms[n] = problem->scalable[n] ? column_norm(factors, n, r) : 0;
        if (norms[n] > 0) {
            lowest = fmin(lowest, norms[n]);
            highest = fmax(highest, norms[n]);
            count++;
        }
    }
    if (!(highest > slack * lowest))
        return;
    for (int n = 0; n < problem->order; n++)
        logarithm += norms[n] > 0 ? log(norms[n]) : 0;
    const double mean = exp(logarithm / count);
    for (int n = 0; n < problem->order; n++)
        if (norms[n] > 0)
            rescale(factors, n, r, mean / norms[n], followers);
}

/* Finds the scales s with the given product that make sum (linear s + quadratic s^2) least. There,
 * linear s + 2 quadratic s^2 is the same in every mode, and Newton's method finds its logarithm. */
static void cheapest_scales(int count, const polyad_penalty *penalties, double product,
                            double *scales) {
    double level = log(penalties[0].linear + 2 * penalties[0].quadratic), excess = 0;
    for (int round = 0; round < 50; round++) {
        const double value = exp(level);
        double slope = 0;
        excess = -log(product);
        for (int i = 0; i < count; i++) {
            const double a = penalties[i].linear, b = penalties[i].quadratic;
            scales[i] = 2 * value / (a + sqrt(a * a + 8 * b * value));
            excess += log(scales[i]);
            slope += (a + 2 * b * scales[i]) / (a + 4 * b * scales[i]);
        }
        if (!(fabs(excess) > 1e-12))
            break;
        level -= excess / slope;
    }
    scales[0] *= exp(-excess);
}

static void balance_penalties(const polyad_problem *problem, polyad_factors *factors, size_t r,
                              polyad_followers followers) {
    polyad_penalty penalties[POLYAD_MAX_ORDER] = {0};
    double scales[POLYAD_MAX_ORDER] = {0}, product = 1;
    int modes[POLYAD_MAX_ORDER] = {0}, count = 0;
    bool dead = false;
    for (int n = 0; n < problem->order; n++) {
        const double norm = problem->scalable[n] ? column_norm(factors, n, r) : 1;
        dead |= norm == 0;
        if (!problem->scalable[n] || norm == 0)
            continue;
        if (polyad_is_penalized(&problem->rules[n])) {
            penalties[count] = polyad_column_penalty(&problem->rules[n], factors->rows[n],
                                                     polyad_column(factors, n, r));
            modes[count] = n;
            count += penalties[count].linear + penalties[count].quadratic > 0;
        } else if (norm != 1) {
            rescale(factors, n, r, 1 / norm, followers);
            product *= norm;
        }
    }
    if (dead) {
        for (int i = 0; problem->shrinks && i < count; i++)
            rescale(factors, modes[i], r, 0, followers);
        return;
    }
    if (count > 1)
        cheapest_scales(count, penalties, product, scales);
    bool usable = count > 1;
    for (int i = 0; usable && i < count; i++)
        usable = scales[i] > 1e-30 && scales[i] < 1e30;
    for (int i = 0; usable && i < count; i++)
        rescale(factors, modes[i], r, scales[i], followers);
    if (!usable)
        rescale(factors, problem->absorbing, r, product, followers);
}

void polyad_balance(polyad_run *run, polyad_factors *factors, double slack,
                    polyad_followers followers) {
    for (size_t r = 0; r < factors->rank; r++) {
        if (run->problem->absorbing >= 0)
            balance_penalties(run->problem, factors, r, followers);
        else
            balance_evenly(run->problem, factors, r, slack, followers);
    }
}

void polyad_hold_unit_norm(polyad_run *run, int mode, polyad_followers followers) {
    const polyad_problem *problem = run->problem;
    if (problem->absorbing < 0 || !problem->scalable[mode] ||
        polyad_is_penalized(&problem->rules[mode]))
        return;
    for (size_t r = 0; r < problem->rank; r++) {
        const double norm = column_norm(&run->factors, mode, r);
        if (norm > 0)
            rescale(&run->factors, mode, r, 1 / norm, followers);
        if (norm > 0 || problem->shrinks)
            rescale(&run->factors, problem->absorbing, r, norm, followers);
    }
}

static bool is_zero(size_t count, const double *values) {
    for (size_t i = 0; i < count; i++)
        if (values[i] != 0)
            return false;
    return true;
}

size_t polyad_revive(polyad_run *run, int mode, polyad_followers followers) {
    const polyad_problem *problem = run->problem;
    polyad_factors *factors = &run->factors;
    if (problem->shrinks || !problem->scalable[mode])
        return 0;
    int next = (mode + 1) % problem->order;
    while (!problem->scalable[next])
        next = (next + 1) % problem->order;
    const size_t rows = factors->rows[mode];
    size_t revived = 0;
    for (size_t r = 0; next != mode && r < problem->rank; r++) {
        double *column = polyad_column(factors, mode, r);
        if (!is_zero(rows, column))
            continue;
        rescale(factors, next, r, 0, followers);
        rescale(factors, mode, r, 0, followers);
        polyad_draw_column(run, mode, column);
        /* A straight line costs a smoothness penalty nothing, so the objective stays as it is. */
        for (size_t i = 0; problem->rules[mode].smoothness > 0 && i < rows; i++)
            column[i] = 1;
        polyad_scale(rows, 1 / column_norm(factors, mode, r), column);
        if (followers.previous)
            memcpy(polyad_column(followers.previous, mode, r), column, rows * sizeof *column);
        revived++;
    }
    return revived;
}
