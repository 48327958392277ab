/* Without component r, refitting the other columns of one mode adds |a_r|^2 / inverse(H)_rr to the
 * squared error, and column s grows by a_r times -inverse(H)_sr / inverse(H)_rr. That is nothing
 * for a duplicate, or for two halves of one component, and little for a negligible one.
 *
 * Three components may also do the work of two, in a way that no one mode can undo. Then each lies,
 * in every mode, in the span of the others, and its distance from those spans is the better guess.
 *
 * In an orthogonal mode only one column can grow by a_r, or the right angles would be lost. So
 * twins that differ only there are merged, and H counts pair by pair.
 */
#include "core/solvers/spare.h"

#include "core/kernels/algebra.h"
#include "core/solvers/balance.h"
#include "core/solvers/given.h"
#include "core/solvers/objective.h"

#include <string.h>

/* Added to the unit diagonal of H, so that an exact duplicate has an inverse. */
static const double SHIFT = 1e-12;

void polyad_spare_reserve(polyad_spare *spare, size_t rank, polyad_arena *arena) {
    spare->shares = polyad_arena_matrix(arena, rank, 1);
    spare->sizes = polyad_arena_matrix(arena, rank, 1);
    spare->norms = polyad_arena_matrix(arena, rank, 1);
    spare->distances = polyad_arena_matrix(arena, rank, 1);
    spare->inverse = polyad_arena_matrix(arena, rank, rank);
    spare->scratch = polyad_arena_matrix(arena, rank, rank);
}

/* Gives each component its column of the inverse for itself and its nearest twin alone. */
static void invert_pairs(size_t rank, const double *cosines, double *inverse) {
    memset(inverse, 0, rank * rank * sizeof *inverse);
    for (size_t r = 0; r < rank; r++, cosines += rank, inverse += rank) {
        size_t twin = r;
        double cosine = 0;
        for (size_t s = 0; s < rank; s++)
            if (s != r && fabs(cosines[s]) > fabs(cosine)) {
                twin = s;
                cosine = cosines[s];
            }
        const double own = 1 / fmax(1 - cosine * cosine, SHIFT);
        inverse[twin] = -cosine * own;
        inverse[r] = own;
    }
}

static bool is_orthogonal(const polyad_problem *problem, int mode) {
    return mode >= 0 && problem->rules[mode].constraint == POLYAD_ORTHOGONAL;
}

/* Inverts run->hessian once its diagonal is scaled to 1. A component that is lost, or pinned in
 * `mode`, takes no part: an infinite norm uncouples it. */
static void invert_cosines(const polyad_spare *spare, polyad_run *run, int mode) {
    const size_t rank = run->best.rank;
    double *matrix = run->hessian, *norms = spare->norms;
    for (size_t r = 0; r < rank; r++) {
        const bool takes_part =
            spare->sizes[r] > 0 && !(mode >= 0 && polyad_is_pinned(run->problem, mode, r));
        norms[r] = takes_part ? sqrt(matrix[r * rank + r]) : INFINITY;
    }
    for (size_t r = 0; r < rank; r++)
        for (size_t s = 0; s < rank; s++)
            matrix[r * rank + s] = r == s ? 1 : matrix[r * rank + s] / norms[r] / norms[s];
    if (is_orthogonal(run->problem, mode))
        invert_pairs(rank, matrix, spare->inverse);
    else
        polyad_invert(rank, matrix, SHIFT, spare->inverse, spare->scratch);
}

static bool can_take_over(const polyad_problem *problem, int mode) {
    return !problem->is_complex && !problem->rules[mode].fixed &&
           problem->rules[mode].constraint != POLYAD_SIMPLEX;
}

/* For each component, the share of its sum of squares that the others cannot stand in for. */
static void measure_distances(const polyad_spare *spare, polyad_run *run) {
    const size_t rank = run->best.rank;
    for (size_t r = 0; r < rank; r++)
        spare->distances[r] = run->problem->is_complex;
    for (int n = 0; !run->problem->is_complex && n < run->best.order; n++) {
        memcpy(run->hessian, polyad_gram(run, &run->best, n), rank * rank * sizeof(double));
        invert_cosines(spare, run, -1);
        for (size_t r = 0; r < rank; r++)
            spare->distances[r] += 1 / spare->inverse[r * rank + r];
    }
    for (int n = 0; n < run->best.order; n++) {
        if (!can_take_over(run->problem, n))
            continue;
        polyad_hessian(run, &run->best, n, run->hessian);
        invert_cosines(spare, run, n);
        for (size_t r = 0; r < rank; r++)
            spare->distances[r] = fmin(spare->distances[r], 1 / spare->inverse[r * rank + r]);
    }
}

