#include "api/request.h"

#include "api/about.h"
#include "api/json.h"
#include "api/labels.h"
#include "api/request_parts.h"
#include "api/result.h"
#include "api/transposed.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_LOSSES = 16 };
enum { MAX_STARTS = 1000, MOST_AUTOMATIC_STARTS = 64, MAX_PROCESSES = 65536, MAX_NAME_BYTES = 256 };

static const char *const REQUEST_FIELDS[] = {"tensor",
                                             "rank",
                                             "name",
                                             "solver",
                                             "options",
                                             "nonnegative",
                                             "loss",
                                             "seed",
                                             "starts",
                                             "init",
                                             "l1",
                                             "l2",
                                             "modes",
                                             "stop",
                                             "processes",
                                             "holdout",
                                             "core_consistency",
                                             "by_columns",
                                             "model",
                                             "coupled",
                                             "cell_weights",
                                             "huber_delta",
                                             NULL};
static const char *const STOP_FIELDS[] = {"tolerance", "max_iterations", "max_seconds",
                                          "target_error", NULL};

/* Fields that people write at the top, and where they belong. */
static const struct {
    const char *name, *advice;
} MISPLACED[] = {
    {"tolerance", "in \"stop\""},
    {"max_iterations", "in \"stop\""},
    {"max_seconds", "in \"stop\""},
    {"target_error", "in \"stop\""},
    {"constraint", "in an entry of \"modes\""},
    {"smoothness", "in an entry of \"modes\""},
    {"fixed", "in an entry of \"modes\""},
    {"ranks", "to a study (POST /v1/studies); a job has one \"rank\""},
    {"solvers", "to a study (POST /v1/studies); a job has one \"solver\""},
};

static bool check_names(const fields *top) {
    for (size_t i = 0; i < sizeof MISPLACED / sizeof *MISPLACED; i++)
        if (json_object_get(top->object, MISPLACED[i].name))
            return field_refuse(top, MISPLACED[i].name, "\"%s\" belongs %s.", MISPLACED[i].name,
                                MISPLACED[i].advice);
    return fields_check(top, REQUEST_FIELDS);
}

static bool read_stop(const fields *top, polyad_stop *stop) {
    const fields from = {field_value(top, "stop"), "/stop", top->problem};
    return fields_check(&from, STOP_FIELDS) &&
           field_number(&from, "tolerance", 0, &stop->tolerance) &&
           field_count(&from, "max_iterations", 0, FIELD_MAX_COUNT, &stop->max_iterations) &&
           field_number(&from, "max_seconds", 0, &stop->max_seconds) &&
           field_number(&from, "target_error", 0, &stop->target_error);
}

static bool read_starts(const fields *top, polyad_request *fit) {
    const char *text = json_string_value(field_value(top, "starts"));
    fit->automatic_starts = text && strcmp(text, "auto") == 0;
    if (fit->automatic_starts)
        fit->starts = MOST_AUTOMATIC_STARTS;
    if (fit->automatic_starts || field_count(top, "starts", 1, MAX_STARTS, &fit->starts))
        return true;
    char wanted[64];
    snprintf(wanted, sizeof wanted, "\"auto\" or a whole number from 1 to %d", MAX_STARTS);
    return field_expected(top, "starts", wanted);
}

static bool read_loss(const fields *top, polyad_request *fit) {
    const char *names[MAX_LOSSES + 1] = {0};
    for (int i = 0; i < MAX_LOSSES; i++)
        names[i] = polyad_loss_name((polyad_loss)i);
    int loss = (int)fit->loss;
    if (!field_choice(top, "loss", names, &loss) ||
        !field_number(top, "huber_delta", 0, &fit->huber_delta))
        return false;
    fit->loss = (polyad_loss)loss;
    if (field_value(top, "huber_delta") && fit->loss != POLYAD_HUBER)
        return field_refuse(top, "huber_delta", "\"huber_delta\" goes with \"loss\": \"huber\".");
    return !field_value(top, "huber_delta") || fit->huber_delta > 0 ||
           field_expected(top, "huber_delta", "above 0");
}

