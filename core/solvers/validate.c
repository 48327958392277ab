/* Refuses a request that cannot be honoured, saying what would work. */
#include "core/solvers/problem.h"
#include "core/support/error.h"

#include <math.h>
#include <stdio.h>

enum { LARGEST_RANK = 32768, MOST_STARTS = 65536 };

static polyad_status require(const polyad_problem *problem, unsigned capability, const char *what,
                             const char *field, polyad_error *error) {
    const polyad_solver_info *outer = &problem->options.solver->info;
    const bool inner = problem->inner_options.solver && (outer->capabilities & capability);
    const polyad_solver_info *solver = inner ? &problem->inner_options.solver->info : outer;
    if (solver->capabilities & capability)
        return POLYAD_OK;
    char able[POLYAD_MESSAGE_SIZE] = "";
    for (unsigned bit = 1; problem->kind->info.solver && polyad_capability_name(bit); bit <<= 1)
        if (solver->capabilities & bit)
            polyad_list_append(able, sizeof able, polyad_capability_name(bit));
    if (problem->kind->info.solver)
        return polyad_fail(error, POLYAD_INVALID, field,
                           "A %s model cannot honour %s, though a CP model of one tensor can. It "
                           "takes: %s.",
                           problem->kind->info.title, what, able);
    for (size_t i = 0; polyad_solver_at(i); i++)
        if ((polyad_solver_at(i)->capabilities & capability) && polyad_solver_at(i) != outer)
            polyad_list_append(able, sizeof able, polyad_solver_at(i)->name);
    if (inner)
        return polyad_fail(error, POLYAD_INVALID, field,
                           "The inner solver %s cannot honour %s. Set options.inner to one of: %s.",
                           solver->name, what, able);
    return polyad_fail(error, POLYAD_INVALID, field,
                       "Solver %s cannot honour %s. Solvers that can: %s.", solver->name, what,
                       *able ? able : "none");
}

static bool is_amount(double value) {
    return isfinite(value) && value >= 0;
}

static polyad_status check_constraint(const polyad_problem *problem, const polyad_mode *rule,
                                      const char *field, polyad_error *error) {
    static const struct {
        unsigned capability;
        const char *what;
    } needs[] = {[POLYAD_NONNEGATIVE] = {POLYAD_CAN_NONNEGATIVE, "nonnegative factors"},
                 [POLYAD_UNCONSTRAINED] = {POLYAD_CAN_UNCONSTRAINED, "unconstrained factors"},
                 [POLYAD_SIMPLEX] = {POLYAD_CAN_SIMPLEX, "a simplex constraint"},
                 [POLYAD_UNIMODAL] = {POLYAD_CAN_UNIMODAL, "a unimodal constraint"},
                 [POLYAD_BOUNDS] = {POLYAD_CAN_BOUNDS, "bounds"},
                 [POLYAD_ORTHOGONAL] = {POLYAD_CAN_ORTHOGONAL, "orthogonal factors"}};
    if ((size_t)rule->constraint >= sizeof needs / sizeof *needs)
        return polyad_fail(error, POLYAD_INVALID, field, "There is no such constraint.");
    if (rule->constraint == POLYAD_BOUNDS && !(rule->lower < rule->upper))
        return polyad_fail(error, POLYAD_INVALID, field,
                           "The lower bound must be below the upper one.");
    if (problem->is_complex && rule->constraint != POLYAD_UNCONSTRAINED)
        return polyad_fail(error, POLYAD_INVALID, field,
                           "Complex factors cannot be constrained; set nonnegative to false.");
    const polyad_loss_rules *loss = problem->loss;
    const bool may_be_negative = rule->constraint == POLYAD_BOUNDS && rule->lower < 0;
    if (!(loss->constraints & 1U << rule->constraint) || (loss->positive && may_be_negative))
        return polyad_fail(error, POLYAD_INVALID, field,
                           "The %s loss needs every mode to be nonnegative%s.", loss->name,
                           loss->constraints & 1U << POLYAD_BOUNDS
                               ? ", unimodal, a simplex or within bounds of 0 or more"
                               : "");
    return require(problem, needs[rule->constraint].capability, needs[rule->constraint].what, field,
                   error);
}

