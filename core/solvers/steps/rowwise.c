/* Solves the rows in batches, and shortens the Newton steps that the loss does not bear out. */
#include "core/solvers/steps/rowwise.h"

#include "core/kernels/algebra.h"
#include "core/solvers/constraints.h"
#include "core/solvers/objective.h"
#include "core/solvers/steps/row.h"
#include "core/solvers/steps/tied.h"

#include <string.h>

enum { BATCH_DOUBLES = 1 << 19, FEWEST_IN_BATCH = 16, ROWS_IN_PIECE = 8, TIED_PASSES = 3 };

/* While no entry falls by more than half, no cell of the model does, and u - log(1 + u) is at most
 * this times u^2. So the loss then changes by at most linear + this * quadratic. */
static const double GENTLE_CURVATURE = 0.7726;

/* A step on trial must bring this share of what its slope promises. One that promises less than
 * the second, relative to the data's squared norm, is rounding. */
static const double SUFFICIENT = 0.1, NO_PROMISE = 1e-28;
enum { MOST_TRIALS = 12 };

static size_t system_size(size_t rank) {
    return rank * (rank + 1);
}

static size_t worker_scratch(size_t rank) {
    return polyad_row_scratch(rank) + 2 * rank;
}

void polyad_rowwise_reserve(polyad_rowwise *space, const polyad_run *run, polyad_arena *arena) {
    const polyad_problem *problem = run->problem;
    const size_t rank = problem->rank;
    const size_t longest = polyad_longest(problem);
    space->batch = polyad_larger(BATCH_DOUBLES / system_size(rank), FEWEST_IN_BATCH);
    space->batch = polyad_larger(polyad_smaller(space->batch, longest), polyad_tied_rows(problem));
    space->systems = polyad_arena_matrix(arena, space->batch, system_size(rank));
    space->ridges = polyad_arena_matrix(arena, rank, 1);
    space->scratch = polyad_arena_matrix(arena, worker_scratch(rank), (size_t)run->team.capacity);
    space->tied_scratch = polyad_tied_reserve(problem, arena);
    space->target = polyad_run_reserve_block(run, arena);
    if (problem->loss->assurance == POLYAD_BY_MAJORISING)
        return;
    space->forecasts = polyad_arena_array(arena, longest, sizeof *space->forecasts);
    space->changes = polyad_arena_matrix(arena, longest, 1);
    if (problem->loss->assurance == POLYAD_BY_TRIAL)
        space->lengths = polyad_arena_matrix(arena, longest, 1);
}

/* ---- The quadratic models ---- */

typedef struct batch {
    const polyad_rowwise *space;
    const polyad_block *block;
    size_t first, count;
    const bool *pins; /* the fixed columns, or NULL */
} batch;

static double *system_of(const batch *rows, size_t i) {
    return rows->space->systems + (i - rows->first) * system_size(rows->block->rank);
}

/* Adds the ridges to a row's system, and takes the fixed columns out of it. */
static void complete_system(const batch *rows, size_t i) {
    const polyad_block *block = rows->block;
    const size_t rank = block->rank;
    double *hessian = system_of(rows, i), *gradient = hessian + rank * rank;
    for (size_t r = 0; r < rank; r++) {
        const double ridge = rows->space->ridges[r];
        hessian[r * rank + r] += ridge + rows->space->damping * hessian[r * rank + r];
        gradient[r] += ridge * block->factor[r * block->rows + i];
    }
    for (size_t r = 0; rows->pins && r < rank; r++) {
        for (size_t s = 0; rows->pins[r] && s < rank; s++)
            hessian[r * rank + s] = hessian[s * rank + r] = 0;
        gradient[r] = rows->pins[r] ? 0 : gradient[r];
    }
}

static void keep_pins(const batch *rows, size_t i) {
    const size_t length = rows->block->rows;
    for (size_t r = 0; rows->pins && r < rows->block->rank; r++)
        if (rows->pins[r])
            rows->space->target[r * length + i] = rows->block->factor[r * length + i];
}

