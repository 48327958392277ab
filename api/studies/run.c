#include "api/studies/run.h"

#include "api/json.h"
#include "api/request.h"
#include "api/studies/report.h"
#include "api/studies/stability.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

typedef struct own_job {
    job_request request;
    polyad_result result;
} own_job;

struct study_run {
    const polyad_tensor *tensor;
    json_t *study, *documents;
    study_outcome outcome;
    study_part parts[STUDY_MAX_JOBS];
    double figures[STUDY_MAX_JOBS];
    own_job *jobs;
    size_t succeeded, failed;
    const char *status;
};

static bool copy_model(void *context, size_t index, polyad_model *model, api_problem *problem) {
    const study_run *run = context;
    return polyad_model_copy(model, &run->jobs[index].result.model, NULL) == POLYAD_OK ||
           problem_no_memory(problem);
}

typedef struct loan {
    const request_context *host;
    const other_tensor *others;
} loan;

static bool relay_model(void *lender, const char *id, polyad_model *model, api_problem *problem) {
    const request_context *host = ((const loan *)lender)->host;
    return host->load_model(host->context, id, model, problem);
}

static json_t *relay_description(void *lender, const char *id, api_problem *problem) {
    const request_context *host = ((const loan *)lender)->host;
    return host->describe_model(host->context, id, problem);
}

/* Every job names the same other tensors, so the first lends them, and a file is read only once. */
static bool lend_other(void *lender, const char *id, other_tensor *other, api_problem *problem) {
    const other_tensor *own = ((const loan *)lender)->others;
    while (own && strcmp(own->id, id) != 0)
        own = own->next;
    if (!own)
        return problem_set(problem, PROBLEM_INTERNAL, NULL,
                           "A study's jobs name different tensors.");
    other->tensor = own->tensor;
    other->modes = json_incref(own->modes);
    other->bytes = own->bytes;
    return true;
}

static bool add_job(study_run *run, size_t index, const request_context *context, int threads,
                    api_problem *problem) {
    job_request *request = &run->jobs[index].request;
    json_t *body = study_job_request(run->study, run->parts[index]);
    run->documents =
        json_appended(run->documents, json_pack("{s:o, s:s}", "id", json_sprintf("job_%zu", index),
                                                "status", "queued"));
    run->figures[index] = (double)NAN;
    const bool ok =
        (body && run->documents ? request_parse(body, context, request, problem)
                                : problem_no_memory(problem)) &&
        (request->processes == 1 ||
         problem_set(problem, PROBLEM_INVALID, "/processes",
                     "Only the service spreads a study's jobs over several processes.")) &&
        request_check(request, run->tensor, threads, NULL, problem);
    json_decref(body);
    if (!ok)
        study_locate_problem(run->study, run->parts[index], problem);
    return ok;
}

static bool plan(study_run *run, const request_context *context, int threads,
                 api_problem *problem) {
    const size_t count = study_list_parts(run->study, run->parts);
    run->jobs = calloc(count, sizeof *run->jobs);
    run->documents = json_array();
    if (!run->jobs)
        return problem_no_memory(problem);
    run->outcome = (study_outcome){run->study,   count,      run->parts, run->documents,
                                   run->figures, copy_model, run};
    loan lender = {.host = context};
    request_context later = *context;
    later.context = &lender;
    later.load_model = context->load_model ? relay_model : NULL;
    later.describe_model = context->describe_model ? relay_description : NULL;
    later.open_other = lend_other;
    for (size_t i = 0; i < count; i++) {
        if (!add_job(run, i, i == 0 ? context : &later, threads, problem))
            return false;
        lender.others = run->jobs[0].request.others;
    }
    return true;
}

study_run *study_run_open(json_t *body, const request_context *context, int threads,
                          api_problem *problem) {
    study_run *run = calloc(1, sizeof *run);
    if (!run) {
        problem_no_memory(problem);
        return NULL;
    }
    run->tensor = context->tensor;
    run->status = "queued";
    run->study = study_parse(body, context->tensor, context->modes, problem);
    if (run->study && plan(run, context, threads, problem))
        return run;
    study_run_close(run);
    return NULL;
}

