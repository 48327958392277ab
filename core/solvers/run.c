#include "core/solvers/run.h"
#include "core/solvers/constraints.h"

void polyad_run_reserve_factors(const polyad_run *run, polyad_arena *arena,
                                polyad_factors *factors) {
    polyad_factors_reserve(factors, arena, run->problem->order, run->problem->rows,
                           run->problem->rank);
}

double *polyad_run_reserve_block(const polyad_run *run, polyad_arena *arena) {
    return polyad_arena_matrix(arena, polyad_longest(run->problem), run->problem->rank);
}

double polyad_relative_error(const polyad_problem *problem, double squared_error) {
    return sqrt(squared_error / problem->norm_squared);
}

void polyad_run_reset_method(polyad_run *run) {
    const bool from_random = run->from_random;
    run->from_random = run->finished = run->data->keeps_fill = false;
    if (run->method->start)
        run->method->start(run, run->state);
    run->from_random = from_random;
}

void polyad_run_go_back(polyad_run *run) {
    polyad_factors_copy(&run->factors, &run->best);
    run->score = run->best_score;
    polyad_run_reset_method(run);
}

void polyad_run_keep(polyad_run *run) {
    polyad_factors_copy(&run->best, &run->factors);
    run->best_score = run->score;
    run->kkt_residual = NAN;
}

void polyad_draw_column(polyad_run *run, int mode, double *column) {
    const polyad_mode *rule = &run->problem->rules[mode];
    const size_t rows = run->problem->rows[mode];
    const double width = polyad_box_width(rule), base = polyad_box_base(rule);
    for (size_t i = 0; i < rows; i++)
        column[i] = isfinite(base) ? base + width * polyad_random_uniform(&run->random)
                                   : polyad_random_normal(&run->random);
    if (rule->constraint != POLYAD_UNIMODAL)
        return;
    const double peak = (double)rows * polyad_random_uniform(&run->random);
    for (size_t i = 0; i < rows; i++)
        column[i] = 1 / (1 + pow(4 * ((double)i - peak) / (double)rows, 2));
}