static void forecast_row(const batch *rows, size_t i, double *step) {
    const polyad_block *block = rows->block;
    const size_t rank = block->rank;
    const double *hessian = system_of(rows, i), *gradient = hessian + rank * rank;
    polyad_forecast forecast = {.gentle = true};
    keep_pins(rows, i);
    for (size_t r = 0; r < rank; r++) {
        const double value = block->factor[r * block->rows + i];
        step[r] = rows->space->target[r * block->rows + i] - value;
        forecast.linear += (gradient[r] + block->rule->l1) * step[r];
        forecast.gentle &= step[r] >= -value / 2;
    }
    for (size_t r = 0; r < rank; r++)
        if (step[r] != 0)
            forecast.quadratic += step[r] * polyad_dot(rank, hessian + r * rank, step);
    rows->space->forecasts[i] = forecast;
}

static void solve_rows(void *context, size_t piece, int worker) {
    const batch *rows = context;
    const polyad_block *block = rows->block;
    const size_t rank = block->rank, first = rows->first + piece * ROWS_IN_PIECE;
    double *values = rows->space->scratch + (size_t)worker * worker_scratch(rank);
    double *gradient = values + rank;
    const double kept = block->rule->constraint == POLYAD_NONNEGATIVE ? rows->space->kept : 0;
    for (size_t i = first; i < polyad_smaller(first + ROWS_IN_PIECE, rows->first + rows->count);
         i++) {
        const double *hessian = system_of(rows, i);
        complete_system(rows, i);
        for (size_t r = 0; r < rank; r++) {
            values[r] = (1 - kept) * block->factor[r * block->rows + i];
            gradient[r] = hessian[rank * rank + r];
        }
        polyad_solve_row(
            &(polyad_row){block->rule, rank, hessian, gradient, values, gradient + rank});
        for (size_t r = 0; r < rank; r++)
            rows->space->target[r * block->rows + i] =
                kept * block->factor[r * block->rows + i] + values[r];
        if (rows->space->forecasts)
            forecast_row(rows, i, values);
    }
}

static void solve_tied_rows(polyad_run *run, const batch *all) {
    const polyad_rowwise *space = all->space;
    const polyad_block *block = all->block;
    const size_t rows = block->rows, rank = block->rank;
    for (size_t i = 0; i < rows; i++) {
        complete_system(all, i);
        for (size_t r = 0; r < rank; r++)
            run->product[r * rows + i] = system_of(all, i)[rank * rank + r];
    }
    memcpy(space->target, block->factor, rows * rank * sizeof(double));
    polyad_solve_tied(run, &(polyad_tied){block->rule, rows, rank, TIED_PASSES, space->systems,
                                          system_size(rank), run->product, space->target,
                                          space->tied_scratch});
    for (size_t i = 0; space->forecasts && i < rows; i++)
        forecast_row(all, i, space->scratch);
}

static void find_target(polyad_run *run, const polyad_block *block, const polyad_rowwise *space) {
    polyad_find_ridges(run, block->mode, space->ridges);
    if (space->shrinkage > 0) {
        polyad_hessian(run, &run->factors, block->mode, run->hessian);
        for (size_t r = 0; r < block->rank; r++)
            space->ridges[r] += space->shrinkage * run->hessian[r * block->rank + r];
    }
    for (size_t first = 0; first < block->rows; first += space->batch) {
        batch rows = {space, block, first, polyad_smaller(space->batch, block->rows - first),
                      run->problem->pins[block->mode]};
        const double work = (double)rows.count * polyad_row_cost(block->rank);
        run->data->operations->row_systems(run->data, &run->factors, block->mode, first, rows.count,
                                           space->systems);
        if (polyad_interrupted(&run->team))
            return;
        if (polyad_ties_rows(block->rule))
            solve_tied_rows(run, &rows);
        else
            polyad_parallel(&run->team, polyad_pieces(rows.count, ROWS_IN_PIECE), work, solve_rows,
                            &rows);
        run->data->work += work;
    }
}

