/* How a PARAFAC2 model lies in a polyad_factors. Slice k is B_k D_k C', where D_k has row k of A on
 * its diagonal. The columns of B_k and C have unit norm.
 *
 *                 mode 1 free       mode 1 nonnegative
 *   COMMON        H                 the cross-product B_k'B_k
 *   MULTIPLIERS   unused            a square for each slice (profiles.h)
 *   ROWS          P_k               B_k, in the blocks of slices.h
 *
 * With mode 1 free, B_k is P_k H and P_k has orthonormal columns. */
#ifndef POLYAD_PARAFAC2_UNKNOWNS_H
#define POLYAD_PARAFAC2_UNKNOWNS_H

#include "core/solvers/problem.h"

enum {
    PARAFAC2_A,
    PARAFAC2_COMMON,
    PARAFAC2_C,
    PARAFAC2_MULTIPLIERS,
    PARAFAC2_ROWS,
    PARAFAC2_PARTS
};

static inline bool polyad_has_nonnegative_profiles(const polyad_problem *problem) {
    return problem->rules[1].constraint == POLYAD_NONNEGATIVE;
}

static inline void polyad_parafac2_reserve(const polyad_problem *problem, polyad_arena *arena,
                                           polyad_factors *unknowns) {
    const size_t *shape = problem->tensor.shape, rank = problem->rank;
    const size_t rows[PARAFAC2_PARTS] = {
        shape[0], rank, shape[2],
        polyad_has_nonnegative_profiles(problem) ? polyad_times(shape[0], rank) : 0,
        polyad_times(shape[0], shape[1])};
    polyad_factors_reserve(unknowns, arena, PARAFAC2_PARTS, rows, rank);
}

#endif
