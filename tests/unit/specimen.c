/* Everything here visits one cell at a time. */
#include "tests/unit/specimen.h"

#include "tests/unit/numbers.h"

static size_t index_in(const polyad_model *model, size_t cell, int mode) {
    for (int n = model->order - 1; n > mode; n--)
        cell /= model->shape[n];
    return cell % model->shape[mode];
}

/* Component r at a cell, without its weight and without mode `skipped`. */
static double term(const polyad_model *model, size_t cell, size_t r, int skipped) {
    double product = 1;
    for (int n = model->order - 1; n >= 0; cell /= model->shape[n--])
        if (n != skipped)
            product *= model->factors[n][r * model->shape[n] + cell % model->shape[n]];
    return product;
}

double specimen_predict(const polyad_model *model, size_t cell) {
    double sum = 0;
    for (size_t r = 0; r < model->rank; r++)
        sum += model->weights[r] * term(model, cell, r, -1);
    return sum;
}

specimen specimen_plant(const size_t *shape, size_t rank, double noise) {
    polyad_random random = {7};
    specimen sample = {.cells = 1};
    int order = 0;
    for (; shape[order]; order++)
        sample.cells *= sample.tensor.shape[order] = shape[order];
    assert_int_equal(polyad_model_create(&sample.truth, order, shape, rank, false, NULL),
                     POLYAD_OK);
    for (int n = 0; n < order; n++)
        for (size_t r = 0; r < rank; r++)
            for (size_t i = 0; i < shape[n]; i++)
                sample.truth.factors[n][r * shape[n] + i] =
                    (i % rank == r ? 1 : 0.1) + 0.4 * polyad_random_uniform(&random);
    sample.tensor.order = order;
    sample.tensor.values = sample.values = malloc(sample.cells * sizeof(double));
    assert_non_null(sample.values);
    for (size_t cell = 0; cell < sample.cells; cell++)
        sample.values[cell] = specimen_predict(&sample.truth, cell);
    const double typical = specimen_norm(&sample) / sqrt((double)sample.cells);
    for (size_t cell = 0; cell < sample.cells; cell++)
        sample.values[cell] += noise * typical * polyad_random_normal(&random);
    return sample;
}

void specimen_suit(specimen *sample, polyad_loss loss) {
    polyad_random random = {11};
    for (double *x = sample->values; x < sample->values + sample->cells; x++) {
        const double draw = polyad_random_uniform(&random), size = fabs(*x);
        *x = loss == POLYAD_KL          ? floor(4 * size + draw)
             : loss == POLYAD_BERNOULLI ? draw < size / (1 + size)
             : loss == POLYAD_GAMMA     ? size + 0.05
             : loss == POLYAD_HUBER     ? *x + 5 * (draw < 0.05)
                                        : *x;
    }
}

void specimen_destroy(specimen *sample) {
    polyad_model_destroy(&sample->truth);
    free(sample->values);
}

double specimen_norm(const specimen *sample) {
    double norm = 0;
    for (size_t cell = 0; cell < sample->cells; cell++)
        norm = isnan(sample->values[cell]) ? norm : hypot(norm, sample->values[cell]);
    return norm;
}

double specimen_error(const specimen *sample, const polyad_model *model) {
    double error = 0;
    for (size_t cell = 0; cell < sample->cells; cell++)
        if (!isnan(sample->values[cell]))
            error = hypot(error, sample->values[cell] - specimen_predict(model, cell));
    return error / specimen_norm(sample);
}

static double cosine(size_t count, const double *a, const double *b) {
    double ab = 0, aa = 0, bb = 0;
    for (size_t i = 0; i < count; i++) {
        ab += a[i] * b[i];
        aa += a[i] * a[i];
        bb += b[i] * b[i];
    }
    return ab / sqrt(aa * bb);
}

double specimen_match(const specimen *sample, const polyad_model *model) {
    double worst = 1;
    for (size_t r = 0; r < sample->truth.rank; r++) {
        double nearest = 0;
        for (size_t s = 0; s < model->rank; s++) {
            double product = 1;
            for (int n = 0; n < model->order; n++)
                product *= cosine(model->shape[n], sample->truth.factors[n] + r * model->shape[n],
                                  model->factors[n] + s * model->shape[n]);
            nearest = fmax(nearest, product);
        }
        worst = fmin(worst, nearest);
    }
    return worst;
}

static double entry_violation(const specimen *sample, const polyad_model *model, int mode,
                              const polyad_mode *rule, size_t i, size_t r) {
    const bool bounded = rule->constraint == POLYAD_BOUNDS;
    const double weight = bounded ? model->weights[r] : 1;
    const double entry =
        model->factors[mode][r * model->shape[mode] + i] * (bounded ? 1 : model->weights[r]);
    double slope = rule->l2 * entry, curvature = rule->l2;
    for (size_t cell = 0; cell < sample->cells; cell++)
        if (index_in(model, cell, mode) == i && !isnan(sample->values[cell])) {
            const double others = weight * term(model, cell, r, mode);
            slope += (specimen_predict(model, cell) - sample->values[cell]) * others;
            curvature += others * others;
        }
    if (curvature == 0)
        return 0;
    double moved = entry - slope / curvature;
    moved = copysign(fmax(fabs(moved) - rule->l1 / curvature, 0), moved);
    if (rule->constraint != POLYAD_UNCONSTRAINED)
        moved = bounded ? fmin(fmax(moved, rule->lower), rule->upper) : fmax(moved, 0);
    return fabs(moved - entry) * sqrt(curvature);
}

double specimen_violation(const specimen *sample, const polyad_model *model, int mode,
                          const polyad_mode *rule) {
    double worst = 0;
    for (size_t r = 0; r < model->rank; r++)
        for (size_t i = 0; i < model->shape[mode]; i++) {
            const double violation = entry_violation(sample, model, mode, rule, i, r);
            worst = violation > worst || isnan(violation) ? violation : worst;
        }
    return worst / specimen_norm(sample);
}
