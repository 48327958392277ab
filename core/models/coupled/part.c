#include "core/models/coupled/part.h"

#include "core/kernels/algebra.h"
#include "core/models/coupled/penalty.h"
#include "core/solvers/objective.h"
#include "core/solvers/steps/row.h"
#include "core/solvers/svd.h"
#include "core/tensor/incomplete.h"

#include <string.h>

/* A weight that a penalty has brought down to this share of the block's norm is on its way to 0. */
static const double VANISHED = 1e-13;

void polyad_part_reserve(polyad_part *part, polyad_run *whole, size_t b, polyad_arena *arena) {
    const polyad_coupled *layout = whole->problem->shared;
    const polyad_problem *problem = &layout->blocks[b].alone.problem;
    const size_t rank = layout->rank, longest = polyad_longest(problem);
    polyad_run *alone = &part->alone;
    part->whole = whole;
    part->index = b;
    alone->problem = problem;
    polyad_lend_team(whole, alone);
    polyad_run_reserve_factors(alone, arena, &alone->factors);
    polyad_grams_reserve(alone, arena);
    alone->svd = polyad_svd_reserve(alone, arena);
    alone->data = problem->source.open(&problem->source, arena, &whole->team);
    polyad_incomplete_spare_holes(alone->data);
    part->hessian = polyad_arena_matrix(arena, rank, rank);
    if (problem->tensor.summary.missing > 0)
        part->systems = polyad_arena_matrix(arena, longest, rank * (rank + 1));
    part->mttkrp = polyad_arena_matrix(arena, longest, rank);
    part->products = polyad_arena_matrix(arena, rank, rank);
    part->overlaps = polyad_arena_matrix(arena, rank, 1);
    part->worths = polyad_arena_matrix(arena, rank, 1);
    part->scratch = polyad_arena_matrix(arena, 3 * rank * (rank + 1) + polyad_row_scratch(rank), 1);
    if (!arena->failed && !arena->measuring && alone->data->operations->prepare)
        alone->data->operations->prepare(alone->data);
}

void polyad_lend_team(const polyad_run *whole, polyad_run *inner) {
    polyad_team_within(&inner->team, &whole->team);
    inner->team.capacity = whole->team.capacity;
    inner->team.threads = whole->team.threads;
}

static void count_work(const polyad_part *part, double beyond_data) {
    part->whole->work += part->alone.data->work + beyond_data;
    part->alone.data->work = 0;
}

static void load_mode(polyad_part *part, const polyad_factors *unknowns, int mode) {
    const polyad_coupled *layout = part->whole->problem->shared;
    const polyad_coupled_block *block = &layout->blocks[part->index];
    const size_t length = part->alone.factors.rows[mode], *rows = block->rows[mode];
    for (size_t r = 0; r < layout->rank; r++) {
        const double *from = polyad_coupled_column(layout, unknowns, block->factors[mode], r);
        double *to = polyad_column(&part->alone.factors, mode, r);
        if (!rows)
            memcpy(to, from, length * sizeof *to);
        for (size_t i = 0; rows && i < length; i++)
            to[i] = from[rows[i]];
    }
}

void polyad_part_load(polyad_part *part, const polyad_factors *unknowns) {
    polyad_lend_team(part->whole, &part->alone);
    for (int n = 0; n < part->alone.factors.order; n++)
        load_mode(part, unknowns, n);
}

void polyad_part_expand(polyad_part *part, const polyad_factors *unknowns, int mode) {
    polyad_run *alone = &part->alone;
    const size_t rank = alone->factors.rank, length = alone->factors.rows[mode];
    polyad_part_load(part, unknowns);
    polyad_hessian(alone, &alone->factors, mode, part->hessian);
    part->mode = mode;
    if (!part->systems) {
        polyad_mttkrp(alone, &alone->factors, mode, part->mttkrp);
        count_work(part, (double)(length * rank * rank));
        return;
    }
    alone->data->operations->row_systems(alone->data, &alone->factors, mode, 0, length,
                                         part->systems);
    const double *factor = alone->factors.mode[mode];
    for (size_t i = 0; i < length; i++) {
        const double *hessian = polyad_part_hessian(part, i);
        for (size_t r = 0; r < rank; r++) {
            double sum = -hessian[rank * rank + r];
            for (size_t s = 0; s < rank; s++)
                sum += hessian[r * rank + s] * factor[s * length + i];
            part->mttkrp[r * length + i] = sum;
        }
    }
    count_work(part, (double)(8 * length * rank * rank));
}

