/* The penalties of a coupled model. Each block pays what its own CP model would: its penalised
 * scalable modes carry its weights, shared out in the cheapest way. A factor that is not scalable
 * pays once. */
#ifndef POLYAD_MODELS_COUPLED_PENALTY_H
#define POLYAD_MODELS_COUPLED_PENALTY_H

#include "core/models/coupled/layout.h"
#include "core/solvers/constraints.h"

/* What one component costs in one block. */
typedef struct polyad_cost {
    double total;
    double scales[POLYAD_MAX_ORDER]; /* what each penalised mode carries of the weight */
    /* For a weight of size w, linear w + quadratic w^2 bounds the total but for a constant, and
     * touches it here. Several modes make it infinitely steep at 0. */
    polyad_penalty bound;
} polyad_cost;

polyad_cost polyad_component_cost(const polyad_coupled *layout, const polyad_factors *unknowns,
                                  size_t b, size_t r);

/* The same bound as ridge w^2 / 2, for a weight that is now `weight`. It may be infinite. */
double polyad_cost_ridge(const polyad_cost *cost, double weight);

double polyad_coupled_penalties(const polyad_coupled *layout, const polyad_factors *unknowns);

#endif
