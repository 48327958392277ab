#include "core/solvers/hidden.h"

#include "core/kernels/algebra.h"
#include "core/solvers/balance.h"
#include "core/solvers/objective.h"
#include "core/tensor/cells.h"
#include "core/tensor/whole.h"

#include <string.h>

/* A prior that expects entries of the usual size would damp by the noise's variance for each
 * unknown. A spike is larger than its neighbours by far less, so the damping is this many times
 * that. */
static const double PRIOR_STRENGTH = 30;

/* As shares of an average entry's curvature. The damping is never below the first, or above the
 * second. Nor is it above the third times the relative error, where its bias alone would take up
 * an eighth of the loss that is allowed. */
static const double LEAST_DAMPING = 1e-10, MOST_DAMPING = 0.01, BIAS = 0.05;

/* A component with less than this of its fair share of observed cells is damped in proportion to
 * what it has: it may fit something other than noise there, but not what it claims elsewhere. */
static const double BARELY_SEEN = 0.02;

/* Of the gain that still counts as fitting about as well. */
static const double NEXT_TO_NOTHING = 0.1;

static bool fits_counts(const polyad_run *run) {
    return run->problem->loss->positive && !run->problem->source.sliced;
}

/* Which cells are observed does not depend on their weights, nor on the loss. */
static polyad_row_systems *observed_systems(const polyad_run *run) {
    const polyad_data_operations *operations = run->data->operations;
    return operations->plain_systems ? operations->plain_systems : operations->row_systems;
}

polyad_hidden *polyad_hidden_reserve(const polyad_run *run, polyad_arena *arena) {
    const size_t rank = run->problem->rank;
    if (run->problem->tensor.summary.missing == 0)
        return NULL;
    polyad_hidden *self = polyad_arena_object(arena, sizeof *self);
    if (!self)
        return NULL;
    self->observed = polyad_arena_matrix(arena, rank, 1);
    self->doubts = polyad_arena_matrix(arena, rank, 1);
    self->square = polyad_arena_matrix(arena, rank, rank);
    self->side = polyad_arena_matrix(arena, rank, 1);
    if (fits_counts(run))
        polyad_run_reserve_factors(run, arena, &self->squares);
    return self;
}

static double observed_share(const polyad_problem *problem) {
    const polyad_tensor *tensor = &problem->tensor;
    double share = (double)tensor->entries;
    for (int n = 0; n < tensor->order; n++)
        share /= (double)tensor->shape[n];
    return tensor->layout == POLYAD_SPARSE_OBSERVED ? share : 1 - polyad_missing_share(tensor);
}

double polyad_cells_per_unknown(const polyad_problem *problem) {
    double cells = observed_share(problem), unknowns = 1;
    for (int n = 0; n < problem->order; n++) {
        cells *= (double)problem->rows[n];
        unknowns += problem->rules[n].fixed ? 0 : (double)problem->rows[n] - 1;
    }
    return cells / unknowns / (double)problem->rank;
}

/* For each entry, the sum over its observed cells of the other modes' squares, into run->mttkrp. */
static void sum_observed_squares(polyad_run *run, const polyad_factors *factors, int mode) {
    if (!fits_counts(run)) {
        polyad_system_derivatives(run, observed_systems(run), factors, mode, run->product,
                                  run->mttkrp);
        return;
    }
    polyad_factors *squares = &run->hidden->squares;
    for (size_t i = 0; i < factors->size; i++)
        squares->values[i] = factors->values[i] * factors->values[i];
    run->data->operations->gradient_parts(run->data, squares, mode, run->mttkrp, run->product);
}

void polyad_keep_observed_part(polyad_run *run, polyad_factors *factors) {
    polyad_factors_copy(&run->factors, factors);
    for (int n = 0; n < factors->order; n++) {
        sum_observed_squares(run, &run->factors, n);
        for (size_t i = 0; i < polyad_mode_size(factors, n); i++)
            factors->mode[n][i] *= sqrt(fmax(run->mttkrp[i], 0));
    }
}

void polyad_measure_shares(polyad_run *run) {
    const int mode = run->problem->first_free;
    const size_t rows = run->best.rows[mode];
    sum_observed_squares(run, &run->best, mode);
    for (size_t r = 0; r < run->best.rank; r++) {
        const double *column = polyad_column(&run->best, mode, r);
        const double whole = pow(polyad_component_size(&run->best, r), 2);
        double seen = 0;
        for (size_t i = 0; i < rows; i++)
            seen += column[i] * column[i] * run->mttkrp[r * rows + i];
        run->hidden->observed[r] = whole > 0 ? fmin(seen / whole, 1) : NAN;
    }
}

/* The loss over the size of the model in the observed cells: the squared relative error, or what
 * stands for it under the KL loss. */
static double relative_loss(polyad_run *run) {
    const polyad_data_operations *operations = run->data->operations;
    const int mode = run->problem->first_free;
    if (!fits_counts(run))
        return run->best_score.squared_error / run->problem->norm_squared;
    operations->gradient_parts(run->data, &run->best, mode, run->mttkrp, run->product);
    return operations->loss(run->data, &run->best) /
           polyad_dot(polyad_mode_size(&run->best, mode), run->best.mode[mode], run->mttkrp);
}

