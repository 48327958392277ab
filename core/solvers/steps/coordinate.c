/* Gives the rows in pieces to the descent kernel, unless the rule needs a solver of its own. */
#include "core/solvers/steps/coordinate.h"

#include "core/kernels/algebra.h"
#include "core/kernels/kernels.h"
#include "core/solvers/orthogonal.h"
#include "core/solvers/steps/tied.h"

/* A pass over tied columns is dear beside the MTTKRP, so few of them pay. */
enum { MOST_TIED_PASSES = 2, ORTHOGONAL_ROUNDS = 2 };

static size_t scratch_size(size_t rank) {
    return 2 * rank * POLYAD_DESCENT_ROWS;
}

void polyad_coordinate_reserve(polyad_coordinate *space, const polyad_run *run,
                               polyad_arena *arena) {
    const size_t rank = run->problem->rank;
    space->coupling = polyad_arena_matrix(arena, rank, rank);
    space->inverse = polyad_arena_matrix(arena, rank, 1);
    space->scratch = polyad_arena_matrix(arena, scratch_size(rank), (size_t)run->team.capacity);
    polyad_simplex_reserve(&space->simplex, run, arena);
    space->tied_scratch = polyad_tied_reserve(run->problem, arena);
}

static void descend(polyad_run *run, const polyad_block *block, const polyad_coordinate *space) {
    const polyad_descent task = {.factor = block->factor,
                                 .mttkrp = block->mttkrp,
                                 .rows = block->rows,
                                 .stride = block->rows,
                                 .rank = block->rank,
                                 .passes = space->passes,
                                 .l1 = block->rule->l1,
                                 .lower = block->rule->lower,
                                 .upper = block->rule->upper,
                                 .scratch = space->scratch};
    polyad_descend_rows(&run->team, task, block->hessian, space->coupling, space->inverse);
}

static void solve_tied(polyad_run *run, const polyad_block *block, const polyad_coordinate *space) {
    const size_t rows = block->rows, rank = block->rank;
    const size_t passes = polyad_smaller(space->passes, MOST_TIED_PASSES);
    double *gradient = run->product;
    polyad_multiply(&run->team, rows, rank, rank, block->factor, block->hessian, gradient);
    polyad_add_scaled(rows * rank, -1, block->mttkrp, gradient);
    polyad_solve_tied(run, &(polyad_tied){block->rule, rows, rank, passes, block->hessian, 0,
                                          gradient, block->factor, space->tied_scratch});
}

void polyad_coordinate_update(polyad_run *run, const polyad_block *block, void *state) {
    const polyad_coordinate *space = state;
    if (block->rule->constraint == POLYAD_ORTHOGONAL)
        run->data->work += polyad_fit_orthogonal(
            &(polyad_orthogonal_block){block->rows, block->rank, block->mttkrp, block->hessian,
                                       block->rank + 1, block->factor, run->projection_scratch},
            ORTHOGONAL_ROUNDS);
    else if (polyad_ties_rows(block->rule))
        solve_tied(run, block, space);
    else if (block->rule->constraint == POLYAD_SIMPLEX)
        polyad_simplex_update(run, block, &space->simplex);
    else
        descend(run, block, space);
}
