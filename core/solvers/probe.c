/* Where a component's column is zero, the gradient in that column is the residual contracted with
 * its other columns. So the power method needs no operation that the data do not have already, and
 * any number of components share each pass. */
#include "core/solvers/probe.h"

#include "core/kernels/algebra.h"
#include "core/solvers/balance.h"
#include "core/solvers/constraints.h"
#include "core/solvers/given.h"
#include "core/solvers/objective.h"
#include "core/tensor/cells.h"

#include <string.h>

enum { SWEEPS = 3, MOST_RESIZINGS = 10 };

/* The largest share that a new component takes of a row on a simplex. */
static const double FIRST_SHARE = 0.5;

void polyad_probe_reserve(polyad_probe *probe, const polyad_run *run, polyad_arena *arena) {
    probe->slots = polyad_arena_array(arena, run->problem->rank, sizeof *probe->slots);
    probe->gains = polyad_arena_matrix(arena, run->problem->rank, 1);
    probe->kept = polyad_run_reserve_block(run, arena);
}

/* The unit column that is nearest `wanted` and has the signs and the shape that the rule allows.
 * If there is none, it is the single entry that is least against the rule. */
static void aim(polyad_run *run, int mode, const double *wanted, double *column) {
    const polyad_mode *rule = &run->problem->rules[mode];
    const size_t rows = run->factors.rows[mode];
    const double lower = rule->lower < 0 ? -INFINITY : 0, upper = rule->upper > 0 ? INFINITY : 0;
    const double sign = upper > 0 ? 1 : -1;
    const polyad_factors *factors = &run->factors;
    size_t best = 0;
    for (size_t i = 0; i < rows; i++) {
        best = sign * wanted[i] > sign * wanted[best] ? i : best;
        column[i] = polyad_clamp(wanted[i], lower, upper);
    }
    const double largest = polyad_largest_entry(factors, mode, column);
    if (!(largest > 1e-300 && largest < INFINITY)) {
        const bool ties =
            !(sign * wanted[best] < polyad_largest_across(factors, sign * wanted[best]));
        const double row = ties ? (double)polyad_whole_row(factors, best) : INFINITY;
        memset(column, 0, rows * sizeof *column);
        column[best] = -polyad_largest_across(factors, -row) == row ? sign : 0;
        return;
    }
    polyad_scale(rows, 1 / largest, column);
    if (rule->constraint == POLYAD_UNIMODAL)
        polyad_make_unimodal(rows, NULL, column, run->projection_scratch);
    polyad_scale(rows, 1 / sqrt(polyad_total_across(factors, polyad_dot(rows, column, column))),
                 column);
}

static void begin(const polyad_probe *probe, polyad_run *run, int mode, polyad_random *random) {
    const polyad_mode *rule = &run->problem->rules[mode];
    for (size_t k = 0; k < probe->count; k++) {
        polyad_draw_signed(&run->factors, mode, random, probe->kept);
        for (size_t i = 0; i < run->factors.rows[mode]; i++) {
            const double draw = probe->kept[i];
            probe->kept[i] = rule->lower >= 0   ? draw * draw
                             : rule->upper <= 0 ? -draw * draw
                                                : draw;
        }
        aim(run, mode, probe->kept, polyad_column(&run->factors, mode, probe->slots[k]));
    }
}

/* The gradient of the squared error under a positive loss. The MTTKRP of counts takes missing cells
 * as zeros, so the model is thinned to match. */
static void differentiate_squares(polyad_run *run, int mode, double *gradient) {
    const size_t count = polyad_mode_size(&run->factors, mode);
    polyad_row_systems *plain_systems = run->data->operations->plain_systems;
    if (plain_systems) {
        polyad_system_derivatives(run, plain_systems, &run->factors, mode, gradient, run->mttkrp);
        for (size_t r = 0; r < run->factors.rank; r++)
            run->per_component[r] = 1;
        return;
    }
    polyad_squares_gradient(run, &run->factors, mode, gradient);
    const double missing = polyad_missing_share(&run->problem->tensor);
    polyad_scale(count, 1 - missing, gradient);
    polyad_add_scaled(count, -missing, run->mttkrp, gradient);
}

/* Takes the mode's other columns, which are at right angles, out of `wanted`. */
static void keep_clear(const polyad_factors *factors, int mode, double *wanted) {
    const size_t rows = factors->rows[mode];
    for (size_t r = 0; r < factors->rank; r++) {
        const double *other = polyad_column(factors, mode, r);
        const double energy = polyad_dot(rows, other, other);
        if (energy > 1e-200)
            polyad_add_scaled(rows, -polyad_dot(rows, other, wanted) / energy, other, wanted);
    }
}