/* ---- Step lengths by forecast ---- */

static bool is_safe(polyad_forecast forecast) {
    return forecast.gentle && forecast.linear + GENTLE_CURVATURE * forecast.quadratic <= 0;
}

/* Half a step is always gentle. The whole is taken if it gains what that is sure to. */
static double step_length(polyad_forecast forecast, double change) {
    if (is_safe(forecast))
        return 1;
    if (!(forecast.linear < 0))
        return 0;
    const double bend = GENTLE_CURVATURE * forecast.quadratic;
    const double length = -forecast.linear < bend ? -forecast.linear / (2 * bend) : 0.5;
    return change <= length * (forecast.linear + length * bend) ? 1 : length;
}

/* Sets space->changes to what each row of `steps` would add to the objective, smoothness aside. */
static void measure_changes(polyad_run *run, const polyad_block *block, const polyad_rowwise *space,
                            const double *steps) {
    const size_t rows = block->rows;
    bool any = polyad_ties_rows(block->rule);
    for (size_t i = 0; !any && i < rows * block->rank; i++)
        any = steps[i] != 0;
    memset(space->changes, 0, rows * sizeof *space->changes);
    if (any)
        run->data->operations->row_changes(run->data, &run->factors, block->mode, steps,
                                           space->changes);
    for (size_t r = 0; r < block->rank; r++)
        for (size_t i = 0; i < rows; i++) {
            const double step = steps[r * rows + i],
                         middle = block->factor[r * rows + i] + step / 2;
            space->changes[i] += step * (block->rule->l1 + space->ridges[r] * middle);
        }
}

/* Measures each row whose whole step is in doubt; `steps` is scratch. */
static void try_steps(polyad_run *run, const polyad_block *block, const polyad_rowwise *space,
                      double *steps) {
    const size_t rows = block->rows;
    const bool tied = polyad_ties_rows(block->rule);
    for (size_t r = 0; r < block->rank; r++)
        for (size_t i = 0; i < rows; i++) {
            const bool doubted = tied || !is_safe(space->forecasts[i]);
            steps[r * rows + i] =
                doubted ? space->target[r * rows + i] - block->factor[r * rows + i] : 0;
        }
    measure_changes(run, block, space, steps);
}

/* Tied rows move together. Returns the change in the objective, and gives its forecast. */
static double common_change(polyad_run *run, const polyad_block *block, const polyad_rowwise *space,
                            const double *steps, polyad_forecast *total) {
    const size_t rows = block->rows, count = rows * block->rank;
    const polyad_mode smoothness = {.smoothness = block->rule->smoothness};
    *total = (polyad_forecast){.gentle = true};
    memset(run->mttkrp, 0, count * sizeof *run->mttkrp);
    polyad_add_roughness_gradient(&smoothness, rows, block->rank, block->factor, run->mttkrp);
    total->linear = polyad_dot(count, run->mttkrp, steps);
    for (size_t r = 0; r < block->rank; r++)
        total->quadratic +=
            2 * polyad_column_penalty(&smoothness, rows, steps + r * rows).quadratic;
    double change = total->linear + total->quadratic / 2;
    for (size_t i = 0; i < rows; i++) {
        total->linear += space->forecasts[i].linear;
        total->quadratic += space->forecasts[i].quadratic;
        total->gentle &= space->forecasts[i].gentle;
        change += space->changes[i];
    }
    return change;
}

static void move_row(const polyad_block *block, const polyad_rowwise *space, size_t i,
                     double length) {
    for (size_t k = i; length > 0 && k < block->rows * block->rank; k += block->rows)
        block->factor[k] = polyad_clamp((1 - length) * block->factor[k] + length * space->target[k],
                                        block->rule->lower, block->rule->upper);
}

