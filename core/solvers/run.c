#include "core/solvers/run.h"
#include "core/solvers/constraints.h"

/* What matters of a column this long are sums over it, and those are normal whatever it is. */
enum { LONG_COLUMN = 1 << 14 };

void polyad_run_reserve_factors(const polyad_run *run, polyad_arena *arena,
                                polyad_factors *factors) {
    run->problem->kind->reserve_unknowns(run->problem, arena, factors);
}

double *polyad_run_reserve_block(const polyad_run *run, polyad_arena *arena) {
    return polyad_arena_matrix(arena, polyad_longest(run->problem), run->problem->rank);
}

double polyad_relative_error(const polyad_problem *problem, double squared_error) {
    return sqrt(squared_error / problem->norm_squared);
}

void polyad_run_reset_method(polyad_run *run) {
    const bool from_random = run->from_random;
    run->from_random = run->finished = false;
    if (run->data)
        run->data->keeps_fill = false;
    if (run->method->start)
        run->method->start(run, run->state);
    run->from_random = from_random;
}

void polyad_run_go_back(polyad_run *run) {
    if (run->best.values != run->factors.values)
        polyad_factors_copy(&run->factors, &run->best);
    run->score = run->best_score;
    polyad_run_reset_method(run);
}

void polyad_run_keep(polyad_run *run) {
    if (run->best.values != run->factors.values)
        polyad_factors_copy(&run->best, &run->factors);
    run->best_score = run->score;
    run->kkt_residual = NAN;
}

void polyad_run_part_best(polyad_run *run) {
    if (run->best.values != run->factors.values)
        return;
    run->best = run->best_room;
    polyad_factors_copy(&run->best, &run->factors);
}

/* Uniform from `base` over `width`; or normal, if the base is infinite. */
static void draw_rows(const polyad_factors *factors, int mode, polyad_random *random, double base,
                      double width, double *column) {
    const size_t length = polyad_whole_length(factors, mode), draws = isfinite(base) ? 1 : 2;
    for (size_t i = 0; i < factors->rows[mode]; i++) {
        const size_t row = polyad_whole_row(factors, i);
        polyad_random own = polyad_random_after(*random, row * draws);
        column[i] = row >= length    ? 0
                    : isfinite(base) ? base + width * polyad_random_uniform(&own)
                                     : polyad_random_normal(&own);
    }
    *random = polyad_random_after(*random, length * draws);
}

void polyad_draw_signed(const polyad_factors *factors, int mode, polyad_random *random,
                        double *column) {
    const bool is_long = polyad_whole_length(factors, mode) >= LONG_COLUMN;
    draw_rows(factors, mode, random, is_long ? -sqrt(3) : -INFINITY, 2 * sqrt(3), column);
}

void polyad_draw_column(polyad_run *run, int mode, double *column) {
    const polyad_mode *rule = &run->problem->rules[mode];
    const size_t rows = run->problem->rows[mode];
    const double base = polyad_box_base(rule);
    if (isfinite(base))
        draw_rows(&run->factors, mode, &run->random, base, polyad_box_width(rule), column);
    else
        polyad_draw_signed(&run->factors, mode, &run->random, column);
    if (rule->constraint != POLYAD_UNIMODAL)
        return;
    const double peak = (double)rows * polyad_random_uniform(&run->random);
    for (size_t i = 0; i < rows; i++)
        column[i] = 1 / (1 + pow(4 * ((double)i - peak) / (double)rows, 2));
}
