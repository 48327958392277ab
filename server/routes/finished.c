#include "server/routes/finished.h"

#include "api/diagnostics.h"
#include "api/json.h"
#include "server/memory/claim.h"
#include "server/store/descriptions.h"
#include "server/store/models.h"
#include "server/store/tensors.h"
#include "server/studies/studies.h"

#include <ctype.h>
#include <string.h>

enum { LONGEST_STEM = 120, TENSOR_WINDOW = 16 << 20, BYTES_PER_NUMBER = 48 };

bool finished_open(http_exchange *exchange, const char *id, finished_job *job) {
    data_store *store = exchange->service->store;
    *job = (finished_job){0};
    if (model_of_job(store, id, &job->state, &job->model, &exchange->problem))
        job->about = model_about(store, id, &exchange->problem);
    return job->about != NULL;
}

void finished_close(finished_job *job) {
    polyad_model_destroy(&job->model);
    json_decref(job->about);
    job->about = NULL;
}

bool finished_add_validation(http_exchange *exchange, const char *id, finished_job *job) {
    if (!job->state.study[0])
        return true;
    json_t *words =
        study_view_validation_of(exchange->service, job->state.study, id, &exchange->problem);
    return words && (json_object_set_new(job->about, "validation", words) == 0 ||
                     problem_no_memory(&exchange->problem));
}

bool claim_for_model(const polyad_model *model, size_t copies, size_t numbers_per_row,
                     api_problem *problem) {
    size_t rows = model->rank;
    for (int n = 0; n < model->order; n++)
        rows += model->shape[n];
    return claim_memory(copies * polyad_model_bytes(model), problem) &&
           claim_room(rows * numbers_per_row * BYTES_PER_NUMBER, problem);
}

static size_t window_on(const open_tensor *tensor) {
    return !tensor ? 0 : tensor->size < TENSOR_WINDOW ? tensor->size : TENSOR_WINDOW;
}

static bool claim_diagnosis(const polyad_model *model, const open_tensor *tensor,
                            const open_tensor *weights, api_problem *problem) {
    const size_t bytes =
        polyad_review_bytes_of(&tensor->stored.tensor, polyad_model_kind(model), model->rank,
                               polyad_model_bytes(model), POLYAD_REVIEW_FULL);
    return claim_memory(bytes + window_on(tensor) + window_on(weights), problem) &&
           claim_for_model(model, 0, 3, problem);
}

static open_tensor *open_needed(data_store *store, const char *id, const char *what,
                                api_problem *problem) {
    open_tensor *tensor = tensor_open(store, id, problem);
    if (!tensor && problem->status == PROBLEM_NOT_FOUND)
        problem_set(problem, PROBLEM_CONFLICT, NULL,
                    "Diagnostics need the job's %s, %s, which has been deleted.", what, id);
    return tensor;
}

json_t *finished_diagnostics(http_exchange *exchange, const finished_job *job) {
    data_store *store = exchange->service->store;
    api_problem *problem = &exchange->problem;
    if (!exchange_hold(exchange))
        return NULL;
    const char *id = diagnostics_weights_id(job->about);
    open_tensor *tensor = open_needed(store, job->state.tensor, "tensor", problem);
    open_tensor *weights = tensor && id ? open_needed(store, id, "cell_weights", problem) : NULL;
    json_t *document =
        tensor && (weights || !id) && claim_diagnosis(&job->model, tensor, weights, problem)
            ? diagnostics_json(tensor->stored.tensor, weights ? &weights->stored.tensor : NULL,
                               &job->model, job->about, problem)
            : NULL;
    tensor_close(store, weights);
    tensor_close(store, tensor);
    return document;
}

/* ---- Names of downloads ---- */

const char *finished_data_name(const finished_job *job) {
    const char *name =
        json_string_value(json_object_get(json_object_get(job->about, "tensor"), "name"));
    return name
               ? name
               : json_string_value(json_object_get(json_object_get(job->about, "request"), "name"));
}

/* The length of a file's extension at this dot, or 0 if it is part of the name, as in "pH 6.5". */
static size_t extension_length(const char *dot) {
    size_t length = 1;
    while (isalnum((unsigned char)dot[length]))
        length++;
    const bool ends = !dot[length] || dot[length] == '.' || dot[length] == ',';
    return isalpha((unsigned char)dot[1]) && length <= 5 && ends ? length : 0;
}

/* Keeps letters, digits, dots and dashes, with one underscore for each run of anything else. */
static void make_stem(const char *name, char stem[LONGEST_STEM + 1]) {
    size_t used = 0;
    for (const char *at = name; *at && used < LONGEST_STEM; at++) {
        const unsigned char byte = (unsigned char)*at;
        if (byte == '.' && extension_length(at))
            at += extension_length(at) - 1;
        else if (byte >= 0x80 || isalnum(byte) || (used > 0 && (byte == '-' || byte == '.')))
            stem[used++] = *at;
        else if (used > 0 && stem[used - 1] != '_')
            stem[used++] = '_';
    }
    stem[used] = '\0';
    utf8_repair(stem); /* of a character that was cut */
    while (used > 0 && strchr("_.?", stem[used - 1]))
        stem[--used] = '\0';
}

/* A name that is not ASCII is given twice, as RFC 6266 advises. */
bool name_download(http_exchange *exchange, const char *data, size_t rank, const char *suffix,
                   const char *extension) {
    char stem[LONGEST_STEM + 1], ranked[32] = "", name[LONGEST_STEM + 80];
    make_stem(data ? data : "", stem);
    if (*stem && rank > 0)
        snprintf(ranked, sizeof ranked, "_rank%zu", rank);
    snprintf(name, sizeof name, "%s%s%s%s.%s", *stem ? stem : exchange->ids[0], ranked,
             *suffix ? "_" : "", suffix, extension);
    char encoded[3 * sizeof name];
    size_t used = 0;
    for (char *at = name; *at; at++) {
        const unsigned char byte = (unsigned char)*at;
        used += (size_t)snprintf(encoded + used, sizeof encoded - used,
                                 byte < 0x80 ? "%c" : "%%%02X", byte);
        if (byte >= 0x80)
            *at = '_';
    }
    const bool is_ascii = used == strlen(name);
    return reply_header(exchange, "Content-Disposition", "attachment; filename=\"%s\"%s%s", name,
                        is_ascii ? "" : "; filename*=UTF-8''", is_ascii ? "" : encoded);
}
