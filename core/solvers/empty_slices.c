/* Finds wholly missing slices, and gives their rows a value that does not depend on the start. */
#include "core/solvers/empty_slices.h"

#include "core/kernels/kernels.h"
#include "core/solvers/constraints.h"
#include "core/solvers/given.h"
#include "core/solvers/peers.h"
#include "core/solvers/warnings.h"
#include "core/support/naming.h"
#include "core/tensor/cells.h"

#include <string.h>

enum { MOST_NAMED = 5, MOST_MODES_NAMED = 4 };

/* A dense slice is read only as far as its first observed cell. */
static bool has_observed_cell(const polyad_tensor *tensor, int mode, size_t row) {
    const size_t before = polyad_span(tensor->shape, 0, mode);
    const size_t after = polyad_span(tensor->shape, mode + 1, tensor->order);
    for (size_t i = 0; i < before; i++)
        for (size_t j = 0; j < after; j++)
            if (!isnan(polyad_value_at(tensor->values, tensor->element,
                                       (i * tensor->shape[mode] + row) * after + j)))
                return true;
    return false;
}

void polyad_mark_observed(const polyad_tensor *tensor, int mode, double *seen) {
    if (tensor->layout == POLYAD_DENSE) {
        for (size_t row = 0; row < tensor->shape[mode]; row++)
            seen[row] = has_observed_cell(tensor, mode, row);
        return;
    }
    const int last = tensor->order - 1;
    size_t empty = tensor->shape[mode];
    polyad_cells cells = {.tensor = tensor, .selection = POLYAD_OBSERVED_CELLS};
    memset(seen, 0, empty * sizeof *seen);
    while (empty > 0 && polyad_cells_next(&cells))
        for (size_t k = 0; k < (mode == last ? cells.count : 1); k++) {
            const size_t row = mode == last ? cells.lasts[k] : cells.index[mode];
            empty -= seen[row] == 0;
            seen[row] = 1;
        }
}

/* Marks the rows that have an observed cell, and returns how many have none. */
static size_t find_empty(const polyad_problem *problem, int mode, double *seen) {
    const polyad_peers *peers = problem->peers;
    if (peers && peers->mark_observed)
        peers->mark_observed(peers, mode, seen);
    else
        polyad_mark_observed(&problem->tensor, mode, seen);
    size_t empty = 0;
    for (size_t i = 0; i < problem->rows[mode]; i++)
        empty += seen[i] == 0;
    return empty;
}

static bool needs_empty_rows(const polyad_problem *problem, int mode, size_t empty) {
    return problem->rules[mode].constraint == POLYAD_ORTHOGONAL &&
           problem->rows[mode] - empty < problem->rank;
}

static void clear_rows(polyad_run *run, polyad_factors *factors, int mode, const double *seen) {
    const polyad_mode *rule = &run->problem->rules[mode];
    double *least = run->per_component;
    memset(least, 0, factors->rank * sizeof *least);
    if (rule->constraint != POLYAD_ORTHOGONAL)
        polyad_project(rule, 1, factors->rank, least, NULL);
    for (size_t r = 0; r < factors->rank; r++)
        for (size_t i = 0; i < factors->rows[mode]; i++)
            if (seen[i] == 0)
                polyad_column(factors, mode, r)[i] = least[r];
}

bool polyad_clear_empty_rows(polyad_run *run, polyad_factors *factors, int mode) {
    const polyad_problem *problem = run->problem;
    const polyad_mode *rule = &problem->rules[mode];
    if (problem->tensor.summary.missing == 0 || rule->fixed || polyad_follows_neighbours(rule))
        return false;
    const size_t empty = find_empty(problem, mode, run->product);
    if (empty == 0 || needs_empty_rows(problem, mode, empty))
        return false;
    clear_rows(run, factors, mode, run->product);
    polyad_pin(problem, factors, mode);
    if (rule->constraint == POLYAD_ORTHOGONAL)
        polyad_make_feasible(problem, factors, mode, run->projection_scratch);
    return true;
}

void polyad_clear_empty_slices(polyad_run *run) {
    for (int n = 0; n < run->problem->order; n++)
        if (polyad_clear_empty_rows(run, &run->best, n))
            run->kkt_residual = NAN;
}

static void warn(const polyad_problem *problem, int mode, const double *seen, size_t empty,
                 polyad_result *result) {
    const polyad_mode *rule = &problem->rules[mode];
    size_t indices[MOST_NAMED] = {0}, named = 0;
    for (size_t i = 0; named < polyad_smaller(empty, MOST_NAMED); i++)
        if (seen[i] == 0)
            indices[named++] = i;
    const char *fate = polyad_follows_neighbours(rule) ? "only follows the neighbouring rows"
                       : needs_empty_rows(problem, mode, empty)
                           ? "only makes up the right angles, for which the other rows are too few"
                       : rule->constraint == POLYAD_SIMPLEX ? "is set to equal shares"
                       : rule->lower > 0 || rule->upper < 0 ? "is set to the bound nearest zero"
                                                            : "is set to zero";
    polyad_warn(result,
                "Mode %s has %zu wholly missing %s (index %s). The data say nothing there, so "
                "the factor %s.",
                polyad_mode_name(&problem->tensor, mode).text, empty,
                empty == 1 ? "slice" : "slices",
                polyad_slice_names(&problem->tensor, mode, indices, named, empty).text, fate);
}

void polyad_warn_of_empty_slices(polyad_run *run, polyad_result *result) {
    const polyad_problem *problem = run->problem;
    for (int n = 0, named = 0; problem->tensor.summary.missing > 0 && n < problem->order; n++) {
        const size_t empty = problem->rules[n].fixed ? 0 : find_empty(problem, n, run->product);
        if (empty > 0 && named++ < MOST_MODES_NAMED)
            warn(problem, n, run->product, empty, result);
    }
}
