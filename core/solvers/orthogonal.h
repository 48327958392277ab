/* Factors whose columns are at right angles, and of any length: A = Q D, with Q'Q = I. */
#ifndef POLYAD_SOLVERS_ORTHOGONAL_H
#define POLYAD_SOLVERS_ORTHOGONAL_H

#include <stddef.h>

/* Doubles of scratch for any function here. */
size_t polyad_orthogonal_scratch(size_t rows, size_t rank);

/* The sum over the columns of c |a|^2 / 2 - <m, a>. As A'A is diagonal, that is a block's objective
 * (sweep.h) if c is the diagonal of H. With no `curvatures` c is 1, and it is the distance from M.
 */
typedef struct polyad_orthogonal_block {
    size_t rows, rank;
    const double *target; /* M, which may be the factor itself */
    const double *curvatures;
    size_t stride; /* between them */
    double *factor, *scratch;
} polyad_orthogonal_block;

/* Sets Q, then D, to its best for the other, so many times. Returns about its multiply-adds. */
double polyad_fit_orthogonal(const polyad_orthogonal_block *block, int rounds);

/* Twice what Newton steps would gain along each direction that keeps the right angles: a column's
 * own, those outside all the columns, and the turn of each pair in its plane. */
double polyad_orthogonal_steps(size_t rows, size_t rank, const double *factor,
                               const double *gradient, const double *curvatures, double *scratch);

#endif
