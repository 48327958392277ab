/* Sampling, subspace iteration and Gram-Schmidt. */
#include "core/tensor/basis.h"

#include "core/kernels/algebra.h"

#include <string.h>

/* Fibres sampled for each basis vector: a sixteenth of all, within these limits. */
enum { FEWEST_SAMPLES = 12, MOST_SAMPLES = 48, SUBSPACE_ROUNDS = 3 };

size_t polyad_sample_size(const polyad_pass *pass) {
    const size_t fibres = pass->before * pass->after;
    return polyad_smaller(polyad_smaller(fibres, MOST_SAMPLES * pass->rank),
                          polyad_larger(fibres / 16, FEWEST_SAMPLES * pass->rank));
}

/* Gram-Schmidt, twice over. False, leaving zeros, if column j depends on the earlier ones. */
static bool orthonormalize_column(size_t rows, size_t j, double *matrix) {
    double *column = matrix + j * rows;
    const double original = polyad_dot(rows, column, column);
    double left = original, before;
    int rounds = 0;
    do {
        before = left;
        for (size_t i = 0; i < j; i++)
            polyad_add_scaled(rows, -polyad_dot(rows, matrix + i * rows, column), matrix + i * rows,
                              column);
        left = polyad_dot(rows, column, column);
    } while (++rounds < 2 && left < 1e-2 * before);
    const bool is_new = left > 1e-26 * original && left > 1e-280;
    polyad_scale(rows, is_new ? 1 / sqrt(left) : 0, column);
    return is_new;
}

static void orthonormalize(size_t rows, size_t columns, double *matrix) {
    for (size_t j = 0; j < columns; j++)
        orthonormalize_column(rows, j, matrix);
}

static void gather_fibre(const polyad_pass *pass, size_t fibre, double scale, double *out) {
    const size_t after = polyad_larger(pass->after, 1);
    const size_t first = fibre / after * pass->length * after + fibre % after;
    for (size_t k = 0; k < pass->length; k++)
        out[k] = scale * polyad_value_at(pass->values, pass->element, first + k * pass->after);
}

void polyad_gather_evenly(const polyad_pass *pass, double scale, polyad_random *random,
                          double *out) {
    const size_t sample = polyad_sample_size(pass);
    const double stretch = (double)(pass->before * pass->after) / (double)sample;
    for (size_t s = 0; s < sample; s++) {
        const size_t fibre =
            polyad_smaller((size_t)(stretch * ((double)s + polyad_random_uniform(random))),
                           pass->before * pass->after - 1);
        gather_fibre(pass, fibre, scale, out + s * pass->length);
    }
}

void polyad_gather_by_norm(const polyad_pass *pass, double *restrict norms, double *out) {
    const size_t count = pass->before * pass->after, sample = polyad_sample_size(pass);
    const double *values = pass->values;
    memset(norms, 0, count * sizeof *norms);
    for (size_t i = 0; i < pass->before; i++)
        for (size_t k = 0; k < pass->length; k++, values += pass->after)
            for (size_t j = 0; j < pass->after; j++)
                norms[i * pass->after + j] += values[j] * values[j];
    double total = 0, passed = 0;
    for (size_t fibre = 0; fibre < count; fibre++)
        total += norms[fibre] = sqrt(norms[fibre]);
    const double stretch = total / (double)sample;
    size_t taken = 0;
    for (size_t fibre = 0; fibre < count && taken < sample; fibre++) {
        passed += fmin(norms[fibre], stretch);
        if (!(passed > stretch * ((double)taken + 0.5)))
            continue;
        gather_fibre(pass, fibre, sqrt(fmax(stretch / norms[fibre], 1)),
                     out + taken++ * pass->length);
    }
    memset(out + taken * pass->length, 0, (sample - taken) * pass->length * sizeof *out);
}

void polyad_basis_of_sample(const polyad_pass *pass, polyad_team *team, const double *sample,
                            polyad_random *random, double *scratch, double *basis) {
    const size_t length = pass->length, size = pass->rank, count = polyad_sample_size(pass);
    const polyad_slab fibres = {sample, POLYAD_FLOAT64, count, length, length, false};
    for (size_t i = 0; i < count * size; i++)
        scratch[i] = polyad_random_uniform(random) - 0.5;
    for (int round = 0; round < SUBSPACE_ROUNDS; round++) {
        if (round > 0)
            polyad_kernels_best()->dot_rows(
                &(polyad_contraction){fibres, size, basis, length, scratch, count});
        polyad_multiply(team, length, count, size, sample, scratch, basis);
        orthonormalize(length, size, basis);
    }
}

void polyad_basis_of_all(const polyad_pass *pass, polyad_team *team, polyad_unfolding *unfolding,
                         polyad_random *random, double *scratch, double *basis) {
    const size_t length = pass->length, size = pass->rank;
    for (size_t i = 0; i < length * size; i++)
        basis[i] = polyad_random_uniform(random) - 0.5;
    for (int round = 0; round < SUBSPACE_ROUNDS; round++) {
        memcpy(scratch, basis, length * size * sizeof(double));
        polyad_unfolding_apply(unfolding, team, scratch, basis);
        orthonormalize(length, size, basis);
    }
}

void polyad_basis_around(const polyad_pass *pass, const polyad_factors *const *around, int mode,
                         double *scratch, double *basis) {
    const size_t length = pass->length, size = pass->rank, rank = around[0]->rank;
    size_t given = 0, found = 0;
    while (around[given / rank])
        given += rank;
    memcpy(scratch, basis, length * size * sizeof(double));
    for (size_t k = 0; k < given + size && found < size; k++) {
        const double *column = k < given ? polyad_column(around[k / rank], mode, k % rank)
                                         : scratch + (k - given) * length;
        memcpy(basis + found * length, column, length * sizeof(double));
        found += orthonormalize_column(length, found, basis);
    }
    memset(basis + found * length, 0, (size - found) * length * sizeof(double));
}
