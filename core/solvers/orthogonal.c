/* The best Q is the polar factor of M D. It lies in the span of M, so it is found in a basis of
 * that, by Jacobi's one-sided method, which stays accurate however unequal the columns' lengths
 * are. */
#include "core/solvers/orthogonal.h"

#include "core/kernels/algebra.h"
#include "core/support/arena.h"

#include <math.h>
#include <string.h>

enum { MOST_JACOBI_SWEEPS = 30 };

/* Beside columns of unit size, a shorter one is rounding. */
static const double NEGLIGIBLE = 1e-14;

size_t polyad_orthogonal_scratch(size_t rows, size_t rank) {
    return polyad_times(polyad_plus(rows, 4 * rank + 1), rank);
}

/* Returns the norm that the column had. */
static double normalize(size_t rows, double *column) {
    double largest = 0;
    for (size_t i = 0; i < rows; i++)
        largest = fabs(column[i]) > largest ? fabs(column[i]) : largest;
    if (!(largest > 1e-300)) {
        memset(column, 0, rows * sizeof *column);
        return 0;
    }
    polyad_scale(rows, 1 / largest, column);
    const double norm = sqrt(polyad_dot(rows, column, column));
    polyad_scale(rows, 1 / norm, column);
    return norm * largest;
}

/* Takes the other columns below `end` out of column r, twice over, and returns what the first round
 * left of it. One that the second round still shrinks is rounding, and becomes zero. */
static double set_apart(size_t rows, double *columns, size_t end, size_t r) {
    double *column = columns + r * rows, kept[2];
    for (int round = 0; round < 2; round++) {
        for (size_t s = 0; s < end; s++)
            if (s != r)
                polyad_add_scaled(rows, -polyad_dot(rows, columns + s * rows, column),
                                  columns + s * rows, column);
        kept[round] = normalize(rows, column);
    }
    if (kept[1] < 0.5)
        memset(column, 0, rows * sizeof *column);
    return kept[1] < 0.5 ? 0 : kept[0];
}

static bool is_in_use(const polyad_orthogonal_block *block, size_t row) {
    for (size_t i = row; block && i < block->rows * block->rank; i += block->rows)
        if (block->target[i] != 0 || block->factor[i] != 0)
            return true;
    return !block;
}

/* Columns that depend on the others are replaced by what is left of a unit vector. Rows that are
 * zero in the block, if there is one, come last: they may be those of a missing slice. */
static void orthonormalize(size_t rows, size_t rank, double *columns,
                           const polyad_orthogonal_block *block) {
    for (size_t r = 0; r < rank; r++)
        set_apart(rows, columns, r, r);
    for (size_t r = 0; r < rank; r++) {
        double *column = columns + r * rows, kept = polyad_dot(rows, column, column);
        for (size_t i = 0, row = r; kept * kept * (double)rows < 0.25 && i < 2 * rows;
             i++, row = row + 1 < rows ? row + 1 : 0) {
            if (i < rows && !is_in_use(block, row))
                continue;
            memset(column, 0, rows * sizeof *column);
            column[row] = 1;
            kept = set_apart(rows, columns, rank, r);
        }
    }
}

static void rotate(size_t size, double cosine, double sine, double *restrict a,
                   double *restrict b) {
#pragma omp simd
    for (size_t i = 0; i < size; i++) {
        const double first = a[i], second = b[i];
        a[i] = cosine * first - sine * second;
        b[i] = sine * first + cosine * second;
    }
}

/* Turns two columns of both matrices until those of the first are at right angles, if they are not.
 */
static bool turn_pair(size_t size, double *matrix, double *turns, size_t r, size_t s) {
    double *a = matrix + r * size, *b = matrix + s * size;
    const double own = polyad_dot(size, a, a), other = polyad_dot(size, b, b);
    const double shared = polyad_dot(size, a, b), least = NEGLIGIBLE * NEGLIGIBLE;
    if (!(shared * shared > least * own * other && own > least && other > least))
        return false;
    const double ratio = (other - own) / (2 * shared);
    const double tangent = copysign(1, ratio) / (fabs(ratio) + sqrt(1 + ratio * ratio));
    const double cosine = 1 / sqrt(1 + tangent * tangent);
    rotate(size, cosine, cosine * tangent, a, b);
    rotate(size, cosine, cosine * tangent, turns + r * size, turns + s * size);
    return true;
}