/* A column of the start that is all NaN is left for the fit to draw. */
static bool is_open(const polyad_model *start, int mode, size_t r) {
    const size_t rows = start->shape[mode] * (start->is_complex ? 2 : 1);
    for (size_t i = 0; start->factors[mode] && i < rows; i++)
        if (!isnan(start->factors[mode][r * rows + i]))
            return false;
    return true;
}

static polyad_status check_fixed(const polyad_problem *problem, int mode, polyad_error *error) {
    const polyad_request *request = problem->request;
    const polyad_mode *rule = &request->modes[mode];
    const bool *columns = request->fixed_columns[mode];
    const polyad_model *start = request->init == POLYAD_INIT_GIVEN ? request->start : NULL;
    char field[sizeof error->field];
    snprintf(field, sizeof field, "/modes/%d/fixed", mode);
    if (rule->fixed && !(start && start->factors[mode]))
        return polyad_fail(error, POLYAD_INVALID, field,
                           "Mode %d is fixed, so init must give its factor, or name a job.", mode);
    bool any = false;
    for (size_t r = 0; r < problem->rank; r++) {
        if (!rule->fixed && !(columns && columns[r]))
            continue;
        any = true;
        if (!start || is_open(start, mode, r))
            return polyad_fail(error, POLYAD_INVALID, field,
                               "Column %zu of mode %d is fixed, so init must give it.", r, mode);
    }
    if (rule->fixed || !any)
        return any ? require(problem, POLYAD_CAN_FIXED, "a fixed mode", field, error) : POLYAD_OK;
    if (problem->is_complex || rule->constraint == POLYAD_SIMPLEX)
        return polyad_fail(error, POLYAD_INVALID, field,
                           "Single columns cannot be fixed %s; fix the whole mode, or none of it.",
                           problem->is_complex ? "in complex factors"
                                               : "on a simplex, which ties them together");
    return require(problem, POLYAD_CAN_FIXED_COLUMNS, "fixed columns", field, error);
}

static polyad_status check_orthogonal(const polyad_problem *problem, int mode, const char *field,
                                      polyad_error *error) {
    const polyad_mode *rule = &problem->request->modes[mode];
    const bool *columns = problem->request->fixed_columns[mode];
    const size_t length = problem->tensor.shape[mode];
    if (problem->rank > length && !problem->kind->outline)
        return polyad_fail(error, POLYAD_INVALID, field,
                           "Mode %d has %zu rows, so no more than %zu columns can be orthogonal. "
                           "Lower the rank, or constrain a longer mode.",
                           mode, length, length);
    if (rule->l1 > 0 || rule->smoothness > 0)
        return polyad_fail(error, POLYAD_INVALID, field,
                           "An orthogonal mode takes no l1 or smoothness; it takes l2, and the "
                           "other modes take any penalty.");
    for (size_t r = 0; columns && r < problem->rank; r++)
        if (columns[r])
            return polyad_fail(error, POLYAD_INVALID, field,
                               "Single columns cannot be fixed in an orthogonal mode, which ties "
                               "them together; fix the whole mode, or none of it.");
    return POLYAD_OK;
}

