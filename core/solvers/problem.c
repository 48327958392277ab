/* Converts a request to the solvers' units. */
#include "core/solvers/problem.h"

#include "core/support/error.h"
#include "core/tensor/tensor.h"

#include <float.h>
#include <math.h>
#include <string.h>

polyad_request polyad_request_defaults(void) {
    return (polyad_request){
        .rank = 1,
        .solver = "auto",
        .starts = 1,
        .stop = {.tolerance = 1e-8, .max_iterations = 5000, .max_seconds = 3600}};
}

static double linear_weight(const polyad_problem *problem, int mode, double weight) {
    const double scale = problem->source.scale;
    const int degree = problem->loss->degree;
    return weight / problem->weight_unit * (degree > 0 ? scale : 1) * problem->units[mode] *
           (degree > 1 ? scale : 1);
}

double polyad_quadratic_weight(const polyad_problem *problem, int mode, double weight) {
    return fmin(linear_weight(problem, mode, weight) * problem->units[mode], 1e100);
}

double polyad_user_objective(const polyad_problem *problem, double objective) {
    for (int power = 0; power < problem->loss->degree; power++)
        objective /= problem->source.scale;
    return fmin(objective * problem->weight_unit + problem->constant, DBL_MAX);
}

/* Gives every constraint its box, and bounds that amount to a simpler constraint that name. */
static polyad_mode boxed(polyad_mode rule) {
    if (rule.constraint != POLYAD_BOUNDS) {
        const bool is_signed =
            rule.constraint == POLYAD_UNCONSTRAINED || rule.constraint == POLYAD_ORTHOGONAL;
        rule.lower = is_signed ? -INFINITY : 0;
        rule.upper = rule.constraint == POLYAD_SIMPLEX ? 1 : INFINITY;
    } else if (rule.upper == INFINITY && (rule.lower == 0 || rule.lower == -INFINITY)) {
        rule.constraint = rule.lower == 0 ? POLYAD_NONNEGATIVE : POLYAD_UNCONSTRAINED;
    }
    return rule;
}

static const bool *pins_of(const polyad_request *request, int mode) {
    for (size_t r = 0; request->fixed_columns[mode] && r < request->rank; r++)
        if (request->fixed_columns[mode][r])
            return request->fixed_columns[mode];
    return NULL;
}

int polyad_absorber(const polyad_problem *problem, size_t r) {
    for (int n = problem->absorbing; n >= 0 && n < problem->order; n++)
        if (polyad_is_scalable(problem, n, r) && polyad_is_penalized(&problem->rules[n]))
            return n;
    return -1;
}

int polyad_scale_holder(const polyad_problem *problem, size_t r) {
    int holder = polyad_absorber(problem, r);
    for (int n = 0; holder < 0 && n < problem->order; n++)
        holder = polyad_is_scalable(problem, n, r) ? n : -1;
    return holder;
}

static void classify_modes(polyad_problem *problem) {
    problem->first_free = problem->absorbing = -1;
    for (int n = 0; n < problem->order; n++) {
        polyad_mode *rule = &problem->rules[n];
        *rule = boxed(problem->request->modes[n]);
        if (rule->fixed) {
            rule->l1 = rule->l2 = rule->smoothness = 0;
            continue;
        }
        /* Two rows cannot bend. As a penalised mode they would take the scale for nothing, and so
         * undo the other modes' penalties. */
        if (problem->tensor.shape[n] < 3)
            rule->smoothness = 0;
        problem->pins[n] = pins_of(problem->request, n);
        problem->has_pins |= problem->pins[n] != NULL;
        problem->scalable[n] =
            rule->constraint != POLYAD_SIMPLEX && rule->constraint != POLYAD_BOUNDS;
        problem->shrinks |= rule->l1 > 0 || rule->l2 > 0;
        problem->last_free = n;
        if (problem->first_free < 0)
            problem->first_free = n;
        if (problem->absorbing < 0 && problem->scalable[n] && polyad_is_penalized(rule))
            problem->absorbing = n;
    }
}

/* The data's norm goes to the modes that hold the model's scale: the penalised scalable ones, else
 * all scalable ones, else the fixed ones, else the bounded ones. */
static int claim_on_norm(const polyad_problem *problem, int mode) {
    const polyad_mode *rule = &problem->rules[mode];
    if (problem->scalable[mode])
        return polyad_is_penalized(rule) ? 4 : 3;
    return rule->fixed ? 2 : rule->constraint == POLYAD_BOUNDS;
}

