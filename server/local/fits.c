#include "server/local/fits.h"

#include "api/columns/by_columns.h"
#include "api/json.h"
#include "api/prepare/provenance.h"
#include "api/prepare/scoring.h"
#include "api/request.h"
#include "api/studies/run.h"
#include "server/local/models.h"
#include "server/local/tensors.h"
#include "server/local/watch.h"

#include <stdlib.h>

enum { TRACE_POINTS = 2000, FEW_CELLS = 1 << 18 };

typedef struct job_record {
    job_trace *trace;
    int64_t started_at, finished_at;
} job_record;

typedef struct local_work {
    local_call *call;
    local_tensor *tensor;
    json_t *body, *description;
    request_context context;
    polyad_monitor monitor;
    size_t trace_points;
    int64_t created_at;
    job_record *records; /* a study's */
} local_work;

static bool load_model(void *call, const char *id, polyad_model *model, api_problem *problem) {
    return call_optional(call, "model")
               ? local_model_copy(call, model)
               : problem_set(problem, PROBLEM_INVALID, NULL,
                             "There is no job \"%.60s\" in this process. Start from its result.",
                             id);
}

static json_t *describe_model(void *call, const char *id, api_problem *problem) {
    (void)id;
    (void)problem; /* it is the call's */
    return json_incref(call_input_json(call, "about"));
}

static bool open_other(void *call, const char *id, other_tensor *other, api_problem *problem) {
    (void)problem; /* it is the call's */
    local_tensor *tensor = local_tensor_named(call, id);
    const json_t *description = tensor ? local_tensor_describe(call, tensor) : NULL;
    if (!description)
        return false;
    other->tensor = tensor->stored.tensor;
    other->modes = json_incref(json_object_get(description, "modes"));
    return true;
}

static bool is_cancelled(void *work) {
    return call_is_cancelled(((local_work *)work)->call);
}

static void record_progress(void *context, const polyad_point *point) {
    local_call *call = ((local_work *)context)->call;
    pthread_mutex_lock(&call->mutex);
    if (call->trace)
        trace_add(call->trace, point);
    pthread_mutex_unlock(&call->mutex);
}

static bool work_open(local_work *work, local_call *call) {
    *work = (local_work){.call = call, .created_at = wall_milliseconds()};
    const local_part *points = call_optional(call, "trace_points");
    const size_t asked = points ? strtoull(points->bytes, NULL, 10) : 0;
    work->trace_points = asked > TRACE_POINTS ? asked : TRACE_POINTS;
    if (!(work->tensor = local_tensor_as_it_lies(call)) ||
        !(work->body = call_input_json(call, "request")) ||
        !(work->description = local_tensor_describe(call, work->tensor)))
        return false;
    work->context = (request_context){.tensor = &work->tensor->stored.tensor,
                                      .load_model = load_model,
                                      .context = call,
                                      .modes = json_object_get(work->description, "modes"),
                                      .describe_model = describe_model,
                                      .open_other = open_other};
    work->monitor = (polyad_monitor){.context = work,
                                     .threads = call->threads,
                                     .cancelled = is_cancelled,
                                     .progress = record_progress};
    return true;
}

/* ---- A job ---- */

static void release_trace(void *trace) {
    trace_destroy(trace);
}

/* A fit bears the loss of its trace, so a lack of memory shows only when it is given. */
static job_record begin_job(const local_work *work) {
    local_call *call = work->call;
    job_trace *trace = call_keep(call, trace_create(work->trace_points), release_trace);
    pthread_mutex_lock(&call->mutex);
    call->trace = trace;
    pthread_mutex_unlock(&call->mutex);
    return (job_record){.trace = trace, .started_at = wall_milliseconds()};
}

static void end_jobs(local_call *call) {
    pthread_mutex_lock(&call->mutex);
    call->trace = NULL;
    pthread_mutex_unlock(&call->mutex);
}

