/* Products go through our kernels, which have no set-up cost; large factorisations go to LAPACK. */
#include "core/kernels/algebra.h"

#include "core/support/arena.h"

#include <limits.h>
#include <math.h>
#include <string.h>

enum { SHORTEST_FOR_KERNEL = 16, LAPACK_FROM = 32, ROWS_PER_PIECE = 192, COLUMNS_PER_PIECE = 24 };

double polyad_dot(size_t count, const double *x, const double *y) {
    if (count >= SHORTEST_FOR_KERNEL)
        return polyad_kernels_best()->dot(count, x, y);
    double sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += x[i] * y[i];
    return sum;
}

void polyad_scale(size_t count, double factor, double *x) {
    for (size_t i = 0; i < count; i++)
        x[i] *= factor;
}

void polyad_add_scaled(size_t count, double factor, const double *x, double *y) {
    if (count >= SHORTEST_FOR_KERNEL) {
        polyad_kernels_best()->add_scaled(count, factor, x, y);
        return;
    }
    for (size_t i = 0; i < count; i++)
        y[i] += factor * x[i];
}

static void cross_piece(void *context, size_t piece, int worker) {
    (void)worker;
    polyad_contraction task = *(const polyad_contraction *)context;
    size_t first = piece * COLUMNS_PER_PIECE;
    task.rank = polyad_smaller(COLUMNS_PER_PIECE, task.rank - first);
    task.weights += first * task.weight_stride;
    task.out += first * task.out_stride;
    polyad_kernels_best()->dot_rows(&task);
}

static void multiply_piece(void *context, size_t piece, int worker) {
    (void)worker;
    polyad_contraction task = *(const polyad_contraction *)context;
    size_t first = piece * ROWS_PER_PIECE;
    task.slab = polyad_slab_part(task.slab, 0, task.slab.rows, first,
                                 polyad_smaller(ROWS_PER_PIECE, task.slab.columns - first));
    task.out += first;
    polyad_kernels_best()->combine_rows(&task);
}

static void run_pieces(polyad_team *team, size_t count, polyad_piece *run,
                       polyad_contraction *task) {
    polyad_team alone = {.capacity = 1, .threads = 1};
    double work = (double)task->slab.rows * (double)task->slab.columns * (double)task->rank;
    polyad_parallel(team ? team : &alone, count, work, run, task);
}

void polyad_cross(polyad_team *team, size_t rows, size_t rank, const double *a, const double *b,
                  double *out) {
    polyad_contraction task = {
        {a, POLYAD_FLOAT64, rank, rows, rows, false}, rank, b, rows, out, rank};
    run_pieces(team, polyad_pieces(rank, COLUMNS_PER_PIECE), cross_piece, &task);
}

void polyad_multiply(polyad_team *team, size_t rows, size_t inner, size_t columns, const double *a,
                     const double *s, double *out) {
    polyad_contraction task = {
        {a, POLYAD_FLOAT64, inner, rows, rows, false}, columns, s, inner, out, rows};
    run_pieces(team, polyad_pieces(rows, ROWS_PER_PIECE), multiply_piece, &task);
}

static void descend_piece(void *context, size_t piece, int worker) {
    polyad_descent task = *(const polyad_descent *)context;
    const size_t first = piece * POLYAD_DESCENT_ROWS;
    task.factor += first;
    task.mttkrp += first;
    task.rows = polyad_smaller(POLYAD_DESCENT_ROWS, task.rows - first);
    task.scratch += (size_t)worker * 2 * task.rank * POLYAD_DESCENT_ROWS;
    polyad_kernels_best()->descend(&task);
}

