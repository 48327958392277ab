/* Rescaling and revival of components. */
#include "core/solvers/balance.h"

#include "core/kernels/algebra.h"
#include "core/solvers/objective.h"

#include <string.h>

double polyad_column_norm(const polyad_factors *factors, int mode, size_t r) {
    const double *column = polyad_column(factors, mode, r);
    return sqrt(polyad_total_across(factors, polyad_dot(factors->rows[mode], column, column)));
}

double polyad_largest_entry(const polyad_factors *factors, int mode, const double *column) {
    double largest = 0;
#pragma omp simd reduction(max : largest)
    for (size_t i = 0; i < factors->rows[mode]; i++)
        largest = fabs(column[i]) > largest ? fabs(column[i]) : largest;
    return polyad_largest_across(factors, largest);
}

double polyad_component_size(const polyad_factors *factors, size_t r) {
    double size = 1;
    for (int n = 0; n < factors->order; n++)
        size *= polyad_column_norm(factors, n, r);
    return size;
}

double polyad_congruence(const polyad_factors *first, size_t r, const polyad_factors *second,
                         size_t s) {
    double product = 1;
    for (int n = 0; n < first->order; n++)
        product *= polyad_total_across(first, polyad_dot(first->rows[n], polyad_column(first, n, r),
                                                         polyad_column(second, n, s)));
    return fabs(product) / polyad_component_size(first, r) / polyad_component_size(second, s);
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
        norms[n] = polyad_is_scalable(problem, n, r) ? polyad_column_norm(factors, n, r) : 0;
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

/* There, linear s + 2 quadratic s^2 is the same in every mode, and Newton's method finds its
 * logarithm. */
void polyad_cheapest_scales(int count, const polyad_penalty *penalties, double product,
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
        if (!polyad_is_scalable(problem, n, r))
            continue;
        const double norm = polyad_column_norm(factors, n, r);
        dead |= norm == 0;
        if (norm == 0)
            continue;
        if (polyad_is_penalized(&problem->rules[n])) {
            penalties[count] = polyad_factor_penalty(problem, factors, n, r);
            modes[count] = n;
            count += penalties[count].linear + penalties[count].quadratic > 0;
        } else if (norm != 1) {
            rescale(factors, n, r, 1 / norm, followers);
            product *= norm;
        }
    }
    if (dead)
        return;
    if (count > 1)
        polyad_cheapest_scales(count, penalties, product, scales);
    bool usable = count > 1;
    for (int i = 0; usable && i < count; i++)
        usable = scales[i] > 1e-30 && scales[i] < 1e30;
    for (int i = 0; usable && i < count; i++)
        rescale(factors, modes[i], r, scales[i], followers);
    if (!usable)
        rescale(factors, polyad_absorber(problem, r), r, product, followers);
}

static bool is_zero(const polyad_factors *factors, int mode, size_t r) {
    const double *column = polyad_column(factors, mode, r);
    size_t zeros = 0;
    while (zeros < factors->rows[mode] && column[zeros] == 0)
        zeros++;
    return polyad_total_across(factors, zeros < factors->rows[mode]) == 0;
}

bool polyad_is_dead(const polyad_factors *factors, size_t r) {
    for (int n = 0; n < factors->order; n++)
        if (is_zero(factors, n, r))
            return true;
    return false;
}

void polyad_clear_column(const polyad_problem *problem, polyad_factors *factors, int mode,
                         size_t r) {
    const polyad_mode *rule = &problem->rules[mode];
    double *column = polyad_column(factors, mode, r);
    for (size_t i = 0; !polyad_is_fixed(problem, mode, r) && i < factors->rows[mode]; i++)
        column[i] = polyad_clamp(0, rule->lower, rule->upper);
}

/* The other columns of a dead component have no curvature, so no update would spare their penalty.
 * Without l1 or l2, polyad_revive sees to the scalable ones. */
static void waive_penalties(const polyad_problem *problem, polyad_factors *factors, size_t r,
                            polyad_followers followers) {
    for (int n = 0; n < problem->order; n++) {
        const polyad_mode *rule = &problem->rules[n];
        if (!polyad_is_penalized(rule) || rule->constraint == POLYAD_SIMPLEX ||
            polyad_is_pinned(problem, n, r) || (problem->scalable[n] && !problem->shrinks) ||
            !polyad_is_dead(factors, r))
            continue;
        rescale(factors, n, r, 0, followers);
        polyad_clear_column(problem, factors, n, r);
    }
}

void polyad_balance(polyad_run *run, polyad_factors *factors, double slack,
                    polyad_followers followers) {
    for (size_t r = 0; r < factors->rank; r++) {
        if (polyad_absorber(run->problem, r) >= 0)
            balance_penalties(run->problem, factors, r, followers);
        else
            balance_evenly(run->problem, factors, r, slack, followers);
        waive_penalties(run->problem, factors, r, followers);
    }
}

void polyad_hold_unit_norm(polyad_run *run, int mode, polyad_followers followers) {
    const polyad_problem *problem = run->problem;
    for (size_t r = 0; !polyad_is_penalized(&problem->rules[mode]) && r < problem->rank; r++) {
        const int absorber = polyad_absorber(problem, r);
        if (absorber < 0 || !polyad_is_scalable(problem, mode, r))
            continue;
        const double norm = polyad_column_norm(&run->factors, mode, r);
        if (norm > 0)
            rescale(&run->factors, mode, r, 1 / norm, followers);
        if (norm > 0 || problem->shrinks)
            rescale(&run->factors, absorber, r, norm, followers);
    }
}

size_t polyad_revive(polyad_run *run, int mode, polyad_followers followers) {
    const polyad_problem *problem = run->problem;
    polyad_factors *factors = &run->factors;
    const size_t rows = factors->rows[mode];
    size_t revived = 0;
    const bool draws =
        run->revives && !problem->shrinks && problem->rules[mode].constraint != POLYAD_ORTHOGONAL;
    for (size_t r = 0; draws && r < problem->rank; r++) {
        double *column = polyad_column(factors, mode, r);
        if (!polyad_is_scalable(problem, mode, r) || !is_zero(factors, mode, r))
            continue;
        int next = (mode + 1) % problem->order;
        while (!polyad_is_scalable(problem, next, r))
            next = (next + 1) % problem->order;
        if (next == mode)
            continue;
        rescale(factors, next, r, 0, followers);
        rescale(factors, mode, r, 0, followers);
        polyad_draw_column(run, mode, column);
        /* A straight line costs a smoothness penalty nothing, so the objective stays as it is. */
        for (size_t i = 0; problem->rules[mode].smoothness > 0 && i < rows; i++)
            column[i] = 1;
        polyad_scale(rows, 1 / polyad_column_norm(factors, mode, r), column);
        if (followers.previous)
            memcpy(polyad_column(followers.previous, mode, r), column, rows * sizeof *column);
        revived++;
    }
    return revived;
}