static polyad_status check_mode(const polyad_problem *problem, int mode, polyad_error *error) {
    const polyad_mode *rule = &problem->request->modes[mode];
    polyad_status status = check_fixed(problem, mode, error);
    if (status != POLYAD_OK || rule->fixed)
        return status;
    char field[sizeof error->field];
    snprintf(field, sizeof field, "/modes/%d/constraint", mode);
    status = check_constraint(problem, rule, field, error);
    if (status == POLYAD_OK && rule->constraint == POLYAD_ORTHOGONAL)
        status = check_orthogonal(problem, mode, field, error);
    const double weights[] = {rule->l1, rule->l2, rule->smoothness};
    const unsigned capabilities[] = {POLYAD_CAN_L1, POLYAD_CAN_L2, POLYAD_CAN_SMOOTHNESS};
    for (size_t i = 0; i < 3 && status == POLYAD_OK; i++) {
        const char *name = polyad_capability_name(capabilities[i]);
        snprintf(field, sizeof field, "/modes/%d/%s", mode, name);
        if (!is_amount(weights[i]))
            status = polyad_fail(error, POLYAD_INVALID, field, "%s must be 0 or more.", name);
        else if (weights[i] > 0 && problem->is_complex)
            status = polyad_fail(error, POLYAD_INVALID, field,
                                 "Complex factors cannot be penalised; leave out %s.", name);
        else if (weights[i] > 0)
            status = require(problem, capabilities[i], name, field, error);
    }
    return status;
}

static bool all_finite(size_t count, const double *values) {
    for (size_t i = 0; values && i < count; i++)
        if (!isfinite(values[i]))
            return false;
    return true;
}

/* Its kind checks the arrays' shapes, and says which other kinds it can start from. */
static polyad_status check_start_of_arrays(const polyad_problem *problem, polyad_error *error) {
    const polyad_model *start = problem->request->start;
    if (!problem->kind->outline)
        return polyad_fail(error, POLYAD_INVALID, "/init",
                           "init is a %s model, and a CP model can start only from another.",
                           polyad_model_kind(start)->title);
    for (size_t i = 0; i < start->array_count; i++)
        if (!all_finite(polyad_array_size(&start->arrays[i]), start->arrays[i].values))
            return polyad_fail(error, POLYAD_INVALID, "/init",
                               "init must hold only finite numbers.");
    return POLYAD_OK;
}

static polyad_status check_start(const polyad_problem *problem, polyad_error *error) {
    const polyad_model *start = problem->request->start;
    if (!start || start->order != problem->order)
        return polyad_fail(error, POLYAD_INVALID, "/init",
                           "init needs one factor for each of the %d modes.", problem->order);
    if (!(polyad_model_kind(start)->traits & POLYAD_HOLDS_CP) || problem->kind->outline)
        return check_start_of_arrays(problem, error);
    if (start->rank != problem->rank)
        return polyad_fail(error, POLYAD_INVALID, "/init",
                           "init has %zu components, but rank is %zu.", start->rank, problem->rank);
    if (start->is_complex && !problem->is_complex)
        return polyad_fail(error, POLYAD_INVALID, "/init",
                           "init is complex, but the tensor is real.");
    bool finite = all_finite(start->rank, start->weights);
    for (int n = 0; n < problem->order; n++) {
        if (start->factors[n] && start->shape[n] != problem->tensor.shape[n])
            return polyad_fail(error, POLYAD_INVALID, "/init",
                               "init's factor for mode %d has %zu rows, but the tensor has %zu.", n,
                               start->shape[n], problem->tensor.shape[n]);
        const size_t rows = start->shape[n] * (start->is_complex ? 2 : 1);
        for (size_t r = 0; finite && r < start->rank; r++)
            finite = is_open(start, n, r) || all_finite(rows, start->factors[n] + r * rows);
    }
    return finite
               ? POLYAD_OK
               : polyad_fail(error, POLYAD_INVALID, "/init", "init must hold only finite numbers.");
}

static polyad_status check_kind(const polyad_problem *problem, polyad_error *error) {
    const polyad_request *request = problem->request;
    const polyad_kind_info *kind = &problem->kind->info;
    const bool per_mode = kind->traits & POLYAD_RANK_PER_MODE;
    if (!per_mode && polyad_longest_of(problem->order, request->ranks) > 0)
        return polyad_fail(error, POLYAD_INVALID, "/rank",
                           "A %s model has one rank. The model tucker takes one for each mode.",
                           kind->title);
    if ((request->rank < 1 && !per_mode) || request->rank > LARGEST_RANK)
        return polyad_fail(error, POLYAD_INVALID, "/rank", "rank must be from 1 to %d.",
                           LARGEST_RANK);
    if (request->coupled_count > 0 && !(kind->traits & POLYAD_TAKES_COUPLED))
        return polyad_fail(error, POLYAD_INVALID, "/coupled",
                           "A %s model cannot be coupled; the model cp can.", kind->title);
    return request->cell_weights
               ? require(problem, POLYAD_CAN_CELL_WEIGHTS, "cell_weights", "/cell_weights", error)
               : POLYAD_OK;
}

