#include "core/solvers/steps/table_sweep.h"

#include "core/kernels/algebra.h"
#include "core/solvers/objective.h"
#include "core/solvers/steps/sweep.h"
#include "core/tensor/rows.h"

#include <string.h>

/* The rows of empty slices shrink with every sweep. They are made zero below this share of their
 * columns, long before their products are subnormal numbers, which are slow. */
static const double VANISHED = 1e-80;

void polyad_table_sweep_reserve(polyad_table_sweep *self, polyad_run *run, polyad_arena *arena) {
    const polyad_problem *problem = run->problem;
    const size_t rank = problem->rank;
    self->applies = run->data->by_rows && !problem->shrinks && !problem->has_pins;
    run->guards_best = self->applies;
    if (!self->applies)
        return;
    self->grams = polyad_arena_matrix(arena, rank * rank, (size_t)problem->order);
    self->inverse = polyad_arena_matrix(arena, rank, rank);
    self->scratch = polyad_arena_matrix(arena, rank, rank);
    self->totals = polyad_arena_matrix(arena, polyad_most_row_sums(polyad_table_width(rank)), 1);
}

void polyad_table_sweep_start(polyad_table_sweep *self) {
    self->is_loaded = false;
}

static double *gram_of(const polyad_table_sweep *self, const polyad_run *run, int mode) {
    return self->grams + (size_t)mode * run->problem->rank * run->problem->rank;
}

/* Whether every component's free columns are nonzero, and within `slack` of each other in norm. */
static bool is_balanced(const polyad_table_sweep *self, const polyad_run *run, double slack) {
    const size_t rank = run->problem->rank;
    for (size_t r = 0; r < rank; r++) {
        double lowest = INFINITY, highest = 0;
        for (int n = 0; n < run->problem->order; n++) {
            const double norm = sqrt(gram_of(self, run, n)[r * rank + r]);
            lowest = run->problem->rules[n].fixed ? lowest : fmin(lowest, norm);
            highest = run->problem->rules[n].fixed ? highest : fmax(highest, norm);
        }
        if (!(lowest > 0 && highest <= slack * lowest))
            return false;
    }
    return true;
}

static void load(polyad_table_sweep *self, polyad_run *run) {
    const size_t rank = run->problem->rank;
    polyad_balance(run, &run->factors, POLYAD_SCALE_SLACK, (polyad_followers){0});
    for (int n = 0; n < run->problem->order; n++)
        memcpy(gram_of(self, run, n), polyad_gram(run, &run->factors, n),
               rank * rank * sizeof(double));
    run->data->by_rows->load(run->data, &run->factors, -1);
    self->generation = run->data->by_rows->generation(run->data);
}

typedef struct update {
    const double *hessian, *inverse;
    double vanished;
} update;

/* Solves for the change, as polyad_least_squares_update does. Sums A'A, and after it <A, M>. */
static void update_tile(const void *context, const polyad_row_tile *tile) {
    const update *task = context;
    const size_t count = tile->count * tile->width;
    double *factor = tile->factor, *gradient = tile->spare[0], *change = tile->spare[1];
    polyad_tile_multiply(tile, factor, task->hessian, gradient);
    polyad_add_scaled(count, -1, tile->mttkrp, gradient);
    polyad_tile_multiply(tile, gradient, task->inverse, change);
    const double vanished = task->vanished;
    for (size_t i = 0; i < count; i++) {
        const double value = factor[i] - change[i];
        factor[i] = fabs(value) < vanished ? 0 : value;
    }
    polyad_listed_best()->add_outer(tile->count, tile->rank, tile->width, factor, factor,
                                    tile->sums);
    tile->sums[tile->width * tile->width] += polyad_dot(count, factor, tile->mttkrp);
}

/* Leaves H in run->hessian, and returns <A, M>. */
static double update_mode(polyad_table_sweep *self, polyad_run *run, int mode) {
    const size_t rank = run->problem->rank, width = polyad_table_width(rank);
    double *gram = gram_of(self, run, mode), lightest = INFINITY;
    for (size_t i = 0; i < rank * rank; i++) {
        run->hessian[i] = 1;
        for (int n = 0; n < run->problem->order; n++)
            run->hessian[i] *= n == mode ? 1 : gram_of(self, run, n)[i];
    }
    for (size_t r = 0; r < rank; r++)
        lightest = fmin(lightest, gram[r * rank + r]);
    polyad_invert(rank, run->hessian, 0, self->inverse, self->scratch);
    const update task = {run->hessian, self->inverse, VANISHED * sqrt(lightest)};
    run->data->by_rows->pass(run->data,
                             &(polyad_row_pass){mode, polyad_most_row_sums(width),
                                                (double)(width * (3 * width + 16)), update_tile,
                                                &task},
                             self->totals);
    for (size_t r = 0; r < rank; r++)
        for (size_t s = 0; s <= r; s++)
            gram[r * rank + s] = gram[s * rank + r] = self->totals[r * width + s];
    return self->totals[width * width];
}

bool polyad_sweep_tables(polyad_table_sweep *self, polyad_run *run) {
    const polyad_problem *problem = run->problem;
    polyad_data *data = run->data;
    if (!self->applies)
        return false;
    if (!self->is_loaded || self->generation != data->by_rows->generation(data) ||
        !is_balanced(self, run, POLYAD_SCALE_SLACK))
        load(self, run);
    self->is_loaded = false;
    if (!is_balanced(self, run, INFINITY)) {
        polyad_run_part_best(run);
        return false;
    }
    double overlap = 0;
    for (int n = problem->first_free; n <= problem->last_free; n++)
        if (!problem->rules[n].fixed)
            overlap = update_mode(self, run, n);
    if (atomic_load(&run->team.interrupted))
        return true;
    const double error =
        polyad_error_by_formula(run, overlap, run->hessian, gram_of(self, run, problem->last_free));
    if (!(error < run->best_score.squared_error))
        polyad_run_part_best(run);
    for (int n = problem->first_free; n <= problem->last_free; n++)
        if (!problem->rules[n].fixed)
            data->by_rows->store(data, &run->factors, n);
    self->is_loaded = true;
    polyad_run_report(run, isnan(error) ? data->operations->residual(data, &run->factors) : error);
    return true;
}