static json_t *with_tensor(const local_work *work, json_t *about) {
    json_t *tensor = json_copy(work->description);
    json_object_del(tensor, "modes");
    const local_part *name = call_optional(work->call, "name");
    if (name)
        tensor = json_with(tensor, "name", json_text(name->bytes));
    about = json_with(about, "tensor", tensor);
    if (about && preparation_attach(json_object_get(about, "modes"), work->description))
        return about;
    json_decref(about);
    return NULL;
}

/* Takes over `request`, `result` and `error`, of which the last two may be null. */
static bool give_document(const local_work *work, const job_record *record, json_t *request,
                          json_t *result, json_t *error) {
    json_t *outcome =
        json_pack("{s:s, s:o, s:o}", "status", json_is_null(result) ? "failed" : "succeeded",
                  "result", result, "error", error);
    json_t *rest = json_pack(
        "{s:o, s:o, s:o, s:o, s:o}", "created_at", timestamp_json(work->created_at), "started_at",
        timestamp_json(record->started_at), "finished_at", timestamp_json(record->finished_at),
        "request", request, "progress", record->trace ? trace_latest_json(record->trace) : NULL);
    if (call_output_later(work->call, "rest", rest))
        return call_output_json(work->call, "job", outcome);
    json_decref(outcome);
    return false;
}

/* Takes over `about`. */
static bool give_job(const local_work *work, const job_record *record, const job_request *request,
                     polyad_result result, json_t *about) {
    local_call *call = work->call;
    preparation_warn(&work->tensor->stored, request_fixed_modes(request), &result);
    json_t *echo = call_keep_json(call, json_incref(json_object_get(about, "request")));
    return local_model_give(call, &result.model, with_tensor(work, about)) &&
           call_output(call, "trace", record->trace, 0) &&
           give_document(work, record, json_incref(echo), request_result_json(request, &result),
                         json_null());
}

static bool give_failure(const local_work *work, const job_record *record, json_t *request) {
    json_t *error = problem_json(&work->call->problem);
    problem_clear(&work->call->problem);
    return give_document(work, record, request, json_null(), error);
}

typedef struct local_job {
    local_work work;
    job_request request;
} local_job;

static bool run_job(void *context) {
    local_work *work = &((local_job *)context)->work;
    const job_request *request = &((local_job *)context)->request;
    local_call *call = work->call;
    local_tensor *tensor = work->tensor;
    if (request->processes > 1)
        return problem_set(&call->problem, PROBLEM_INVALID, "/processes",
                           "Only a service spreads a fit over several processes.");
    if (!request_check(request, &tensor->stored.tensor, call->threads, NULL, &call->problem) ||
        (!request->by_columns && !local_tensor_turn(call, tensor)))
        return false;
    call->stop = request->fit.stop;
    job_record record = begin_job(work);
    polyad_result result;
    const bool is_fitted = tensor->transpose.values
                               ? request_fit_transpose(request, &tensor->transpose, &work->monitor,
                                                       &result, &call->problem)
                               : fit_in_either_order(request, &tensor->stored.tensor, NULL,
                                                     &work->monitor, &result, &call->problem);
    record.finished_at = wall_milliseconds();
    end_jobs(call);
    if (!is_fitted)
        return give_failure(work, &record, request_echo(request));
    const bool ok =
        give_job(work, &record, request, result, request_describe_model(request, &result));
    polyad_result_destroy(&result);
    return ok;
}

static bool is_small(const polyad_tensor *tensor) {
    const size_t cells = polyad_cell_count(tensor->order, tensor->shape);
    return cells > 0 && cells <= FEW_CELLS;
}

/* Otherwise the thread that fits may wait long for its helpers, and so be deaf to Ctrl-C. */
static bool is_light(const local_job *job) {
    bool are_small = is_small(&job->work.tensor->stored.tensor);
    for (const other_tensor *other = job->request.others; other; other = other->next)
        are_small &= is_small(&other->tensor);
    return job->request.fit.starts <= 1 && are_small;
}

