#include "server/jobs/execute.h"

#include "api/columns/by_columns.h"
#include "api/json.h"
#include "api/prepare/provenance.h"
#include "server/cluster/jobs.h"
#include "server/store/descriptions.h"
#include "server/store/models.h"

static bool load_model(void *context, const char *job_id, polyad_model *model,
                       api_problem *problem) {
    job_state job;
    if (model_of_job(context, job_id, &job, model, problem))
        return true;
    if (problem->status == PROBLEM_NOT_FOUND)
        problem->status = PROBLEM_INVALID; /* the route exists; it is the body that is wrong */
    return false;
}

static json_t *describe_model(void *store, const char *job_id, api_problem *problem) {
    return model_about(store, job_id, problem);
}

static void close_other(other_tensor *other) {
    tensor_close(other->owner, other->handle);
}

static bool open_other(void *store, const char *id, other_tensor *other, api_problem *problem) {
    open_tensor *tensor = tensor_open(store, id, problem);
    if (!tensor)
        return false;
    json_t *metadata = stored_metadata(&tensor->stored);
    *other = (other_tensor){.tensor = tensor->stored.tensor,
                            .modes = json_incref(json_object_get(metadata, "modes")),
                            .bytes = tensor->size,
                            .close = close_other,
                            .owner = store,
                            .handle = tensor};
    const bool ok = metadata || problem_no_memory(problem);
    json_decref(metadata);
    return ok;
}

bool execute_parse(const service_parts *service, json_t *body, const stored_tensor *stored,
                   job_request *request, api_problem *problem) {
    json_t *metadata = stored_metadata(stored);
    if (!metadata)
        return problem_no_memory(problem);
    const request_context context = {.tensor = &stored->tensor,
                                     .load_model = load_model,
                                     .context = service->store,
                                     .describe_model = describe_model,
                                     .open_other = open_other,
                                     .modes = json_object_get(metadata, "modes")};
    const bool ok = request_parse(body, &context, request, problem);
    json_decref(metadata);
    if (ok && request->fit.automatic_starts && request->fit.starts > service->config->max_starts)
        request->fit.starts = service->config->max_starts;
    return ok;
}

static bool check_limit(const char *field, size_t value, size_t limit, api_problem *problem) {
    return value <= limit ||
           problem_set(problem, PROBLEM_INVALID, field,
                       "\"%s\" is %zu, and this service allows at most %zu (--max-%s).", field + 1,
                       value, limit, field + 1);
}

static bool check_memory(const service_config *config, const job_ticket *ticket,
                         api_problem *problem) {
    size_t total;
    if (__builtin_add_overflow(ticket->memory, ticket->tensor_memory, &total) || total > INT64_MAX)
        total = INT64_MAX;
    if (total <= config->memory)
        return true;
    problem_add(problem, "memory_needed", json_count(total));
    problem_add(problem, "memory_budget", json_count(config->memory));
    return problem_set(problem, PROBLEM_INVALID, NULL,
                       "This job needs about %s of memory (%s for the tensor and %s for the fit), "
                       "and the service's budget is %s (--memory). Lower the rank or the number of "
                       "starts, pick another solver, or spread the job over several machines with "
                       "\"processes\"%s.",
                       size_in_words(total).text, size_in_words(ticket->tensor_memory).text,
                       size_in_words(ticket->memory).text, size_in_words(config->memory).text,
                       config->cluster_hosts ? "" : ", once the service has --cluster-hosts");
}

bool execute_check(const service_parts *service, const job_request *request,
                   const polyad_tensor *tensor, job_ticket *ticket, api_problem *problem) {
    const service_config *config = service->config;
    if (!check_limit("/rank", request->fit.rank, config->max_rank, problem) ||
        !check_limit("/starts", request->fit.starts, config->max_starts, problem))
        return false;
    if (request->processes > 1)
        return request_check_processes(request, problem) &&
               check_limit("/processes", request->processes, config->max_processes, problem) &&
               cluster_check(config, request, tensor, ticket, problem) &&
               check_memory(config, ticket, problem);
    if (!request_check(request, tensor, (int)config->threads, &ticket->memory, problem))
        return false;
    for (const other_tensor *other = request->others; other; other = other->next)
        if (__builtin_add_overflow(ticket->memory, other->bytes, &ticket->memory))
            ticket->memory = SIZE_MAX;
    return check_memory(config, ticket, problem);
}

static void count_others(const job_request *request, bool is_running) {
    for (const other_tensor *other = request->others; other; other = other->next)
        tensor_count_job(other->owner, other->handle, is_running);
}

bool execute_fit(const service_parts *service, const char *job_id, const job_request *request,
                 const open_tensor *tensor, const polyad_monitor *monitor, polyad_result *result,
                 api_problem *problem) {
    if (request->processes <= 1)
        tensor_populate(tensor, monitor->cancelled, monitor->context);
    count_others(request, true);
    const bool ok = request->processes > 1
                        ? cluster_fit(service, job_id, request, tensor, monitor, result, problem)
                        : fit_in_either_order(request, &tensor->stored.tensor, service->store->path,
                                              monitor, result, problem);
    count_others(request, false);
    if (ok && request->processes > 1) /* the tensor may be too large for this machine */
        request_review(request, &tensor->stored.tensor, false, monitor, result);
    if (ok)
        preparation_warn(&tensor->stored, request_fixed_modes(request), result);
    return ok;
}
