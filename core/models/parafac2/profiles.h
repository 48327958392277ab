/* The update of nonnegative profiles B_k that all have one cross-product.
 *
 * With a symmetric multiplier G_k on B_k'B_k, each row of B_k is a nonnegative least-squares
 * problem whose Hessian is D_k C'C D_k + G_k. Newton's method on the dual finds the G_k that gives
 * the slice the wanted cross-product, to rounding. The cross-product itself is best where the G_k
 * sum to zero, and takes one Newton step towards that. A proximal term keeps each Hessian positive
 * definite, and does not move the fixed points. */
#ifndef POLYAD_PARAFAC2_PROFILES_H
#define POLYAD_PARAFAC2_PROFILES_H

#include "core/models/parafac2/slices.h"
#include "core/solvers/run.h"

typedef struct polyad_profiles polyad_profiles;

polyad_profiles *polyad_profiles_reserve(const polyad_run *run, polyad_arena *arena);

typedef struct polyad_profile_task {
    const polyad_slices *slices;
    polyad_factors *unknowns; /* its profiles need not be feasible, but are not zero */
    double *scores;           /* X_k C */
    const double *gram;       /* C'C */
    double stiffness;         /* the least weight of the proximal term, relative to the curvature */
    bool keeps_common;
} polyad_profile_task;

/* False if some slice did not get the cross-product. The unknowns are then spoilt. */
bool polyad_update_profiles(polyad_profiles *self, polyad_run *run,
                            const polyad_profile_task *task);

/* The largest difference between two cross-products, as a share of the second's diagonal. */
double polyad_cross_product_gap(size_t rank, const double *own, const double *common);

#endif
