/* Chooses the core, runs a method's steps on it, and measures the outcome on the tensor. */
#include "core/solvers/steps/core_fit.h"

#include "core/solvers/constraints.h"
#include "core/solvers/objective.h"
#include "core/support/error.h"
#include "core/tensor/compressed.h"

#include <stdio.h>
#include <string.h>

enum { SPARE_VECTORS = 10, MOST_AUTOMATIC_STEPS = 50 };

/* A run is at rest when its error moves by less than this share of the tolerance. That is well
 * beyond flat, so a fit that can converge does so first. */
static const double REST = 1e-2;

/* Returns whether any mode is shortened. A fixed factor need not lie in the data's subspace, so its
 * mode stays whole. */
static bool choose_sizes(const polyad_problem *problem, const polyad_options *options,
                         size_t *sizes) {
    const bool compresses = polyad_option_value(options, POLYAD_CORE_COMPRESS) != 0;
    bool shortens = false;
    for (int n = 0; n < problem->order; n++) {
        const double given = options->values[POLYAD_CORE_SIZE][n];
        const size_t wanted = isnan(given) ? problem->rank + SPARE_VECTORS : (size_t)given;
        const size_t length = problem->rows[n];
        sizes[n] = compresses && !problem->rules[n].fixed ? polyad_smaller(wanted, length) : length;
        shortens |= sizes[n] < length;
    }
    return shortens;
}

polyad_status polyad_core_fit_check(const polyad_problem *problem, const polyad_options *options,
                                    const char *path, polyad_error *error) {
    char field[sizeof error->field];
    snprintf(field, sizeof field, "%s/core_size", path);
    for (int n = 0; n < problem->order; n++) {
        const double given = options->values[POLYAD_CORE_SIZE][n];
        if (given > floor(given))
            return polyad_fail(error, POLYAD_INVALID, field, "core_size must hold whole numbers.");
        if (!isnan(given) && polyad_option_value(options, POLYAD_CORE_COMPRESS) == 0)
            return polyad_fail(error, POLYAD_INVALID, field,
                               "core_size has no effect without compress; leave one of them out.");
    }
    size_t sizes[POLYAD_MAX_ORDER];
    const bool has_holes = problem->tensor.summary.missing > 0;
    if (!choose_sizes(problem, options, sizes) ||
        (problem->tensor.layout == POLYAD_DENSE && !has_holes))
        return POLYAD_OK;
    snprintf(field, sizeof field, "%s/compress", path);
    return polyad_fail(error, POLYAD_INVALID, field,
                       "Solver %s cannot compress a tensor %s. Set its option compress to false, "
                       "or use the solver auto.",
                       options->solver->info.name,
                       has_holes ? "with missing or held-out cells" : "in sparse storage");
}

/* Costs are for each component: a pass over the tensor, against the core's passes and the way of
 * each factor out of the core and back. */
static size_t steps_worth_a_pass(const polyad_problem *problem, const size_t *sizes) {
    size_t step = 2 * polyad_cell_count(problem->order, sizes);
    for (int n = 0; n < problem->order; n++)
        step += problem->rows[n] *
                (4 * (sizes[n] < problem->rows[n] ? sizes[n] : 0) + 3 * problem->rank);
    return polyad_smaller(polyad_pieces(polyad_cell_count(problem->order, problem->rows), step),
                          MOST_AUTOMATIC_STEPS);
}

void polyad_core_fit_reserve(polyad_core_fit *fit, polyad_run *run, polyad_arena *arena) {
    const double steps = polyad_option_value(run->options, POLYAD_CORE_INNER_ITERATIONS);
    size_t sizes[POLYAD_MAX_ORDER];
    polyad_run_reserve_factors(run, arena, &fit->expanded);
    fit->steps = isnan(steps) ? 1 : (size_t)steps;
    if (!choose_sizes(run->problem, run->options, sizes))
        return;
    fit->copy = polyad_compressed_open_to(&run->problem->source, sizes, arena, &run->team);
    if (isnan(steps))
        fit->steps = steps_worth_a_pass(run->problem, sizes);
}

void polyad_core_fit_start(polyad_core_fit *fit) {
    fit->begun = false;
    fit->idle_iterations = 0;
}

void polyad_core_fit_confine(const polyad_core_fit *fit, int mode, double *matrix) {
    if (fit->copy)
        polyad_compressed_confine(fit->copy, mode, matrix);
}

void polyad_core_fit_publish(const polyad_core_fit *fit, polyad_run *run, int mode) {
    const polyad_factors *from = &fit->expanded;
    memcpy(run->factors.mode[mode], from->mode[mode],
           polyad_mode_size(from, mode) * sizeof(double));
    polyad_project(&run->problem->rules[mode], from->rows[mode], from->rank,
                   run->factors.mode[mode], run->projection_scratch);
}

double polyad_core_fit_error(const polyad_core_fit *fit, polyad_run *run,
                             const polyad_factors *factors) {
    return fit->copy ? polyad_compressed_core_error(fit->copy, factors)
                     : run->data->operations->residual(run->data, factors);
}

/* The bases depend on the tensor alone, so all starts of a run share them. */
static void begin(polyad_core_fit *fit, polyad_run *run) {
    if (fit->copy && !fit->has_bases) {
        polyad_compress(fit->copy, &(polyad_random){0});
        fit->has_bases = !atomic_load(&run->team.interrupted);
    } else if (fit->copy) {
        fit->copy->operations->forget(fit->copy);
    }
    polyad_factors_copy(&fit->expanded, &run->factors);
    for (int n = 0; n < run->problem->order; n++)
        polyad_core_fit_confine(fit, n, fit->expanded.mode[n]);
    fit->begun = true;
}

static bool has_stayed(const polyad_run *run, double before) {
    const double now = run->score.squared_error;
    const double noise = polyad_formula_resolves(run->problem, now) ? POLYAD_FORMULA_NOISE : 0;
    return run->stop->tolerance > 0 &&
           fabs(now - before) <= REST * run->stop->tolerance * now + noise;
}

void polyad_core_fit_iterate(polyad_core_fit *fit, polyad_run *run, polyad_core_step *step,
                             void *state) {
    if (!fit->begun)
        begin(fit, run);
    polyad_data *full = run->data;
    const double before = run->score.squared_error;
    bool may_rest = false;
    run->data = fit->copy ? fit->copy : full;
    for (size_t i = 0; i < fit->steps && !polyad_interrupted(&run->team); i++)
        may_rest = step(run, state);
    run->data = full;
    polyad_run_report(run, polyad_squared_error(run, &run->factors));
    run->details[POLYAD_CORE_STEPS_DETAIL] = (double)fit->steps;
    fit->idle_iterations = may_rest && has_stayed(run, before) ? fit->idle_iterations + 1 : 0;
    run->finished = fit->idle_iterations > POLYAD_STOP_WINDOW;
}
