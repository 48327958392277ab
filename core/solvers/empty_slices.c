/* Finds wholly missing slices, and gives their rows a value that does not depend on the start. */
#include "core/solvers/empty_slices.h"

#include "core/solvers/constraints.h"
#include "core/solvers/objective.h"
#include "core/solvers/peers.h"
#include "core/solvers/warnings.h"
#include "core/support/error.h"
#include "core/tensor/cells.h"

#include <stdio.h>
#include <string.h>

enum { MOST_NAMED = 5, MOST_MODES_NAMED = 4 };

/* The ratio of root mean squares, missing cells to observed, from which a model is suspect. */
static const double RUNAWAY = 10;

void polyad_mark_observed(const polyad_tensor *tensor, int mode, double *seen) {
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

static bool follows_neighbours(const polyad_mode *rule) {
    return rule->smoothness > 0 || rule->constraint == POLYAD_UNIMODAL;
}

static void clear_rows(polyad_run *run, int mode, const double *seen) {
    const size_t rank = run->best.rank;
    double *least = run->per_component;
    memset(least, 0, rank * sizeof *least);
    polyad_project(&run->problem->rules[mode], 1, rank, least, NULL);
    for (size_t r = 0; r < rank; r++)
        for (size_t i = 0; i < run->best.rows[mode]; i++)
            if (seen[i] == 0)
                polyad_column(&run->best, mode, r)[i] = least[r];
}

static void warn(polyad_result *result, const polyad_mode *rule, int mode, const double *seen,
                 size_t empty) {
    char list[POLYAD_MESSAGE_SIZE] = "", number[24];
    for (size_t i = 0, named = 0; named < polyad_smaller(empty, MOST_NAMED); i++) {
        if (seen[i] != 0)
            continue;
        snprintf(number, sizeof number, "%zu", i);
        polyad_list_append(list, sizeof list, number);
        named++;
    }
    const char *fate = follows_neighbours(rule)             ? "only follows the neighbouring rows"
                       : rule->constraint == POLYAD_SIMPLEX ? "is set to equal shares"
                       : rule->lower > 0 || rule->upper < 0 ? "is set to the bound nearest zero"
                                                            : "is set to zero";
    polyad_warn(result,
                "Mode %d has %zu wholly missing %s (index %s%s). The data say nothing there, so "
                "the factor %s.",
                mode, empty, empty == 1 ? "slice" : "slices", list,
                empty > MOST_NAMED ? ", ..." : "", fate);
}

static void warn_of_runaway(polyad_run *run, polyad_result *result) {
    const polyad_problem *problem = run->problem;
    const double share = polyad_missing_share(&problem->tensor);
    /* A model that fits at all has at most four times the data's energy in the observed cells. */
    const double hidden = polyad_model_energy(run, &run->best) / problem->norm_squared - 4;
    const double ratio = sqrt(fmax(hidden, 0) * (1 - share) / share);
    if (ratio > RUNAWAY)
        polyad_warn(result,
                    "The model is about %.2g times larger in the missing cells than the data are "
                    "elsewhere, so do not trust it there. Use a lower rank, or a small l2.",
                    ratio);
}

void polyad_settle_empty_slices(polyad_run *run, polyad_result *result) {
    const polyad_problem *problem = run->problem;
    if (problem->tensor.summary.missing == 0 || problem->is_complex)
        return;
    for (int n = 0, named = 0; n < problem->order; n++) {
        const polyad_mode *rule = &problem->rules[n];
        const size_t empty = rule->fixed ? 0 : find_empty(problem, n, run->product);
        if (empty > 0 && !follows_neighbours(rule))
            clear_rows(run, n, run->product);
        if (empty > 0 && named++ < MOST_MODES_NAMED)
            warn(result, rule, n, run->product, empty);
    }
    warn_of_runaway(run, result);
}
