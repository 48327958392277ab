/* Block coordinate descent over whole columns. */
#include "core/solvers/steps/tied.h"

#include "core/kernels/algebra.h"
#include "core/solvers/constraints.h"
#include "core/solvers/curve.h"
#include "core/solvers/orthogonal.h"

#include <string.h>

/* What solving for one entry of a column costs, in multiply-adds, with and without smoothness. */
static const double SMOOTH_COST = 2000, UNIMODAL_COST = 500;

/* Steps on an orthogonal factor end when one's square is below this share of the first's. */
static const double SETTLED = 0.003;
enum { MOST_ORTHOGONAL_STEPS = 30 };

enum { WEIGHTS, SLOPES, VALUES, CEILINGS, OWN_COLUMNS };

size_t polyad_tied_rows(const polyad_problem *problem) {
    size_t rows = 0;
    for (int n = 0; n < problem->order; n++)
        if (polyad_ties_rows(&problem->rules[n]))
            rows = polyad_larger(rows, problem->rows[n]);
    return rows;
}

double *polyad_tied_reserve(const polyad_problem *problem, polyad_arena *arena) {
    const size_t rows = polyad_tied_rows(problem);
    size_t size = polyad_plus(polyad_times(rows, OWN_COLUMNS), polyad_curve_scratch(rows));
    for (int n = 0; n < problem->order; n++)
        if (problem->rules[n].constraint == POLYAD_ORTHOGONAL)
            size = polyad_larger(size, polyad_times(2 * problem->rows[n] + 1, problem->rank));
    return polyad_arena_matrix(arena, size, 1);
}

static double *own(const polyad_tied *task, size_t column) {
    return task->scratch + column * task->rows;
}

static double hessian_at(const polyad_tied *task, size_t i, size_t r, size_t s) {
    return task->hessians[i * task->stride + r * task->rank + s];
}

static polyad_curve curve_for(const polyad_tied *task, size_t r) {
    memcpy(own(task, VALUES), task->factor + r * task->rows, task->rows * sizeof(double));
    return (polyad_curve){.rule = *task->rule,
                          .rows = task->rows,
                          .weights = own(task, WEIGHTS),
                          .slopes = own(task, SLOPES),
                          .values = own(task, VALUES),
                          .scratch = own(task, OWN_COLUMNS)};
}

/* `values` is left holding the change. */
static void set_column(const polyad_tied *task, size_t r, double *values) {
    const size_t rows = task->rows;
    double *column = task->factor + r * rows;
    for (size_t i = 0; i < rows; i++) {
        const double change = values[i] - column[i];
        column[i] = values[i];
        values[i] = change;
    }
    for (size_t s = 0; s < task->rank; s++)
        for (size_t i = 0; i < rows; i++)
            task->gradient[s * rows + i] += values[i] * hessian_at(task, i, r, s);
    polyad_add_roughness_gradient(task->rule, rows, 1, values, task->gradient + r * rows);
}

static void solve_column(const polyad_tied *task, size_t r) {
    const polyad_curve curve = curve_for(task, r);
    for (size_t i = 0; i < task->rows; i++) {
        own(task, WEIGHTS)[i] = hessian_at(task, i, r, r);
        curve.slopes[i] = task->gradient[r * task->rows + i];
    }
    polyad_solve_curve(&curve);
    set_column(task, r, curve.values);
}

/* Column r takes from column s, so each row keeps its sum and the l1 term is constant. */
static void solve_pair(const polyad_tied *task, size_t r, size_t s) {
    const size_t rows = task->rows;
    polyad_curve curve = curve_for(task, r);
    double *totals = own(task, CEILINGS);
    curve.rule.l1 = 0;
    curve.rule.smoothness *= 2;
    curve.ceilings = totals;
    for (size_t i = 0; i < rows; i++) {
        const double curvature =
            hessian_at(task, i, r, r) - 2 * hessian_at(task, i, r, s) + hessian_at(task, i, s, s);
        own(task, WEIGHTS)[i] = curvature > 0 ? curvature : 0;
        curve.slopes[i] = task->gradient[r * rows + i] - task->gradient[s * rows + i];
        totals[i] = task->factor[r * rows + i] + task->factor[s * rows + i];
    }
    polyad_solve_curve(&curve);
    for (size_t i = 0; i < rows; i++)
        totals[i] -= curve.values[i];
    set_column(task, r, curve.values);
    set_column(task, s, totals);
}