static void find_heirs(polyad_spare *spare, polyad_run *run) {
    const size_t rank = run->best.rank, r = spare->component;
    const double *column = spare->inverse + r * rank;
    double best = 0;
    spare->mode = -1;
    for (int n = 0; n < run->best.order; n++) {
        if (!can_take_over(run->problem, n) || polyad_is_pinned(run->problem, n, r))
            continue;
        polyad_hessian(run, &run->best, n, run->hessian);
        invert_cosines(spare, run, n);
        if (!(column[r] > best))
            continue;
        best = column[r];
        spare->mode = n;
        for (size_t s = 0; s < rank; s++)
            spare->shares[s] =
                s == r ? 0 : -column[s] / column[r] * spare->norms[r] / spare->norms[s];
    }
}

void polyad_spare_find(polyad_spare *spare, polyad_run *run) {
    const polyad_problem *problem = run->problem;
    measure_distances(spare, run);
    spare->component = 0;
    spare->cost = INFINITY;
    for (size_t r = 0; r < problem->rank; r++) {
        const double saving =
            problem->loss->positive ? 0 : 2 * polyad_component_penalty(problem, &run->best, r);
        const double cost = spare->sizes[r] * spare->sizes[r] * spare->distances[r] - saving;
        if (spare->sizes[r] > 0 && cost < spare->cost) {
            spare->component = r;
            spare->cost = cost;
        }
    }
}

static double column_sum(const polyad_factors *factors, int mode, size_t r) {
    double sum = 0;
    for (size_t i = 0; i < factors->rows[mode]; i++)
        sum += polyad_column(factors, mode, r)[i];
    return sum;
}

/* Under a positive loss a cell must not be left with no model. So one component takes it all, and
 * becomes the rank-one term with the marginals of the two together. */
static void pool_counts(const polyad_spare *spare, polyad_run *run) {
    polyad_factors *factors = &run->factors;
    const size_t r = spare->component;
    size_t heir = r == 0;
    for (size_t s = 0; s < factors->rank; s++)
        heir = s != r && spare->shares[s] > spare->shares[heir] ? s : heir;
    double ratio = 1; /* of their masses */
    for (int n = 0; n < factors->order; n++)
        ratio *= column_sum(factors, n, r) / column_sum(factors, n, heir);
    for (int n = 0; isfinite(ratio) && n < factors->order; n++) {
        if (polyad_is_fixed(run->problem, n, heir))
            continue;
        double *column = polyad_column(factors, n, heir);
        polyad_add_scaled(factors->rows[n],
                          ratio * column_sum(factors, n, heir) / column_sum(factors, n, r),
                          polyad_column(factors, n, r), column);
        if (n != spare->mode)
            polyad_scale(factors->rows[n], 1 / (1 + ratio), column);
    }
}

void polyad_spare_hand_over(polyad_spare *spare, polyad_run *run) {
    polyad_factors *factors = &run->factors;
    find_heirs(spare, run);
    polyad_factors_copy(factors, &run->best);
    if (spare->mode < 0 || factors->rank == 1)
        return;
    if (run->problem->loss->positive) {
        pool_counts(spare, run);
        for (int n = 0; run->problem->source.sliced && n < factors->order; n++)
            polyad_make_feasible(run->problem, factors, n, run->projection_scratch);
        return;
    }
    for (size_t s = 0; s < factors->rank; s++)
        if (s != spare->component)
            polyad_add_scaled(factors->rows[spare->mode], spare->shares[s],
                              polyad_column(factors, spare->mode, spare->component),
                              polyad_column(factors, spare->mode, s));
    if (is_orthogonal(run->problem, spare->mode))
        polyad_clear_column(run->problem, factors, spare->mode, spare->component);
    else
        polyad_make_feasible(run->problem, factors, spare->mode, run->projection_scratch);
}
