/* The inverse of J'J + damping I over the free entries, by Woodbury's identity.
 *
 * J'J is a matrix for each row, D, plus Z K Z' of rank at most order x rank^2 (Tichavsky, Phan and
 * Cichocki, 2013). Z' takes each mode's part V of a vector to A'V, and K transposes those squares
 * and mixes them by the couplings. Held entries only make the rows' matrices differ. So the cost is
 * linear in the lengths, but grows as the sixth power of the rank. */
#ifndef POLYAD_SOLVERS_WOODBURY_H
#define POLYAD_SOLVERS_WOODBURY_H

#include "core/kernels/kernels.h"
#include "core/kernels/parallel.h"
#include "core/support/factors.h"

/* What J'J is made of. */
typedef struct polyad_curvature {
    const polyad_factors *point;
    polyad_factors free; /* 1 for an entry that may move, 0 for one held at a bound or fixed */
    double *hessians;    /* H of each mode */
    double *couplings;   /* for each pair of modes, the product of the other modes' Gram matrices */
} polyad_curvature;

static inline double *polyad_coupling_of(const polyad_curvature *curvature, int n, int m) {
    const int high = n > m ? n : m, low = n + m - high;
    const size_t rank = curvature->free.rank;
    return curvature->couplings + (size_t)(high * (high - 1) / 2 + low) * rank * rank;
}

typedef struct polyad_woodbury polyad_woodbury;

/* Multiply-adds, or their equal in time, of a factorisation and of one solve with it. The first is
 * infinite where the method is not offered, for its rank or its memory. */
double polyad_woodbury_cost(const polyad_factors *shape);
double polyad_woodbury_solve_cost(const polyad_factors *shape);

polyad_woodbury *polyad_woodbury_reserve(const polyad_curvature *curvature, polyad_arena *arena);

/* False if rounding has left the matrix indefinite: more damping cures that. */
bool polyad_woodbury_factorize(polyad_woodbury *self, polyad_team *team, double damping);

void polyad_woodbury_solve(polyad_woodbury *self, polyad_team *team, const polyad_factors *right,
                           polyad_factors *out);

#endif
