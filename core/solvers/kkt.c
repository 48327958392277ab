/* Every entry has a slope, in run->product, and a curvature, in run->mttkrp. */
#include "core/solvers/kkt.h"

#include "core/kernels/algebra.h"
#include "core/solvers/constraints.h"
#include "core/solvers/curve.h"
#include "core/solvers/objective.h"
#include "core/solvers/orthogonal.h"
#include "core/tensor/rows.h"

#include <string.h>

static bool is_curve(const polyad_mode *rule) {
    return rule->constraint == POLYAD_UNIMODAL ||
           (rule->smoothness > 0 && rule->constraint != POLYAD_SIMPLEX);
}

size_t polyad_kkt_scratch(const polyad_mode *rule, size_t rows, size_t rank) {
    if (rule->constraint == POLYAD_ORTHOGONAL)
        return polyad_orthogonal_scratch(rows, rank);
    return is_curve(rule) ? polyad_plus(polyad_curve_scratch(rows), rows) : rank;
}

static void differentiate_loss(polyad_run *run, const polyad_factors *factors, int mode) {
    const size_t rows = factors->rows[mode], rank = factors->rank;
    if (run->data->operations->row_systems) {
        polyad_row_derivatives(run, factors, mode, run->product, run->mttkrp);
        return;
    }
    polyad_mode_gradient(run, factors, mode, run->product);
    for (size_t r = 0; r < rank; r++)
        for (size_t i = 0; i < rows; i++)
            run->mttkrp[r * rows + i] = run->per_component[r];
}

static void differentiate(polyad_run *run, const polyad_factors *factors, int mode) {
    const size_t rows = factors->rows[mode];
    differentiate_loss(run, factors, mode);
    polyad_add_roughness_gradient(&run->problem->rules[mode], rows, factors->rank,
                                  factors->mode[mode], run->product);
    for (size_t r = 0; r < factors->rank; r++) {
        const double ridge = polyad_ridge(run->problem, factors, mode, r);
        for (size_t i = r * rows; ridge > 0 && i < (r + 1) * rows; i++) {
            run->product[i] += ridge * factors->mode[mode][i];
            run->mttkrp[i] += ridge;
        }
    }
}

/* Under an l1 term or a positive loss, an entry with little or no curvature may still have much to
 * gain on its way to a bound. There the measure is twice the gain, which elsewhere is the same
 * thing. */
static inline double entry_step(const polyad_mode *rule, bool by_gain, double value, double slope,
                                double curvature) {
    if (rule->l1 == 0 && rule->constraint == POLYAD_UNCONSTRAINED && curvature > 1e-200)
        return slope * slope * (1 / curvature);
    double next = value;
    if (curvature > 1e-200) {
        next -= slope / curvature;
        next -= polyad_clamp(next, -rule->l1 / curvature, rule->l1 / curvature);
    } else if (slope > rule->l1 && isfinite(rule->lower)) {
        next = rule->lower;
    } else if (fabs(slope) <= rule->l1 && rule->l1 > 0) {
        next = 0;
    }
    next = polyad_clamp(next, rule->lower, rule->upper);
    const double step = next - value, squared = curvature * step * step;
    const double gain = -slope * step - squared / 2 - rule->l1 * (fabs(next) - fabs(value));
    const bool meets_kink = next * value <= 0 || next == rule->lower || next == rule->upper;
    return by_gain && meets_kink ? fmax(squared, 2 * gain) : squared;
}

static double avoidable_penalty(const polyad_mode *rule, size_t rows, const double *column) {
    const polyad_penalty penalty = polyad_column_penalty(rule, rows, column);
    const double least = rule->l1 * (double)rows * fabs(polyad_clamp(0, rule->lower, rule->upper));
    return fmax(penalty.linear + penalty.quadratic - least, 0);
}

static double curve_step(polyad_run *run, const polyad_factors *factors, int mode, size_t r) {
    const polyad_mode *rule = &run->problem->rules[mode];
    const size_t rows = factors->rows[mode];
    const double *column = polyad_column(factors, mode, r), *weights = run->mttkrp + r * rows;
    double *step = run->projection_scratch, heaviest = 0, sum = 0;
    for (size_t i = 0; i < rows; i++)
        heaviest = fmax(heaviest, weights[i]);
    if (!(heaviest > 1e-200))
        return 2 * avoidable_penalty(rule, rows, column);
    memcpy(step, column, rows * sizeof *step);
    polyad_solve_curve(&(polyad_curve){.rule = *rule,
                                       .rows = rows,
                                       .weights = weights,
                                       .slopes = run->product + r * rows,
                                       .values = step,
                                       .scratch = step + rows});
    for (size_t i = 0; i < rows; i++) {
        step[i] -= column[i];
        sum += weights[i] * step[i] * step[i];
    }
    const polyad_mode smoothness = {.smoothness = rule->smoothness};
    return sum + 2 * polyad_column_penalty(&smoothness, rows, step).quadratic;
}