bool local_fit(local_call *call) {
    local_job job;
    if (!work_open(&job.work, call) ||
        !request_parse(job.work.body, &job.work.context, &job.request, &call->problem))
        return false;
    const bool ok = is_light(&job) ? run_job(&job) : call_aside(call, run_job, &job);
    request_destroy(&job.request);
    return ok;
}

bool local_trace(local_call *call) {
    const local_part *trace = call_input(call, "trace");
    return trace && call_output_json(call, "reply",
                                     json_pack("{s:o}", "points", trace_json(trace->bytes, -1)));
}

bool local_scoring(local_call *call) {
    const local_tensor *tensor = local_tensor_open(call);
    json_t *body = tensor ? call_input_json(call, "request") : NULL;
    const json_t *about = body ? call_input_json(call, "about") : NULL;
    int sample = 0;
    return about && scoring_mode(&tensor->stored, body, &sample, &call->problem) &&
           call_output_json(call, "reply",
                            scoring_job(json_string_value(json_object_get(body, "job")), about,
                                        sample, &call->problem));
}

/* ---- A study ---- */

static void next_job(void *context, size_t done, size_t total) {
    local_work *work = context;
    local_call *call = work->call;
    if (done == 0)
        work->records = call_keep(call, calloc(total, sizeof *work->records), free);
    if (work->records && done > 0)
        work->records[done - 1].finished_at = wall_milliseconds();
    if (work->records && done < total)
        work->records[done] = begin_job(work);
    pthread_mutex_lock(&call->mutex);
    call->finished = done;
    call->total = total;
    pthread_mutex_unlock(&call->mutex);
}

/* What the route would answer. Takes over `reply`, and clears the problem. */
static json_t *view_of(json_t *reply, api_problem *problem) {
    json_t *view = reply ? json_pack("{s:o}", "reply", reply)
                         : json_pack("{s:o}", "problem", problem_json(problem));
    problem_clear(problem);
    return view;
}

static json_t *views_json(study_run *run, const json_t *study, api_problem *problem) {
    const json_t *ranks = json_object_get(json_object_get(study, "request"), "ranks");
    json_t *validation = json_object();
    for (size_t i = 0; i <= json_array_size(ranks); i++) { /* past the last comes 0 */
        const size_t rank = (size_t)json_integer_value(json_array_get(ranks, i));
        char name[24];
        snprintf(name, sizeof name, "%zu", rank);
        validation =
            json_with(validation, name, view_of(study_run_validation(run, rank, problem), problem));
    }
    return json_pack("{s:o, s:o}", "validation", validation, "intervals",
                     view_of(study_run_intervals(run, problem), problem));
}

static bool give_study(const local_work *work, study_run *run) {
    local_call *call = work->call;
    json_t *study = call_keep_json(call, study_run_json(run, &call->problem));
    if (!work->records)
        return problem_no_memory(&call->problem);
    bool ok = study;
    for (size_t i = 0; ok && i < call->total && !call_is_cancelled(call); i++) {
        study_job job;
        ok = study_run_job(run, i, &job, &call->problem)
                 ? give_job(work, &work->records[i], job.request, *job.result, job.about)
                 : give_failure(work, &work->records[i], json_object());
    }
    study =
        ok ? json_with(json_incref(study), "created_at", timestamp_json(work->created_at)) : NULL;
    study = json_with(study, "started_at", timestamp_json(work->created_at));
    study = json_with(study, "finished_at", timestamp_json(wall_milliseconds()));
    return call_keep_json(call, study) && call_output_json(call, "study", json_incref(study)) &&
           call_output_json(call, "views", views_json(run, study, &call->problem));
}

bool local_study(local_call *call) {
    local_work work;
    study_run *run = work_open(&work, call) && local_tensor_turn(call, work.tensor)
                         ? study_run_open(work.body, &work.context, call->threads, &call->problem)
                         : NULL;
    if (!run)
        return false;
    study_run_all(run, &work.monitor, next_job, &call->problem); /* its document tells a failure */
    end_jobs(call);
    problem_clear(&call->problem);
    const bool ok = give_study(&work, run);
    study_run_close(run);
    return ok;
}
