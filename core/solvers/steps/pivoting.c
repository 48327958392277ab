/* Gives the rows in pieces to the pivoting kernel. */
#include "core/solvers/steps/pivoting.h"

#include "core/kernels/algebra.h"
#include "core/kernels/kernels.h"
#include "core/solvers/constraints.h"

#include <string.h>

enum { ROUNDS = 3, ROWS_IN_PIECE = 64 };

/* The share of a component's curvature that the ones before it must leave, for passes to do. */
static const double DISTINCT = 0.2;

bool polyad_pivoting_helps(const polyad_block *block) {
    const polyad_mode *rule = block->rule;
    const size_t rank = block->rank;
    if (rank > POLYAD_PIVOTING_RANK || rule->l1 > 0 || rule->smoothness > 0 ||
        polyad_ties_columns(rule) || rule->constraint == POLYAD_UNIMODAL)
        return false;
    double factor[POLYAD_PIVOTING_RANK * POLYAD_PIVOTING_RANK];
    memcpy(factor, block->hessian, rank * rank * sizeof *factor);
    bool distinct = polyad_cholesky(rank, factor);
    for (size_t r = 0; distinct && r < rank * rank; r += rank + 1)
        distinct = factor[r] * factor[r] > DISTINCT * block->hessian[r];
    return !distinct;
}

static void pivot_piece(void *context, size_t piece, int worker) {
    (void)worker;
    polyad_pivoting task = *(const polyad_pivoting *)context;
    const size_t first = piece * ROWS_IN_PIECE;
    task.factor += first;
    task.mttkrp += first;
    task.rows = polyad_smaller(ROWS_IN_PIECE, task.rows - first);
    polyad_kernels_best()->pivot(&task);
}

double polyad_pivot(polyad_run *run, const polyad_block *block) {
    polyad_pivoting task = {.factor = block->factor,
                            .mttkrp = block->mttkrp,
                            .hessian = block->hessian,
                            .rows = block->rows,
                            .stride = block->rows,
                            .rank = block->rank,
                            .rounds = ROUNDS,
                            .lower = block->rule->lower,
                            .upper = block->rule->upper};
    const double rank = (double)block->rank;
    const double work = (double)(block->rows + 4) * rank * (rank * (rank / 3 + 5) + 60);
    polyad_parallel(&run->team, polyad_pieces(block->rows, ROWS_IN_PIECE), work, pivot_piece,
                    &task);
    return work;
}
