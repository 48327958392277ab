/* Where a fit starts: at random, from the SVD, from given factors or from another job's model. */
#include "api/given_arrays.h"
#include "api/json.h"
#include "api/labels.h"
#include "api/request_parts.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* In the order of polyad_init. */
static const char *const METHODS[] = {"random", "svd", NULL};
/* Most come with a downloaded model, which can then be sent back as it is. */
static const char *const INIT_FIELDS[] = {"job",   "weights",         "factors", "factors_imag",
                                          "modes", "component_names", "model",   NULL};
static const char *const ARRAY_FIELDS[] = {"model",       "weights",         "factors", "core",
                                           "projections", "profiles",        "lengths", "coupled",
                                           "modes",       "component_names", NULL};

static bool draw_afresh(polyad_model *start, int mode, size_t length) {
    free(start->factors[mode]);
    start->factors[mode] = NULL;
    start->shape[mode] = length;
    return true;
}

static bool loses_peak(const polyad_model *start, int mode, const size_t *rows, size_t count) {
    for (size_t r = 0; !start->is_complex && r < start->rank; r++) {
        const double *column = start->factors[mode] + r * start->shape[mode];
        double whole = 0, kept = 0;
        for (size_t i = 0; i < start->shape[mode]; i++)
            whole = fmax(whole, fabs(column[i]));
        for (size_t i = 0; i < count; i++)
            kept = fmax(kept, fabs(column[rows[i]]));
        if (kept < 0.99 * whole)
            return true;
    }
    return false;
}

/* Beside fixed modes, a free mode that does not match holds new samples, and starts afresh. So does
 * one that plainly holds as many other samples. */
static bool adapt_mode(const fields *init, const char *name, int mode, size_t length,
                       const label_alignment *alignment, job_request *request) {
    polyad_model *start = &request->start;
    const bool same_length = start->shape[mode] == length;
    if (alignment->is_whole && request_fixes_mode(request, mode))
        request->lost_peak |= loses_peak(start, mode, alignment->source, length);
    if (alignment->is_whole)
        return polyad_model_take_slices(start, 0, mode, alignment->source, length, NULL) ==
                   POLYAD_OK ||
               problem_no_memory(init->problem);
    if (same_length && !alignment->why[0])
        return true;
    if (!request_fixes_mode(request, mode) &&
        (request_fixes_any(request) || (same_length && alignment->is_other)))
        return draw_afresh(start, mode, length);
    if (alignment->why[0])
        return field_refuse(init, name,
                            "The starting model cannot be aligned with the tensor: in the model, "
                            "%s. Select or transpose the tensor to match it. To score new "
                            "samples, leave their mode free and make the others fixed.",
                            alignment->why);
    return field_refuse(init, name,
                        "Mode %d has %zu rows in the starting model but length %zu in the "
                        "tensor. Lengths may differ only to score new samples: leave their "
                        "mode free and make the others fixed.",
                        mode, start->shape[mode], length);
}

static bool adapt_to_tensor(const fields *init, const char *name, const polyad_tensor *tensor,
                            job_request *request) {
    polyad_model *start = &request->start;
    const json_t *modes = json_object_get(request->start_description, "modes");
    if (start->order != tensor->order)
        return field_refuse(init, name, "The starting model has %d modes, but the tensor has %d.",
                            start->order, tensor->order);
    for (int n = 0; n < tensor->order; n++) {
        const size_t labels = json_array_size(modes_labels(modes, n));
        if (!start->factors[n]) {
            start->shape[n] = tensor->shape[n];
            continue;
        }
        if (labels > 0 && labels != start->shape[n])
            return field_refuse(init, name,
                                "Mode %d of the starting model has %zu rows but %zu labels.", n,
                                start->shape[n], labels);
        label_alignment alignment;
        const bool ok = labels_align(request->modes, modes, n, &alignment, init->problem) &&
                        adapt_mode(init, name, n, tensor->shape[n], &alignment, request);
        free(alignment.source);
        if (!ok)
            return false;
    }
    return true;
}