static void step_by_forecast(polyad_run *run, const polyad_block *block,
                             const polyad_rowwise *space) {
    double common = NAN;
    try_steps(run, block, space, run->product);
    if (polyad_ties_rows(block->rule)) {
        polyad_forecast total;
        const double change = common_change(run, block, space, run->product, &total);
        common = step_length(total, change);
    }
    for (size_t i = 0; i < block->rows; i++)
        move_row(block, space, i,
                 isnan(common) ? step_length(space->forecasts[i], space->changes[i]) : common);
}

/* ---- Step lengths by trial ---- */

/* A model that is far too small has a slope of about the square of all that there is to gain. */
static bool is_sufficient(double change, double linear) {
    return linear < 0 && change <= -SUFFICIENT * fmin(-linear, sqrt(-linear));
}

/* Shortens each row's step until it is sufficient. Rows that are done cost nothing more. */
static void step_by_trial(polyad_run *run, const polyad_block *block, const polyad_rowwise *space) {
    const size_t rows = block->rows;
    const double least = NO_PROMISE * run->problem->norm_squared;
    double *lengths = space->lengths, *steps = run->product;
    for (size_t i = 0; i < rows; i++) {
        const bool descends = space->forecasts[i].linear < -least;
        const bool is_trusted = descends && space->trusts && space->forecasts[i].gentle;
        move_row(block, space, i, is_trusted);
        lengths[i] = descends && !is_trusted;
    }
    bool any = true;
    for (int trial = 0; any && trial < MOST_TRIALS && !polyad_interrupted(&run->team); trial++) {
        for (size_t r = 0; r < block->rank; r++)
            for (size_t i = 0, k = r * rows; i < rows; i++, k++)
                steps[k] = lengths[i] * (space->target[k] - block->factor[k]);
        measure_changes(run, block, space, steps);
        any = false;
        for (size_t i = 0; i < rows; i++) {
            const double linear = lengths[i] * space->forecasts[i].linear;
            const bool is_taken = is_sufficient(space->changes[i], linear);
            move_row(block, space, i, is_taken ? lengths[i] : 0);
            lengths[i] *= is_taken || !(linear < -least) ? 0 : trial == 0 ? 0.5 : 0.25;
            any |= lengths[i] > 0;
        }
    }
}

/* Part of the way between two unimodal columns need not be unimodal, so tied rows are solved again
 * with more damping instead. */
static void step_tied_by_trial(polyad_run *run, const polyad_block *block, polyad_rowwise space) {
    for (int trial = 0; trial < MOST_TRIALS && !polyad_interrupted(&run->team); trial++) {
        polyad_forecast total;
        try_steps(run, block, &space, run->product);
        const double change = common_change(run, block, &space, run->product, &total);
        if (is_sufficient(change, total.linear)) {
            memcpy(block->factor, space.target, block->rows * block->rank * sizeof(double));
            return;
        }
        if (fabs(total.linear) < NO_PROMISE * run->problem->norm_squared)
            return;
        space.damping = 4 * space.damping + 1;
        find_target(run, block, &space);
    }
}

void polyad_rowwise_update(polyad_run *run, const polyad_block *block, void *state) {
    const polyad_rowwise *space = state;
    const polyad_assurance assurance = run->problem->loss->assurance;
    find_target(run, block, space);
    if (atomic_load(&run->team.interrupted))
        return;
    if (assurance == POLYAD_BY_MAJORISING)
        memcpy(block->factor, space->target, block->rows * block->rank * sizeof(double));
    else if (assurance == POLYAD_BY_FORECAST)
        step_by_forecast(run, block, space);
    else if (polyad_ties_rows(block->rule))
        step_tied_by_trial(run, block, *space);
    else
        step_by_trial(run, block, space);
}

void polyad_find_ridges(polyad_run *run, int mode, double *ridges) {
    for (size_t r = 0; r < run->problem->rank; r++)
        ridges[r] = polyad_ridge(run->problem, &run->factors, mode, r);
}
