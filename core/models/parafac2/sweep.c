#include "core/models/parafac2/sweep.h"

#include "core/kernels/algebra.h"
#include "core/models/parafac2/polar.h"
#include "core/models/parafac2/sketch.h"
#include "core/solvers/constraints.h"
#include "core/solvers/objective.h"

#include <string.h>

enum { INNER_SWEEPS = 2, PIVOTING_ROUNDS = 4, COLUMN_PASSES = 4, UNIMODAL_SCRATCH = 4 };

/* A component that is absent from a slice keeps this share, and so the direction in which it would
 * gain most by coming back. */
static const double TRACE = 1e-12;

void polyad_sweeper_reserve(polyad_sweeper *self, polyad_run *run, polyad_arena *arena) {
    const polyad_problem *problem = run->problem;
    const size_t *shape = problem->tensor.shape, rank = problem->rank;
    self->run = run;
    if (polyad_has_nonnegative_profiles(problem))
        self->profiles = polyad_profiles_reserve(run, arena);
    self->reduced = polyad_arena_matrix(arena, shape[2], 2 * rank);
    self->scores = polyad_arena_matrix(arena, polyad_times(shape[0], shape[1]), rank);
    self->folded = polyad_arena_matrix(arena, polyad_times(shape[0], shape[2]), rank);
    self->products = polyad_arena_matrix(arena, shape[0], rank * rank);
    self->targets = polyad_arena_matrix(arena, polyad_longest(problem), rank);
    self->errors = polyad_arena_matrix(arena, shape[0], 1);
    for (int n = 0; n < 3; n++)
        self->grams[n] = polyad_arena_matrix(arena, rank, rank);
    self->hessian = polyad_arena_matrix(arena, rank, rank);
    self->room =
        polyad_plus(polyad_times(shape[1] + 3 * rank, rank),
                    polyad_larger(polyad_slice_room(problem),
                                  polyad_times(polyad_longest(problem), UNIMODAL_SCRATCH)));
    self->scratch = polyad_arena_matrix(arena, self->room, (size_t)run->team.capacity);
}

polyad_parafac2_stage polyad_parafac2_whole(const polyad_problem *problem) {
    return (polyad_parafac2_stage){&((const polyad_sketches *)problem->shared)->whole,
                                   polyad_has_nonnegative_profiles(problem)};
}

static double *rows_of(const polyad_sweeper *self, size_t k) {
    return polyad_slice_block(self->stage.slices, k, self->x->rank, self->x->mode[PARAFAC2_ROWS]);
}

static double *scores_of(const polyad_sweeper *self, size_t k) {
    return polyad_slice_block(self->stage.slices, k, self->x->rank, self->scores);
}

static double *folded_of(const polyad_sweeper *self, size_t k) {
    return self->folded + k * self->stage.slices->width * self->x->rank;
}

void polyad_parafac2_left(polyad_parafac2_stage stage, const polyad_factors *x, size_t k,
                          bool weighted, double *out) {
    const size_t rows = stage.slices->lengths[k], rank = x->rank;
    const double *own = polyad_slice_block(stage.slices, k, rank, x->mode[PARAFAC2_ROWS]);
    if (stage.is_nonnegative)
        memcpy(out, own, rows * rank * sizeof *out);
    else
        polyad_multiply(NULL, rows, rank, rank, own, x->mode[PARAFAC2_COMMON], out);
    for (size_t r = 0; weighted && r < rank; r++)
        polyad_scale(rows, polyad_column(x, PARAFAC2_A, r)[k], out + r * rows);
}

/* Leaves its squared error in self->errors, and fills any holes. */
static polyad_slice compared_slice(const polyad_sweeper *self, size_t k, int worker) {
    const polyad_slices *slices = self->stage.slices;
    const size_t rank = self->x->rank;
    double *left = self->scratch + (size_t)worker * self->room;
    polyad_slice slice = polyad_slice_at(slices, k);
    polyad_parafac2_left(self->stage, self->x, k, true, left);
    self->errors[k] = polyad_slice_compare(&slice, rank, left, self->x->mode[PARAFAC2_C],
                                           left + (slices->lengths[k] + 3 * rank) * rank);
    return slice;
}