static bool read_job(const fields *init, const request_context *context, job_request *request) {
    if (json_object_size(init->object) > 1)
        return field_refuse(init, "job", "Start from either a job or given factors, not both.");
    if (!field_text(init, "job", &request->init_job))
        return false;
    if (!context->load_model)
        return field_refuse(init, "job", "There are no jobs here: give the factors themselves.");
    api_problem *problem = init->problem;
    bool ok = context->load_model(context->context, request->init_job, &request->start, problem);
    if (ok && context->describe_model) {
        request->start_description =
            context->describe_model(context->context, request->init_job, problem);
        ok = request->start_description != NULL;
    }
    const int status = problem->status == PROBLEM_NOT_FOUND ? PROBLEM_INVALID : problem->status;
    return ok || problem_set(problem, status, "/init/job", "%s", problem->detail);
}

static bool read_given(const fields *init, const polyad_tensor *tensor, job_request *request) {
    request->start_description = json_incref(init->object);
    const json_t *names = field_value(init, "component_names");
    const json_t *kind = field_value(init, "model");
    if (kind && !polyad_kind_named(json_string_value(kind)))
        return field_expected(init, "model", "the name of a kind of model, as in its download");
    if (given_kind(kind) && !given_arrays_from_json(init->object, &request->start, init->problem))
        return init->problem->status == PROBLEM_INVALID &&
               field_refuse(init, "factors", "%s", init->problem->detail);
    return (given_kind(kind) || request_read_factors(init, tensor, request)) &&
           (!names || component_names_check(init, request->start.rank));
}

/* Adds columns that are not known, up to the request's rank. */
static bool widen(const fields *init, job_request *request) {
    polyad_model *start = &request->start;
    const size_t rank = request->fit.rank;
    for (int n = -1; n < start->order; n++) {
        double **array = n < 0 ? &start->weights : &start->factors[n];
        const size_t rows = n < 0 ? 1 : start->shape[n] * (start->is_complex ? 2 : 1);
        if (!*array)
            continue;
        if (!request_may_widen(init, request, rows, rank))
            return false;
        double *wider = realloc(*array, rows * rank * sizeof *wider);
        if (!wider)
            return problem_no_memory(init->problem);
        *array = wider;
        for (size_t i = rows * start->rank; i < rows * rank; i++)
            wider[i] = n < 0 ? 1 : (double)NAN;
    }
    start->rank = rank;
    return true;
}

/* Of a model that holds a CP model among other arrays, a CP fit takes that alone. */
static bool keep_cp_part(polyad_model *start, api_problem *problem) {
    polyad_model part = *start, plain;
    part.kind = NULL;
    for (int n = 0; n < part.order; n++)
        if (part.factors[n] && part.ranks[n] != part.rank)
            return problem_set(problem, PROBLEM_INVALID, "/init",
                               "The starting model's factors differ in their number of columns.");
    part.arrays = NULL;
    if (polyad_model_copy(&plain, &part, NULL) != POLYAD_OK)
        return problem_no_memory(problem);
    polyad_model_destroy(start);
    *start = plain;
    return true;
}

/* A model that is not CP is taken as it is, so its tensor must have had the same slices. */
static bool take_whole(const fields *init, const char *name, job_request *request) {
    const polyad_model *start = &request->start;
    const json_t *modes = json_object_get(request->start_description, "modes");
    polyad_request *fit = &request->fit;
    for (int n = 0; n < request->order; n++) {
        const json_t *ours = modes_labels(request->modes, n), *theirs = modes_labels(modes, n);
        if (ours && theirs && !json_equal(ours, theirs))
            return field_refuse(init, name,
                                "The starting %s model has other labels in mode %d. Only a CP "
                                "model can be carried to other slices.",
                                polyad_model_kind(start)->title, n);
    }
    if (fit->rank == 0 && (polyad_model_kind(start)->traits & POLYAD_RANK_PER_MODE) &&
        (polyad_request_kind(fit)->traits & POLYAD_RANK_PER_MODE))
        memcpy(fit->ranks, start->ranks, sizeof fit->ranks);
    return true;
}

