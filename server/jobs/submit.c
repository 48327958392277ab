#include "server/jobs/submit.h"

#include "api/json.h"
#include "server/jobs/execute.h"
#include "server/log.h"
#include "server/memory/claim.h"
#include "server/metrics/metrics.h"
#include "server/store/models.h"
#include "server/store/requests.h"

#include <stdlib.h>
#include <string.h>

enum { LEAST_IMPORT_BYTES = 256 << 20 };

typedef struct job_draft {
    queued_job *place;
    char *request, *brief;
    char init_job[ID_SIZE];
    json_t *other_tensors; /* their ids */
    struct job_draft *next;
} job_draft;

/* False with no problem if the key is new. */
static bool find_earlier(const service_parts *service,
                         bool (*find)(sql_transaction *, const job_key *, char[ID_SIZE]),
                         const job_key *key, char id[ID_SIZE], api_problem *problem) {
    if (!key->text)
        return false;
    sql_transaction transaction =
        transaction_begin(service->store->database, TRANSACTION_READ, problem);
    return transaction_end(&transaction, find(&transaction, key, id));
}

/* ---- Tensors ---- */

void submit_begin_import(const service_parts *service, new_tensor *tensor, import_request *source) {
    const service_config *config = service->config;
    new_tensor_begin(tensor, service->store, source);
    source->limits = (import_limits){
        .max_bytes = config->max_tensor,
        .max_memory = config->memory > LEAST_IMPORT_BYTES ? config->memory : LEAST_IMPORT_BYTES,
        .max_seconds = (unsigned)config->import_timeout,
        .max_nesting = (unsigned)config->max_nesting};
}

static bool check_order(const service_config *config, const new_tensor *tensor, const char *pointer,
                        api_problem *problem) {
    const int order = tensor->imported.stored.tensor.order;
    return (size_t)order <= config->max_order ||
           problem_set(problem, PROBLEM_INVALID, pointer,
                       "The tensor has %d modes, and this service allows at most %zu "
                       "(--max-order).",
                       order, config->max_order);
}

/* A tensor that a request names is a fault of the request if it is not there. */
static open_tensor *open_named(data_store *store, const char *id, const char *pointer,
                               api_problem *problem) {
    open_tensor *tensor = tensor_open(store, id, problem);
    if (!tensor && problem->status == PROBLEM_NOT_FOUND)
        problem_set(problem, PROBLEM_INVALID, pointer, "%s", problem->detail);
    return tensor;
}

bool make_by_import(void *store, const import_request *where, import_result *result,
                    api_problem *problem) {
    import_request source = *where;
    const char *mask_id = source.options.text[READ_MASK];
    open_tensor *mask = mask_id ? open_named(store, mask_id, "/mask", problem) : NULL;
    if (mask_id && !mask)
        return false;
    source.options.stored_mask = mask ? &mask->stored : NULL;
    const bool ok = import_tensor(&source, result, problem);
    tensor_close(store, mask);
    return ok;
}

static bool store_tensor(const service_parts *service, new_tensor *tensor, api_problem *problem) {
    if (!check_order(service->config, tensor, NULL, problem) ||
        !new_tensor_seal(tensor, service->store, problem))
        return false;
    sql_transaction transaction =
        transaction_begin(service->store->database, TRANSACTION_DURABLE, problem);
    new_tensor_insert(&transaction, tensor, false);
    return transaction_end(&transaction, true);
}

bool submit_made_tensor(const service_parts *service, import_request *source, tensor_maker *make,
                        void *context, const job_key *key, const char *name, char id[ID_SIZE],
                        api_problem *problem) {
    if (find_earlier(service, tensor_find_by_key, key, id, problem))
        return true;
    if (problem->status)
        return false;
    new_tensor tensor;
    submit_begin_import(service, &tensor, source);
    tensor.name = name;
    tensor.key = *key;
    memcpy(id, tensor.id, ID_SIZE);
    bool ok =
        make(context, source, &tensor.imported, problem) && store_tensor(service, &tensor, problem);
    new_tensor_end(&tensor, ok);
    source->target = NULL;
    if (!ok && find_earlier(service, tensor_find_by_key, key, id, problem)) {
        problem_clear(problem); /* a twin got there first */
        ok = true;
    }
    return ok;
}

