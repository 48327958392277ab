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

static bool is_orthogonal(size_t rows, size_t rank, const double *factor) {
    for (size_t r = 0; r < rank; r++)
        for (size_t s = 0; s < r; s++) {
            double product = 0;
            for (size_t i = 0; i < rows; i++)
                product += factor[r * rows + i] * factor[s * rows + i];
            if (!(fabs(product) < 1e-12))
                return false;
        }
    return true;
}

bool is_feasible(const polyad_request *request, const polyad_model *model, int mode) {
    const polyad_mode *rule = &request->modes[mode];
    const size_t rows = model->shape[mode];
    const double *factor = model->factors[mode];
    if (rule->fixed)
        return !memcmp(factor, request->start->factors[mode], rows * model->rank * sizeof *factor);
    const bool bounded = rule->constraint == POLYAD_BOUNDS;
    const double lower =
        bounded ? rule->lower
        : rule->constraint == POLYAD_UNCONSTRAINED || rule->constraint == POLYAD_ORTHOGONAL
            ? -INFINITY
            : 0;
    bool feasible =
        rule->constraint != POLYAD_ORTHOGONAL || is_orthogonal(rows, model->rank, factor);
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

double cell_loss(polyad_loss loss, double delta, double x, double m) {
    switch (loss) {
    case POLYAD_KL:
        return x > 0 ? m - x + x * log(x / m) : m;
    case POLYAD_HUBER:
        return fabs(x - m) <= delta ? (x - m) * (x - m) / 2 : delta * (fabs(x - m) - delta / 2);
    case POLYAD_BERNOULLI:
        return x > 0 ? log1p(m) - x * log(m) : log1p(m);
    case POLYAD_GAMMA:
        return x / m + log(m);
    default:
        return (x - m) * (x - m) / 2;
    }
}

static double weight_of(const specimen *sample, const polyad_request *request, size_t cell) {
    const double weight =
        request->cell_weights ? ((const double *)request->cell_weights->values)[cell] : 1;
    return isnan(weight) || isnan(sample->values[cell]) ? 0 : weight;
}

double error_of(const specimen *sample, const polyad_request *request, const polyad_model *model) {
    double error = 0, norm = 0;
    for (size_t cell = 0; cell < sample->cells; cell++) {
        const double root = sqrt(weight_of(sample, request, cell)), x = sample->values[cell];
        const double m = specimen_predict(model, cell);
        if (root == 0)
            continue;
        error = hypot(error, root * (x - (request->loss == POLYAD_BERNOULLI ? m / (1 + m) : m)));
        norm = hypot(norm, root * x);
    }
    return error / norm;
}

double objective_of(const specimen *sample, const polyad_request *request,
                    const polyad_model *model) {
    double objective = 0;
    for (size_t cell = 0; cell < sample->cells; cell++)
        if (weight_of(sample, request, cell) > 0)
            objective += weight_of(sample, request, cell) *
                         cell_loss(request->loss, request->huber_delta, sample->values[cell],
                                   specimen_predict(model, cell));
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

static void turn_rows(const polyad_model *model, int mode, size_t i, size_t j, double angle) {
    const size_t rows = model->shape[mode];
    for (double *a = model->factors[mode]; a < model->factors[mode] + rows * model->rank;
         a += rows) {
        const double first = a[i], second = a[j];
        a[i] = cos(angle) * first - sin(angle) * second;
        a[j] = sin(angle) * first + cos(angle) * second;
    }
}

/* Turns of two rows keep the columns at right angles, and between them give every such move. */
static double lowest_after_turns(const specimen *sample, const polyad_request *request,
                                 const polyad_model *model, int mode, double angle) {
    double lowest = INFINITY;
    for (size_t i = 0; i < model->shape[mode]; i++)
        for (size_t j = 0; j < model->shape[mode]; j++) {
            if (i == j)
                continue;
            turn_rows(model, mode, i, j, angle);
            lowest = fmin(lowest, objective_of(sample, request, model));
            turn_rows(model, mode, i, j, -angle);
        }
    return lowest;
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
        if (request->modes[n].constraint == POLYAD_ORTHOGONAL)
            lowest = fmin(lowest, lowest_after_turns(sample, request, model, n, steps[0]));
        for (size_t first = 0; first < rows * model->rank; first++)
            for (size_t last = first; last == first || (has_runs && last % rows != 0); last++)
                for (size_t k = 0; k < 2; k++)
                    lowest = fmin(
                        lowest, objective_after(sample, request, model, n, first, last, steps[k]));
    }
    return (before - lowest) / pow(specimen_norm(sample), 2);
}