/* A diagonal matrix that lies above every row's Hessian, by Gershgorin's discs: in each row, as
 * scaled by the roots of the columns' mean curvatures. */
static void majorise(const polyad_tied *task, double *roots, double *bounds) {
    for (size_t r = 0; r < task->rank; r++) {
        double sum = 0;
        for (size_t i = 0; i < task->rows; i++)
            sum += hessian_at(task, i, r, r);
        roots[r] = sum > 0 ? sqrt(sum) : INFINITY;
    }
    for (size_t r = 0; r < task->rank; r++) {
        bounds[r] = 0;
        for (size_t i = 0; isfinite(roots[r]) && i < task->rows; i++) {
            double disc = 0;
            for (size_t s = 0; s < task->rank; s++)
                disc += fabs(hessian_at(task, i, r, s)) / roots[s];
            bounds[r] = fmax(bounds[r], disc * roots[r]);
        }
    }
}

/* Each step minimises a bound on the quadratic models that is the same for every row. */
static void solve_orthogonal(polyad_run *run, const polyad_tied *task) {
    const size_t rows = task->rows, rank = task->rank, size = rows * rank;
    double *target = task->scratch, *step = target + size, *bounds = step + size, first = 0;
    majorise(task, step, bounds);
    for (int taken = 0; taken < MOST_ORTHOGONAL_STEPS && !polyad_interrupted(&run->team); taken++) {
        for (size_t r = 0; r < rank; r++)
            for (size_t i = r * rows; i < (r + 1) * rows; i++) {
                target[i] = bounds[r] * task->factor[i] - task->gradient[i];
                step[i] = -task->factor[i];
            }
        run->data->work +=
            (double)(8 * size * rank) +
            polyad_fit_orthogonal(&(polyad_orthogonal_block){rows, rank, target, bounds, 1,
                                                             task->factor, run->projection_scratch},
                                  1);
        polyad_add_scaled(size, 1, task->factor, step);
        double moved = 0;
        for (size_t r = 0; r < rank; r++) {
            moved += bounds[r] * polyad_dot(rows, step + r * rows, step + r * rows);
            for (size_t s = 0; s < rank; s++)
                for (size_t i = 0; i < rows; i++)
                    task->gradient[s * rows + i] += step[r * rows + i] * hessian_at(task, i, r, s);
        }
        first = taken == 0 ? moved : first;
        if (!(moved > SETTLED * first))
            return;
    }
}

void polyad_solve_tied(polyad_run *run, const polyad_tied *task) {
    if (task->rule->constraint == POLYAD_ORTHOGONAL) {
        solve_orthogonal(run, task);
        return;
    }
    const bool on_simplex = task->rule->constraint == POLYAD_SIMPLEX;
    const double cost =
        (double)task->rows *
        ((task->rule->smoothness > 0 ? SMOOTH_COST : UNIMODAL_COST) + 4 * (double)task->rank);
    polyad_add_roughness_gradient(task->rule, task->rows, task->rank, task->factor, task->gradient);
    for (size_t pass = 0; pass < task->passes; pass++)
        for (size_t r = 0; r < task->rank && !polyad_interrupted(&run->team); r++) {
            if (!on_simplex)
                solve_column(task, r);
            for (size_t s = 0; on_simplex && s < r; s++)
                solve_pair(task, r, s);
            run->data->work += cost * (on_simplex ? (double)r : 1);
        }
    for (size_t i = 0; on_simplex && i < task->rows; i++)
        polyad_restore_sum(task->rank, task->rows, task->factor + i);
}