double polyad_descend_rows(polyad_team *team, polyad_descent task, const double *hessian,
                           double *coupling, double *inverse) {
    const size_t rank = task.rank;
    for (size_t r = 0; r < rank; r++) {
        /* A column that the model does not depend on keeps its value. */
        const double curvature = hessian[r * rank + r];
        inverse[r] = curvature > 1e-200 ? 1 / curvature : 0;
        for (size_t s = 0; s < rank; s++)
            coupling[r * rank + s] = -inverse[r] * hessian[r * rank + s];
        coupling[r * rank + r] = inverse[r] == 0;
    }
    task.coupling = coupling;
    task.inverse = inverse;
    const double work = (double)(task.rows * rank) * (double)((rank + 4) * task.passes);
    polyad_parallel(team, polyad_pieces(task.rows, POLYAD_DESCENT_ROWS), work, descend_piece,
                    &task);
    return work;
}

bool polyad_cholesky(size_t size, double *matrix) {
    if (size >= LAPACK_FROM && size <= INT_MAX)
        return polyad_dpotrf((int)size, matrix) && isfinite(matrix[size * size - 1]);
    for (size_t j = 0; j < size; j++) {
        const double *column = matrix + j * size;
        double pivot = column[j];
        for (size_t k = 0; k < j; k++)
            pivot -= column[k] * column[k];
        if (!(pivot > 0 && isfinite(pivot)))
            return false;
        matrix[j * size + j] = sqrt(pivot);
        const double reciprocal = 1 / column[j];
        for (size_t later = j + 1; later < size; later++) {
            double *other = matrix + later * size, entry = other[j];
            for (size_t k = 0; k < j; k++)
                entry -= column[k] * other[k];
            other[j] = entry * reciprocal;
        }
    }
    return true;
}

void polyad_cholesky_solve(size_t size, const double *factor, double *x) {
    for (size_t j = 0; j < size; j++)
        x[j] = (x[j] - polyad_dot(j, factor + j * size, x)) / factor[j * size + j];
    for (size_t j = size; j-- > 0;) {
        x[j] /= factor[j * size + j];
        polyad_add_scaled(j, -x[j], factor + j * size, x);
    }
}

/* Whether every pivot kept a fair share of its diagonal entry, and so is more than rounding. */
static bool factorize_shifted(size_t size, const double *matrix, double shift, double raise,
                              double *factor) {
    memcpy(factor, matrix, size * size * sizeof *factor);
    for (size_t j = 0; j < size; j++) {
        double *diagonal = factor + j * size + j;
        *diagonal = *diagonal + shift > 0 ? (*diagonal + shift) * (1 + raise) : 1;
    }
    bool sound = polyad_cholesky(size, factor);
    for (size_t j = 0; sound && j < size; j++)
        sound = factor[j * size + j] * factor[j * size + j] > 1e-14 * matrix[j * size + j];
    return sound;
}

/* Overwrites `factor`. The inverse of U'U is V V', with V the inverse of U. */
static void invert_factor(size_t size, double *factor, double *inverse) {
    if (size >= LAPACK_FROM && size <= INT_MAX) {
        polyad_dpotri((int)size, factor);
        for (size_t j = 0; j < size; j++)
            for (size_t i = 0; i <= j; i++)
                inverse[j * size + i] = inverse[i * size + j] = factor[j * size + i];
        return;
    }
    memset(inverse, 0, size * size * sizeof *inverse);
    for (size_t j = 0; j < size; j++) {
        double *column = factor + j * size;
        const double reciprocal = 1 / column[j];
        for (size_t k = 0; k < j; k++) {
            const double entry = -column[k] * reciprocal;
            column[k] = 0;
            polyad_add_scaled(k + 1, entry, factor + k * size, column);
        }
        column[j] = reciprocal;
        for (size_t k = 0; k <= j; k++)
            polyad_add_scaled(j + 1, column[k], column, inverse + k * size);
    }
}

void polyad_invert(size_t size, const double *matrix, double shift, double *inverse,
                   double *scratch) {
    static const double raises[] = {0, 1e-12, 1e-9, 1e-6, 1e-3, 1};
    for (size_t attempt = 0; attempt < sizeof raises / sizeof *raises; attempt++)
        if (factorize_shifted(size, matrix, shift, raises[attempt], scratch)) {
            invert_factor(size, scratch, inverse);
            return;
        }
    memset(inverse, 0, size * size * sizeof *inverse); /* only a matrix with NaN gets here */
}
