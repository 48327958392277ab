#include "core/models/coupled/penalty.h"

#include "core/solvers/balance.h"

/* A straight column would take the whole weight for nothing. It counts as this rough. */
static const double LEAST_ROUGHNESS = 1e-20;

polyad_cost polyad_component_cost(const polyad_coupled *layout, const polyad_factors *unknowns,
                                  size_t b, size_t r) {
    const polyad_coupled_block *block = &layout->blocks[b];
    const double weight = fabs(polyad_coupled_weights(layout, unknowns, b)[r]);
    polyad_cost cost = {0};
    polyad_penalty parts[POLYAD_MAX_ORDER];
    double scales[POLYAD_MAX_ORDER] = {weight};
    int modes[POLYAD_MAX_ORDER], count = 0;
    for (int n = 0; n < block->order; n++) {
        const polyad_mode *rule = &block->penalties[n];
        if (!polyad_is_penalized(rule))
            continue;
        parts[count] =
            polyad_column_penalty(rule, polyad_factor_at(layout, b, n)->rows,
                                  polyad_coupled_column(layout, unknowns, block->factors[n], r));
        parts[count].quadratic = fmax(parts[count].quadratic, LEAST_ROUGHNESS * rule->smoothness);
        modes[count++] = n;
    }
    if (count == 0)
        return cost;
    if (count > 1 && weight > 0)
        polyad_cheapest_scales(count, parts, weight, scales);
    for (int i = 0; i < count; i++) {
        cost.scales[modes[i]] = scales[i];
        cost.total += scales[i] * (parts[i].linear + scales[i] * parts[i].quadratic);
    }
    const double slope = scales[0] * (parts[0].linear + 2 * scales[0] * parts[0].quadratic);
    cost.bound =
        count == 1 ? parts[0] : (polyad_penalty){weight > 0 ? slope / weight : INFINITY, 0};
    return cost;
}

double polyad_cost_ridge(const polyad_cost *cost, double weight) {
    const polyad_penalty bound = cost->bound;
    return 2 * bound.quadratic + (bound.linear == 0 ? 0
                                  : weight == 0     ? INFINITY
                                                    : bound.linear / fabs(weight));
}

double polyad_coupled_penalties(const polyad_coupled *layout, const polyad_factors *unknowns) {
    double sum = 0;
    for (size_t r = 0; r < layout->rank; r++) {
        for (size_t b = 0; b < layout->block_count; b++)
            sum += polyad_component_cost(layout, unknowns, b, r).total;
        for (size_t f = 0; f < layout->factor_count; f++) {
            const polyad_coupled_factor *factor = &layout->factors[f];
            if (factor->scalable)
                continue;
            const polyad_penalty own = polyad_column_penalty(
                &factor->rule, factor->rows, polyad_coupled_column(layout, unknowns, f, r));
            sum += own.linear + own.quadratic;
        }
    }
    return sum;
}
