/* Dense algebra on factor-sized matrices, stored by columns. */
#ifndef POLYAD_KERNELS_ALGEBRA_H
#define POLYAD_KERNELS_ALGEBRA_H

#include "core/kernels/kernels.h"
#include "core/kernels/openblas.h"
#include "core/kernels/parallel.h"

double polyad_dot(size_t count, const double *x, const double *y);
void polyad_scale(size_t count, double factor, double *x);

/* y += factor * x */
void polyad_add_scaled(size_t count, double factor, const double *x, double *y);

/* out = a' b, for a and b of rows x rank. `team` may be NULL, for one thread. */
void polyad_cross(polyad_team *team, size_t rows, size_t rank, const double *a, const double *b,
                  double *out);

/* out = a s, for a of rows x inner and s of inner x columns. `out` must not overlap them. */
void polyad_multiply(polyad_team *team, size_t rows, size_t inner, size_t columns, const double *a,
                     const double *s, double *out);

/* Runs the descent kernel on any number of rows, and returns its multiply-adds. The task's coupling
 * and inverse are made from `hessian`, in the room given. Its scratch serves the team's capacity.
 */
double polyad_descend_rows(polyad_team *team, polyad_descent task, const double *hessian,
                           double *coupling, double *inverse);

/* Replaces the upper triangle of a symmetric matrix by U, with U'U equal to the matrix. False if it
 * is not positive definite. */
bool polyad_cholesky(size_t size, double *matrix);

/* x = inverse(U'U) x */
void polyad_cholesky_solve(size_t size, const double *factor, double *x);

/* inverse = inverse(matrix + shift I), for a symmetric positive semidefinite matrix. If that is
 * singular to working precision, the diagonal is raised until it is not. `scratch` is as large. */
void polyad_invert(size_t size, const double *matrix, double shift, double *inverse,
                   double *scratch);

#endif
