/* The damped Gauss-Newton equations (J'J + damping I) step = -gradient, over the free entries.
 *
 * J'J is known from the factors and their Gram matrices alone, so nothing here reads the data's
 * values. Missing cells count in it as if they were observed, unless the data can take them out. */
#ifndef POLYAD_SOLVERS_NORMAL_H
#define POLYAD_SOLVERS_NORMAL_H

#include "core/solvers/run.h"
#include "core/solvers/steps/woodbury.h"

typedef struct polyad_normal {
    polyad_factors gradient;
    polyad_curvature curvature;
    double mean_curvature;

    /* The caller may reserve this, and then have it precondition the conjugate gradients. */
    polyad_woodbury *woodbury;
    bool by_woodbury;
    double factorized; /* the damping that it holds at this point, or 0 */

    double *crosses, *mixed, *inverses, *block;
    polyad_factors residual, direction, product, preconditioned;
    double *matrix; /* the direct solve's; NULL if that was not reserved */
    size_t *positions;
} polyad_normal;

void polyad_normal_reserve(polyad_normal *normal, const polyad_run *run, polyad_arena *arena,
                           bool direct);

/* Sets up the equations at `point`, which must outlive their use. Returns its squared error. */
double polyad_normal_linearize(polyad_normal *normal, polyad_run *run, const polyad_factors *point);

/* out = J'J vector */
void polyad_normal_apply(polyad_normal *normal, polyad_run *run, const polyad_factors *vector,
                         polyad_factors *out);

/* By Cholesky. False if the matrix is not positive definite to working precision. */
bool polyad_normal_solve_direct(polyad_normal *normal, polyad_run *run, double damping,
                                polyad_factors *step);

/* By conjugate gradients, preconditioned with each mode's H + damping I or by Woodbury, until the
 * residual has fallen by `tolerance`. Returns the number of iterations. */
size_t polyad_normal_solve_iterative(polyad_normal *normal, polyad_run *run, double damping,
                                     size_t limit, double tolerance, polyad_factors *step);

/* Multiply-adds of one conjugate-gradient iteration, and of one direct solve. */
double polyad_normal_iteration_cost(const polyad_factors *shape);
double polyad_normal_direct_cost(const polyad_factors *shape);

#endif