bool submit_tensor(const service_parts *service, import_request *source, const job_key *key,
                   const char *name, char id[ID_SIZE], api_problem *problem) {
    return submit_made_tensor(service, source, make_by_import, service->store, key, name, id,
                              problem);
}

/* ---- Jobs ---- */

static bool has_inline_tensor(const job_submission *submission) {
    return submission->arriving.imported.size > 0;
}

const stored_tensor *submission_tensor(const job_submission *submission) {
    return submission->stored ? &submission->stored->stored : &submission->arriving.imported.stored;
}

static bool find_named_tensor(job_submission *submission, api_problem *problem) {
    const json_t *member = json_object_get(submission->body, "tensor");
    if (!json_is_string(member))
        return problem_set(problem, PROBLEM_INVALID, "/tensor",
                           "\"tensor\" %s: the id that POST /v1/tensors gave, or a tensor such as "
                           "{\"data\": [[1, 2], [3, 4]]}.",
                           member ? "must be one of two things" : "is required");
    submission->stored =
        open_named(submission->service->store, json_string_value(member), "/tensor", problem);
    if (!submission->stored)
        return false;
    submission->tensor = &submission->stored->stored.tensor;
    submission->tensor_size = submission->stored->size;
    memcpy(submission->tensor_id, submission->stored->id, ID_SIZE);
    return true;
}

static bool adopt_inline_tensor(job_submission *submission, api_problem *problem) {
    const new_tensor *arriving = &submission->arriving;
    submission->tensor = &arriving->imported.stored.tensor;
    submission->tensor_size = arriving->imported.size;
    memcpy(submission->tensor_id, arriving->id, ID_SIZE);
    return check_order(submission->service->config, arriving, "/tensor", problem) &&
           (json_object_set_new(submission->body, "tensor", json_string(arriving->id)) == 0 ||
            problem_no_memory(problem));
}

bool submission_open(job_submission *submission, const service_parts *service,
                     import_request *source, api_problem *problem) {
    *submission = (job_submission){.service = service};
    submit_begin_import(service, &submission->arriving, source);
    if (!import_job(source, &submission->body, &submission->arriving.imported, problem))
        return false;
    return has_inline_tensor(submission) ? adopt_inline_tensor(submission, problem)
                                         : find_named_tensor(submission, problem);
}

bool submission_open_made(job_submission *submission, const service_parts *service, json_t *body,
                          import_request *source, tensor_maker *make, void *context,
                          api_problem *problem) {
    *submission = (job_submission){.service = service, .body = json_incref(body)};
    submit_begin_import(service, &submission->arriving, source);
    return make(context, source, &submission->arriving.imported, problem) &&
           adopt_inline_tensor(submission, problem);
}

bool submission_open_json(job_submission *submission, const service_parts *service, json_t *body,
                          api_problem *problem) {
    *submission = (job_submission){.service = service, .body = json_incref(body)};
    return find_named_tensor(submission, problem);
}

static double work_for_each_component(const polyad_tensor *tensor, double rank) {
    double work = tensor->layout == POLYAD_DENSE
                      ? (double)polyad_cell_count(tensor->order, tensor->shape)
                      : (double)tensor->entries * tensor->order;
    for (int mode = 0; mode < tensor->order; mode++)
        work += (double)tensor->shape[mode] * rank;
    return work;
}