static polyad_status check_numbers(const polyad_request *request, polyad_error *error) {
    const polyad_stop *stop = &request->stop;
    if (request->starts < 1 || request->starts > MOST_STARTS)
        return polyad_fail(error, POLYAD_INVALID, "/starts", "starts must be from 1 to %d.",
                           MOST_STARTS);
    if (!is_amount(stop->tolerance))
        return polyad_fail(error, POLYAD_INVALID, "/stop/tolerance",
                           "tolerance must be 0 or more.");
    if (!is_amount(stop->target_error))
        return polyad_fail(error, POLYAD_INVALID, "/stop/target_error",
                           "target_error must be 0 or more.");
    if (!(stop->max_seconds > 0))
        return polyad_fail(error, POLYAD_INVALID, "/stop/max_seconds",
                           "max_seconds must be above 0.");
    if ((unsigned)request->init > POLYAD_INIT_GIVEN)
        return polyad_fail(error, POLYAD_INVALID, "/init", "There is no such kind of start.");
    if (!polyad_loss_at(request->loss))
        return polyad_fail(error, POLYAD_INVALID, "/loss", "There is no such loss.");
    if (!is_amount(request->huber_delta))
        return polyad_fail(error, POLYAD_INVALID, "/huber_delta", "huber_delta must be above 0.");
    return POLYAD_OK;
}

static polyad_status check_data(const polyad_problem *problem, polyad_error *error) {
    const polyad_summary *summary = &problem->tensor.summary;
    if (summary->norm == 0)
        return polyad_fail(error, POLYAD_INVALID, "/tensor",
                           "Every cell is zero or missing, so there is nothing to decompose.");
    if (summary->norm < 1e-280 || summary->norm > 1e280)
        return polyad_fail(error, POLYAD_INVALID, "/tensor",
                           "The tensor's norm, %g, is at the edge of floating point; rescale it.",
                           summary->norm);
    const polyad_loss_rules *loss = problem->loss;
    if (!loss->capability)
        return problem->is_complex
                   ? require(problem, POLYAD_CAN_COMPLEX, "complex data", "/solver", error)
                   : POLYAD_OK;
    if ((loss->positive && summary->negative > 0) || problem->is_complex)
        return polyad_fail(error, POLYAD_INVALID, "/loss",
                           "The %s loss is for %s, and the tensor has %s cells; use frobenius.",
                           loss->name, loss->purpose, problem->is_complex ? "complex" : "negative");
    char what[64];
    snprintf(what, sizeof what, "the %s loss", loss->name);
    return require(problem, loss->capability, what, "/loss", error);
}

polyad_status polyad_problem_check(const polyad_problem *problem, polyad_error *error) {
    const polyad_request *request = problem->request;
    polyad_status status = check_kind(problem, error);
    if (status == POLYAD_OK)
        status = check_numbers(request, error);
    if (status == POLYAD_OK)
        status = check_data(problem, error);
    if (status == POLYAD_OK && request->init == POLYAD_INIT_GIVEN)
        status = check_start(problem, error);
    bool any_free = false;
    for (int n = 0; n < problem->order && status == POLYAD_OK; n++) {
        status = check_mode(problem, n, error);
        any_free |= !request->modes[n].fixed;
    }
    if (status == POLYAD_OK && !any_free)
        return polyad_fail(error, POLYAD_INVALID, "/modes",
                           "Every mode is fixed; leave one free to fit.");
    return status;
}
