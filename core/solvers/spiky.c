#include "core/solvers/spiky.h"

#include <math.h>

/* Spikes leave a component with hardly more cells than unknowns, in a small part of the tensor. */
static const double CELLS_PER_UNKNOWN = 1.5, LARGEST_SHARE = 0.02;

/* The number of equal entries that would be as concentrated; 0 for a zero column. */
static double effective_length(size_t rows, const double *column) {
    double largest = 0, squares = 0, fourths = 0;
    for (size_t i = 0; i < rows; i++)
        largest = fmax(largest, fabs(column[i]));
    for (size_t i = 0; largest > 0 && i < rows; i++) {
        const double square = (column[i] / largest) * (column[i] / largest);
        squares += square;
        fourths += square * square;
    }
    return largest > 0 ? squares * squares / fourths : 0;
}

double polyad_spiky_cells(const polyad_problem *problem, double *const *factors, size_t r) {
    if (!problem->loss->has_delta)
        return 0;
    double cells = 1, unknowns = 1, all = 1;
    int free_modes = 0;
    for (int n = 0; n < problem->order; n++) {
        const size_t rows = problem->rows[n];
        const double length = effective_length(rows, factors[n] + r * rows);
        const bool is_free = !polyad_is_fixed(problem, n, r);
        cells *= length;
        all *= (double)rows;
        unknowns += is_free ? length - 1 : 0;
        free_modes += is_free;
    }
    return free_modes > 1 && cells < CELLS_PER_UNKNOWN * unknowns && cells < LARGEST_SHARE * all
               ? cells
               : 0;
}