static bool read_scalars(const fields *top, job_request *request) {
    polyad_request *fit = &request->fit;
    size_t seed = 0;
    if (!field_count(top, "seed", 0, INT64_MAX, &seed) || !read_starts(top, fit) ||
        !field_count(top, "processes", 1, MAX_PROCESSES, &request->processes) ||
        !field_flag(top, "core_consistency", &request->core_consistency) || !read_loss(top, fit) ||
        !field_text(top, "name", &request->name))
        return false;
    if (request->name && strlen(request->name) > MAX_NAME_BYTES)
        return field_refuse(top, "name", "\"name\" may be at most %d bytes long.", MAX_NAME_BYTES);
    fit->seed = seed;
    return true;
}

/* It changes only the rounding and the start, so it gives way to what numbers cells or modes. */
static bool read_order(const fields *top, const polyad_tensor *tensor, job_request *request) {
    if (!field_flag(top, "by_columns", &request->by_columns))
        return false;
    request->by_columns &= tensor->layout == POLYAD_DENSE && request->processes == 1 &&
                           request->holdout.kind == POLYAD_HOLD_NOTHING && !request->holdout.next &&
                           !request->core_consistency && !request->others &&
                           (polyad_request_kind(&request->fit)->traits & POLYAD_HOLDS_CP);
    return true;
}

bool request_parse(json_t *body, const request_context *context, job_request *request,
                   api_problem *problem) {
    *request = (job_request){.fit = polyad_request_defaults(),
                             .processes = 1,
                             .order = context->tensor->order,
                             .lists_observed = context->tensor->layout == POLYAD_SPARSE_OBSERVED,
                             .labels = labels_for_messages(context->modes),
                             .body = json_incref(body),
                             .modes = json_incref(context->modes)};
    const fields top = {body, "", problem};
    if (check_names(&top) && request_read_model(&top, context, request) &&
        read_scalars(&top, request) && read_stop(&top, &request->fit.stop) &&
        request_read_solver(&top, request) && request_read_modes(&top, context->tensor, request) &&
        request_read_others(&top, context, request) && request_read_init(&top, context, request) &&
        request_require_rank(&top, request) && request_read_holdout(&top, request) &&
        read_order(&top, context->tensor, request))
        return true;
    request_destroy(request);
    return false;
}

static polyad_review_depth review_depth(const job_request *request) {
    return request->core_consistency ? POLYAD_REVIEW_FULL : POLYAD_REVIEW_CHEAP;
}

static bool check_as_it_lies(const job_request *request, const polyad_tensor *tensor, int threads,
                             size_t *bytes, api_problem *problem) {
    polyad_error error;
    if (polyad_holdout_check(tensor, &request->holdout, &request->fit, threads, bytes, &error) !=
        POLYAD_OK)
        return problem_from_error(problem, &error);
    if (!bytes)
        return true;
    const polyad_request *fit = &request->fit;
    const size_t review =
        polyad_review_bytes_of(tensor, polyad_request_kind(fit), fit->rank,
                               polyad_request_model_bytes(tensor, fit), review_depth(request));
    *bytes = *bytes > review ? *bytes : review;
    return true;
}

/* A refusal names modes in the user's order, so that is checked first. */
bool request_check(const job_request *request, const polyad_tensor *tensor, int threads,
                   size_t *bytes, api_problem *problem) {
    if (!check_as_it_lies(request, tensor, threads, bytes, problem))
        return false;
    if (!request->by_columns || !bytes)
        return true;
    transposed_request turned;
    const polyad_tensor outline = transposed_outline(*tensor);
    const bool ok = transposed_open(&turned, request, NULL, problem) &&
                    check_as_it_lies(&turned.request, &outline, threads, bytes, problem);
    transposed_close(&turned);
    if (*bytes < TRANSPOSING_BYTES)
        *bytes = TRANSPOSING_BYTES;
    return ok;
}

bool request_check_processes(const job_request *request, api_problem *problem) {
    const polyad_request *fit = &request->fit;
    const bool is_plain = !polyad_request_kind(fit)->solver && !fit->cell_weights &&
                          (fit->loss == POLYAD_FROBENIUS || fit->loss == POLYAD_KL);
    return is_plain ||
           problem_set(problem, PROBLEM_INVALID, "/processes",
                       "Several processes can fit only the CP model of one tensor, with the loss "
                       "frobenius or kl and no cell_weights. Run this in one process, where it "
                       "still uses every core.");
}