static polyad_slice full_slice(const polyad_sweeper *self, size_t k, int worker) {
    const polyad_slice slice = polyad_slice_at(self->stage.slices, k);
    return slice.has_holes ? compared_slice(self, k, worker) : slice;
}

static void compare_slice(void *context, size_t k, int worker) {
    const polyad_sweeper *self = context;
    self->errors[k] = 0;
    if (self->stage.slices->lengths[k] > 0)
        compared_slice(self, k, worker);
}

static void score_slice(void *context, size_t k, int worker) {
    const polyad_sweeper *self = context;
    if (self->stage.slices->lengths[k] == 0)
        return;
    const polyad_slice slice = full_slice(self, k, worker);
    polyad_slice_times(&slice, self->x->rank, self->spectra, scores_of(self, k));
}

static void fold_slice(void *context, size_t k, int worker) {
    const polyad_sweeper *self = context;
    if (self->stage.slices->lengths[k] == 0) {
        memset(folded_of(self, k), 0, self->stage.slices->width * self->x->rank * sizeof(double));
        return;
    }
    const polyad_slice slice = full_slice(self, k, worker);
    polyad_slice_across(&slice, self->x->rank, rows_of(self, k), folded_of(self, k));
}

/* P_k becomes the polar factor of X_k C D_k H'. */
static void turn_slice(void *context, size_t k, int worker) {
    const polyad_sweeper *self = context;
    const polyad_factors *x = self->x;
    const size_t rows = self->stage.slices->lengths[k], rank = x->rank;
    if (rows == 0) {
        fold_slice(context, k, worker);
        return;
    }
    const polyad_slice slice = full_slice(self, k, worker);
    double *aim = self->scratch + (size_t)worker * self->room, *small = aim + rows * rank;
    double largest = 1e-100;
    for (size_t r = 0; r < rank; r++)
        largest = fmax(largest, fabs(polyad_column(x, PARAFAC2_A, r)[k]));
    for (size_t r = 0; r < rank; r++) {
        const double share = polyad_column(x, PARAFAC2_A, r)[k] / largest;
        for (size_t s = 0; s < rank; s++)
            small[s * rank + r] =
                (fabs(share) > TRACE ? share : TRACE) * polyad_column(x, PARAFAC2_COMMON, r)[s];
    }
    polyad_slice_times(&slice, rank, self->spectra, scores_of(self, k));
    polyad_multiply(NULL, rows, rank, rank, scores_of(self, k), small, aim);
    polyad_nearest_frame(rows, rank, aim, small, rows_of(self, k));
    polyad_slice_across(&slice, rank, rows_of(self, k), folded_of(self, k));
}

/* `passes` counts the products with each slice, and `extra` the other work on it. */
static void each_slice(polyad_sweeper *self, polyad_piece *piece, double passes, double extra) {
    const polyad_slices *slices = self->stage.slices;
    const double work = (passes + (slices->holes ? 2 : 0)) * (double)slices->rows *
                            (double)(slices->width * self->x->rank) +
                        (extra + 500) * (double)slices->count;
    self->run->work += work;
    polyad_parallel(&self->run->team, slices->count, work, piece, self);
}

double polyad_parafac2_error(polyad_sweeper *self, polyad_factors *x) {
    self->stage = polyad_parafac2_whole(self->run->problem);
    self->x = x;
    each_slice(self, compare_slice, 1, 0);
    double sum = 0;
    for (size_t k = 0; k < self->stage.slices->count; k++)
        sum += self->errors[k];
    return sum;
}

