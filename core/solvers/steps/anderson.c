/* The weights sum to 1 and make the mixed change least, by the normal equations. */
#include "core/solvers/steps/anderson.h"

#include "core/kernels/algebra.h"
#include "core/solvers/given.h"
#include "core/solvers/objective.h"
#include "core/tensor/cells.h"

#include <string.h>

enum { DEPTH = 10, FEW_UNKNOWNS = 1 << 17, CELLS_PER_UNKNOWN = 64 };

/* The share by which the diagonal of those equations is raised. */
static const double RAISE = 1e-10;

/* A sweep's outcome is the newest, less the moves since. */
struct polyad_anderson {
    size_t size, count;
    double *moves, *changes; /* DEPTH of each, in a ring: to that outcome, and in its sweep */
    double products[DEPTH * DEPTH]; /* of the changes */
    double *last, *input, *leap; /* the newest outcome, and what the sweep under way began with */
};

polyad_anderson *polyad_anderson_reserve(const polyad_run *run, polyad_arena *arena) {
    const size_t size = run->factors.size;
    const size_t cells = polyad_cells_bound(&run->problem->tensor, POLYAD_OBSERVED_CELLS);
    if (size > polyad_larger(FEW_UNKNOWNS, cells / CELLS_PER_UNKNOWN))
        return NULL;
    polyad_anderson *self = polyad_arena_object(arena, sizeof *self);
    if (!self)
        return NULL;
    self->size = size;
    self->moves = polyad_arena_matrix(arena, size, DEPTH);
    self->changes = polyad_arena_matrix(arena, size, DEPTH);
    self->last = polyad_arena_matrix(arena, size, 1);
    self->input = polyad_arena_matrix(arena, size, 1);
    self->leap = polyad_arena_matrix(arena, size, 1);
    return self;
}

void polyad_anderson_start(polyad_anderson *self) {
    self->count = 0;
}

static size_t newest(const polyad_anderson *self) {
    return (self->count - 1) % DEPTH;
}

static bool find_weights(const polyad_anderson *self, size_t held, double *weights) {
    double matrix[DEPTH * DEPTH], sum = 0;
    for (size_t j = 0; j < held; j++) {
        for (size_t i = 0; i < held; i++)
            matrix[j * held + i] = self->products[j * DEPTH + i] * (i == j ? 1 + RAISE : 1);
        weights[j] = 1;
    }
    if (!polyad_cholesky(held, matrix))
        return false;
    polyad_cholesky_solve(held, matrix, weights);
    for (size_t j = 0; j < held; j++)
        sum += weights[j];
    polyad_scale(held, 1 / sum, weights);
    return sum > 0 && isfinite(sum);
}

/* Moves run->factors to the mix. It is a sum of moves, so what has not moved stays exactly. */
static bool leap(polyad_anderson *self, polyad_run *run) {
    const size_t held = polyad_smaller(self->count, DEPTH), size = self->size;
    double weights[DEPTH], undone[DEPTH], older = 0;
    if (held < 2 || !find_weights(self, held, weights))
        return false;
    for (size_t k = self->count - held; k < self->count; k++) {
        undone[k % DEPTH] = -older;
        older += weights[k % DEPTH];
    }
    polyad_multiply(&run->team, size, held, 1, self->moves, undone, self->leap);
    const double along = polyad_dot(size, self->leap, self->changes + newest(self) * size);
    const double change = self->products[newest(self) * (DEPTH + 1)];
    polyad_add_scaled(size, along < -change ? -1 : 1, self->leap, run->factors.values);
    for (int n = 0; n < run->factors.order; n++)
        polyad_make_feasible(run->problem, &run->factors, n, run->projection_scratch);
    return true;
}

static void subtract(size_t size, const double *from, const double *taken, double *restrict out) {
    for (size_t i = 0; i < size; i++)
        out[i] = from[i] - taken[i];
}

static void note_outcome(polyad_anderson *self, polyad_run *run) {
    const size_t slot = self->count++ % DEPTH, size = self->size;
    const size_t held = polyad_smaller(self->count, DEPTH);
    double *change = self->changes + slot * size;
    subtract(size, run->factors.values, self->last, self->moves + slot * size);
    subtract(size, run->factors.values, self->input, change);
    for (size_t k = 0; k < held; k++)
        self->products[slot * DEPTH + k] = self->products[k * DEPTH + slot] =
            polyad_dot(size, change, self->changes + k * size);
    run->data->work += (double)(size * (6 * held + 30));
}

static void keep_only_newest(polyad_anderson *self) {
    const size_t slot = newest(self);
    memmove(self->changes, self->changes + slot * self->size, self->size * sizeof(double));
    self->products[0] = self->products[slot * (DEPTH + 1)];
    self->count = 1;
}

void polyad_anderson_sweep(polyad_anderson *self, polyad_run *run, const polyad_sweep *sweep) {
    const size_t bytes = self->size * sizeof(double);
    /* Outcomes are compared, so they must share out their scales alike. */
    if (self->count == 0)
        polyad_balance(run, &run->factors, 1, (polyad_followers){0});
    const double highest = run->score.objective + polyad_noise(run);
    memcpy(self->last, run->factors.values, bytes);
    const bool leapt = leap(self, run);
    memcpy(self->input, run->factors.values, bytes);
    polyad_sweep_modes(run, sweep);
    if (leapt && !(run->score.objective <= highest)) {
        memcpy(run->factors.values, self->last, bytes);
        memcpy(self->input, self->last, bytes);
        keep_only_newest(self);
        polyad_sweep_modes(run, sweep);
    }
    note_outcome(self, run);
}
