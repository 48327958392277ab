/* A job's server-sent events: "status" when that changes, "progress" for each point of its trace,
 * and "done", with the whole job, when it has ended. */
#include "server/http/route.h"
#include "server/jobs/control.h"
#include "server/routes/whole_requests.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static const double BATCH_SECONDS = 0.1, HEARTBEAT_SECONDS = 10;

typedef struct event_stream {
    const http_exchange *exchange; /* outlives every read */
    int64_t after;
    job_status status;
    bool is_brief, has_ended;
    marked_text pending;
} event_stream;

static void write_event(FILE *out, const char *name, const json_t *data) {
    fprintf(out, "event: %s\ndata: ", name);
    json_dumpf(data, out, JSON_COMPACT);
    fputs("\n\n", out);
}

static void write_points(event_stream *stream, FILE *out, const json_t *points) {
    for (size_t i = 0; i < json_array_size(points); i++) {
        const json_t *point = json_array_get(points, i);
        stream->after = json_integer_value(json_object_get(point, "iteration"));
        fprintf(out, "id: %lld\n", (long long)stream->after);
        write_event(out, "progress", point);
    }
}

static bool read_status(const http_exchange *exchange, job_status *status, api_problem *problem) {
    sql_transaction transaction =
        transaction_begin(exchange->service->store->database, TRANSACTION_READ, problem);
    job_state state;
    job_require(&transaction, exchange->ids[0], &state);
    *status = state.status;
    return transaction_end(&transaction, true);
}

/* The status is read before the points, so that none can follow "done". */
static bool write_news(event_stream *stream, FILE *out, api_problem *problem) {
    const service_parts *service = stream->exchange->service;
    const char *id = stream->exchange->ids[0];
    job_status status;
    json_t *points = read_status(stream->exchange, &status, problem)
                         ? job_points(service, id, stream->after, problem)
                         : NULL;
    if (!points)
        return false;
    if (status != stream->status && !job_status_is_final(status))
        fprintf(out, "event: status\ndata: {\"status\":\"%s\"}\n\n", job_status_names[status]);
    stream->status = status;
    write_points(stream, out, points);
    json_decref(points);
    if (!job_status_is_final(status))
        return true;
    json_t *job = job_view(service, id, problem);
    const bool ok = job && (stream->is_brief || marked_text_add(&stream->pending, job, problem));
    if (ok)
        write_event(out, "done", job);
    json_decref(job);
    stream->has_ended = true;
    return ok;
}

/* Waits for news, or writes a comment so that the connection does not seem idle. */
static void write_batch(event_stream *stream, FILE *out, bool is_first) {
    const http_exchange *exchange = stream->exchange;
    const double heartbeat =
        steady_seconds() + fmin(HEARTBEAT_SECONDS, exchange->service->config->client_timeout / 3);
    api_problem problem = {0};
    do {
        if (!is_first)
            queue_await(exchange->service->queue, exchange->ids[0],
                        steady_seconds() + BATCH_SECONDS);
        if (!write_news(stream, out, &problem)) {
            json_t *document = problem_json(&problem);
            write_event(out, "error", document);
            json_decref(document);
        }
        stream->has_ended |= problem.status || exchange_is_abandoned(exchange);
    } while (!is_first && ftell(out) == 0 && !stream->has_ended && steady_seconds() < heartbeat);
    if (ftell(out) == 0)
        fputs(":\n\n", out);
    problem_clear(&problem);
}

static bool make_batch(event_stream *stream, bool is_first) {
    marked_text *pending = &stream->pending;
    marked_text_clear(pending);
    FILE *out = open_memstream(&pending->text, &pending->size);
    if (out)
        write_batch(stream, out, is_first);
    return out && fclose(out) == 0 && pending->text;
}

static ssize_t read_events(void *context, uint64_t position, char *buffer, size_t room) {
    (void)position;
    event_stream *stream = context;
    const bool is_sent = stream->pending.sent == stream->pending.size;
    if (is_sent && stream->has_ended)
        return MHD_CONTENT_READER_END_OF_STREAM;
    const ssize_t size = !is_sent || make_batch(stream, false)
                             ? marked_text_read(&stream->pending, buffer, room)
                             : -1;
    return size > 0 ? size : MHD_CONTENT_READER_END_WITH_ERROR;
}

static void release_events(void *context) {
    event_stream *stream = context;
    marked_text_clear(&stream->pending);
    free(stream);
}

static bool get_events(http_exchange *exchange) {
    int64_t after = -1;
    job_status status;
    bool is_brief;
    if (!exchange_integer(exchange, "after", -1, INT64_MAX, &after) ||
        !exchange_brief(exchange, &is_brief) ||
        !read_status(exchange, &status, &exchange->problem) ||
        (!job_status_is_final(status) && !exchange_hold(exchange)))
        return false;
    const char *last = exchange_header(exchange, "Last-Event-ID");
    if (last && *last && !last[strspn(last, "0123456789")])
        after = strtoll(last, NULL, 10);
    event_stream *stream = malloc(sizeof *stream);
    if (!stream)
        return problem_no_memory(&exchange->problem);
    *stream = (event_stream){.exchange = exchange,
                             .after = after,
                             .status = JOB_STATUS_COUNT,
                             .is_brief = is_brief,
                             .pending.database = exchange->service->store->database};
    /* The first batch has the whole trace so far, so it is made here, within the budget. */
    if (!make_batch(stream, true) || !claim_memory(stream->pending.size, NULL)) {
        release_events(stream);
        return problem_no_memory(&exchange->problem);
    }
    return reply_stream(exchange, "text/event-stream", MHD_SIZE_UNKNOWN, read_events, stream,
                        release_events) &&
           reply_header(exchange, "X-Accel-Buffering", "no");
}

const http_route event_routes[] = {
    {"GET", "/v1/jobs/{id}/events", get_events, QUERY("after", "brief"), 0},
    {0},
};