/* With the matrix as U S V', writes U V'. The matrix is overwritten. */
static void find_polar(size_t size, double *matrix, double *turns, double *out) {
    normalize(size * size, matrix);
    for (size_t i = 0; i < size * size; i++)
        turns[i] = i % (size + 1) == 0;
    bool turned = true;
    for (int sweep = 0; turned && sweep < MOST_JACOBI_SWEEPS; sweep++) {
        turned = false;
        for (size_t r = 0; r < size; r++)
            for (size_t s = 0; s < r; s++)
                turned |= turn_pair(size, matrix, turns, r, s);
    }
    for (double *column = matrix; column < matrix + size * size; column += size)
        if (!(polyad_dot(size, column, column) > NEGLIGIBLE * NEGLIGIBLE))
            memset(column, 0, size * sizeof *column);
    orthonormalize(size, size, matrix, NULL);
    memset(out, 0, size * size * sizeof *out);
    for (size_t r = 0; r < size; r++)
        for (size_t k = 0; k < size; k++)
            polyad_add_scaled(size, turns[k * size + r], matrix + k * size, out + r * size);
}

static double inverse_curvature(const polyad_orthogonal_block *block, size_t r) {
    const double curvature = block->curvatures ? block->curvatures[r * block->stride] : 1;
    return curvature > 1e-200 ? 1 / curvature : 0;
}

double polyad_fit_orthogonal(const polyad_orthogonal_block *block, int rounds) {
    const size_t rows = block->rows, rank = block->rank, square = rank * rank;
    double *basis = block->scratch, *target = basis + rows * rank, *pulls = target + square;
    double *turns = pulls + square, *polar = turns + square, *lengths = polar + square;
    memcpy(basis, block->target, rows * rank * sizeof *basis);
    orthonormalize(rows, rank, basis, block);
    polyad_cross(NULL, rows, rank, basis, block->target, target);
    /* A zero column takes the direction that the others leave for it. */
    for (size_t r = 0; r < rank; r++) {
        const double *wanted = target + r * rank, norm = normalize(rows, block->factor + r * rows);
        lengths[r] =
            norm > 0 ? norm
                     : 1e-6 * sqrt(polyad_dot(rank, wanted, wanted)) * inverse_curvature(block, r);
    }
    for (int round = 0; round < rounds; round++) {
        memcpy(pulls, target, square * sizeof *pulls);
        for (size_t r = 0; r < rank; r++)
            polyad_scale(rank, lengths[r], pulls + r * rank);
        find_polar(rank, pulls, turns, polar);
        for (size_t r = 0; r < rank; r++)
            lengths[r] =
                polyad_dot(rank, polar + r * rank, target + r * rank) * inverse_curvature(block, r);
    }
    for (size_t r = 0; r < rank; r++)
        polyad_scale(rank, lengths[r], polar + r * rank);
    polyad_multiply(NULL, rows, rank, rank, basis, polar, block->factor);
    return (double)(rows * rank) * (10 * (double)rank + 200) +
           rounds * (double)square * (60 * (double)rank + 1500);
}

double polyad_orthogonal_steps(size_t rows, size_t rank, const double *factor,
                               const double *gradient, const double *curvatures, double *scratch) {
    double *units = scratch, *parts = units + rows * rank, *lengths = parts + rank * rank, sum = 0;
    memcpy(units, factor, rows * rank * sizeof *units);
    for (size_t r = 0; r < rank; r++)
        lengths[r] = normalize(rows, units + r * rows);
    polyad_cross(NULL, rows, rank, units, gradient, parts);
    for (size_t r = 0; r < rank; r++) {
        for (size_t i = 0; curvatures[r] > 1e-200 && i < rows; i++) {
            double free = gradient[r * rows + i];
            for (size_t s = 0; s < rank; s++)
                free -= s == r ? 0 : parts[r * rank + s] * units[s * rows + i];
            sum += free * free / curvatures[r];
        }
        for (size_t s = 0; s < r; s++) {
            const double slope =
                lengths[r] * parts[r * rank + s] - lengths[s] * parts[s * rank + r];
            const double curvature =
                curvatures[r] * lengths[r] * lengths[r] + curvatures[s] * lengths[s] * lengths[s];
            sum += curvature > 1e-200 ? slope * slope / curvature : 0;
        }
    }
    return sum;
}
