/* The cells of a CP model. */
#include "core/support/arena.h"
#include "core/tensor/model.h"

#include <complex.h>
#include <string.h>

static double complex entry(const polyad_model *model, int mode, size_t row, size_t r) {
    const double *column =
        model->factors[mode] + r * model->shape[mode] * (model->is_complex ? 2 : 1);
    return column[row] + (model->is_complex ? column[model->shape[mode] + row] : 0) * I;
}

/* Adds one component to `count` cells of a fibre along the last mode. */
static void add_component(const polyad_model *model, const size_t *index, size_t r, size_t count,
                          double *out) {
    const int last = model->order - 1;
    const double weight = model->weights ? model->weights[r] : 1;
    if (model->is_complex) {
        double complex product = weight;
        for (int n = 0; n < last; n++)
            product *= entry(model, n, index[n], r);
        for (size_t i = 0; i < count; i++) {
            double complex value = product * entry(model, last, index[last] + i, r);
            out[2 * i] += creal(value);
            out[2 * i + 1] += cimag(value);
        }
        return;
    }
    double product = weight;
    for (int n = 0; n < last; n++)
        product *= model->factors[n][r * model->shape[n] + index[n]];
    const double *column = model->factors[last] + r * model->shape[last] + index[last];
    for (size_t i = 0; i < count; i++)
        out[i] += product * column[i];
}

void polyad_cp_evaluate(const polyad_model *model, size_t first, size_t count, double *out) {
    const int last = model->order - 1;
    const size_t parts = model->is_complex ? 2 : 1;
    while (count > 0) {
        size_t index[POLYAD_MAX_ORDER] = {0}, position = first;
        for (int n = last; n >= 0; n--) {
            index[n] = position % model->shape[n];
            position /= model->shape[n];
        }
        const size_t length = polyad_smaller(count, model->shape[last] - index[last]);
        memset(out, 0, length * parts * sizeof *out);
        for (size_t r = 0; r < model->rank; r++)
            add_component(model, index, r, length, out);
        out += length * parts;
        first += length;
        count -= length;
    }
}