static double choose_damping(polyad_run *run) {
    const double share = observed_share(run->problem), loss = relative_loss(run);
    double damping = PRIOR_STRENGTH * loss / polyad_cells_per_unknown(run->problem);
    for (size_t r = 0; r < run->best.rank; r++)
        if (run->hidden->observed[r] < BARELY_SEEN * share)
            damping = fmax(damping, 3 * run->hidden->observed[r]);
    return fmax(fmin(damping, share * fmin(BIAS * sqrt(loss), MOST_DAMPING)),
                share * LEAST_DAMPING);
}

/* Damping moves the nonzero entries a of a row by the solution of (h + damping H) d = damping H a,
 * for its own Hessian h. The data say nothing of a row with no cells, and it is cleared later. */
static void doubt_row(polyad_run *run, int mode, size_t row, const double *system,
                      const double *ridges) {
    const polyad_hidden *self = run->hidden;
    const size_t rank = run->best.rank, rows = run->best.rows[mode];
    const double *entries = run->best.mode[mode] + row, *whole = run->hessian;
    double seen = 0;
    for (size_t r = 0; r < rank; r++) {
        self->side[r] = entries[r * rows] != 0 && whole[r * rank + r] > 0 &&
                        !polyad_is_pinned(run->problem, mode, r);
        seen += system[r * rank + r];
    }
    if (!(seen > 0))
        return;
    for (size_t r = 0; r < rank; r++) {
        double *column = self->square + r * rank;
        for (size_t s = 0; s < rank; s++)
            column[s] = self->side[r] * self->side[s] *
                        (system[r * rank + s] + self->damping * whole[r * rank + s]);
        column[r] = self->side[r] != 0 ? column[r] * (1 + 1e-9) + ridges[r] : 1;
    }
    for (size_t r = 0; r < rank; r++) {
        double pull = 0;
        for (size_t s = 0; s < rank; s++)
            pull += whole[r * rank + s] * entries[s * rows];
        self->side[r] *= self->damping * pull;
    }
    if (!polyad_cholesky(rank, self->square))
        return;
    polyad_cholesky_solve(rank, self->square, self->side);
    for (size_t r = 0; r < rank; r++)
        self->doubts[r] += self->side[r] * self->side[r] * whole[r * rank + r];
}

static void doubt_rows(polyad_run *run, int mode) {
    const size_t rank = run->best.rank;
    double *ridges = run->per_component;
    for (size_t r = 0; r < rank; r++)
        ridges[r] = polyad_ridge(run->problem, &run->best, mode, r);
    for (size_t first = 0; first < run->best.rows[mode] && !polyad_interrupted(&run->team);) {
        const size_t count =
            polyad_form_systems(run, observed_systems(run), &run->best, mode, first);
        for (size_t i = 0; i < count; i++)
            doubt_row(run, mode, first + i, run->systems + i * rank * (rank + 1), ridges);
        first += count;
    }
}

/* Under the KL loss, damping adds to an entry's exposure, and the entry falls in proportion. */
static void doubt_counts(polyad_run *run, int mode) {
    const polyad_hidden *self = run->hidden;
    const size_t rank = run->best.rank, rows = run->best.rows[mode];
    run->data->operations->gradient_parts(run->data, &run->best, mode, run->mttkrp, run->product);
    polyad_column_sum_product(&run->best, mode, self->side);
    for (size_t r = 0; r < rank; r++)
        for (size_t i = r * rows; !polyad_is_pinned(run->problem, mode, r) && i < (r + 1) * rows;
             i++) {
            const double added = self->damping * self->side[r], exposure = run->mttkrp[i];
            const double change =
                exposure > 0 ? run->best.mode[mode][i] * added / (exposure + added) : 0;
            self->doubts[r] += change * change * run->hessian[r * rank + r];
        }
}

void polyad_measure_hidden(polyad_run *run) {
    const polyad_problem *problem = run->problem;
    polyad_hidden *self = run->hidden;
    polyad_measure_shares(run);
    self->damping = choose_damping(run);
    memset(self->doubts, 0, problem->rank * sizeof *self->doubts);
    for (int n = 0; n < problem->order; n++) {
        /* A smooth column's entries are held by their neighbours, and a share by its row's sum. */
        if (problem->rules[n].fixed || problem->rules[n].smoothness > 0 ||
            problem->rules[n].constraint == POLYAD_SIMPLEX)
            continue;
        polyad_hessian(run, &run->best, n, run->hessian);
        if (fits_counts(run))
            doubt_counts(run, n);
        else
            doubt_rows(run, n);
    }
    self->doubt = 0;
    self->doubtful = 0;
    for (size_t r = 0; r < problem->rank; r++) {
        const double whole = pow(polyad_component_size(&run->best, r), 2);
        if (whole > 1e-12 * problem->norm_squared && self->doubts[r] > self->doubt * whole) {
            self->doubt = self->doubts[r] / whole;
            self->doubtful = r;
        }
    }
}

bool polyad_is_running_away(polyad_run *run, double earlier) {
    if (!(earlier <= run->best_score.objective * (1 + NEXT_TO_NOTHING * POLYAD_AS_WELL)) ||
        run->stop->tolerance == 0)
        return false;
    polyad_measure_hidden(run);
    return run->hidden->doubt > POLYAD_GRAVE_DOUBT;
}