/* 0 for a job that is large, or is told to go on for long whatever happens. */
static size_t small_work(const job_submission *submission, const job_request *request) {
    enum { USUAL_STARTS = 4, FEW_ITERATIONS = 1000 };
    const polyad_request *fit = &request->fit;
    const double rank = (double)fit->rank;
    const double limit = (double)submission->service->config->small_job;
    double work = work_for_each_component(submission->tensor, rank);
    for (const other_tensor *other = request->others; other; other = other->next)
        work += work_for_each_component(&other->tensor, rank);
    work *= rank * (fit->automatic_starts ? USUAL_STARTS : (double)fit->starts);
    const bool may_end_soon = fit->stop.tolerance > 0 || fit->stop.target_error > 0 ||
                              fit->stop.max_seconds < 1 ||
                              work * (double)fit->stop.max_iterations <= limit * FEW_ITERATIONS;
    return request->processes <= 1 && may_end_soon && work <= limit ? (size_t)work : 0;
}

/* What a worker holds besides the fit: the parsed request and labels, a start, and a checkpoint. */
static size_t memory_around(const job_submission *submission, const job_request *request,
                            const char *text) {
    const stored_tensor *stored = submission_tensor(submission);
    const polyad_tensor *tensor = submission->tensor;
    const size_t size = strlen(text), models = request->fit.start ? 2 : 1;
    return size + memory_to_parse(text, size) +
           memory_to_parse(stored->metadata, stored->metadata_size) +
           models * polyad_request_model_bytes(tensor, &request->fit);
}

static void draft_destroy(job_draft *draft) {
    if (!draft)
        return;
    free(draft->request);
    free(draft->brief);
    json_decref(draft->other_tensors);
    free(draft);
}

static json_t *other_ids(const job_request *request) {
    json_t *ids = json_array();
    for (const other_tensor *other = request->others; other; other = other->next)
        ids = json_appended(ids, json_string(other->id));
    return ids;
}

static job_draft *draft_create(const job_request *request, api_problem *problem) {
    job_draft *draft = calloc(1, sizeof *draft);
    json_t *echo = request_echo(request);
    const bool ok = draft && (draft->request = json_dumps(echo, JSON_COMPACT)) &&
                    request_make_brief(echo, &draft->brief) &&
                    (draft->other_tensors = other_ids(request)) &&
                    claim_room(strlen(draft->request), NULL); /* for SQLite's copy */
    json_decref(echo);
    if (!ok) {
        draft_destroy(draft);
        problem_no_memory(problem);
        return NULL;
    }
    snprintf(draft->init_job, ID_SIZE, "%s", request->init_job ? request->init_job : "");
    return draft;
}

/* The ticket has passed execute_check, so it is within the budget, and it stays so. */
static bool add_draft(job_submission *submission, const job_request *request, job_ticket ticket,
                      api_problem *problem) {
    job_draft *draft = draft_create(request, problem);
    if (!draft)
        return false;
    const size_t left = submission->service->config->memory - ticket.memory - ticket.tensor_memory;
    const size_t around = memory_around(submission, request, draft->request);
    ticket.memory += around < left ? around : left;
    ticket.work = small_work(submission, request);
    draft->place = queue_reserve(submission->service->queue, &ticket, false, problem);
    if (!draft->place) {
        draft_destroy(draft);
        return false;
    }
    *(submission->last ? &submission->last->next : &submission->first) = draft;
    submission->last = draft;
    return true;
}

bool submission_add(job_submission *submission, json_t *body, char id[ID_SIZE],
                    api_problem *problem) {
    job_ticket ticket = {.tensor_memory = submission->tensor_size};
    id_generate("job", ticket.id);
    memcpy(id, ticket.id, ID_SIZE);
    memcpy(ticket.tensor, submission->tensor_id, ID_SIZE);
    snprintf(ticket.study, ID_SIZE, "%s", submission->study ? submission->study : "");

    job_request request;
    if (!execute_parse(submission->service, body, submission_tensor(submission), &request, problem))
        return false;
    const bool ok =
        execute_check(submission->service, &request, submission->tensor, &ticket, problem) &&
        add_draft(submission, &request, ticket, problem);
    request_destroy(&request);
    return ok;
}

