/* A simplex ties the components' scales together. Changing one means changing this factor and
 * another at once, which alternating updates do only at a crawl. So the scales take a Gauss-Newton
 * step of their own, with the rows eliminated.
 *
 * Let scale r grow by the share d[r]. Row a must then come to sum to 1 + t, with t = <a, d>, which
 * costs multiplier * t + stiffness * t^2 / 2. Summed over the rows, that is a quadratic in d. */
#include "core/solvers/steps/simplex.h"

#include "core/kernels/algebra.h"
#include "core/solvers/constraints.h"
#include "core/solvers/steps/row.h"

#include <string.h>

enum { ROWS_IN_PIECE = 32, ATTEMPTS = 2 };

static const double LARGEST_SHIFT = 0.3;

static size_t worker_scratch(size_t rank) {
    return polyad_row_scratch(rank) + 2 * rank;
}

void polyad_simplex_reserve(polyad_simplex *space, const polyad_run *run, polyad_arena *arena) {
    const polyad_problem *problem = run->problem;
    const size_t rank = problem->rank;
    size_t rows = 0;
    for (int n = 0; n < problem->order; n++)
        if (problem->rules[n].constraint == POLYAD_SIMPLEX)
            rows = polyad_larger(rows, problem->rows[n]);
    if (rows == 0)
        return;
    space->trial = polyad_arena_matrix(arena, rows, rank);
    space->gradient = polyad_arena_matrix(arena, rows, rank);
    space->spare = polyad_arena_matrix(arena, rows, rank);
    space->stiffness = polyad_arena_matrix(arena, rows, 1);
    space->hessian = polyad_arena_matrix(arena, rank, rank);
    space->inverse = polyad_arena_matrix(arena, rank, rank);
    space->square = polyad_arena_matrix(arena, rank, rank);
    space->shifts = polyad_arena_matrix(arena, rank, 1);
    space->scales = polyad_arena_matrix(arena, rank, 1);
    space->scratch = polyad_arena_matrix(arena, worker_scratch(rank), (size_t)run->team.capacity);
}

/* ---- The rows ---- */

typedef struct job {
    const polyad_block *block;
    const double *hessian;
    double *factor, *gradient, *scratch;
    double *stiffness; /* NULL if it is not wanted */
} job;

/* The least e' H e over the row's nonzero entries, with e summing to 1. */
static double find_stiffness(const polyad_row *row) {
    const size_t rank = row->rank;
    double *ones = row->scratch, *matrix = ones + rank, total = 0;
    size_t size = 0;
    for (size_t r = 0; r < rank; r++)
        size += row->values[r] > 0;
    for (size_t r = 0, j = 0; r < rank; r++) {
        if (!(row->values[r] > 0))
            continue;
        for (size_t s = 0, i = 0; s <= r; s++)
            if (row->values[s] > 0)
                matrix[j * size + i++] = row->hessian[r * rank + s];
        matrix[j * size + j] *= 1 + 1e-10;
        ones[j++] = 1;
    }
    if (!polyad_cholesky(size, matrix))
        return 0;
    polyad_cholesky_solve(size, matrix, ones);
    for (size_t j = 0; j < size; j++)
        total += ones[j];
    return total > 0 ? 1 / total : 0;
}

static void solve_piece(void *context, size_t piece, int worker) {
    const job *task = context;
    const size_t rows = task->block->rows, rank = task->block->rank, first = piece * ROWS_IN_PIECE;
    double *values = task->scratch + (size_t)worker * worker_scratch(rank);
    const polyad_row row = {task->block->rule, rank,   task->hessian,
                            values + rank,     values, values + 2 * rank};
    for (size_t i = first; i < polyad_smaller(rows, first + ROWS_IN_PIECE); i++) {
        for (size_t r = 0; r < rank; r++) {
            values[r] = task->factor[r * rows + i];
            row.gradient[r] = task->gradient[r * rows + i];
        }
        polyad_solve_row(&row);
        for (size_t r = 0; r < rank; r++) {
            task->factor[r * rows + i] = values[r];
            task->gradient[r * rows + i] = row.gradient[r];
        }
        if (task->stiffness)
            task->stiffness[i] = find_stiffness(&row);
    }
}

/* With each component multiplied by its scale, unless `scales` is NULL. */
static void solve_rows(polyad_run *run, job task, const double *scales) {
    const size_t rows = task.block->rows, rank = task.block->rank;
    const double work = (double)rows * polyad_row_cost(rank);
    polyad_multiply(&run->team, rows, rank, rank, task.factor, task.hessian, task.gradient);
    for (size_t r = 0; r < rank; r++)
        polyad_add_scaled(rows, scales ? -scales[r] : -1, task.block->mttkrp + r * rows,
                          task.gradient + r * rows);
    polyad_parallel(&run->team, polyad_pieces(rows, ROWS_IN_PIECE), work, solve_piece, &task);
    run->data->work += work;
}

