/* Scoring new samples: they go through the model's steps, and an ordinary job fits their scores. */
#include "api/json.h"
#include "api/prepare/pipeline.h"
#include "api/prepare/scoring.h"
#include "api/results/scores.h"
#include "server/http/route.h"
#include "server/jobs/control.h"
#include "server/routes/finished.h"
#include "server/routes/preparation.h"
#include "server/routes/tensors.h"
#include "server/routes/whole_requests.h"

#include <string.h>
#include <unistd.h>

enum { DEFAULT_WAIT_SECONDS = 30, BODY_PEEKED = 4096, NUMBERS_PER_ROW = 24 };

static const char *const FIELDS[] = {"tensor", "sample_mode", "dilution", "name", NULL};

typedef struct scoring {
    preparation work;
    finished_job old;
    int sample;
} scoring;

static bool open_model(scoring *s) {
    http_exchange *exchange = s->work.exchange;
    api_problem *problem = &exchange->problem;
    if (!finished_open(exchange, exchange->ids[0], &s->old))
        return false;
    s->work.request.like = preparation_open(&s->work, s->old.state.tensor, problem);
    if (problem->status == PROBLEM_NOT_FOUND)
        return problem_set(
            problem, PROBLEM_CONFLICT, NULL,
            "This job's tensor has been deleted, and with it what its steps learned. "
            "Prepare the samples yourself, and submit a job with \"init\" and fixed modes.");
    return s->work.request.like;
}

/* Whether the body is a request in JSON, rather than a file, which may be JSON too. */
static bool body_is_request(const request_body *body) {
    char head[BODY_PEEKED + 1] = "";
    if (body->in_file && pread(body->file, head, BODY_PEEKED, 0) < 0)
        return false;
    if (!body->in_file)
        memcpy(head, body->bytes, body->size < BODY_PEEKED ? body->size : BODY_PEEKED);
    const char *start = head + strspn(head, " \t\r\n\xEF\xBB\xBF");
    return *start == '{' &&
           (strstr(head, "\"tensor\"") || (body->size <= BODY_PEEKED && !strstr(head, "\"data\"") &&
                                           !strstr(head, "\"indices\"")));
}

static bool read_body(preparation *work, const read_options *options) {
    http_exchange *exchange = work->exchange;
    if (exchange->body.size > 0 && body_is_request(&exchange->body))
        return preparation_read_json(work);
    import_request source = exchange_source(exchange);
    source.options = *options;
    submit_begin_import(exchange->service, &work->given, &source);
    work->request.body = json_object();
    return (work->request.body || problem_no_memory(&exchange->problem)) &&
           (exchange->body.size == 0 || make_by_import(exchange->service->store, &source,
                                                       &work->given.imported, &exchange->problem));
}

/* A number or a list of them is taken as such, and anything else as text. */
static json_t *parameter_json(const char *text) {
    json_t *list = json_sprintf("[%s]", text);
    json_t *values = list ? json_loads(json_string_value(list), 0, NULL) : NULL;
    json_t *value = json_incref(json_array_size(values) == 1 ? json_array_get(values, 0) : values);
    json_decref(list);
    json_decref(values);
    return value ? value : json_text(text);
}

static bool read_request(scoring *s, job_key *key) {
    http_exchange *exchange = s->work.exchange;
    read_options options = {0};
    body_add_to_digest(&exchange->body, exchange->ids[0], strlen(exchange->ids[0]));
    if (!take_read_options(exchange, &options) || !read_body(&s->work, &options))
        return false;
    const fields top = {s->work.request.body, "", &exchange->problem};
    for (const char *const *field = FIELDS + 1; *field; field++) {
        const char *text = exchange_query(exchange, *field);
        body_add_to_digest(&exchange->body, text ? text : "", text ? strlen(text) + 1 : 1);
        if (text && json_object_set_new(top.object, *field,
                                        strcmp(*field, "name") ? parameter_json(text)
                                                               : json_text(text)) != 0)
            return problem_no_memory(&exchange->problem);
    }
    return fields_check(&top, FIELDS) &&
           check_tensor_name(exchange, json_string_value(field_value(&top, "name"))) &&
           exchange_key(exchange, key) &&
           scoring_mode(s->work.request.like, top.object, &s->sample, &exchange->problem);
}