/* ---- The weights ---- */

static void sum_row_products(polyad_part *part) {
    const size_t rank = part->alone.factors.rank, length = part->alone.factors.rows[part->mode];
    const double *factor = part->alone.factors.mode[part->mode];
    double *restrict row = part->scratch, *restrict products = part->products;
    memset(products, 0, rank * rank * sizeof *products);
    for (size_t i = 0; i < length; i++) {
        const double *hessian = polyad_part_hessian(part, i);
        for (size_t r = 0; r < rank; r++)
            row[r] = factor[r * length + i];
        for (size_t r = 0; r < rank; r++)
            for (size_t s = 0; s < rank; s++)
                products[r * rank + s] += row[r] * row[s] * hessian[r * rank + s];
    }
}

void polyad_part_weigh(polyad_part *part, const polyad_factors *unknowns) {
    const polyad_factors *factors = &part->alone.factors;
    if (part->mode < 0)
        polyad_part_expand(part, unknowns, factors->order - 1);
    const size_t rank = factors->rank, length = factors->rows[part->mode];
    load_mode(part, unknowns, part->mode);
    for (size_t r = 0; r < rank; r++)
        part->overlaps[r] =
            polyad_dot(length, polyad_column(factors, part->mode, r), part->mttkrp + r * length);
    if (part->systems) {
        sum_row_products(part);
    } else {
        const double *gram = polyad_gram(&part->alone, factors, part->mode);
        for (size_t i = 0; i < rank * rank; i++)
            part->products[i] = part->hessian[i] * gram[i];
    }
    part->mode = -1;
}

/* Adds a penalty's bound to the system of weight r. One that is infinitely steep holds it. */
static void add_cost(const polyad_row *row, size_t r, const polyad_cost *cost) {
    const size_t rank = row->rank;
    const bool is_linear = row->rule->constraint == POLYAD_NONNEGATIVE;
    const double ridge =
        is_linear ? 2 * cost->bound.quadratic : polyad_cost_ridge(cost, row->values[r]);
    double *hessian = (double *)row->hessian;
    hessian[r * rank + r] += ridge;
    row->gradient[r] += is_linear ? cost->bound.linear : 0;
    if (isfinite(ridge) && isfinite(row->gradient[r])) {
        row->gradient[r] += ridge * row->values[r];
        return;
    }
    row->gradient[r] = 0;
    for (size_t s = 0; s < rank; s++)
        hessian[r * rank + s] = hessian[s * rank + r] = 0;
}