static void choose_units(polyad_problem *problem, double unit, double data_norm) {
    int strongest = 0, sharing = 0;
    for (int n = 0; n < problem->order; n++) {
        const int claim = claim_on_norm(problem, n);
        sharing = claim > strongest ? 1 : sharing + (claim == strongest);
        strongest = claim > strongest ? claim : strongest;
    }
    const double norm = strongest > 0 ? unit : 1;
    problem->source.scale = 1 / norm;
    problem->norm_squared = pow(data_norm / norm, 2);
    for (int n = 0; n < problem->order; n++) {
        polyad_mode *rule = &problem->rules[n];
        problem->units[n] = claim_on_norm(problem, n) == strongest ? pow(norm, 1.0 / sharing) : 1;
        rule->lower /= problem->units[n];
        rule->upper /= problem->units[n];
        rule->l1 = fmin(linear_weight(problem, n, rule->l1), 1e100);
        rule->l2 = polyad_quadratic_weight(problem, n, rule->l2);
        rule->smoothness = polyad_quadratic_weight(problem, n, rule->smoothness);
    }
}

void polyad_problem_set_units(polyad_problem *problem, double unit, double norm) {
    classify_modes(problem);
    choose_units(problem, unit, norm);
    problem->shrinks_hidden = problem->tensor.summary.missing > 0 &&
                              polyad_flag(polyad_local_options(problem), "shrink_hidden", false);
}

static polyad_status check_options(const polyad_problem *problem, const polyad_options *options,
                                   const char *path, polyad_error *error) {
    const polyad_solver *solver = options->solver;
    return solver && solver->check ? solver->check(problem, options, path, error) : POLYAD_OK;
}

static polyad_status refuse_kind(polyad_error *error) {
    char names[POLYAD_MESSAGE_SIZE] = "";
    for (size_t i = 0; polyad_kind_at(i); i++)
        polyad_list_append(names, sizeof names, polyad_kind_at(i)->name);
    return polyad_fail(error, POLYAD_INVALID, "/model",
                       "There is no such model. The models are %s.", names);
}

polyad_status polyad_problem_prepare(polyad_problem *problem, const polyad_tensor *tensor,
                                     const polyad_request *request, polyad_error *error) {
    *problem = (polyad_problem){
        .request = request,
        .kind = polyad_kind_of(polyad_request_kind(request)),
        .loss = polyad_loss_at(request->loss),
        .weight_unit = 1,
        .tensor = *tensor,
        .source = {.tensor = &problem->tensor, .loss = request->loss, .rank = request->rank},
        .order = tensor->order,
        .rank = request->rank,
        .is_complex = tensor->element == POLYAD_COMPLEX128};
    polyad_status status = tensor->summary.known ? polyad_tensor_check(tensor, error)
                                                 : polyad_tensor_summarize(&problem->tensor, error);
    if (status == POLYAD_OK && !problem->kind)
        return refuse_kind(error);
    if (status == POLYAD_OK)
        status = polyad_options_resolve(request, tensor->order, &problem->options,
                                        &problem->inner_options, error);
    if (status == POLYAD_OK)
        status = polyad_problem_check(problem, error);
    if (status != POLYAD_OK)
        return status;
    for (int n = 0; n < problem->order; n++)
        problem->rows[n] = polyad_times(tensor->shape[n], problem->is_complex ? 2 : 1);
    polyad_problem_set_units(problem, problem->tensor.summary.norm, problem->tensor.summary.norm);
    status = check_options(problem, &problem->options, "/options", error);
    if (status == POLYAD_OK)
        status = check_options(problem, &problem->inner_options, "/options/inner_options", error);
    return status == POLYAD_OK && problem->kind->prepare ? problem->kind->prepare(problem, error)
                                                         : status;
}

polyad_status polyad_problem_outline(const polyad_problem *problem, polyad_model *model,
                                     polyad_error *error) {
    *model = (polyad_model){
        .order = problem->order, .rank = problem->rank, .is_complex = problem->is_complex};
    memcpy(model->shape, problem->tensor.shape, (size_t)problem->order * sizeof *model->shape);
    if (!problem->kind->outline)
        return POLYAD_OK;
    model->kind = &problem->kind->info;
    return problem->kind->outline(problem, model, error);
}

void polyad_problem_restage(polyad_problem *problem, polyad_request *request,
                            const polyad_problem *parent, polyad_data_opener *open, void *context) {
    *request = *parent->request;
    if (request->init == POLYAD_INIT_SVD)
        request->init = POLYAD_INIT_RANDOM;
    *problem = *parent;
    problem->request = request;
    problem->shrinks_hidden = false;
    problem->source.open = open;
    problem->source.context = context;
}
