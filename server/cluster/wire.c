#include "server/cluster/wire.h"

#include "api/json.h"

#include <stdlib.h>
#include <string.h>

#define MARK "polyad-mpi "
static const char DIGITS[] = "0123456789abcdef";

static bool put(FILE *out, const void *bytes, size_t size) {
    return size == 0 || fwrite(bytes, size, 1, out) == 1;
}

static bool get(FILE *in, void *bytes, size_t size) {
    return size == 0 || fread(bytes, size, 1, in) == 1;
}

/* ---- Models ---- */

static size_t factor_bytes(const polyad_model *model, int mode) {
    return model->shape[mode] * model->rank * (model->is_complex ? 2 : 1) * sizeof(double);
}

/* The struct's pointers tell the reader which arrays follow. */
static bool put_model(FILE *out, const polyad_model *model) {
    bool ok = put(out, model, sizeof *model) &&
              put(out, model->weights, model->weights ? model->rank * sizeof(double) : 0);
    for (int n = 0; ok && n < model->order; n++)
        ok = put(out, model->factors[n], model->factors[n] ? factor_bytes(model, n) : 0);
    return ok;
}

static bool get_model(FILE *in, polyad_model *model) {
    polyad_model told;
    if (!get(in, &told, sizeof told) || told.order < POLYAD_MIN_ORDER ||
        told.order > POLYAD_MAX_ORDER ||
        polyad_model_create(model, told.order, told.shape, told.rank, told.is_complex, NULL) !=
            POLYAD_OK)
        return false;
    bool ok = get(in, model->weights, told.weights ? model->rank * sizeof(double) : 0);
    for (int n = 0; ok && n < model->order; n++) {
        if (told.factors[n]) {
            ok = get(in, model->factors[n], factor_bytes(model, n));
        } else {
            free(model->factors[n]);
            model->factors[n] = NULL;
        }
    }
    if (!ok)
        polyad_model_destroy(model);
    return ok;
}

/* ---- Tasks ---- */

typedef struct task_header {
    char version[32];
    task_terms terms;
    size_t starts; /* the service may have lowered the most automatic ones */
    size_t iterations_done;
    double seconds_done;
} task_header;

static void name_version(char version[32]) {
    snprintf(version, 32, "%s/%zu", POLYAD_VERSION, sizeof(job_reply));
}

/* After the header come the request, as one line of JSON, and its starting model if it has one. */
bool task_write(FILE *out, const task_terms *terms, const job_request *request,
                const polyad_request *fit) {
    task_header header = {.terms = *terms,
                          .starts = fit->starts,
                          .iterations_done = fit->iterations_done,
                          .seconds_done = fit->seconds_done};
    name_version(header.version);
    const bool has_start = fit->init == POLYAD_INIT_GIVEN;
    json_t *body = request_echo(request);
    if (has_start)
        body = json_with(body, "init", json_pack("{s:s}", "job", "start"));
    const bool ok = body && put(out, &header, sizeof header) &&
                    json_dumpf(body, out, JSON_COMPACT) == 0 && fputc('\n', out) != EOF &&
                    (!has_start || put_model(out, fit->start));
    json_decref(body);
    return ok;
}

static bool unreadable(api_problem *problem) {
    return problem_set(problem, PROBLEM_INTERNAL, NULL, "The job's task cannot be read.");
}

static bool load_start(void *in, const char *name, polyad_model *model, api_problem *problem) {
    (void)name;
    return get_model(in, model) || unreadable(problem);
}

bool task_read(FILE *in, const stored_tensor *stored, task_terms *terms, job_request *request,
               api_problem *problem) {
    task_header header;
    char version[sizeof header.version], *line = NULL;
    size_t capacity = 0;
    name_version(version);
    if (!get(in, &header, sizeof header))
        return unreadable(problem);
    if (strncmp(header.version, version, sizeof version) != 0)
        return problem_set(problem, PROBLEM_INTERNAL, NULL,
                           "polyad-mpi is not the service's version. Install both together.");
    json_t *body = getline(&line, &capacity, in) > 0 ? json_loads(line, 0, NULL) : NULL;
    free(line);
    json_t *metadata = stored_metadata(stored);
    const request_context context = {.tensor = &stored->tensor,
                                     .load_model = load_start,
                                     .context = in,
                                     .modes = json_object_get(metadata, "modes")};
    const bool ok = body ? request_parse(body, &context, request, problem) : unreadable(problem);
    json_decref(metadata);
    json_decref(body);
    request->fit.starts = header.starts;
    *terms = header.terms;
    request->fit.iterations_done = header.iterations_done;
    request->fit.seconds_done = header.seconds_done;
    return ok;
}

