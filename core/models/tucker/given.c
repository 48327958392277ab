#include "core/models/tucker/given.h"

#include "core/kernels/algebra.h"
#include "core/support/error.h"
#include "core/support/naming.h"
#include "core/tensor/model.h"

#include <math.h>
#include <string.h>

static bool is_tucker(const polyad_problem *problem) {
    return polyad_model_kind(problem->request->start) == &problem->kind->info;
}

static polyad_status check_factor(const polyad_problem *problem, int mode, polyad_error *error) {
    const polyad_model *start = problem->request->start;
    const size_t length = problem->tensor.shape[mode], rank = problem->ranks[mode];
    const size_t columns = start->ranks[mode] ? start->ranks[mode] : start->rank;
    if (!start->factors[mode] || start->is_complex || start->shape[mode] != length ||
        columns != rank)
        return polyad_fail(error, POLYAD_INVALID, "/init",
                           "A Tucker model starts from a real factor for every mode, and that "
                           "of mode %s must have %zu rows and %zu columns.",
                           polyad_mode_name(&problem->tensor, mode).text, length, rank);
    for (size_t i = 0; i < length * rank; i++)
        if (!isfinite(start->factors[mode][i]))
            return polyad_fail(error, POLYAD_INVALID, "/init",
                               "init must hold only finite numbers.");
    return POLYAD_OK;
}

/* MATLAB drops an array's last axes where their length is 1. */
static polyad_status check_core(const polyad_problem *problem, const polyad_array *core,
                                polyad_error *error) {
    for (int n = 0; n < problem->order; n++) {
        if (core->order > problem->order || (n >= core->order && problem->ranks[n] > 1))
            return polyad_fail(error, POLYAD_INVALID, "/init",
                               "The core of init must have %d modes, but it has %d. Leave it out "
                               "to have one fitted to the factors.",
                               problem->order, core->order);
        if (n < core->order && core->shape[n] != problem->ranks[n])
            return polyad_fail(error, POLYAD_INVALID, "/init",
                               "The core of init has length %zu in mode %s, but that mode's factor "
                               "has %zu columns. Leave it out to have one fitted to the factors.",
                               core->shape[n], polyad_mode_name(&problem->tensor, n).text,
                               problem->ranks[n]);
    }
    return POLYAD_OK;
}

static polyad_status check_array(const polyad_problem *problem, const polyad_array *array,
                                 polyad_error *error) {
    const int mode = array->modes[0];
    if (strcmp(array->name, "core") == 0)
        return check_core(problem, array, error);
    if (mode >= 0 && mode < problem->order &&
        array->values == problem->request->start->factors[mode])
        return POLYAD_OK;
    return polyad_fail(error, POLYAD_INVALID, "/init",
                       "A Tucker model has a core and one factor for each mode, so init cannot "
                       "have %s.",
                       array->name);
}

polyad_status polyad_tucker_check_given(const polyad_problem *problem, polyad_error *error) {
    const polyad_model *start = problem->request->start;
    polyad_status status = POLYAD_OK;
    if (problem->request->init != POLYAD_INIT_GIVEN)
        return status;
    for (int n = 0; status == POLYAD_OK && n < problem->order; n++)
        status = check_factor(problem, n, error);
    for (size_t i = 0; status == POLYAD_OK && is_tucker(problem) && i < start->array_count; i++)
        status = check_array(problem, &start->arrays[i], error);
    return status;
}

bool polyad_tucker_take_given(const polyad_problem *problem, const tucker_model *model) {
    const polyad_model *start = problem->request->start;
    const double *core = is_tucker(problem) ? polyad_model_values(start, "core") : NULL;
    for (int n = 0; n < model->order; n++)
        memcpy(model->factors[n], start->factors[n],
               model->shape[n] * model->ranks[n] * sizeof(double));
    if (!core)
        return false;
    memcpy(model->core, core, model->core_size * sizeof(double));
    polyad_scale(model->core_size, problem->source.scale, model->core);
    return true;
}