static polyad_tensor with_labels(const job_request *request, const polyad_tensor *tensor) {
    polyad_tensor named = *tensor;
    named.labels = &request->labels;
    return named;
}

static void warn(polyad_result *result, const char *first, const char *second) {
    if (result->warning_count < POLYAD_MAX_WARNINGS)
        snprintf(result->warnings[result->warning_count++], POLYAD_MESSAGE_SIZE, "%.200s %.300s",
                 first, second);
}

static void warn_of_strangers(const job_request *request, polyad_result *result) {
    size_t b = 0;
    for (const other_tensor *other = request->others; other; other = other->next, b++) {
        char first[128];
        snprintf(first, sizeof first,
                 "Coupled tensor %zu has %zu slices whose labels the job's own tensor lacks.", b,
                 other->strangers);
        if (other->strangers > 0)
            warn(result, first,
                 "They were fitted as further samples; if they are not, make the labels agree.");
    }
}

/* The fit is worth more than its review, so a failure here only says so. */
void request_review(const job_request *request, const polyad_tensor *tensor, bool reads_values,
                    const polyad_monitor *monitor, polyad_result *result) {
    const polyad_tensor named = with_labels(request, tensor);
    const polyad_review_depth depth = reads_values ? review_depth(request) : POLYAD_REVIEW_MODEL;
    polyad_error error;
    if (polyad_review(&named, &request->holdout, &request->fit, depth, monitor, result, &error) !=
        POLYAD_OK)
        warn(result, "The model could not be checked.", error.message);
    warn_of_strangers(request, result);
    if (request->lost_peak)
        warn(result, "The tensor covers only part of a fixed mode, and misses a component's peak.",
             "Its scores are on the first model's scale, but less certain, and its Fmax is lower.");
}

bool request_fit(const job_request *request, const polyad_tensor *tensor,
                 const polyad_monitor *monitor, polyad_result *result, api_problem *problem) {
    const polyad_tensor named = with_labels(request, tensor);
    polyad_error error;
    if (polyad_holdout_fit(&named, &request->holdout, &request->fit, monitor, result, &error) !=
        POLYAD_OK)
        return problem_from_error(problem, &error);
    request_review(request, tensor, true, monitor, result);
    return true;
}

bool request_fit_transpose(const job_request *request, const polyad_tensor *transpose,
                           const polyad_monitor *monitor, polyad_result *result,
                           api_problem *problem) {
    transposed_request turned;
    const bool ok = transposed_open(&turned, request, monitor, problem) &&
                    request_fit(&turned.request, transpose, &turned.monitor, result, problem);
    transposed_close(&turned);
    if (ok)
        transposed_restore(result);
    return ok;
}

/* Components keep the start's order, and so its names, only where they are fixed in some mode. */
static json_t *with_inherited_names(json_t *json, const job_request *request) {
    const json_t *given = json_object_get(request->start_description, "component_names");
    if (!json_is_array(given) || !request_fixes_any(request))
        return json;
    json_t *names = json_array();
    for (size_t r = 0; r < request->fit.rank; r++) {
        bool is_kept = false;
        for (int n = 0; n < request->order; n++)
            is_kept |= request->fit.modes[n].fixed ||
                       (request->fit.fixed_columns[n] && request->fit.fixed_columns[n][r]);
        json_t *name = json_array_get(given, r);
        names = json_appended(names, is_kept && name ? json_incref(name) : json_null());
    }
    return json_with(json, "component_names", names);
}

json_t *request_result_json(const job_request *request, const polyad_result *result) {
    json_t *json = with_inherited_names(result_json(result), request);
    if (request->holdout.kind != POLYAD_HOLD_SLICES)
        return json;
    /* Halves and groups follow from the request, and may be long. */
    for (const polyad_holdout *part = request->holdout.next; part; part = part->next)
        if (part->kind == POLYAD_HOLD_HALF || part->kind == POLYAD_HOLD_GROUPS)
            return json;
    return json_with(json, "left_out",
                     left_out_json(&request->holdout, result->model.order, result->model.shape));
}