/* Leaves the source NULL if the samples are the model's own, which need no steps. */
static bool find_samples(scoring *s) {
    preparation *work = &s->work;
    const fields top = {work->request.body, "", &work->exchange->problem};
    const char *id = s->old.state.tensor;
    if (work->given.imported.size > 0) {
        work->request.source = &work->given.imported.stored;
        return true;
    }
    if (!field_text(&top, "tensor", &id) || strcmp(id, s->old.state.tensor) == 0)
        return !top.problem->status;
    work->request.source =
        host_open(&(prepare_host){.context = work, .open = preparation_open}, &top, "tensor");
    work->request.source_name = work->request.source ? work->opened[work->count - 1]->id : NULL;
    json_object_del(top.object, "tensor");
    return work->request.source;
}

static bool submit(scoring *s, char id[ID_SIZE]) {
    preparation *work = &s->work;
    http_exchange *exchange = work->exchange;
    job_key key;
    if (!open_model(s) || !read_request(s, &key) || !find_samples(s))
        return false;
    json_t *job = scoring_job(exchange->ids[0], s->old.about, s->sample, &exchange->problem);
    if (!job)
        return false;
    job = json_with(job, "tensor", json_string(s->old.state.tensor));
    json_t *name = json_object_get(work->request.body, "name");
    if (json_is_string(name))
        job = json_with(job, "name", json_incref(name));
    import_request where = exchange_source(exchange);
    const bool ok = job ? submit_made_job(exchange->service, job, &where,
                                          work->request.source ? make_prepared : NULL, work, &key,
                                          exchange->request_id, id, &exchange->problem)
                        : problem_no_memory(&exchange->problem);
    json_decref(job);
    return ok;
}

/* The table has the warnings that reading and preparing the samples gave. */
static json_t *scores_of(http_exchange *exchange, const char *id, int sample) {
    finished_job job;
    json_t *table = NULL;
    if (finished_open(exchange, id, &job) &&
        claim_for_model(&job.model, 1, job.model.rank + NUMBERS_PER_ROW, &exchange->problem)) {
        json_object_set_new(job.about, "diagnostics", finished_diagnostics(exchange, &job));
        table =
            scores_json(&job.model, job.about, (scores_choice){.mode = sample}, &exchange->problem);
        table = json_with(
            table, "warnings",
            json_incref(json_object_get(json_object_get(job.about, "tensor"), "warnings")));
    }
    finished_close(&job);
    problem_clear(&exchange->problem); /* GET /v1/jobs/{id}/scores says what is wrong */
    return table;
}

static bool post_score(http_exchange *exchange) {
    scoring s = {.work = {.exchange = exchange}};
    char id[ID_SIZE];
    double deadline;
    bool is_brief;
    const bool is_submitted = exchange_deadline(exchange, &deadline) &&
                              exchange_brief(exchange, &is_brief) && submit(&s, id);
    preparation_end(&s.work);
    finished_close(&s.old);
    if (!is_submitted)
        return false;
    exchange_end_import(exchange);
    exchange_await_job(exchange, id,
                       exchange_query(exchange, "wait") ? deadline
                                                        : steady_seconds() + DEFAULT_WAIT_SECONDS);
    problem_clear(&exchange->problem); /* the job is stored, so it must be acknowledged */
    json_t *job = job_view(exchange->service, id, &exchange->problem);
    json_t *scores =
        json_is_object(json_object_get(job, "result")) ? scores_of(exchange, id, s.sample) : NULL;
    return reply_with_requests(exchange, MHD_HTTP_ACCEPTED,
                               scores ? json_with(job, "scores", scores) : job) &&
           reply_header(exchange, "Location", "/v1/jobs/%s", id);
}

const http_route score_routes[] = {
    {"POST", "/v1/jobs/{id}/score", post_score,
     QUERY("wait", "brief", "sample_mode", "dilution", "name"), ROUTE_BODY | ROUTE_READ_OPTIONS},
    {0},
};