/* A simplex ties a row's entries together, so they take one step length. */
static double simplex_step(polyad_run *run, const polyad_factors *factors, int mode, size_t i) {
    const polyad_mode *rule = &run->problem->rules[mode];
    const size_t rows = factors->rows[mode], rank = factors->rank;
    const double *row = factors->mode[mode] + i;
    double *step = run->projection_scratch, curvature = 16 * rule->smoothness;
    for (size_t r = 0; r < rank; r++)
        curvature += run->mttkrp[r * rows + i] / (double)rank;
    if (!(curvature > 1e-200))
        return 0;
    for (size_t r = 0; r < rank; r++)
        step[r] = row[r * rows] - run->product[r * rows + i] / curvature;
    polyad_project(rule, 1, rank, step, NULL);
    for (size_t r = 0; r < rank; r++)
        step[r] -= row[r * rows];
    return curvature * polyad_dot(rank, step, step);
}

/* A column's entries turn together, so they take its mean curvature. */
static double orthogonal_step(polyad_run *run, const polyad_factors *factors, int mode) {
    const size_t rows = factors->rows[mode];
    differentiate(run, factors, mode);
    memset(run->per_component, 0, factors->rank * sizeof(double));
    for (size_t i = 0; i < rows * factors->rank; i++)
        run->per_component[i / rows] += run->mttkrp[i] / (double)rows;
    return polyad_orthogonal_steps(rows, factors->rank, factors->mode[mode], run->product,
                                   run->per_component, run->projection_scratch);
}

typedef struct row_steps {
    const polyad_problem *problem;
    int mode;
    const double *hessian;
} row_steps;

static void add_entry_steps(const void *context, const polyad_row_tile *tile) {
    const row_steps *task = context;
    const polyad_mode rule = task->problem->rules[task->mode];
    const double *pull = tile->spare[0];
    polyad_tile_multiply(tile, tile->factor, task->hessian, tile->spare[0]);
    for (size_t r = 0; r < tile->rank; r++) {
        const double curvature = task->hessian[r * tile->rank + r];
        double sum = 0;
        for (size_t i = r; i < tile->count * tile->width; i += tile->width)
            sum += entry_step(&rule, rule.l1 > 0, tile->factor[i], pull[i] - tile->mttkrp[i],
                              curvature);
        tile->sums[0] += polyad_is_pinned(task->problem, task->mode, r) ? 0 : sum;
    }
}

/* For a mode whose entries are independent, with the factors loaded. It stores no slopes. */
static double squared_step_by_rows(polyad_run *run, const polyad_factors *factors, int mode) {
    const row_steps task = {run->problem, mode, run->hessian};
    const double rank = (double)factors->rank;
    double sum = 0;
    polyad_hessian(run, factors, mode, run->hessian);
    polyad_add_ridge(run, factors, mode, run->hessian);
    run->data->by_rows->pass(
        run->data, &(polyad_row_pass){mode, 1, rank * (rank + 100), add_entry_steps, &task}, &sum);
    return sum;
}

static double squared_step(polyad_run *run, const polyad_factors *factors, int mode) {
    const polyad_problem *problem = run->problem;
    const polyad_mode *rule = &problem->rules[mode];
    const size_t rows = factors->rows[mode];
    const bool by_gain = rule->l1 > 0 || problem->loss->positive;
    if (rule->constraint == POLYAD_ORTHOGONAL)
        return orthogonal_step(run, factors, mode);
    if (run->data->by_rows && !is_curve(rule) && rule->constraint != POLYAD_SIMPLEX)
        return squared_step_by_rows(run, factors, mode);
    double sum = 0;
    differentiate(run, factors, mode);
    if (rule->constraint == POLYAD_SIMPLEX) {
        for (size_t i = 0; i < rows; i++)
            sum += simplex_step(run, factors, mode, i);
        return sum;
    }
    for (size_t r = 0; r < factors->rank; r++) {
        if (polyad_is_pinned(problem, mode, r))
            continue;
        if (is_curve(rule))
            sum += curve_step(run, factors, mode, r);
        for (size_t i = r * rows; !is_curve(rule) && i < (r + 1) * rows; i++)
            sum +=
                entry_step(rule, by_gain, factors->mode[mode][i], run->product[i], run->mttkrp[i]);
    }
    return sum;
}

double polyad_kkt_residual(polyad_run *run, const polyad_factors *factors) {
    double sum = 0;
    if (run->data->by_rows)
        run->data->by_rows->load(run->data, factors, -1);
    /* From the last mode, whose partial contraction a sweep has just left behind. */
    for (int step = 0; step < factors->order; step++) {
        const int n = (factors->order - 1 + step) % factors->order;
        if (!run->problem->rules[n].fixed)
            sum += squared_step(run, factors, n);
    }
    return sqrt(sum / run->problem->norm_squared);
}