/* ---- The scales ---- */

/* The next mode to be updated, if it is free to take the scales and no penalty sees them; or -1. */
static int scale_taker(const polyad_problem *problem, int mode) {
    int next = (mode + 1) % problem->order;
    while (problem->rules[next].fixed)
        next = (next + 1) % problem->order;
    const bool unseen = problem->absorbing < 0 && !polyad_is_penalized(&problem->rules[mode]);
    return problem->scalable[next] && !problem->pins[next] && unseen ? next : -1;
}

/* Takes out of the system the scales that should grow no further, and returns whether any were. */
static bool hold_vanishing(const polyad_block *block, const polyad_simplex *space, double *slopes) {
    const size_t rows = block->rows, rank = block->rank;
    bool any = false;
    for (size_t r = 0; r < rank; r++) {
        if (!(space->shifts[r] > 0) || space->hessian[r * rank + r] == 0 ||
            !polyad_is_below(rows, block->factor + r * rows, POLYAD_SMALLEST_SHARE))
            continue;
        any = true;
        slopes[r] = 0;
        for (size_t s = 0; s < rank; s++)
            space->hessian[r * rank + s] = space->hessian[s * rank + r] = 0;
    }
    return any;
}

/* Returns the largest of the shifts. */
static double find_shifts(polyad_run *run, const polyad_block *block, const polyad_simplex *space) {
    const size_t rows = block->rows, rank = block->rank;
    double *multipliers = space->trial, *slopes = space->scales, largest = 0;
    memset(multipliers, 0, rows * sizeof *multipliers);
    for (size_t r = 0; r < rank; r++)
        for (size_t i = 0; i < rows; i++) {
            multipliers[i] += block->factor[r * rows + i] * space->gradient[r * rows + i];
            space->spare[r * rows + i] = block->factor[r * rows + i] * space->stiffness[i];
        }
    for (size_t r = 0; r < rank; r++)
        slopes[r] = polyad_dot(rows, block->factor + r * rows, multipliers);
    polyad_cross(&run->team, rows, rank, block->factor, space->spare, space->hessian);
    do {
        polyad_invert(rank, space->hessian, 0, space->inverse, space->square);
        for (size_t r = 0; r < rank; r++)
            space->shifts[r] = -polyad_dot(rank, space->inverse + r * rank, slopes);
    } while (hold_vanishing(block, space, slopes) && !polyad_interrupted(&run->team));
    for (size_t r = 0; r < rank; r++)
        largest = fmax(largest, fabs(space->shifts[r]));
    return largest;
}

/* Solves for space->trial under so much of the shifts, and returns the change in the objective. */
static double try_shifts(polyad_run *run, const polyad_block *block, const polyad_simplex *space,
                         double length) {
    const size_t rows = block->rows, rank = block->rank;
    double *scales = space->scales, *step = space->spare, *curved = run->product;
    for (size_t r = 0; r < rank; r++)
        scales[r] = 1 / (1 - length * space->shifts[r]);
    for (size_t r = 0; r < rank; r++)
        for (size_t s = 0; s < rank; s++)
            space->hessian[r * rank + s] = block->hessian[r * rank + s] * (scales[r] * scales[s]);
    memcpy(space->trial, block->factor, rows * rank * sizeof(double));
    solve_rows(run, (job){block, space->hessian, space->trial, space->spare, space->scratch, NULL},
               scales);
    for (size_t r = 0; r < rank; r++)
        for (size_t i = r * rows; i < (r + 1) * rows; i++)
            step[i] = scales[r] * space->trial[i] - block->factor[i];
    polyad_multiply(&run->team, rows, rank, rank, step, block->hessian, curved);
    return polyad_dot(rows * rank, step, space->gradient) +
           polyad_dot(rows * rank, step, curved) / 2;
}

void polyad_simplex_update(polyad_run *run, const polyad_block *block,
                           const polyad_simplex *space) {
    const int taker = scale_taker(run->problem, block->mode);
    solve_rows(run,
               (job){block, block->hessian, block->factor, space->gradient, space->scratch,
                     taker >= 0 ? space->stiffness : NULL},
               NULL);
    if (taker < 0)
        return;
    const double length = fmin(1, LARGEST_SHIFT / find_shifts(run, block, space));
    for (int attempt = 0; attempt < ATTEMPTS; attempt++) {
        if (!(try_shifts(run, block, space, ldexp(length, -2 * attempt)) < 0))
            continue;
        memcpy(block->factor, space->trial, block->rows * block->rank * sizeof(double));
        for (size_t r = 0; r < block->rank; r++) {
            polyad_scale(run->factors.rows[taker], space->scales[r],
                         polyad_column(&run->factors, taker, r));
            polyad_scale(block->rows, space->scales[r], run->mttkrp + r * block->rows);
        }
        return;
    }
}
