/* The model's sum of squares in a slice is a' H a, where a is the slice's row of its factor and H
 * is the Gram matrix of all that multiplies that factor. */
#include "core/analysis/squares.h"

#include "core/analysis/columns.h"
#include "core/kernels/algebra.h"
#include "core/support/error.h"

#include <stdlib.h>
#include <string.h>

typedef struct gram_set {
    polyad_expansion *expansion;
    double *factor[POLYAD_MAX_ORDER];
    double *rest;     /* H */
    double *cores[2]; /* work space */
} gram_set;

static void gram_of_components(const gram_set *grams, int mode) {
    const polyad_model *model = grams->expansion->model;
    const double scale = grams->expansion->scale;
    for (size_t i = 0; i < model->rank * model->rank; i++) {
        grams->rest[i] =
            (model->weights[i / model->rank] * scale) * (model->weights[i % model->rank] * scale);
        for (int n = 0; n < model->order; n++)
            grams->rest[i] *= n == mode ? 1 : grams->factor[n][i];
    }
}

/* Multiplies the core's first mode by `gram`, or by `factor` without one, and makes it the last. */
static void turn_core(const double *from, size_t size, size_t columns, const double *gram,
                      double factor, double *to) {
    const size_t others = size / columns;
    for (size_t j = 0; j < others; j++)
        for (size_t r = 0; r < columns; r++)
            to[r * others + j] = gram ? polyad_dot(columns, gram + r * columns, from + j * columns)
                                      : factor * from[j * columns + r];
}

static void gram_of_core(const gram_set *grams, int mode) {
    const polyad_expansion *expansion = grams->expansion;
    const polyad_model *model = expansion->model;
    const size_t size = expansion->core_size, columns = polyad_columns_in(model, mode);
    const double *turned = expansion->core;
    size_t stride = 1;
    for (int n = 0; n < model->order; n++) {
        turn_core(turned, size, polyad_columns_in(model, n), n == mode ? NULL : grams->factor[n],
                  expansion->scale, grams->cores[n % 2]);
        turned = grams->cores[n % 2];
        stride *= n < mode ? polyad_columns_in(model, n) : 1;
    }
    memset(grams->rest, 0, columns * columns * sizeof(double));
    for (size_t i = 0; i < size; i++) {
        const size_t r = i / stride % columns;
        for (size_t s = 0; s < columns; s++)
            grams->rest[r * columns + s] +=
                expansion->core[i] * expansion->scale * turned[i - r * stride + s * stride];
    }
}

static void add_quadratic_forms(const gram_set *grams, int mode, double *sums) {
    const polyad_model *model = grams->expansion->model;
    const size_t length = model->shape[mode], columns = polyad_columns_in(model, mode);
    for (size_t k = 0; sums && k < columns * columns; k++) {
        const double *a = model->factors[mode] + k / columns * length;
        const double *b = model->factors[mode] + k % columns * length;
        for (size_t i = 0; i < length; i++)
            sums[i] += grams->rest[k] * a[i] * b[i];
    }
}

/* Such a model has numbers of its own for every fibre, so they are few enough to visit. */
static void add_profiled(const gram_set *grams, double *const *sums) {
    const polyad_model *model = grams->expansion->model;
    const size_t rank = model->rank;
    const int last = model->order - 1;
    const double *terms = grams->expansion->coefficients;
    for (size_t fibre = 0; fibre < model->shape[0] * model->shape[1]; fibre++) {
        const size_t index[POLYAD_MAX_ORDER] = {fibre % model->shape[0], fibre / model->shape[0]};
        polyad_expand(grams->expansion, index);
        double squares = 0;
        for (size_t r = 0; r < rank; r++) {
            squares += terms[r] * polyad_dot(rank, grams->factor[last] + r * rank, terms);
            polyad_add_scaled(rank, terms[r], terms, grams->rest + r * rank);
        }
        for (int n = 0; n < last; n++)
            if (sums[n])
                sums[n][index[n]] += squares;
    }
    add_quadratic_forms(grams, last, sums[last]);
}

static bool find_grams(gram_set *grams) {
    const polyad_model *model = grams->expansion->model;
    bool ok = (grams->rest = calloc(model->rank, model->rank * sizeof(double))) != NULL;
    for (int i = 0; ok && grams->expansion->core && i < 2; i++)
        ok = (grams->cores[i] = calloc(grams->expansion->core_size, sizeof(double))) != NULL;
    for (int n = 0; ok && n < model->order; n++) {
        const size_t columns = polyad_columns_in(model, n);
        ok = (grams->factor[n] = calloc(columns, columns * sizeof(double))) != NULL;
        for (size_t r = 0; ok && model->factors[n] && r < columns; r++)
            for (size_t s = 0; s <= r; s++)
                grams->factor[n][r * columns + s] = grams->factor[n][s * columns + r] =
                    polyad_column_product(model, r, model, s, n);
    }
    return ok;
}

polyad_status polyad_add_model_squares(polyad_expansion *expansion, double *const *sums,
                                       polyad_error *error) {
    gram_set grams = {.expansion = expansion};
    const bool ok = find_grams(&grams);
    if (ok && expansion->profiles)
        add_profiled(&grams, sums);
    for (int n = 0; ok && !expansion->profiles && n < expansion->model->order; n++) {
        if (!sums[n])
            continue;
        (expansion->core ? gram_of_core : gram_of_components)(&grams, n);
        add_quadratic_forms(&grams, n, sums[n]);
    }
    for (int n = 0; n < POLYAD_MAX_ORDER; n++)
        free(grams.factor[n]);
    free(grams.rest);
    free(grams.cores[0]);
    free(grams.cores[1]);
    return ok ? POLYAD_OK : polyad_fail_memory(error);
}