/* One step of the power method. `gains` is left holding the best length for each new column. */
static void turn(const polyad_probe *probe, polyad_run *run, int mode) {
    const size_t rows = run->factors.rows[mode];
    for (size_t k = 0; k < probe->count; k++)
        memset(polyad_column(&run->factors, mode, probe->slots[k]), 0, rows * sizeof(double));
    if (probe->by_squares && run->problem->loss->positive)
        differentiate_squares(run, mode, probe->kept);
    else
        polyad_mode_gradient(run, &run->factors, mode, probe->kept);
    for (size_t k = 0; k < probe->count; k++) {
        const size_t r = probe->slots[k];
        double *descent = probe->kept + r * rows, *column = polyad_column(&run->factors, mode, r);
        polyad_scale(rows, -1, descent);
        if (run->problem->rules[mode].constraint == POLYAD_ORTHOGONAL)
            keep_clear(&run->factors, mode, descent);
        aim(run, mode, descent, column);
        const double length =
            polyad_total_across(&run->factors, polyad_dot(rows, descent, column)) /
            run->per_component[r];
        probe->gains[k] = length > 0 && length < INFINITY ? length : 0;
    }
}

/* The greatest multiple of a unit column that stays within the mode's bounds. */
static double reach(const polyad_mode *rule, size_t rows, const double *column) {
    const double width = polyad_box_width(rule);
    const double upper = rule->constraint == POLYAD_SIMPLEX ? FIRST_SHARE
                         : isfinite(rule->upper)            ? rule->upper
                                                            : 4 * fmax(rule->lower, width);
    const double lower = isfinite(rule->lower) ? rule->lower : 4 * fmin(rule->upper, -width);
    double multiple = INFINITY;
    for (size_t i = 0; i < rows; i++)
        if (column[i] != 0)
            multiple = fmin(multiple, (column[i] > 0 ? upper : lower) / column[i]);
    return multiple;
}

/* Gives a size to the columns whose constraint sets one: as great as it can be if another mode can
 * make up for that, and otherwise an even share of the component's. */
static void size_bounded(const polyad_probe *probe, polyad_run *run, int mode, bool has_holder) {
    const polyad_mode *rule = &run->problem->rules[mode];
    const size_t rows = run->factors.rows[mode];
    double moving = 0;
    for (int n = 0; n < run->factors.order; n++)
        moving += !probe->held[n];
    for (size_t k = 0; k < probe->count; k++) {
        double *column = polyad_column(&run->factors, mode, probe->slots[k]);
        const double wanted = has_holder ? INFINITY : pow(probe->gains[k], 1 / moving);
        polyad_scale(rows, fmin(wanted, reach(rule, rows, column)), column);
    }
    for (size_t i = 0; rule->constraint == POLYAD_SIMPLEX && i < rows; i++)
        polyad_restore_sum(run->factors.rank, rows, run->factors.mode[mode] + i);
    polyad_make_feasible(run->problem, &run->factors, mode, run->projection_scratch);
}

static double loss_at(polyad_run *run) {
    const polyad_data_operations *operations = run->data->operations;
    return operations->loss ? operations->loss(run->data, &run->factors)
                            : operations->residual(run->data, &run->factors);
}

/* Where rows differ in curvature, the power method does not tell the component's size. */
static void search_size(polyad_run *run, int mode, size_t r) {
    const size_t rows = run->factors.rows[mode];
    double *column = polyad_column(&run->factors, mode, r), lowest = loss_at(run), by = 2;
    for (int tried = 0; tried < MOST_RESIZINGS && !polyad_interrupted(&run->team); tried++) {
        polyad_scale(rows, by, column);
        const double loss = loss_at(run);
        if (loss < lowest) {
            lowest = loss;
            continue;
        }
        polyad_scale(rows, 1 / by, column);
        if (tried > 0)
            return;
        by = 1 / by;
    }
}

void polyad_probe_draw(polyad_probe *probe, polyad_run *run, polyad_random *random) {
    const polyad_problem *problem = run->problem;
    const int holder = polyad_scale_holder(problem, probe->slots[0]);
    for (int n = 0; n < problem->order; n++)
        if (!probe->held[n])
            begin(probe, run, n, random);
    for (int sweep = 0; sweep < SWEEPS; sweep++)
        for (int n = 0; n < problem->order && !polyad_interrupted(&run->team); n++)
            if (!probe->held[n])
                turn(probe, run, n);
    for (int n = 0; n < problem->order; n++)
        if (!probe->held[n] && !problem->scalable[n])
            size_bounded(probe, run, n, holder >= 0);
    if (holder >= 0)
        turn(probe, run, holder);
    for (size_t k = 0; k < probe->count; k++) {
        const size_t r = probe->slots[k];
        const double length = problem->loss->positive ? sqrt(run->best_score.squared_error) / 4 /
                                                            polyad_component_size(&run->factors, r)
                                                      : probe->gains[k];
        if (holder >= 0)
            polyad_scale(run->factors.rows[holder], isfinite(length) ? length : 0,
                         polyad_column(&run->factors, holder, r));
        probe->gains[k] = pow(polyad_component_size(&run->factors, r), 2) / 2;
    }
    for (int n = 0; n < problem->order; n++)
        if (problem->rules[n].constraint == POLYAD_ORTHOGONAL)
            polyad_make_feasible(problem, &run->factors, n, run->projection_scratch);
    if (holder >= 0 && probe->count == 1 && run->data->operations->row_systems)
        search_size(run, holder, probe->slots[0]);
}