/* ---- Replies ---- */

static bool put_reply(FILE *out, const job_reply *reply) {
    const polyad_result *result = &reply->result;
    if (!put(out, &reply->kind, sizeof reply->kind))
        return false;
    switch (reply->kind) {
    case REPLY_POINT:
        return put(out, &reply->point, sizeof reply->point);
    case REPLY_CHECKPOINT:
        return put(out, &reply->point, sizeof reply->point) && put_model(out, &result->model);
    case REPLY_RESULT:
        return put(out, result, sizeof *result) && put_model(out, &result->model) &&
               put(out, result->starts, result->start_count * sizeof *result->starts) &&
               (!result->observed ||
                put(out, result->observed, result->model.rank * sizeof(double)));
    case REPLY_PROBLEM:
        return put(out, &reply->problem, sizeof reply->problem);
    default:
        return true;
    }
}

bool reply_write(FILE *out, const job_reply *reply) {
    char *bytes = NULL;
    size_t size = 0;
    FILE *memory = open_memstream(&bytes, &size);
    bool ok = memory && put_reply(memory, reply);
    ok = memory && fclose(memory) == 0 && ok && fputs("\n" MARK, out) != EOF;
    for (size_t i = 0; ok && i < size; i++) {
        putc_unlocked(DIGITS[(unsigned char)bytes[i] >> 4], out);
        putc_unlocked(DIGITS[bytes[i] & 15], out);
    }
    free(bytes);
    return ok && fputc('\n', out) != EOF && fflush(out) == 0 && !ferror(out);
}

static bool get_point(FILE *in, polyad_point *point) {
    const bool ok = get(in, point, sizeof *point);
    point->detail_names = NULL;
    return ok && point->detail_count <= POLYAD_MAX_DETAILS;
}

static bool get_observed(FILE *in, polyad_result *result) {
    result->observed = calloc(result->model.rank, sizeof(double));
    return result->observed && get(in, result->observed, result->model.rank * sizeof(double));
}

static bool get_result(FILE *in, polyad_result *result) {
    const bool ok = get(in, result, sizeof *result);
    const bool has_observed = result->observed != NULL;
    result->model = (polyad_model){0};
    result->observed = NULL;
    result->starts =
        ok ? calloc(polyad_larger(result->start_count, 1), sizeof *result->starts) : NULL;
    return result->starts && result->warning_count <= POLYAD_MAX_WARNINGS &&
           get_model(in, &result->model) &&
           get(in, result->starts, result->start_count * sizeof *result->starts) &&
           (!has_observed || get_observed(in, result));
}

static bool get_problem(FILE *in, api_problem *problem) {
    const bool ok = get(in, problem, sizeof *problem);
    problem->extra = NULL;
    return ok;
}

static bool get_reply(FILE *in, job_reply *reply) {
    if (!get(in, &reply->kind, sizeof reply->kind))
        return false;
    switch (reply->kind) {
    case REPLY_POINT:
        return get_point(in, &reply->point);
    case REPLY_CHECKPOINT:
        return get_point(in, &reply->point) && get_model(in, &reply->result.model);
    case REPLY_RESULT:
        return get_result(in, &reply->result);
    case REPLY_PROBLEM:
        return get_problem(in, &reply->problem);
    default:
        return reply->kind == REPLY_READY;
    }
}

static int digit_value(char digit) {
    return digit >= '0' && digit <= '9'   ? digit - '0'
           : digit >= 'a' && digit <= 'f' ? digit - 'a' + 10
                                          : -1;
}

bool reply_read(char *line, size_t length, job_reply *reply) {
    const size_t marked = strlen(MARK);
    if (length <= marked || (length - marked) % 2 != 0 || memcmp(line, MARK, marked) != 0)
        return false;
    const size_t size = (length - marked) / 2;
    for (size_t i = 0; i < size; i++) {
        const int high = digit_value(line[marked + 2 * i]);
        const int low = digit_value(line[marked + 2 * i + 1]);
        if (high < 0 || low < 0)
            return false;
        line[i] = (char)(16 * high + low);
    }
    memset(reply, 0, sizeof *reply);
    FILE *in = fmemopen(line, size, "rb");
    const bool ok = in && get_reply(in, reply) && fgetc(in) == EOF;
    if (in)
        fclose(in);
    if (!ok)
        polyad_result_destroy(&reply->result);
    return ok;
}
