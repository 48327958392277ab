/* Without component r, refitting the other columns of one mode adds |a_r|^2 / inverse(H)_rr to the
 * squared error, and column s grows by a_r times -inverse(H)_sr / inverse(H)_rr. That is nothing
 * for a duplicate, or for two halves of one component, and little for a negligible one. */
#include "core/solvers/spare.h"

#include "core/kernels/algebra.h"
#include "core/solvers/balance.h"
#include "core/solvers/given.h"
#include "core/solvers/objective.h"

/* Added to the unit diagonal of H, so that an exact duplicate has an inverse. */
static const double SHIFT = 1e-12;

void polyad_spare_reserve(polyad_spare *spare, size_t rank, polyad_arena *arena) {
    spare->shares = polyad_arena_matrix(arena, rank, 1);
    spare->inverse = polyad_arena_matrix(arena, rank, rank);
    spare->scratch = polyad_arena_matrix(arena, rank, rank);
}

/* What taking the component out saves, in the units of the squared error. */
static double saving(const polyad_run *run, size_t r) {
    const bool comparable = run->problem->source.loss == POLYAD_FROBENIUS;
    return comparable ? 2 * polyad_component_penalty(run->problem, &run->best, r) : 0;
}

/* A component that is lost, or fixed in this mode, takes no part: an infinite norm uncouples it. */
static void consider_mode(polyad_spare *spare, polyad_run *run, int mode, double least) {
    const size_t rank = run->best.rank;
    double *hessian = run->hessian, *norms = run->per_component;
    polyad_hessian(run, &run->best, mode, hessian);
    for (size_t r = 0; r < rank; r++)
        norms[r] =
            polyad_component_size(&run->best, r) > least && !polyad_is_pinned(run->problem, mode, r)
                ? sqrt(hessian[r * rank + r])
                : INFINITY;
    for (size_t r = 0; r < rank; r++)
        for (size_t s = 0; s < rank; s++)
            hessian[r * rank + s] = r == s ? 1 : hessian[r * rank + s] / norms[r] / norms[s];
    polyad_invert(rank, hessian, SHIFT, spare->inverse, spare->scratch);
    for (size_t r = 0; r < rank; r++) {
        const double *column = spare->inverse + r * rank;
        const double cost =
            pow(polyad_component_size(&run->best, r), 2) / column[r] - saving(run, r);
        if (isinf(norms[r]) || !(cost < spare->cost))
            continue;
        spare->component = r;
        spare->mode = mode;
        spare->cost = cost;
        for (size_t s = 0; s < rank; s++)
            spare->shares[s] = s == r ? 0 : -column[s] / column[r] * norms[r] / norms[s];
    }
}

void polyad_spare_find(polyad_spare *spare, polyad_run *run, double least) {
    const polyad_problem *problem = run->problem;
    spare->component = 0;
    spare->mode = -1;
    spare->cost = INFINITY;
    for (size_t r = 0; r < problem->rank; r++) {
        const double size = polyad_component_size(&run->best, r);
        const double cost = size > least ? size * size - saving(run, r) : INFINITY;
        spare->component = cost < spare->cost ? r : spare->component;
        spare->cost = fmin(cost, spare->cost);
    }
    for (int n = 0; !problem->is_complex && n < problem->order; n++)
        if (!problem->rules[n].fixed && problem->rules[n].constraint != POLYAD_SIMPLEX)
            consider_mode(spare, run, n, least);
}

static double column_sum(const polyad_factors *factors, int mode, size_t r) {
    double sum = 0;
    for (size_t i = 0; i < factors->rows[mode]; i++)
        sum += polyad_column(factors, mode, r)[i];
    return sum;
}

/* Under the KL loss a count must not be left with no model. So one component takes it all, and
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

void polyad_spare_hand_over(const polyad_spare *spare, polyad_run *run) {
    polyad_factors *factors = &run->factors;
    if (spare->mode < 0 || factors->rank == 1)
        return;
    if (run->problem->source.loss == POLYAD_KL) {
        pool_counts(spare, run);
        return;
    }
    for (size_t s = 0; s < factors->rank; s++)
        if (s != spare->component)
            polyad_add_scaled(factors->rows[spare->mode], spare->shares[s],
                              polyad_column(factors, spare->mode, spare->component),
                              polyad_column(factors, spare->mode, s));
    polyad_make_feasible(run->problem, factors, spare->mode, run->projection_scratch);
}
