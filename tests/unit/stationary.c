#include "tests/unit/stationary.h"

#include "tests/unit/numbers.h"

#include <string.h>

bool is_unimodal(size_t rows, const double *column) {
    size_t i = 1;
    while (i < rows && column[i] >= column[i - 1])
        i++;
    while (i < rows && column[i] <= column[i - 1])
        i++;
    return i >= rows && column[0] >= 0 && column[rows - 1] >= 0;
}

bool is_feasible(const polyad_request *request, const polyad_model *model, int mode) {
    const polyad_mode *rule = &request->modes[mode];
    const size_t rows = model->shape[mode];
    const double *factor = model->factors[mode];
    if (rule->fixed)
        return !memcmp(factor, request->start->factors[mode], rows * model->rank * sizeof *factor);
    const bool bounded = rule->constraint == POLYAD_BOUNDS;
    const double lower = bounded                                    ? rule->lower
                         : rule->constraint == POLYAD_UNCONSTRAINED ? -INFINITY
                                                                    : 0;
    bool feasible = true;
    for (size_t i = 0; i < rows; i++) {
        double sum = 0;
        for (size_t r = 0; r < model->rank; r++) {
            const double entry = factor[r * rows + i];
            feasible &= isfinite(entry) && entry >= lower && (!bounded || entry <= rule->upper);
            sum += entry;
        }
        feasible &= rule->constraint != POLYAD_SIMPLEX || fabs(sum - 1) < 1e-12;
    }
    for (size_t r = 0; r < model->rank; r++)
        feasible &= model->weights[r] >= 0 &&
                    (rule->constraint != POLYAD_UNIMODAL || is_unimodal(rows, factor + r * rows));
    return feasible;
}

static double penalty_at(const polyad_mode *rule, size_t rows, const double *column, double scale) {
    double sum = 0;
    for (size_t i = 0; i < rows; i++) {
        const double bend = i < 2 ? 0 : column[i] - 2 * column[i - 1] + column[i - 2];
        sum +=
            rule->l1 * fabs(scale * column[i]) +
            scale * scale * (rule->l2 * column[i] * column[i] + rule->smoothness * bend * bend) / 2;
    }
    return sum;
}

static double component_penalty(const polyad_request *request, const polyad_model *model,
                                size_t r) {
    const polyad_mode *rules[2];
    const double *columns[2];
    size_t rows[2], count = 0;
    double weight = model->weights[r];
    for (int n = 0; n < model->order; n++) {
        const polyad_mode *rule = &request->modes[n];
        const double *column = model->factors[n] + r * model->shape[n];
        const polyad_mode energy = {.l2 = 2};
        if (rule->l1 + rule->l2 + rule->smoothness == 0) {
            weight *= sqrt(penalty_at(&energy, model->shape[n], column, 1));
            continue;
        }
        assert_true(count < 2);
        rules[count] = rule;
        columns[count] = column;
        rows[count++] = model->shape[n];
    }
    if (count < 2 || weight == 0)
        return count == 0 ? 0 : penalty_at(rules[0], rows[0], columns[0], weight);
    /* The sum is convex in the logarithm of the first mode's share. */
    double low = -20, high = 20, sums[2] = {0};
    while (high - low > 1e-6) {
        const double inner[] = {(2 * low + high) / 3, (low + 2 * high) / 3};
        for (int k = 0; k < 2; k++)
            sums[k] = penalty_at(rules[0], rows[0], columns[0], exp(inner[k])) +
                      penalty_at(rules[1], rows[1], columns[1], weight * exp(-inner[k]));
        if (sums[0] < sums[1])
            high = inner[1];
        else
            low = inner[0];
    }
    return fmin(sums[0], sums[1]);
}

double objective_of(const specimen *sample, const polyad_request *request,
                    const polyad_model *model) {
    double objective = pow(specimen_error(sample, model) * specimen_norm(sample), 2) / 2;
    for (size_t r = 0; r < model->rank; r++)
        objective += component_penalty(request, model, r);
    return objective;
}

/* Adds `step` to entries `first` to `last` of a factor, counted down its columns. */
static double objective_after(const specimen *sample, const polyad_request *request,
                              const polyad_model *model, int mode, size_t first, size_t last,
                              double step) {
    const size_t rows = model->shape[mode], count = rows * model->rank;
    double *factor = model->factors[mode], kept[64];
    assert_true(count <= sizeof kept / sizeof *kept);
    memcpy(kept, factor, count * sizeof *kept);
    for (size_t i = first; i <= last; i++) {
        factor[i] += step;
        if (request->modes[mode].constraint == POLYAD_SIMPLEX)
            factor[(i + rows) % count] -= step;
    }
    const double objective =
        is_feasible(request, model, mode) ? objective_of(sample, request, model) : INFINITY;
    memcpy(factor, kept, count * sizeof *kept);
    return objective;
}

double best_small_gain(const specimen *sample, const polyad_request *request,
                       const polyad_model *model) {
    static const double steps[] = {1e-3, -1e-3};
    const double before = objective_of(sample, request, model);
    double lowest = before;
    for (int n = 0; n < model->order; n++) {
        const size_t rows = model->shape[n];
        const bool has_runs =
            request->modes[n].constraint == POLYAD_UNIMODAL || request->modes[n].smoothness > 0;
        for (size_t first = 0; first < rows * model->rank; first++)
            for (size_t last = first; last == first || (has_runs && last % rows != 0); last++)
                for (size_t k = 0; k < 2; k++)
                    lowest = fmin(
                        lowest, objective_after(sample, request, model, n, first, last, steps[k]));
    }
    return (before - lowest) / pow(specimen_norm(sample), 2);
}
