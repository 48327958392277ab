#include "core/models/parafac2/model.h"

#include "core/kernels/algebra.h"
#include "core/models/parafac2/method.h"
#include "core/models/parafac2/polar.h"
#include "core/tensor/model.h"

#include <string.h>

polyad_status polyad_parafac2_outline(const polyad_problem *problem, polyad_model *model,
                                      polyad_error *error) {
    const size_t *shape = problem->tensor.shape, rank = problem->rank;
    const polyad_array arrays[] = {
        polyad_matrix_outline(rank, 0, POLYAD_NO_MODE, "weights"),
        polyad_matrix_outline(shape[0], rank, 0, "factor_0"),
        polyad_matrix_outline(rank, rank, POLYAD_NO_MODE, "factor_1"),
        polyad_matrix_outline(shape[2], rank, 2, "factor_2"),
        {"projections", 3, {shape[0], shape[1], rank}, {0, 1, POLYAD_NO_MODE}, 0, NULL},
        {"profiles", 3, {shape[0], shape[1], rank}, {0, 1, POLYAD_NO_MODE}, 0, NULL},
        polyad_matrix_outline(shape[0], 0, 0, "lengths")};
    polyad_status status = POLYAD_OK;
    for (size_t i = 0; status == POLYAD_OK && i < sizeof arrays / sizeof *arrays; i++)
        status = polyad_model_add_array(model, &arrays[i], error);
    return status;
}

static double sign_of_sum(size_t count, size_t stride, const double *values) {
    double sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += values[i * stride];
    return sum < 0 ? -1 : 1;
}

/* A free column of C or A is turned to have a positive sum, where another mode can take the sign.
 * With A and the profiles both free, so is each row of A. */
static void settle_signs(const polyad_problem *problem, polyad_factors *x) {
    const polyad_parafac2_stage stage = polyad_parafac2_whole(problem);
    const size_t count = x->rows[PARAFAC2_A], rank = x->rank;
    const bool a_is_free = problem->rules[0].lower < 0;
    const int taker = stage.is_nonnegative ? PARAFAC2_A : PARAFAC2_COMMON;
    for (int part = 0; part < 3 && (a_is_free || !stage.is_nonnegative); part += 2)
        for (size_t r = 0; part != taker && problem->rules[part].lower < 0 && r < rank; r++) {
            const double sign = sign_of_sum(x->rows[part], 1, polyad_column(x, part, r));
            polyad_scale(x->rows[part], sign, polyad_column(x, part, r));
            polyad_scale(x->rows[taker], sign, polyad_column(x, taker, r));
        }
    for (size_t k = 0; a_is_free && !stage.is_nonnegative && k < count; k++) {
        const double sign = sign_of_sum(rank, count, x->mode[PARAFAC2_A] + k);
        for (size_t r = 0; r < rank; r++)
            polyad_column(x, PARAFAC2_A, r)[k] *= sign;
        polyad_scale(stage.slices->lengths[k] * rank, sign,
                     polyad_slice_block(stage.slices, k, rank, x->mode[PARAFAC2_ROWS]));
    }
}

static bool is_zero(const polyad_factors *x, int part, size_t r) {
    return !(polyad_dot(x->rows[part], polyad_column(x, part, r), polyad_column(x, part, r)) > 0);
}

/* The place of a component among all, by falling size. */
static size_t place_of(size_t rank, const double *sizes, size_t r) {
    size_t place = 0;
    for (size_t s = 0; s < rank; s++)
        place += sizes[s] > sizes[r] || (s < r && !(sizes[s] < sizes[r]));
    return polyad_smaller(place, rank - 1);
}

/* Writes the weights, A and C, and leaves in `sizes` what orders the components. */
static void export_factors(const polyad_problem *problem, const polyad_factors *x, double *sizes,
                           polyad_model *model) {
    const polyad_slices *slices = polyad_parafac2_whole(problem).slices;
    const size_t count = slices->count, length = slices->width;
    for (size_t r = 0; r < x->rank; r++) {
        double *a = polyad_column(x, PARAFAC2_A, r);
        for (size_t k = 0; k < count; k++)
            a[k] = slices->lengths[k] > 0 ? a[k] : 0;
        const bool is_dead = is_zero(x, PARAFAC2_COMMON, r) || is_zero(x, PARAFAC2_C, r);
        sizes[r] = is_dead ? 0 : sqrt(polyad_dot(count, a, a));
    }
    for (size_t r = 0; r < x->rank; r++) {
        const size_t place = place_of(x->rank, sizes, r);
        model->weights[place] = sizes[r] / problem->source.scale;
        for (size_t k = 0; k < count; k++)
            model->factors[0][place * count + k] =
                sizes[r] > 0 ? polyad_column(x, PARAFAC2_A, r)[k] / sizes[r] : 0;
        memcpy(model->factors[2] + place * length, polyad_column(x, PARAFAC2_C, r),
               length * sizeof(double));
    }
}