/* How the job ended, as members of its document. `failure` is set if it failed. */
static json_t *fit_job(study_run *run, own_job *job, const polyad_monitor *monitor,
                       api_problem *failure) {
    if (monitor && monitor->cancelled && monitor->cancelled(monitor->context))
        return json_pack("{s:s}", "status", "cancelled");
    problem_clear(failure);
    if (!request_fit(&job->request, run->tensor, monitor, &job->result, failure)) {
        run->failed++;
        return json_pack("{s:s, s:o}", "status", "failed", "error", problem_json(failure));
    }
    const bool is_whole = job->result.stop_reason != POLYAD_CANCELLED;
    run->succeeded += is_whole;
    return json_pack("{s:s, s:o}", "status", is_whole ? "succeeded" : "cancelled", "result",
                     request_result_json(&job->request, &job->result));
}

bool study_run_all(study_run *run, const polyad_monitor *monitor,
                   void (*on_job)(void *context, size_t done, size_t total), api_problem *problem) {
    const size_t count = run->outcome.count;
    for (size_t i = 0; i <= count; i++) {
        if (on_job)
            on_job(monitor ? monitor->context : NULL, i, count);
        if (i < count && json_object_update_new(json_array_get(run->documents, i),
                                                fit_job(run, &run->jobs[i], monitor, problem)) != 0)
            return problem_no_memory(problem);
    }
    run->status = run->succeeded + run->failed < count ? "cancelled"
                  : run->succeeded > 0                 ? "succeeded"
                                                       : "failed";
    if (run->failed == count)
        return false;
    problem_clear(problem);
    return true;
}

json_t *study_run_json(study_run *run, api_problem *problem) {
    const bool is_final = strcmp(run->status, "queued") != 0;
    const size_t count = run->outcome.count;
    json_t *report = study_report(&run->outcome, is_final, problem);
    if (!report)
        return NULL;
    json_t *view = json_pack("{s:s, s:O, s:{s:o, s:o, s:o}}", "status", run->status, "request",
                             run->study, "progress", "finished", json_count(is_final ? count : 0),
                             "failed", json_count(run->failed), "total", json_count(count));
    if (json_object_update_new(view, report) == 0)
        return view;
    json_decref(view);
    problem_no_memory(problem);
    return NULL;
}

static bool describe_job(study_run *run, const json_t *report, size_t index, study_job *job,
                         api_problem *problem) {
    if (index >= run->outcome.count || run->jobs[index].result.model.order == 0)
        return problem_set(problem, PROBLEM_CONFLICT, NULL, "The study's job_%zu has no model.",
                           index);
    const own_job *own = &run->jobs[index];
    const char *id = json_string_value(outcome_member(&run->outcome, index, "id"));
    *job = (study_job){&own->request, &own->result,
                       json_with(request_describe_model(&own->request, &own->result), "validation",
                                 study_validation_in_words(run->study, report, id))};
    return job->about || problem_no_memory(problem);
}

bool study_run_job(study_run *run, size_t index, study_job *job, api_problem *problem) {
    json_t *report = study_run_json(run, problem);
    const bool ok = report && describe_job(run, report, index, job, problem);
    json_decref(report);
    return ok;
}

static bool find_fit(study_run *run, size_t rank, size_t *index, study_job *job,
                     api_problem *problem) {
    json_t *report = study_run_json(run, problem);
    const bool ok = report && study_find_fit(&run->outcome, report, rank, index, problem) &&
                    describe_job(run, report, *index, job, problem);
    json_decref(report);
    return ok;
}

bool study_run_fit(study_run *run, size_t rank, study_job *job, api_problem *problem) {
    size_t index = 0;
    return find_fit(run, rank, &index, job, problem);
}

static json_t *show_fit(study_run *run, size_t rank, study_view_of_fit *show,
                        api_problem *problem) {
    size_t index = 0;
    study_job job = {0};
    json_t *json = find_fit(run, rank, &index, &job, problem)
                       ? show(&run->outcome, index, job.about, problem)
                       : NULL;
    json_decref(job.about);
    return json;
}

json_t *study_run_validation(study_run *run, size_t rank, api_problem *problem) {
    return show_fit(run, rank, study_validation_json, problem);
}

json_t *study_run_intervals(study_run *run, api_problem *problem) {
    return show_fit(run, (size_t)json_integer_value(study_row_rank(run->study, 0)),
                    study_intervals_json, problem);
}

void study_run_close(study_run *run) {
    if (!run)
        return;
    for (size_t i = 0; i < run->outcome.count; i++) {
        polyad_result_destroy(&run->jobs[i].result);
        request_destroy(&run->jobs[i].request);
    }
    free(run->jobs);
    json_decref(run->documents);
    json_decref(run->study);
    free(run);
}