/* Brings self->spectra and C's Gram matrix up to date. */
static void see_spectra(polyad_sweeper *self) {
    const polyad_slices *slices = self->stage.slices;
    const size_t length = self->x->rows[PARAFAC2_C], rank = self->x->rank;
    const double *c = self->x->mode[PARAFAC2_C];
    polyad_cross(NULL, length, rank, c, c, self->grams[2]);
    self->spectra = slices->basis ? self->reduced : c;
    if (slices->basis)
        polyad_kernels_best()->dot_rows(&(polyad_contraction){
            {slices->basis, POLYAD_FLOAT64, slices->width, length, length, false},
            rank,
            c,
            length,
            self->reduced,
            slices->width});
}

static void descend_columns(const polyad_sweeper *self, const polyad_mode *rule,
                            const polyad_pivoting *task, double *scratch) {
    const size_t rows = task->rows, rank = task->rank;
    for (size_t turn = 0; turn < COLUMN_PASSES * rank && !polyad_interrupted(&self->run->team);
         turn++) {
        const size_t r = turn % rank;
        const double *coupling = task->hessian + r * rank;
        double *column = task->factor + r * rows;
        if (!(coupling[r] > 1e-200))
            continue;
        memcpy(column, task->mttkrp + r * rows, rows * sizeof *column);
        for (size_t s = 0; s < rank; s++)
            if (s != r)
                polyad_add_scaled(rows, -coupling[s], task->factor + s * rows, column);
        polyad_scale(rows, 1 / coupling[r], column);
        polyad_project(rule, rows, 1, column, scratch);
    }
}

/* Lowers tr(F H F') / 2 - <targets, F> under the rule, where H is self->hessian. */
static void solve(const polyad_sweeper *self, const polyad_mode *rule, size_t rows,
                  const double *targets, double *factor) {
    const size_t rank = self->x->rank;
    const polyad_pivoting task = {factor, targets,         self->hessian, rows,       rows,
                                  rank,   PIVOTING_ROUNDS, rule->lower,   rule->upper};
    if (rank <= POLYAD_PIVOTING_RANK && rule->constraint != POLYAD_UNIMODAL)
        polyad_kernels_best()->pivot(&task);
    else
        descend_columns(self, rule, &task, self->scratch);
}

static void set_hessian(const polyad_sweeper *self, int first, int second) {
    for (size_t i = 0; i < self->x->rank * self->x->rank; i++)
        self->hessian[i] = self->grams[first][i] * self->grams[second][i];
}

static const polyad_mode FREE = {
    .constraint = POLYAD_UNCONSTRAINED, .lower = -INFINITY, .upper = INFINITY};

/* The small tensor, as a matrix with a row for each slice and column of H. */
static polyad_slab folded_slab(const polyad_sweeper *self) {
    const polyad_slices *slices = self->stage.slices;
    return (polyad_slab){self->folded,  POLYAD_FLOAT64, slices->count * self->x->rank,
                         slices->width, slices->width,  false};
}

static double h_at(const polyad_sweeper *self, size_t s, size_t r) {
    return self->stage.is_nonnegative ? s == r : polyad_column(self->x, PARAFAC2_COMMON, r)[s];
}

static void update_h(const polyad_sweeper *self) {
    const size_t count = self->stage.slices->count, rank = self->x->rank;
    double *a = self->x->mode[PARAFAC2_A], *h = self->x->mode[PARAFAC2_COMMON];
    for (size_t r = 0; r < rank; r++)
        polyad_multiply(NULL, rank, count, 1, self->products + r * count * rank, a + r * count,
                        self->targets + r * rank);
    polyad_cross(NULL, count, rank, a, a, self->grams[0]);
    set_hessian(self, 0, 2);
    solve(self, &FREE, rank, self->targets, h);
    polyad_cross(NULL, rank, rank, h, h, self->grams[1]);
}

static void update_a(const polyad_sweeper *self) {
    const size_t count = self->stage.slices->count, rank = self->x->rank;
    double *a = self->x->mode[PARAFAC2_A];
    for (size_t r = 0; r < rank; r++)
        for (size_t k = 0; k < count; k++) {
            double sum = 0;
            for (size_t s = 0; s < rank; s++)
                sum += h_at(self, s, r) * self->products[(r * count + k) * rank + s];
            self->targets[r * count + k] = sum;
        }
    set_hessian(self, 1, 2);
    solve(self, &self->run->problem->rules[0], count, self->targets, a);
    polyad_cross(NULL, count, rank, a, a, self->grams[0]);
}

