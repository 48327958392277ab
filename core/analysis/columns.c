#include "core/analysis/columns.h"

#include "core/analysis/expansion.h"
#include "core/tensor/model.h"

#include <complex.h>
#include <math.h>
#include <string.h>

static size_t column_size(const polyad_model *model, int mode) {
    return model->is_complex ? 2 * model->shape[mode] : model->shape[mode];
}

/* Writes the column at unit norm, and returns its norm. Dividing by the largest entry first keeps
 * the squares in range. */
static double normalize(const double *column, size_t size, double *unit) {
    double largest = 0, sum = 0;
    for (size_t i = 0; i < size; i++)
        largest = fmax(largest, fabs(column[i]));
    if (largest == 0)
        return 0;
    for (size_t i = 0; i < size; i++) {
        unit[i] = column[i] / largest;
        sum += unit[i] * unit[i];
    }
    const double norm = sqrt(sum);
    for (size_t i = 0; i < size; i++)
        unit[i] /= norm;
    return largest * norm;
}

polyad_status polyad_unit_model(const polyad_model *model, unsigned skipped_modes,
                                polyad_model *unit, polyad_error *error) {
    const polyad_status status = polyad_model_create(unit, model->order, model->shape, model->rank,
                                                     model->is_complex, error);
    if (status != POLYAD_OK)
        return status;
    for (size_t r = 0; r < model->rank; r++) {
        double weight = model->weights ? model->weights[r] : 1;
        for (int n = 0; n < model->order; n++) {
            const size_t size = column_size(model, n);
            if (!(skipped_modes >> n & 1))
                weight *=
                    normalize(model->factors[n] + r * size, size, unit->factors[n] + r * size);
        }
        unit->weights[r] = weight;
        for (int n = 0; weight == 0 && n < model->order; n++) {
            const size_t size = column_size(model, n);
            memset(unit->factors[n] + r * size, 0, size * sizeof(double));
        }
    }
    return POLYAD_OK;
}

polyad_status polyad_unit_components(const polyad_model *model, polyad_model *unit,
                                     polyad_error *error) {
    *unit = (polyad_model){0};
    if (!polyad_has_trait(model, POLYAD_HAS_COMPONENTS))
        return POLYAD_OK;
    polyad_model projected = *model;
    if (!model->factors[POLYAD_PROFILED_MODE]) {
        projected.factors[POLYAD_PROFILED_MODE] = polyad_model_values(model, "factor_1");
        projected.shape[POLYAD_PROFILED_MODE] = model->rank;
    }
    return polyad_unit_model(&projected, 0, unit, error);
}

static double dot(const double *a, const double *b, size_t size) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t i = 0; i < size; i++)
        sum += a[i] * b[i];
    return sum;
}

static double complex inner_product(const polyad_model *first, size_t r, const polyad_model *second,
                                    size_t s, int mode) {
    const size_t length = first->shape[mode], size = column_size(first, mode);
    const double *a = first->factors[mode] + r * size, *b = second->factors[mode] + s * size;
    if (!first->is_complex)
        return dot(a, b, size);
    return dot(a, b, size) + (dot(a, b + length, length) - dot(a + length, b, length)) * I;
}

double polyad_column_product(const polyad_model *first, size_t r, const polyad_model *second,
                             size_t s, int mode) {
    const double complex product = inner_product(first, r, second, s, mode);
    return first->is_complex ? cabs(product) : creal(product);
}

double polyad_pair_congruence(const polyad_model *unit, size_t r, size_t s, double *cosines) {
    double complex congruence = (unit->weights[r] < 0) == (unit->weights[s] < 0) ? 1 : -1;
    for (int n = 0; n < unit->order; n++) {
        const double complex product = inner_product(unit, r, unit, s, n);
        cosines[n] = cabs(product);
        congruence *= product;
    }
    return creal(congruence);
}