static void publish(job_submission *submission) {
    const service_parts *service = submission->service;
    for (job_draft *draft = submission->first; draft; draft = draft->next) {
        const job_ticket *ticket = &draft->place->ticket;
        metrics_count_submitted(service->metrics);
        log_event(LOG_INFO, "job_queued", "{s:s, s:s*, s:s, s:s*, s:I}", "job", ticket->id,
                  "request_id", submission->request_id, "tensor", ticket->tensor, "study",
                  submission->study, "memory", (json_int_t)ticket->memory);
        queue_publish(service->queue, draft->place);
        draft->place = NULL;
    }
}

static void store_other_tensors(sql_transaction *transaction, const job_draft *draft,
                                const char *tied) {
    for (size_t i = 0; i < json_array_size(draft->other_tensors); i++) {
        const char *id = json_string_value(json_array_get(draft->other_tensors, i));
        job_add_other_tensor(transaction, draft->place->ticket.id, id);
        if (tied && strstr(tied, id))
            tensor_make_inline(transaction, id);
    }
}

bool submission_commit(job_submission *submission,
                       void (*also)(sql_transaction *transaction, void *context), void *context,
                       api_problem *problem) {
    const data_store *store = submission->service->store;
    if (!new_tensor_seal(&submission->arriving, store, problem))
        return false;
    sql_transaction transaction = transaction_begin(store->database, TRANSACTION_DURABLE, problem);
    if (has_inline_tensor(submission))
        new_tensor_insert(&transaction, &submission->arriving, true);
    else if (submission->key.ties_tensor)
        tensor_make_inline(&transaction, submission->tensor_id);
    if (also)
        also(&transaction, context);
    const job_key no_key = {0};
    for (const job_draft *draft = submission->first; draft; draft = draft->next) {
        job_insert(&transaction, &draft->place->ticket, draft->request,
                   draft->init_job[0] ? draft->init_job : NULL,
                   draft == submission->first ? &submission->key : &no_key);
        store_other_tensors(&transaction, draft, submission->key.tied_others);
        request_store_brief(&transaction, draft->place->ticket.id, draft->brief,
                            strlen(draft->request));
    }
    submission->committed = transaction_end(&transaction, true);
    if (submission->committed)
        publish(submission);
    else if (problem->status == PROBLEM_NOT_FOUND)
        problem->status = PROBLEM_INVALID; /* what the request names was deleted just now */
    return submission->committed;
}

void submission_close(job_submission *submission) {
    for (job_draft *draft = submission->first, *next; draft; draft = next) {
        next = draft->next;
        if (draft->place)
            queue_remove(submission->service->queue, draft->place);
        draft_destroy(draft);
    }
    new_tensor_end(&submission->arriving, submission->committed);
    tensor_close(submission->service->store, submission->stored);
    json_decref(submission->body);
}

bool submit_made_job(const service_parts *service, json_t *body, import_request *source,
                     tensor_maker *make, void *context, const job_key *key, const char *request_id,
                     char id[ID_SIZE], api_problem *problem) {
    if (find_earlier(service, job_find_by_key, key, id, problem))
        return true;
    if (problem->status)
        return false;
    job_submission submission;
    bool ok = !body ? submission_open(&submission, service, source, problem)
              : make
                  ? submission_open_made(&submission, service, body, source, make, context, problem)
                  : submission_open_json(&submission, service, body, problem);
    submission.key = *key;
    submission.request_id = request_id;
    ok = ok && submission_add(&submission, submission.body, id, problem) &&
         submission_commit(&submission, NULL, NULL, problem);
    submission_close(&submission);
    source->target = NULL;
    if (!ok &&
        find_earlier(service, job_find_by_key, key, id, problem)) { /* a twin got there first */
        problem_clear(problem);
        ok = true;
    }
    return ok;
}

bool submit_job(const service_parts *service, import_request *source, const job_key *key,
                const char *request_id, char id[ID_SIZE], api_problem *problem) {
    return submit_made_job(service, NULL, source, NULL, NULL, key, request_id, id, problem);
}