/* On the command line an id is a path. */
static const char *last_part(const char *id) {
    const char *slash = strrchr(id, '/');
    return slash && slash[1] ? slash + 1 : id;
}

json_t *request_describe_model(const job_request *request, const polyad_result *result) {
    json_t *about = json_pack("{s:o, s:o}", "request", request_echo(request), "modes",
                              modes_with_left_out(request->modes, &request->holdout,
                                                  result->model.order, result->model.shape));
    for (size_t i = 0; i < result->figure_count; i++)
        if (strcmp(result->figures[i].name, "huber_delta") == 0)
            about = json_with(about, "huber_delta", json_finite(result->figures[i].values[0]));
    json_t *blocks = json_array();
    const other_tensor *other = request->others;
    for (size_t b = 0; b < request->fit.coupled_count; b++, other = other->next)
        blocks = json_appended(
            blocks, json_pack("{s:O?, s:s}", "modes", other->modes, "name", last_part(other->id)));
    return with_inherited_names(json_with(about, "coupled", blocks), request);
}

const json_t *request_fixed_modes(const job_request *request) {
    return request_fixes_any(request) ? json_object_get(request->start_description, "modes") : NULL;
}

bool request_parse_holdout(const json_t *body, int order, json_t *modes, job_request *request,
                           api_problem *problem) {
    *request = (job_request){.order = order, .modes = json_incref(modes)};
    if (request_read_holdout(&(fields){(json_t *)body, "", problem}, request))
        return true;
    request_destroy(request);
    return false;
}

static json_t *stop_json(const polyad_stop *stop) {
    return json_pack("{s:f, s:o, s:o, s:f}", "tolerance", stop->tolerance, "max_iterations",
                     json_count(stop->max_iterations), "max_seconds",
                     json_finite(stop->max_seconds), "target_error", stop->target_error);
}

json_t *request_echo(const job_request *request) {
    const polyad_request *fit = &request->fit;
    json_t *tensor = json_object_get(request->body, "tensor");
    json_t *echo = json_object();
    if (json_is_string(tensor))
        echo = json_with(echo, "tensor", json_incref(tensor));
    if (request->name)
        echo = json_with(echo, "name", json_string(request->name));
    echo = json_with(echo, "model", json_string(fit->model));
    echo = json_with(echo, "rank", request_echo_rank(request));
    echo = json_with(echo, "solver", json_string(fit->solver));
    echo = json_with(echo, "options", request_echo_options(request));
    echo = json_with(echo, "nonnegative", json_boolean(request->nonnegative));
    echo = json_with(echo, "loss", json_string(polyad_loss_name(fit->loss)));
    if (fit->huber_delta > 0)
        echo = json_with(echo, "huber_delta", json_real(fit->huber_delta));
    echo = request_echo_others(echo, request);
    echo = json_with(echo, "seed", json_count(fit->seed));
    echo = json_with(echo, "starts",
                     fit->automatic_starts ? json_string("auto") : json_count(fit->starts));
    echo = json_with(echo, "init", request_echo_init(request));
    echo = json_with(echo, "l1", json_real(request->l1));
    echo = json_with(echo, "l2", json_real(request->l2));
    echo = json_with(echo, "modes", request_echo_modes(request));
    echo = json_with(echo, "stop", stop_json(&fit->stop));
    echo = json_with(echo, "holdout", request_echo_holdout(request));
    echo = json_with(echo, "core_consistency", json_boolean(request->core_consistency));
    if (request->by_columns)
        echo = json_with(echo, "by_columns", json_true());
    return json_with(echo, "processes", json_count(request->processes));
}

void request_destroy(job_request *request) {
    for (size_t i = 0; i < request->fit.setting_count; i++)
        free((void *)request->settings[i].name);
    free(request->settings);
    request_free_holdout(request);
    request_free_others(request);
    polyad_model_destroy(&request->start);
    for (int n = 0; n < request->order; n++)
        free((void *)request->fit.fixed_columns[n]);
    json_decref(request->start_description);
    json_decref(request->modes);
    json_decref(request->body);
    memset(request, 0, sizeof *request);
}
