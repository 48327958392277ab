/* With Z' inverse(D) Z = U'U, one block for each mode, the inverse is
 *
 *   inverse(D) - inverse(D) Z (K - K U' inverse(S) U K) Z' inverse(D),   S = I + U K U'.
 *
 * S is positive definite exactly when the whole matrix is. K has no blocks on its diagonal, so S's
 * first block is the identity, and is eliminated for nothing. A mode's U is a triangle of rank^2
 * rows, or has rank rows for each of the mode's own if that makes fewer. */
#include "core/solvers/steps/woodbury.h"

#include "core/kernels/algebra.h"

#include <math.h>
#include <string.h>

/* Its memory may reach an eighth of a dense tensor's, within these limits. */
enum { FEW_DOUBLES = 1 << 20, MOST_DOUBLES = 1 << 22 };

/* Z' inverse(D) Z is singular where a factor's columns are dependent, so its diagonal is raised. */
static const double RAISE = 1e-12, LEAST_DIAGONAL = 1e-100;

/* The blocks of S, the largest first. */
typedef struct blocks {
    int modes[POLYAD_MAX_ORDER];
    size_t sizes[POLYAD_MAX_ORDER], firsts[POLYAD_MAX_ORDER + 1];
    size_t rest; /* S's size without its first block */
} blocks;

struct polyad_woodbury {
    const polyad_curvature *curvature;
    int order;
    size_t rank, square;
    blocks layout;
    polyad_row_matrices inverses[POLYAD_MAX_ORDER];
    double *pairs, *sums;     /* products of two columns of A, and their sums with the inverses */
    double *roots, *mixed;    /* U, block after block; and a block of K U' */
    double *border, *trailer; /* the rest of S's first rows, and the factor of what they leave */
    double *small[3], *block[2];
};

static blocks lay_out(const polyad_factors *shape) {
    blocks layout = {0};
    for (int n = 0; n < shape->order; n++) {
        int place = n;
        for (; place > 0 && shape->rows[layout.modes[place - 1]] < shape->rows[n]; place--)
            layout.modes[place] = layout.modes[place - 1];
        layout.modes[place] = n;
    }
    for (int b = 0; b < shape->order; b++) {
        layout.sizes[b] = shape->rank * polyad_smaller(shape->rows[layout.modes[b]], shape->rank);
        layout.firsts[b + 1] = layout.firsts[b] + layout.sizes[b];
    }
    layout.rest = layout.firsts[shape->order] - layout.sizes[0];
    return layout;
}

double polyad_woodbury_cost(const polyad_factors *shape) {
    if (shape->rank > POLYAD_ROW_MATRIX_RANK)
        return INFINITY;
    const blocks layout = lay_out(shape);
    const double rank = (double)shape->rank, square = rank * rank, packed = (square + rank) / 2;
    const double rest = (double)layout.rest, first = (double)layout.sizes[0];
    const double rows = (double)shape->size / rank;
    double allowed = 1.0 / 8;
    for (int n = 0; n < shape->order; n++)
        allowed *= (double)shape->rows[n];
    if (2 * rows * packed + rest * (rest + first) > fmin(fmax(allowed, FEW_DOUBLES), MOST_DOUBLES))
        return INFINITY;
    double cost =
        rows * packed * (packed + 2 * rank + 16) + rest * rest * (rest / 3 + first / 2 + 40);
    for (int b = 0; b < shape->order; b++) {
        const double size = (double)layout.sizes[b];
        cost +=
            size * (size * (size / 3 + 40) + (double)layout.firsts[b] * (square / 2 + 20)) + 3e4;
    }
    return cost;
}

double polyad_woodbury_solve_cost(const polyad_factors *shape) {
    const double rank = (double)shape->rank, all = (double)lay_out(shape).firsts[shape->order];
    return (double)shape->size * (7 * rank + 20) + all * (3 * all + 300);
}

