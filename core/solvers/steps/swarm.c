/* Aligning, moving and mutating particles. */
#include "core/solvers/steps/swarm.h"

#include "core/analysis/assignment.h"
#include "core/kernels/algebra.h"
#include "core/solvers/balance.h"
#include "core/solvers/constraints.h"

#include <string.h>

/* A divergence is infinite where the model is zero, so there a move keeps this share of an entry.
 */
static const double KEPT_FOR_DIVERGENCE = 0.01;

void polyad_swarm_reserve(polyad_swarm *swarm, const polyad_run *run, size_t count,
                          polyad_arena *arena) {
    const size_t rank = run->problem->rank;
    swarm->count = count;
    swarm->particles = polyad_arena_object(arena, polyad_times(count, sizeof(polyad_particle)));
    for (size_t i = 0; swarm->particles && i < count; i++) {
        polyad_run_reserve_factors(run, arena, &swarm->particles[i].position);
        polyad_run_reserve_factors(run, arena, &swarm->particles[i].velocity);
        polyad_run_reserve_factors(run, arena, &swarm->particles[i].best);
    }
    swarm->gains = polyad_arena_matrix(arena, rank, rank);
    swarm->cosines = polyad_arena_matrix(arena, rank, rank);
    swarm->norms = polyad_arena_matrix(arena, rank, 1);
    swarm->partners = polyad_arena_array(arena, rank, sizeof(size_t));
    swarm->assignment = polyad_arena_array(arena, polyad_assignment_bytes(rank), 1);
}

/* ---- Alignment ---- */

static double column_product(const polyad_factors *a, const polyad_factors *b, int mode, size_t r) {
    return polyad_dot(a->rows[mode], polyad_column(a, mode, r), polyad_column(b, mode, r));
}

/* The guide's component r is paired with partners[r], so that the congruences sum to the most. */
static void match_components(polyad_swarm *swarm, polyad_run *run, const polyad_factors *guide,
                             const polyad_factors *factors) {
    const size_t rank = factors->rank;
    for (size_t i = 0; i < rank * rank; i++)
        swarm->gains[i] = 1;
    for (int n = 0; n < factors->order; n++) {
        polyad_cross(&run->team, factors->rows[n], rank, factors->mode[n], guide->mode[n],
                     swarm->cosines);
        for (size_t s = 0; s < rank; s++)
            swarm->norms[s] = sqrt(column_product(factors, factors, n, s));
        for (size_t r = 0; r < rank; r++) {
            const double norm = sqrt(column_product(guide, guide, n, r));
            for (size_t s = 0; s < rank; s++)
                swarm->gains[r * rank + s] *=
                    swarm->cosines[r * rank + s] / (norm * swarm->norms[s]);
        }
    }
    polyad_assign(swarm->gains, rank, rank, swarm->partners, swarm->assignment);
}

static void reorder(const polyad_swarm *swarm, polyad_run *run, polyad_factors *factors) {
    for (int n = 0; n < factors->order; n++) {
        const size_t rows = factors->rows[n];
        memcpy(run->product, factors->mode[n], rows * factors->rank * sizeof(double));
        for (size_t r = 0; r < factors->rank; r++)
            memcpy(polyad_column(factors, n, r), run->product + swarm->partners[r] * rows,
                   rows * sizeof(double));
    }
}

static void negate_column(polyad_factors *factors, int mode, size_t r) {
    if (factors)
        polyad_scale(factors->rows[mode], -1, polyad_column(factors, mode, r));
}

/* Signs change in pairs: the first unconstrained mode takes up those of the others. */
static void match_signs(const polyad_problem *problem, const polyad_factors *guide,
                        polyad_factors *factors, polyad_factors *velocity) {
    int first = -1;
    for (int n = 0; n < problem->order; n++) {
        if (!problem->scalable[n] || problem->rules[n].constraint != POLYAD_UNCONSTRAINED)
            continue;
        first = first < 0 ? n : first;
        for (size_t r = 0; n != first && r < problem->rank; r++) {
            if (column_product(guide, factors, n, r) >= 0)
                continue;
            negate_column(factors, n, r);
            negate_column(factors, first, r);
            negate_column(velocity, n, r);
            negate_column(velocity, first, r);
        }
    }
}

static bool any_fixed(const polyad_problem *problem) {
    for (int n = 0; n < problem->order; n++)
        if (problem->rules[n].fixed)
            return true;
    return false;
}