/* From self->hessian, and the weights of the small tensor's rows in self->products. Returns the
 * squared error. */
static double update_c(polyad_sweeper *self) {
    const polyad_slices *slices = self->stage.slices;
    const size_t length = self->x->rows[PARAFAC2_C], rank = self->x->rank;
    double *c = self->x->mode[PARAFAC2_C];
    double *own = slices->basis ? self->reduced + length * rank : self->targets;
    polyad_kernels_best()->combine_rows(&(polyad_contraction){
        folded_slab(self), rank, self->products, slices->count * rank, own, slices->width});
    if (slices->basis)
        polyad_multiply(NULL, length, slices->width, rank, slices->basis, own, self->targets);
    solve(self, &self->run->problem->rules[2], length, self->targets, c);
    see_spectra(self);
    self->run->work += (double)(rank * (2 * slices->count * rank * slices->width +
                                        (length + slices->count) * (rank * (rank + 12) + 100)));
    return slices->norm_squared - 2 * polyad_dot(length * rank, c, self->targets) +
           polyad_dot(rank * rank, self->hessian, self->grams[2]);
}

static double sweep_folded(polyad_sweeper *self) {
    const size_t count = self->stage.slices->count, rank = self->x->rank;
    polyad_kernels_best()->dot_rows(&(polyad_contraction){folded_slab(self), rank, self->spectra,
                                                          self->stage.slices->width, self->products,
                                                          count * rank});
    if (self->stage.is_nonnegative)
        memcpy(self->grams[1], self->x->mode[PARAFAC2_COMMON], rank * rank * sizeof(double));
    else
        update_h(self);
    update_a(self);
    for (size_t r = 0; r < rank; r++)
        for (size_t k = 0; k < count; k++)
            for (size_t s = 0; s < rank; s++)
                self->products[(r * count + k) * rank + s] =
                    h_at(self, s, r) * polyad_column(self->x, PARAFAC2_A, r)[k];
    set_hessian(self, 0, 1);
    return update_c(self);
}

static void scale_symmetric(size_t rank, size_t r, double factor, double *matrix) {
    for (size_t s = 0; s < rank; s++) {
        matrix[r * rank + s] *= factor;
        matrix[s * rank + r] *= factor;
    }
}

/* Returns what the column's norm was, or 1 if it is zero. */
static double make_unit(const polyad_factors *x, int part, size_t r) {
    double *column = polyad_column(x, part, r);
    const double norm = sqrt(polyad_dot(x->rows[part], column, column));
    if (!(norm > 1e-100))
        return 1;
    polyad_scale(x->rows[part], 1 / norm, column);
    return norm;
}

static double make_profiles_unit(const polyad_slices *slices, const polyad_factors *x, size_t r) {
    const size_t rank = x->rank;
    const double norm = sqrt(polyad_column(x, PARAFAC2_COMMON, r)[r]);
    scale_symmetric(rank, r, 1 / norm, x->mode[PARAFAC2_COMMON]);
    for (size_t k = 0; k < slices->count; k++) {
        const size_t rows = slices->lengths[k];
        polyad_scale(rows, 1 / norm,
                     polyad_slice_block(slices, k, rank, x->mode[PARAFAC2_ROWS]) + r * rows);
        scale_symmetric(rank, r, norm, x->mode[PARAFAC2_MULTIPLIERS] + k * rank * rank);
    }
    return norm;
}

void polyad_parafac2_normalize(polyad_parafac2_stage stage, polyad_factors *x) {
    for (size_t r = 0; r < x->rank; r++) {
        const double norm = stage.is_nonnegative ? make_profiles_unit(stage.slices, x, r)
                                                 : make_unit(x, PARAFAC2_COMMON, r);
        polyad_scale(x->rows[PARAFAC2_A], norm * make_unit(x, PARAFAC2_C, r),
                     polyad_column(x, PARAFAC2_A, r));
    }
}