polyad_woodbury *polyad_woodbury_reserve(const polyad_curvature *curvature, polyad_arena *arena) {
    polyad_woodbury *self = polyad_arena_object(arena, sizeof *self);
    if (!self)
        return NULL;
    const polyad_factors *shape = &curvature->free;
    const size_t rank = shape->rank, square = rank * rank, packed = polyad_triangle(rank);
    const blocks layout = lay_out(shape);
    *self = (polyad_woodbury){.curvature = curvature,
                              .order = shape->order,
                              .rank = rank,
                              .square = square,
                              .layout = layout};
    for (int n = 0; n < shape->order; n++)
        self->inverses[n] = (polyad_row_matrices){
            polyad_arena_matrix(arena, shape->rows[n], packed), shape->rows[n], rank};
    const size_t longest = shape->rows[layout.modes[0]];
    self->pairs = polyad_arena_matrix(arena, longest, packed);
    self->sums = polyad_arena_matrix(arena, packed, packed);
    self->roots = polyad_arena_matrix(arena, layout.firsts[shape->order], square);
    self->mixed = polyad_arena_matrix(arena, square, square);
    self->border = polyad_arena_matrix(arena, layout.sizes[0], layout.rest);
    self->trailer = polyad_arena_matrix(arena, layout.rest, layout.rest);
    for (size_t i = 0; i < 3; i++)
        self->small[i] = polyad_arena_matrix(arena, square, (size_t)shape->order);
    for (size_t i = 0; i < 2; i++)
        self->block[i] = polyad_arena_matrix(arena, longest, rank);
    return self;
}

static double *root_of(const polyad_woodbury *self, int block) {
    return self->roots + self->layout.firsts[block] * self->square;
}

static bool is_triangle(const polyad_woodbury *self, int block) {
    return self->inverses[self->layout.modes[block]].rows >= self->rank;
}

/* ---- Factorising. Entry (a, r) of A'V has the place r * rank + a. ---- */

static void invert_rows(polyad_woodbury *self, int mode, double damping) {
    double *damped = self->small[0];
    memcpy(damped, self->curvature->hessians + (size_t)mode * self->square,
           self->square * sizeof *damped);
    for (size_t r = 0; r < self->rank; r++)
        damped[r * self->rank + r] += damping;
    polyad_kernels_best()->invert_rows(&self->inverses[mode], damped,
                                       self->curvature->free.mode[mode]);
}

static bool find_triangle(polyad_woodbury *self, polyad_team *team, int mode, double *triangle) {
    const size_t rank = self->rank, square = self->square, packed = polyad_triangle(rank);
    polyad_multiply_pairs(self->curvature->point, mode, self->pairs);
    polyad_cross(team, self->inverses[mode].rows, packed, self->pairs, self->inverses[mode].entries,
                 self->sums);
    for (size_t r = 0; r < rank; r++)
        for (size_t a = 0; a < rank; a++) {
            double *column = triangle + (r * rank + a) * square;
            for (size_t s = 0; s <= r; s++) {
                const double *sums = self->sums + (polyad_triangle(r) + s) * packed;
                for (size_t b = 0; b < (s < r ? rank : a + 1); b++)
                    column[s * rank + b] =
                        sums[b <= a ? polyad_triangle(a) + b : polyad_triangle(b) + a];
            }
            column[r * rank + a] = column[r * rank + a] * (1 + RAISE) + LEAST_DIAGONAL;
        }
    return polyad_cholesky(square, triangle);
}

/* For a short mode: each row's own triangle, times that row of A. */
static bool stack_rows(const polyad_woodbury *self, int mode, double *root) {
    const polyad_row_matrices *inverses = &self->inverses[mode];
    const size_t rank = self->rank, rows = inverses->rows;
    double *own = self->small[0];
    for (size_t i = 0; i < rows; i++) {
        for (size_t r = 0; r < rank; r++) {
            for (size_t s = 0; s <= r; s++)
                own[r * rank + s] = inverses->entries[(polyad_triangle(r) + s) * rows + i];
            own[r * rank + r] = own[r * rank + r] * (1 + RAISE) + LEAST_DIAGONAL;
        }
        if (!polyad_cholesky(rank, own))
            return false;
        for (size_t r = 0; r < rank; r++)
            for (size_t a = 0; a < rank; a++)
                for (size_t s = 0; s <= r; s++)
                    root[((r * rank + a) * rows + i) * rank + s] =
                        own[r * rank + s] * polyad_column(self->curvature->point, mode, a)[i];
    }
    return true;
}

/* S's part for blocks b < c. What the roots have below their triangles is never written, so zero.
 */
static void form_block(const polyad_woodbury *self, int b, int c, double *out, size_t stride) {
    const blocks *layout = &self->layout;
    const size_t rank = self->rank, square = self->square, columns = layout->sizes[c];
    const double *coupling =
        polyad_coupling_of(self->curvature, layout->modes[b], layout->modes[c]);
    const double *other = root_of(self, c);
    const bool in_place = is_triangle(self, b);
    for (size_t j = 0; j < columns; j++) {
        double *mixed = in_place ? out + j * stride : self->mixed + j * square;
        for (size_t r = 0; r < rank; r++)
            for (size_t a = 0; a < rank; a++)
                mixed[r * rank + a] = coupling[r * rank + a] * other[(a * rank + r) * columns + j];
    }
    const int rows = (int)layout->sizes[b];
    if (in_place)
        polyad_dtrmm(rows, (int)columns, root_of(self, b), out, (int)stride);
    else
        polyad_dgemm(false, rows, (int)columns, (int)square, root_of(self, b), rows, self->mixed,
                     (int)square, 0, out, (int)stride);
}

