/* Each change is a square matrix applied to a factor, and its inverse applied to the core. */
#include "core/models/tucker/gauge.h"

#include "core/kernels/algebra.h"
#include "core/support/factors.h"

#include <string.h>

/* A direction with less than this share of the core's sum of squares is rounding. */
static const double UNUSED = 1e-14;

static void cut_at_zero(size_t count, double *values) {
    for (size_t i = 0; i < count; i++)
        values[i] = values[i] > 0 ? values[i] : 0;
}

static void normalize(const tucker_space *space, const tucker_model *model, int mode) {
    const size_t rows = model->shape[mode], rank = model->ranks[mode];
    const size_t inner = polyad_span(model->ranks, 0, mode);
    double *norms = space->values;
    for (size_t k = 0; k < rank; k++) {
        double *column = model->factors[mode] + k * rows;
        norms[k] = sqrt(polyad_dot(rows, column, column));
        if (norms[k] > 1e-140) {
            polyad_scale(rows, 1 / norms[k], column);
            continue;
        }
        norms[k] = 0;
        for (size_t i = 0; i < rows; i++)
            column[i] = 1 / sqrt((double)rows);
    }
    for (double *run = model->core; run < model->core + model->core_size;)
        for (size_t k = 0; k < rank; k++, run += inner)
            for (size_t i = 0; i < inner; i++)
                run[i] *= norms[k];
}

void polyad_tucker_settle_mode(const tucker_space *space, const tucker_model *model,
                               unsigned nonnegative, int mode) {
    const size_t rows = model->shape[mode], rank = model->ranks[mode];
    double *factor = model->factors[mode];
    if (polyad_tucker_has_bit(nonnegative, mode)) {
        cut_at_zero(rows * rank, factor);
        normalize(space, model, mode);
        return;
    }
    memcpy(space->tall[0], factor, rows * rank * sizeof *factor);
    polyad_tucker_orthonormalize(space, rows, rank, factor);
    polyad_tucker_cross(space, rows, rank, space->tall[0], rank, factor, space->square[0]);
    polyad_tucker_turn_core(space, model, mode, space->square[0]);
}

void polyad_tucker_settle(const tucker_space *space, const tucker_model *model,
                          unsigned nonnegative) {
    for (int n = 0; n < model->order; n++)
        polyad_tucker_settle_mode(space, model, nonnegative, n);
    if (polyad_tucker_core_floor(model, nonnegative) == 0)
        cut_at_zero(model->core_size, model->core);
}

static size_t largest_at(size_t count, const double *values) {
    size_t largest = 0;
    for (size_t i = 1; i < count; i++)
        largest = fabs(values[i]) > fabs(values[largest]) ? i : largest;
    return largest;
}

/* The two columns add up to the old one, and have the same slice of the core. */
static void split(const tucker_model *model, int mode, size_t from, size_t to) {
    const size_t rows = model->shape[mode], inner = polyad_span(model->ranks, 0, mode);
    double *giver = model->factors[mode] + from * rows, *taker = model->factors[mode] + to * rows;
    polyad_random random = {polyad_fingerprint(rows, giver)};
    for (size_t i = 0; i < rows; i++) {
        taker[i] = giver[i] * polyad_random_uniform(&random);
        giver[i] -= taker[i];
    }
    for (size_t at = 0; at < model->core_size; at += inner * model->ranks[mode])
        memcpy(model->core + at + to * inner, model->core + at + from * inner,
               inner * sizeof(double));
}

void polyad_tucker_share_out(const tucker_space *space, const tucker_model *model,
                             unsigned nonnegative) {
    double *sizes = space->square[0];
    for (int n = 0; n < model->order; n++) {
        if (!polyad_tucker_has_bit(nonnegative, n))
            continue;
        polyad_tucker_slice_sizes(model, n, sizes);
        const size_t largest = largest_at(model->ranks[n], sizes);
        for (size_t k = 0; k < model->ranks[n] && sizes[largest] > 0; k++)
            if (sizes[k] == 0) {
                split(model, n, largest, k);
                normalize(space, model, n);
            }
    }
}

/* The directions in which the core's slices are at right angles, by falling size. */
static void find_axes(const tucker_space *space, const tucker_model *model, int mode,
                      double *axes) {
    const size_t rank = model->ranks[mode];
    polyad_tucker_unfold(model, mode, model->core, space->flat[0]);
    polyad_tucker_cross(space, polyad_tucker_others(model, mode), rank, space->flat[0], rank,
                        space->flat[0], axes);
    polyad_tucker_eigenvectors(space, rank, axes);
}

static void find_order(const tucker_space *space, const tucker_model *model, int mode,
                       double *permutation) {
    const size_t rank = model->ranks[mode];
    const double *sizes = space->values;
    polyad_tucker_slice_sizes(model, mode, space->values);
    memset(permutation, 0, rank * rank * sizeof *permutation);
    for (size_t k = 0; k < rank; k++) {
        size_t place = 0;
        for (size_t other = 0; other < rank; other++)
            place += sizes[other] > sizes[k] || (sizes[other] == sizes[k] && other < k);
        permutation[place * rank + k] = 1;
    }
}

void polyad_tucker_arrange(const tucker_space *space, const tucker_model *model,
                           unsigned nonnegative) {
    double *turn = space->square[0], *turned = space->tall[0];
    for (int n = 0; n < model->order; n++) {
        const size_t rows = model->shape[n], rank = model->ranks[n];
        (polyad_tucker_has_bit(nonnegative, n) ? find_order : find_axes)(space, model, n, turn);
        polyad_tucker_multiply(space, rows, rank, rank, model->factors[n], turn, turned);
        for (size_t k = 0; k < rank; k++) {
            double *column = turned + k * rows;
            if (column[largest_at(rows, column)] < 0) {
                polyad_scale(rows, -1, column);
                polyad_scale(rank, -1, turn + k * rank);
            }
        }
        memcpy(model->factors[n], turned, rows * rank * sizeof *turned);
        polyad_tucker_turn_core(space, model, n, turn);
    }
}

/* An orthonormal basis of what the core uses of a factor. Returns its number of columns. */
static size_t find_span(const tucker_space *space, const tucker_model *model, int mode,
                        double *basis) {
    const size_t rows = model->shape[mode], rank = model->ranks[mode];
    size_t used = 0;
    find_axes(space, model, mode, space->square[0]);
    while (used < rank && space->values[used] > UNUSED * space->values[0])
        used++;
    if (used > 0)
        polyad_tucker_multiply(space, rows, rank, used, model->factors[mode], space->square[0],
                               basis);
    polyad_tucker_orthonormalize(space, rows, used, basis);
    return used;
}

double polyad_tucker_likeness(const tucker_space *space, const tucker_model *first,
                              const tucker_model *second) {
    double likeness = 1, *cosines = space->square[0];
    for (int n = 0; n < first->order; n++) {
        const size_t one = find_span(space, first, n, space->tall[0]);
        const size_t other = find_span(space, second, n, space->tall[1]);
        if (one > 0 && other > 0)
            polyad_tucker_cross(space, first->shape[n], one, space->tall[0], other, space->tall[1],
                                cosines);
        likeness = fmin(likeness, 1 + polyad_dot(one * other, cosines, cosines) -
                                      (double)polyad_larger(one, other));
    }
    return fmax(likeness, 0);
}
