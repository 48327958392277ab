#include "core/models/finish.h"

#include "core/solvers/driver.h"
#include "core/solvers/warnings.h"
#include "core/support/error.h"

#include <math.h>

static bool is_finite(const polyad_model *model) {
    polyad_array array;
    for (size_t a = 0; polyad_model_array(model, a, &array); a++)
        for (size_t i = 0, size = polyad_array_size(&array); i < size; i++)
            if (!isfinite(array.values[i]))
                return false;
    return true;
}

/* A component may vanish in one of several coupled tensors, and be needed in another. */
static bool is_used(const polyad_model *model, size_t r) {
    polyad_array weights;
    for (size_t a = 0; polyad_model_array(model, a, &weights); a++)
        if (weights.block > 0 && weights.order == 1 && weights.values[r] != 0)
            return true;
    return !model->weights || model->weights[r] != 0;
}

static void count_zeros(polyad_result *result) {
    const polyad_model *model = &result->model;
    for (size_t r = 0; r < model->rank; r++)
        result->components += is_used(model, r);
    for (int n = 0; n < model->order; n++) {
        const size_t size = model->factors[n] ? model->shape[n] * model->ranks[n] : 0;
        size_t zeros = 0;
        for (size_t i = 0; i < size; i++)
            zeros += model->factors[n][i] == 0;
        result->sparsity[n] = size > 0 ? (double)zeros / (double)size : NAN;
    }
}

polyad_status polyad_finish_result(polyad_run *run, polyad_direct_measure *measure,
                                   polyad_result *result, polyad_error *error) {
    const polyad_problem *problem = run->problem;
    run->team.deadline = 0;
    atomic_store(&run->team.interrupted, false);
    if (result->stop_reason != POLYAD_CANCELLED && result->stop_reason != POLYAD_MAX_SECONDS)
        polyad_run_best_residual(run);
    run->team.monitor = NULL;
    atomic_store(&run->team.interrupted, false);
    polyad_factors_copy(&run->factors, &run->best);
    measure(run);
    problem->kind->export_model(run, &run->factors, &result->model);
    if (!isfinite(run->score.objective) || !is_finite(&result->model))
        return polyad_fail(error, POLYAD_NUMERICAL, "",
                           "The model overflowed. Check the scale of init, the bounds and the "
                           "penalties against the data.");
    result->relative_error = polyad_relative_error(problem, run->score.squared_error);
    result->objective = polyad_user_objective(problem, run->score.objective);
    result->kkt_residual = run->kkt_residual;
    count_zeros(result);
    polyad_warn_of_ending(problem, result);
    return POLYAD_OK;
}