bool polyad_woodbury_factorize(polyad_woodbury *self, polyad_team *team, double damping) {
    const blocks *layout = &self->layout;
    const size_t top = layout->sizes[0], rest = layout->rest;
    for (int b = 0; b < self->order; b++) {
        const int mode = layout->modes[b];
        invert_rows(self, mode, damping);
        if (!(is_triangle(self, b) ? find_triangle(self, team, mode, root_of(self, b))
                                   : stack_rows(self, mode, root_of(self, b))))
            return false;
    }
    for (int c = 1; c < self->order; c++) {
        const size_t first = layout->firsts[c] - top;
        double *columns = self->trailer + first * rest;
        form_block(self, 0, c, self->border + first * top, top);
        for (int b = 1; b < c; b++)
            form_block(self, b, c, columns + layout->firsts[b] - top, rest);
        for (size_t j = 0; j < layout->sizes[c]; j++) {
            memset(columns + j * rest + first, 0, j * sizeof *columns);
            columns[j * rest + first + j] = 1;
        }
    }
    polyad_dsyrk((int)top, (int)rest, self->border, self->trailer);
    return polyad_cholesky(rest, self->trailer);
}

/* ---- Solving ---- */

/* out = K x */
static void mix(const polyad_woodbury *self, const double *x, double *out) {
    const size_t rank = self->rank;
    memset(out, 0, (size_t)self->order * self->square * sizeof *out);
    for (int n = 0; n < self->order; n++, out += self->square)
        for (int m = 0; m < self->order; m++) {
            if (m == n)
                continue;
            const double *coupling = polyad_coupling_of(self->curvature, n, m);
            const double *other = x + (size_t)m * self->square;
            for (size_t r = 0; r < rank; r++)
                for (size_t a = 0; a < rank; a++)
                    out[r * rank + a] += coupling[r * rank + a] * other[a * rank + r];
        }
}

/* x = inverse(S) x */
static void solve_capacitance(const polyad_woodbury *self, double *x) {
    const size_t top = self->layout.sizes[0], rest = self->layout.rest;
    for (size_t j = 0; j < rest; j++)
        x[top + j] -= polyad_dot(top, self->border + j * top, x);
    polyad_cholesky_solve(rest, self->trailer, x + top);
    for (size_t j = 0; j < rest; j++)
        polyad_add_scaled(top, -x[top + j], self->border + j * top, x);
}

/* Replaces w, in small[0], by (K - K U' inverse(S) U K) w, in small[1]. */
static void solve_small(const polyad_woodbury *self) {
    const blocks *layout = &self->layout;
    double *w = self->small[0], *mixed = self->small[1], *y = self->small[2];
    mix(self, w, mixed);
    for (int b = 0; b < self->order; b++)
        polyad_multiply(NULL, layout->sizes[b], self->square, 1, root_of(self, b),
                        mixed + (size_t)layout->modes[b] * self->square, y + layout->firsts[b]);
    solve_capacitance(self, y);
    for (int b = 0; b < self->order; b++) {
        const size_t size = layout->sizes[b];
        double *own = w + (size_t)layout->modes[b] * self->square;
        for (size_t j = 0; j < self->square; j++)
            own[j] -= polyad_dot(is_triangle(self, b) ? j + 1 : size, root_of(self, b) + j * size,
                                 y + layout->firsts[b]);
    }
    mix(self, w, mixed);
}

void polyad_woodbury_solve(polyad_woodbury *self, polyad_team *team, const polyad_factors *right,
                           polyad_factors *out) {
    const polyad_kernels *kernels = polyad_kernels_best();
    const polyad_factors *point = self->curvature->point;
    for (int n = 0; n < self->order; n++) {
        kernels->multiply_rows(&self->inverses[n], right->mode[n], out->mode[n]);
        polyad_cross(team, point->rows[n], self->rank, point->mode[n], out->mode[n],
                     self->small[0] + (size_t)n * self->square);
    }
    solve_small(self);
    for (int n = 0; n < self->order; n++) {
        polyad_multiply(team, point->rows[n], self->rank, self->rank, point->mode[n],
                        self->small[1] + (size_t)n * self->square, self->block[0]);
        kernels->multiply_rows(&self->inverses[n], self->block[0], self->block[1]);
        polyad_add_scaled(polyad_mode_size(point, n), -1, self->block[1], out->mode[n]);
    }
}