void polyad_parafac2_clip(polyad_sweeper *self, polyad_parafac2_stage stage, polyad_factors *x) {
    const polyad_mode *rules = self->run->problem->rules;
    for (int n = 0; n < 3; n += 2)
        polyad_project(&rules[n], x->rows[n], x->rank, x->mode[n], self->scratch);
    if (!stage.is_nonnegative)
        return;
    polyad_project(&rules[1], x->rank, x->rank, x->mode[PARAFAC2_COMMON], NULL);
    polyad_project(&rules[1], stage.slices->rows, x->rank, x->mode[PARAFAC2_ROWS], NULL);
}

static void begin(polyad_sweeper *self, polyad_parafac2_stage stage, polyad_factors *x) {
    self->stage = stage;
    self->x = x;
    for (size_t k = 0; k < stage.slices->count; k++)
        for (size_t r = 0; stage.slices->lengths[k] == 0 && r < x->rank; r++)
            polyad_column(x, PARAFAC2_A, r)[k] = 0;
    see_spectra(self);
}

double polyad_parafac2_sweep(polyad_sweeper *self, polyad_parafac2_stage stage, polyad_factors *x) {
    const polyad_slices *slices = stage.slices;
    const double rank = (double)x->rank, rows = (double)slices->rows / (double)slices->count;
    begin(self, stage, x);
    if (stage.is_nonnegative) {
        each_slice(self, score_slice, 1, 0);
        if (!self->keeps_profiles &&
            !polyad_update_profiles(self->profiles, self->run,
                                    &(polyad_profile_task){slices, x, self->scores, self->grams[2],
                                                           self->stiffness, self->keeps_common}))
            return INFINITY;
        each_slice(self, fold_slice, 1, 0);
    } else {
        each_slice(self, turn_slice, 2, rank * rank * (4 * rows + 40 * rank + 600));
    }
    double error = INFINITY;
    for (int sweep = 0; sweep < INNER_SWEEPS && !polyad_interrupted(&self->run->team); sweep++)
        error = sweep_folded(self);
    polyad_parafac2_normalize(stage, x);
    if (!isfinite(error))
        return INFINITY;
    const bool is_direct =
        slices->source && (slices->holes || !polyad_formula_resolves(self->run->problem, error));
    return is_direct ? polyad_parafac2_error(self, x) : fmax(error, 0);
}

void polyad_parafac2_relax(polyad_sweeper *self, polyad_parafac2_stage stage, polyad_factors *x,
                           bool moves_c) {
    static const polyad_mode POSITIVE = {.constraint = POLYAD_NONNEGATIVE, .upper = INFINITY};
    const polyad_slices *slices = stage.slices;
    const size_t rank = x->rank, squared = rank * rank;
    begin(self, stage, x);
    each_slice(self, score_slice, 1, 0);
    memcpy(self->hessian, self->grams[2], squared * sizeof(double));
    memset(self->grams[1], 0, squared * sizeof(double));
    for (size_t k = 0; k < slices->count; k++) {
        const size_t rows = slices->lengths[k];
        solve(self, stage.is_nonnegative ? &POSITIVE : &FREE, rows, scores_of(self, k),
              rows_of(self, k));
        polyad_cross(NULL, rows, rank, rows_of(self, k), rows_of(self, k), self->grams[0]);
        polyad_add_scaled(squared, rows > 0, self->grams[0], self->grams[1]);
    }
    self->run->work += (double)(slices->rows * rank * (rank * (rank + 12) + 60));
    if (!moves_c)
        return;
    each_slice(self, fold_slice, 1, 0);
    for (size_t r = 0; r < rank; r++)
        for (size_t row = 0; row < slices->count * rank; row++)
            self->products[r * slices->count * rank + row] = row % rank == r;
    memcpy(self->hessian, self->grams[1], squared * sizeof(double));
    update_c(self);
}