static void align(polyad_swarm *swarm, polyad_run *run, polyad_factors *factors,
                  polyad_factors *velocity) {
    const polyad_factors *guide = &swarm->particles[swarm->leader].best;
    polyad_balance(run, factors, 1, (polyad_followers){0});
    if (factors == guide)
        return;
    /* A fixed mode already names the components. */
    if (!any_fixed(run->problem)) {
        match_components(swarm, run, guide, factors);
        reorder(swarm, run, factors);
        if (velocity)
            reorder(swarm, run, velocity);
    }
    match_signs(run->problem, guide, factors, velocity);
}

void polyad_swarm_align(polyad_swarm *swarm, polyad_run *run) {
    for (size_t i = 0; i < swarm->count && !polyad_interrupted(&run->team); i++) {
        polyad_particle *particle = &swarm->particles[(swarm->leader + i) % swarm->count];
        align(swarm, run, &particle->best, NULL);
        align(swarm, run, &particle->position, &particle->velocity);
    }
}

double polyad_swarm_diversity(const polyad_swarm *swarm, const polyad_problem *problem) {
    const polyad_factors *guide = &swarm->particles[swarm->leader].best;
    double total = 0;
    for (size_t i = 0; i < swarm->count; i++) {
        double distance = 0, size = 0;
        for (int n = 0; n < problem->order; n++) {
            const double *own = swarm->particles[i].best.mode[n], *best = guide->mode[n];
            for (size_t j = 0; !problem->rules[n].fixed && j < polyad_mode_size(guide, n); j++) {
                distance += (own[j] - best[j]) * (own[j] - best[j]);
                size += best[j] * best[j];
            }
        }
        total += size > 0 ? sqrt(distance / size) : 0;
    }
    return total / (double)swarm->count;
}

/* ---- Motion ---- */

static void make_feasible(polyad_run *run, polyad_factors *factors) {
    for (int n = 0; n < factors->order; n++)
        if (!run->problem->rules[n].fixed)
            polyad_project(&run->problem->rules[n], factors->rows[n], factors->rank,
                           factors->mode[n], run->projection_scratch);
    polyad_balance(run, factors, 1, (polyad_followers){0});
}

void polyad_swarm_move(const polyad_swarm *swarm, polyad_run *run, polyad_particle *particle) {
    const polyad_factors *guide = &swarm->particles[swarm->leader].best;
    const double own_pull = swarm->cognitive * polyad_random_uniform(&particle->random);
    const double shared_pull = swarm->social * polyad_random_uniform(&particle->random);
    const bool divergence = run->problem->loss->positive;
    for (int n = 0; n < guide->order; n++) {
        double *x = particle->position.mode[n], *v = particle->velocity.mode[n];
        const double *own = particle->best.mode[n], *shared = guide->mode[n];
        for (size_t i = 0; !run->problem->rules[n].fixed && i < polyad_mode_size(guide, n); i++) {
            v[i] = swarm->inertia * v[i] + own_pull * (own[i] - x[i]) +
                   shared_pull * (shared[i] - x[i]);
            x[i] = divergence ? fmax(x[i] + v[i], KEPT_FOR_DIVERGENCE * x[i]) : x[i] + v[i];
        }
    }
    make_feasible(run, &particle->position);
}

/* Morlet's wavelet at a point drawn from [-2.5 a, 2.5 a], with a the dilation. */
static double draw_wavelet(polyad_random *random, double dilation) {
    const double phase = 5 * polyad_random_uniform(random) - 2.5;
    return exp(-phase * phase / 2) * cos(5 * phase) / sqrt(dilation);
}

/* Where the constraint sets no bound, the column's largest magnitude stands in for one. */
static void mutate_column(const polyad_mode *rule, size_t rows, double *column, double dilation,
                          polyad_random *random) {
    double reach = 0;
    for (size_t i = 0; i < rows; i++)
        reach = fmax(reach, fabs(column[i]));
    const double lower = isfinite(rule->lower) ? rule->lower : -reach;
    const double upper = isfinite(rule->upper) ? rule->upper : reach;
    for (size_t i = 0; i < rows; i++) {
        const double kappa = draw_wavelet(random, dilation);
        column[i] += kappa * (kappa > 0 ? upper - column[i] : column[i] - lower);
    }
}

void polyad_swarm_mutate(polyad_run *run, polyad_particle *particle, size_t components,
                         double dilation) {
    polyad_factors *position = &particle->position;
    for (size_t r = 0; r < position->rank; r++) {
        const double left = (double)(position->rank - r);
        if (polyad_random_uniform(&particle->random) * left >= (double)components)
            continue;
        components--;
        for (int n = 0; n < position->order; n++)
            if (!run->problem->rules[n].fixed)
                mutate_column(&run->problem->rules[n], position->rows[n],
                              polyad_column(position, n, r), dilation, &particle->random);
    }
    make_feasible(run, position);
}
