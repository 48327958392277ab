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

static void gram_of_core(const gram_set *grams, const double *core, int mode) {
    const polyad_expansion *expansion = grams->expansion;
    const polyad_model *model = expansion->model;
    const size_t size = expansion->core_size, columns = polyad_columns_in(model, mode);
    const double *turned = core;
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
                core[i] * expansion->scale * turned[i - r * stride + s * stride];
    }
}

static void add_quadratic_forms(const gram_set *grams, int mode, double *sums) {
    const polyad_model *model = grams->expansion->model;
    const size_t length = model->shape[mode], columns = polyad_columns_in(model, mode);
    for (size_t k = 0; k < columns * columns; k++) {
        const double *a = model->factors[mode] + k / columns * length;
        const double *b = model->factors[mode] + k % columns * length;
        for (size_t i = 0; i < length; i++)
            sums[i] += grams->rest[k] * a[i] * b[i];
    }
}

static size_t gram_size(const polyad_model *model, int mode) {
    return mode < model->order ? polyad_columns_in(model, mode) * polyad_columns_in(model, mode)
                               : 0;
}

/* Lays the set out in one allocation, which `rest` begins. */
static bool reserve_grams(gram_set *grams) {
    const polyad_model *model = grams->expansion->model;
    const size_t rest = model->rank * model->rank, core = grams->expansion->core_size;
    size_t size = rest + 2 * core;
    for (int n = 0; n < model->order; n++)
        size += gram_size(model, n);
    if (!(grams->rest = calloc(size, sizeof(double))))
        return false;
    grams->cores[0] = grams->rest + rest;
    grams->cores[1] = grams->cores[0] + core;
    grams->factor[0] = grams->cores[1] + core;
    for (int n = 1; n < POLYAD_MAX_ORDER; n++)
        grams->factor[n] = grams->factor[n - 1] + gram_size(model, n - 1);
    return true;
}

static void gram_of_factor(const polyad_model *model, int mode, double *gram) {
    const size_t columns = polyad_columns_in(model, mode);
    for (size_t r = 0; r < columns; r++)
        for (size_t s = 0; s <= r; s++)
            gram[r * columns + s] = gram[s * columns + r] =
                polyad_column_product(model, r, model, s, mode);
}

polyad_status polyad_add_model_squares(polyad_expansion *expansion, double *const *sums,
                                       polyad_error *error) {
    gram_set grams = {.expansion = expansion};
    const int order = expansion->model->order;
    if (expansion->profiles)
        return polyad_fail(
            error, POLYAD_INVALID, "",
            "A model whose profiles vary is judged on a dense tensor. Send it as an array.");
    if (!reserve_grams(&grams))
        return polyad_fail_memory(error);
    for (int n = 0; n < order; n++)
        gram_of_factor(expansion->model, n, grams.factor[n]);
    for (int n = 0; n < order; n++) {
        if (!sums[n])
            continue;
        if (expansion->core)
            gram_of_core(&grams, expansion->core, n);
        else
            gram_of_components(&grams, n);
        add_quadratic_forms(&grams, n, sums[n]);
    }
    free(grams.rest);
    return POLYAD_OK;
}