double polyad_part_fit_weights(polyad_part *part, const polyad_factors *unknowns,
                               polyad_manner manner, bool is_trial) {
    const polyad_coupled *layout = part->whole->problem->shared;
    const polyad_coupled_block *block = &layout->blocks[part->index];
    if (block->weighting == POLYAD_WEIGHTS_HELD)
        return 0;
    const size_t rank = layout->rank;
    const bool is_signed = block->weighting == POLYAD_WEIGHTS_SIGNED;
    const polyad_mode rule = {.constraint = is_signed ? POLYAD_UNCONSTRAINED : POLYAD_NONNEGATIVE,
                              .lower = is_signed ? -INFINITY : 0,
                              .upper = INFINITY};
    double *weights = polyad_coupled_weights(layout, unknowns, part->index);
    double *hessian = part->scratch, *gradient = hessian + rank * rank, *values = gradient + rank;
    double *first = values + rank, gain = 0;
    const polyad_row row = {&rule, rank, hessian, gradient, values, first + rank};
    memcpy(hessian, part->products, rank * rank * sizeof *hessian);
    memcpy(values, weights, rank * sizeof *values);
    for (size_t r = 0; r < rank; r++)
        gradient[r] = polyad_dot(rank, hessian + r * rank, weights) - part->overlaps[r];
    const bool penalised = !manner.is_early && block->carriers > 0;
    for (size_t r = 0; r < rank; r++) {
        gradient[r] += manner.shrinkage * hessian[r * rank + r] * weights[r];
        hessian[r * rank + r] *= 1 + manner.shrinkage;
    }
    for (size_t r = 0; penalised && r < rank; r++) {
        const polyad_cost cost = polyad_component_cost(layout, unknowns, part->index, r);
        add_cost(&row, r, &cost);
    }
    memcpy(first, gradient, rank * sizeof *first);
    polyad_solve_row(&row);
    for (size_t r = 0; r < rank; r++) {
        const double size = fabs(values[r]) * sqrt(part->products[r * rank + r]);
        gain -= (first[r] + gradient[r]) * (values[r] - weights[r]);
        if (!is_trial)
            weights[r] = penalised && size < VANISHED * sqrt(block->norm_squared) ? 0 : values[r];
    }
    count_work(part, polyad_row_cost(rank));
    return fmax(gain, 0);
}

void polyad_part_appraise(polyad_part *part) {
    const size_t rank = part->alone.factors.rank;
    const double *weights =
        polyad_coupled_weights(part->whole->problem->shared, &part->whole->factors, part->index);
    double *hessian = part->scratch, *inverse = hessian + rank * rank, *shares = part->worths;
    for (size_t r = 0; r < rank; r++)
        shares[r] = 1;
    for (int n = 0; n < part->alone.factors.order; n++) {
        if (polyad_factor_at(part->whole->problem->shared, part->index, n)->rule.fixed)
            continue;
        polyad_hessian(&part->alone, &part->alone.factors, n, hessian);
        for (size_t i = 0; i < rank * rank; i++)
            hessian[i] *= weights[i / rank] != 0 && weights[i % rank] != 0;
        polyad_invert(rank, hessian, 0, inverse, inverse + rank * rank);
        for (size_t r = 0; r < rank; r++)
            if (hessian[r * rank + r] > 0)
                shares[r] = fmin(shares[r], 1 / (hessian[r * rank + r] * inverse[r * rank + r]));
    }
    for (size_t r = 0; r < rank; r++)
        part->worths[r] *= weights[r] * weights[r] * part->products[r * rank + r];
}

/* ---- The error ---- */

double polyad_part_error_by_formula(polyad_part *part, const polyad_factors *unknowns) {
    const polyad_coupled *layout = part->whole->problem->shared;
    const size_t rank = layout->rank;
    const double *weights = polyad_coupled_weights(layout, unknowns, part->index);
    double gross = 0;
    part->squared_error = layout->blocks[part->index].norm_squared;
    for (size_t r = 0; r < rank; r++) {
        const double pull = polyad_dot(rank, part->products + r * rank, weights);
        part->squared_error += weights[r] * (pull - 2 * part->overlaps[r]);
        gross += weights[r] * weights[r] * part->products[r * rank + r];
    }
    return gross;
}

void polyad_part_error_directly(polyad_part *part, const polyad_factors *unknowns) {
    const double *weights =
        polyad_coupled_weights(part->whole->problem->shared, unknowns, part->index);
    polyad_run *alone = &part->alone;
    polyad_part_load(part, unknowns);
    for (size_t r = 0; r < alone->factors.rank; r++)
        polyad_scale(alone->factors.rows[0], weights[r], polyad_column(&alone->factors, 0, r));
    part->squared_error = alone->data->operations->residual(alone->data, &alone->factors);
    part->mode = -1;
    count_work(part, 0);
}