static bool adapt_start(const fields *init, const char *name, const polyad_tensor *tensor,
                        job_request *request) {
    polyad_model *start = &request->start;
    const polyad_kind_info *kind = polyad_model_kind(start);
    if (start->arrays &&
        (kind == polyad_request_kind(&request->fit) || !(kind->traits & POLYAD_HOLDS_CP)))
        return take_whole(init, name, request);
    return (!start->arrays || keep_cp_part(start, init->problem)) &&
           adapt_to_tensor(init, name, tensor, request);
}

static bool read_model(const fields *top, const request_context *context, job_request *request) {
    const fields init = {field_value(top, "init"), "/init", top->problem};
    if (!fields_check(&init, given_kind(json_object_get(init.object, "model")) ? ARRAY_FIELDS
                                                                               : INIT_FIELDS))
        return false;
    const bool is_job = field_value(&init, "job") != NULL;
    if (!(is_job ? read_job(&init, context, request)
                 : read_given(&init, context->tensor, request)) ||
        !adapt_start(&init, is_job ? "job" : "factors", context->tensor, request))
        return false;
    if (request->fit.rank > request->start.rank && !request->start.arrays &&
        request_fixes_columns(request) && !widen(&init, request))
        return false;
    if (request->fit.rank != 0 && request->fit.rank != request->start.rank)
        return field_refuse(top, "rank",
                            "\"rank\" is %zu, but the starting model has rank %zu. It may have "
                            "fewer components only where \"fixed\" lists columns.",
                            request->fit.rank, request->start.rank);
    request->fit.rank = request->start.rank;
    request->fit.init = POLYAD_INIT_GIVEN;
    request->fit.start = &request->start;
    return request_read_fixed_columns(top, request);
}

static bool check_fixed_modes(const job_request *request, api_problem *problem) {
    const polyad_model *start = &request->start;
    for (int n = 0; n < request->order; n++) {
        char pointer[32];
        snprintf(pointer, sizeof pointer, "/modes/%d/fixed", n);
        if (!request_fixes_mode(request, n))
            continue;
        if (start->arrays)
            continue; /* its kind says what it can keep fixed */
        if (!start->factors[n])
            return problem_set(problem, PROBLEM_INVALID, pointer,
                               "Mode %d is fixed, so \"init\" must give its factor: {\"job\": id} "
                               "or {\"factors\": [...]}.",
                               n);
        const size_t rows = start->shape[n] * (start->is_complex ? 2 : 1);
        for (size_t r = 0; r < start->rank; r++)
            if (isnan(start->factors[n][r * rows]) &&
                (request->fit.modes[n].fixed || request->fit.fixed_columns[n][r]))
                return problem_set(problem, PROBLEM_INVALID, pointer,
                                   "Column %zu of mode %d is fixed, but \"init\" does not give it. "
                                   "List the known columns, as in \"fixed\": [0].",
                                   r, n);
    }
    return true;
}

bool request_read_init(const fields *top, const request_context *context, job_request *request) {
    const json_t *init = field_value(top, "init");
    if (json_is_object(init))
        return read_model(top, context, request) && check_fixed_modes(request, top->problem);
    int method = POLYAD_INIT_RANDOM;
    if (!field_choice(top, "init", METHODS, &method))
        return field_expected(top, "init",
                              "\"random\", \"svd\", {\"job\": id} or {\"factors\": [...]}");
    request->fit.init = (polyad_init)method;
    return check_fixed_modes(request, top->problem);
}

json_t *request_echo_init(const job_request *request) {
    json_t *init = json_object_get(request->body, "init");
    if (!init || json_is_null(init))
        return json_string(METHODS[POLYAD_INIT_RANDOM]);
    return json_incref(init);
}