/* The slice's profiles, in the model's order. */
static void ordered_profiles(polyad_parafac2_stage stage, const polyad_factors *x,
                             const double *sizes, size_t k, double *scratch, double *out) {
    const size_t rows = stage.slices->lengths[k];
    polyad_parafac2_left(stage, x, k, false, scratch);
    for (size_t r = 0; r < x->rank; r++)
        memcpy(out + place_of(x->rank, sizes, r) * rows, scratch + r * rows, rows * sizeof *out);
}

static void spread_slice(const polyad_model *model, const char *name, size_t k, size_t rows,
                         const double *block) {
    const size_t count = model->shape[0], longest = model->shape[1];
    double *to = polyad_model_values(model, name) + k;
    for (size_t r = 0; r < model->rank; r++)
        for (size_t i = 0; i < longest; i++)
            to[(r * longest + i) * count] = i < rows ? block[r * rows + i] : 0;
}

/* H is the triangular factor of the longest slice's profiles, and each projection the orthonormal
 * matrix that takes it nearest to its own. An empty slice borrows those of the longest. */
void polyad_parafac2_export(polyad_run *run, const polyad_factors *unknowns, polyad_model *model) {
    polyad_parafac2 *self = run->state;
    const polyad_sweeper *sweeper = &self->descent.sweeper;
    const polyad_parafac2_stage stage = polyad_parafac2_whole(run->problem);
    const size_t rank = model->rank, *lengths = stage.slices->lengths;
    polyad_factors *x = &self->trial;
    double *sizes = sweeper->hessian, *turned = sweeper->grams[0];
    double *block = sweeper->scores, *aim = sweeper->scratch;
    double *h = polyad_model_values(model, "factor_1");
    polyad_factors_copy(x, unknowns);
    settle_signs(run->problem, x);
    export_factors(run->problem, x, sizes, model);
    size_t longest = 0;
    for (size_t k = 0; k < model->shape[0]; k++)
        longest = lengths[k] > lengths[longest] ? k : longest;
    ordered_profiles(stage, x, sizes, longest, aim, block);
    polyad_factor_qr(lengths[longest], rank, block, h);
    for (size_t i = 0; i < rank * rank; i++)
        turned[i] = h[i % rank * rank + i / rank];
    for (size_t k = 0; k < model->shape[0]; k++) {
        const size_t source = lengths[k] > 0 ? k : longest, rows = lengths[source];
        polyad_model_values(model, "lengths")[k] = (double)rows;
        ordered_profiles(stage, x, sizes, source, aim, block);
        spread_slice(model, "profiles", k, rows, block);
        polyad_multiply(NULL, rows, rank, rank, block, turned, aim);
        polyad_nearest_frame(rows, rank, aim, aim + rows * rank, block);
        spread_slice(model, "projections", k, rows, block);
    }
}

void polyad_parafac2_evaluate(const polyad_model *model, size_t first, size_t count, double *out) {
    const size_t slices = model->shape[0], longest = model->shape[1], width = model->shape[2];
    const double *profiles = polyad_model_values(model, "profiles");
    memset(out, 0, count * sizeof *out);
    for (size_t done = 0, part = 0; done < count; done += part) {
        const size_t row = (first + done) / width, column = (first + done) % width;
        const size_t k = row / longest, i = row % longest;
        part = polyad_smaller(width - column, count - done);
        for (size_t r = 0; r < model->rank; r++)
            polyad_add_scaled(part,
                              model->weights[r] * model->factors[0][r * slices + k] *
                                  profiles[(r * longest + i) * slices + k],
                              model->factors[2] + r * width + column, out + done);
    }
}
