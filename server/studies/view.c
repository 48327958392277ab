/* A study as the API shows it, from one consistent reading of its jobs. */
#include "api/json.h"
#include "api/studies/report.h"
#include "server/memory/claim.h"
#include "server/store/descriptions.h"
#include "server/store/models.h"
#include "server/studies/studies.h"

#include <math.h>
#include <string.h>

/* Loaded models are claimed by themselves. These are for the copies and the JSON made of one. */
enum { WORKING_COPIES = 6, BYTES_PER_NUMBER = 64, MOST_LOADINGS = 7 };

typedef struct study_reading {
    sql_transaction transaction;
    study_record study;
    double figures[STUDY_MAX_JOBS]; /* the record's, and those worked out just now */
    study_outcome outcome;
    json_t *view, *jobs;
    size_t claimed; /* bytes of the largest model so far */
} study_reading;

static size_t entries_beside(const polyad_model *model, int skipped_mode) {
    size_t rows = 0;
    for (int n = 0; n < model->order; n++)
        rows += n == skipped_mode ? 0 : model->shape[n];
    return rows * model->rank * (model->is_complex ? 2 : 1);
}

static bool load_model(void *context, size_t index, polyad_model *model, api_problem *problem) {
    study_reading *reading = context;
    job_state job;
    model_age age;
    if (!job_require(&reading->transaction, reading->study.jobs[index], &job) ||
        !model_load(&reading->transaction, &job, model, &age))
        return transaction_refuse(&reading->transaction, PROBLEM_INTERNAL, "A model is missing.");
    const size_t bytes = polyad_model_bytes(model), before = reading->claimed;
    reading->claimed = bytes > before ? bytes : before;
    return claim_memory((reading->claimed - before) * WORKING_COPIES, problem);
}

static bool read_study(study_reading *reading, const char *id) {
    sql_transaction *transaction = &reading->transaction;
    const study_record *study = &reading->study;
    if (!study_require(transaction, id, &reading->study))
        return false;
    reading->view = study_summary(transaction, study);
    reading->jobs = json_array();
    for (size_t i = 0; i < study->count; i++)
        reading->jobs = json_appended(reading->jobs, job_describe(transaction, study->jobs[i]));
    if (!reading->view || !reading->jobs)
        return transaction_no_memory(transaction);
    memcpy(reading->figures, study->figures, study->count * sizeof *study->figures);
    reading->outcome = (study_outcome){json_object_get(reading->view, "request"),
                                       study->count,
                                       study->parts,
                                       reading->jobs,
                                       reading->figures,
                                       load_model,
                                       reading};
    const char *status = json_string_value(json_object_get(reading->view, "status"));
    json_t *report = study_report(&reading->outcome, job_status_is_final(job_status_named(status)),
                                  transaction->problem);
    return report && (json_object_update_new(reading->view, report) == 0 ||
                      transaction_no_memory(transaction));
}

/* This only saves loading the models again, so a failure does not matter. */
static void remember_figures(const service_parts *service, const study_reading *reading) {
    bool any_new = false;
    for (size_t i = 0; i < reading->study.count; i++)
        any_new |= isnan(reading->study.figures[i]) && !isnan(reading->figures[i]);
    if (!any_new)
        return;
    api_problem ignored = {0};
    sql_transaction transaction =
        transaction_begin(service->store->database, TRANSACTION_LAZY, &ignored);
    study_store_figures(&transaction, &reading->study, reading->figures);
    transaction_end(&transaction, true);
    problem_clear(&ignored);
}

/* Ends the reading, and returns `document`, or NULL after a failure. */
static json_t *end_reading(const service_parts *service, study_reading *reading, json_t *document) {
    reading->transaction.failed |= reading->transaction.problem->status != 0;
    document = transaction_end_json(&reading->transaction, document);
    if (document)
        remember_figures(service, reading);
    json_decref(reading->view);
    json_decref(reading->jobs);
    return document;
}

json_t *study_view(const service_parts *service, const char *id, api_problem *problem) {
    study_reading reading = {
        .transaction = transaction_begin(service->store->database, TRANSACTION_READ, problem)};
    return end_reading(service, &reading,
                       read_study(&reading, id) ? json_incref(reading.view) : NULL);
}

static json_t *show_fit(study_reading *reading, size_t rank, study_view_of_fit *show) {
    api_problem *problem = reading->transaction.problem;
    size_t fit = 0;
    polyad_model model = {0};
    const bool ok = study_find_fit(&reading->outcome, reading->view, rank, &fit, problem) &&
                    outcome_model(&reading->outcome, fit, &model, problem) &&
                    claim_room(entries_beside(&model, study_split_mode(reading->outcome.study)) *
                                   MOST_LOADINGS * BYTES_PER_NUMBER,
                               problem);
    polyad_model_destroy(&model);
    json_t *about = ok ? model_about_in(&reading->transaction, reading->study.jobs[fit]) : NULL;
    json_t *document = about ? show(&reading->outcome, fit, about, problem) : NULL;
    json_decref(about);
    return document;
}

json_t *study_view_fit(const service_parts *service, const char *id, size_t rank,
                       study_view_of_fit *show, api_problem *problem) {
    study_reading reading = {
        .transaction = transaction_begin(service->store->database, TRANSACTION_READ, problem)};
    return end_reading(service, &reading,
                       read_study(&reading, id) ? show_fit(&reading, rank, show) : NULL);
}

json_t *study_view_validation_of(const service_parts *service, const char *id, const char *job_id,
                                 api_problem *problem) {
    json_t *view = study_view(service, id, problem);
    json_t *words =
        view ? study_validation_in_words(json_object_get(view, "request"), view, job_id) : NULL;
    if (view && !words)
        problem_no_memory(problem);
    json_decref(view);
    return words;
}
