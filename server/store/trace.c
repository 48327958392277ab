/* The stored form is a run of points, each of four doubles, a count, and that many pairs of a
 * name's index (one byte) and a double. JSON is made only when somebody asks for it. */
#include "server/store/trace.h"

#include "api/json.h"
#include "api/result.h"
#include "server/memory/claim.h"

#include <stdlib.h>
#include <string.h>

enum { MAX_NAMES = 64, NAME_SIZE = 48, FIGURES = 4, DETAIL_BYTES = 1 + sizeof(double) };
enum { MAX_POINT_BYTES = FIGURES * sizeof(double) + 1 + POLYAD_MAX_DETAILS * (size_t)DETAIL_BYTES };

typedef struct trace_point {
    double figures[FIGURES]; /* iteration, seconds, relative error, objective */
    double details[POLYAD_MAX_DETAILS];
    uint8_t names[POLYAD_MAX_DETAILS];
    uint8_t count;
} trace_point;

struct job_trace {
    trace_point *points;
    size_t count, allocated, capacity;
    size_t stride; /* past the first points, one is kept for each run of this many iterations */
    size_t name_count;
    char names[MAX_NAMES][NAME_SIZE];
};

job_trace *trace_create(size_t capacity) {
    job_trace *trace = calloc(1, sizeof *trace);
    if (trace) {
        trace->capacity = capacity;
        trace->stride = 1;
    }
    return trace;
}

void trace_destroy(job_trace *trace) {
    if (trace)
        free(trace->points);
    free(trace);
}

/* ---- Growing ---- */

static size_t iteration_of(const trace_point *point) {
    return (size_t)point->figures[0];
}

job_trace *trace_copy(const job_trace *trace, int64_t after) {
    size_t first = trace->count > 0 ? trace->count - 1 : 0;
    while (first > 0 && (int64_t)iteration_of(&trace->points[first - 1]) > after)
        first--;
    job_trace *copy = malloc(sizeof *copy);
    trace_point *points = calloc(trace->count - first + 1, sizeof *points);
    if (!copy || !points) {
        free(points);
        free(copy);
        return NULL;
    }
    *copy = *trace;
    copy->points = points;
    copy->count = copy->allocated = trace->count - first;
    for (size_t i = 0; i < copy->count; i++)
        points[i] = trace->points[first + i];
    return copy;
}

static bool is_kept(const job_trace *trace, size_t position, const trace_point *point) {
    return position < trace->capacity / 10 + 1 ||
           iteration_of(point) / trace->stride >
               iteration_of(&trace->points[position - 1]) / trace->stride;
}

static void thin(job_trace *trace) {
    trace->stride *= 2;
    size_t kept = 0;
    for (size_t i = 0; i < trace->count; i++)
        if (is_kept(trace, kept, &trace->points[i]))
            trace->points[kept++] = trace->points[i];
    trace->count = kept;
}

/* Without memory the point is lost, which a trace can bear. */
static void append(job_trace *trace, const trace_point *point) {
    while (trace->count > 0 &&
           iteration_of(&trace->points[trace->count - 1]) >= iteration_of(point))
        trace->count--;
    if (trace->count > 0 && !is_kept(trace, trace->count - 1, &trace->points[trace->count - 1]))
        trace->count--; /* it was there only as the latest */
    while (trace->count >= trace->capacity)
        thin(trace);
    if (trace->count == trace->allocated) {
        const size_t allocated = trace->allocated ? 2 * trace->allocated : 128;
        trace_point *points = reallocarray(trace->points, allocated, sizeof *points);
        if (!points)
            return;
        trace->points = points;
        trace->allocated = allocated;
    }
    trace->points[trace->count++] = *point;
}

/* MAX_NAMES if there is no room for another. */
static size_t name_index(job_trace *trace, const char *name, size_t length) {
    length = length < NAME_SIZE ? length : NAME_SIZE - 1;
    for (size_t i = 0; i < trace->name_count; i++)
        if (strncmp(trace->names[i], name, length) == 0 && !trace->names[i][length])
            return i;
    if (trace->name_count == MAX_NAMES)
        return MAX_NAMES;
    memcpy(trace->names[trace->name_count], name, length);
    return trace->name_count++;
}

void trace_add(job_trace *trace, const polyad_point *point) {
    trace_point added = {.figures = {(double)point->iteration, point->seconds,
                                     point->relative_error, point->objective}};
    for (size_t i = 0; i < point->detail_count; i++) {
        const char *name = point->detail_names[i];
        const size_t index = name_index(trace, name, strlen(name));
        if (index < MAX_NAMES) {
            added.names[added.count] = (uint8_t)index;
            added.details[added.count++] = point->details[i];
        }
    }
    append(trace, &added);
}

/* ---- Showing ---- */

static json_t *stored_point_json(const job_trace *trace, const trace_point *stored) {
    const char *names[POLYAD_MAX_DETAILS + 1] = {0};
    polyad_point point = {.iteration = iteration_of(stored),
                          .seconds = stored->figures[1],
                          .relative_error = stored->figures[2],
                          .objective = stored->figures[3],
                          .detail_count = stored->count,
                          .detail_names = names};
    for (size_t i = 0; i < stored->count; i++) {
        names[i] = trace->names[stored->names[i]];
        point.details[i] = stored->details[i];
    }
    return point_json(&point);
}

json_t *trace_json(const job_trace *trace, int64_t after) {
    json_t *points = json_array();
    for (size_t i = 0; points && i < trace->count; i++)
        if ((int64_t)iteration_of(&trace->points[i]) > after)
            points = json_appended(
                points, claim_memory(0, NULL) ? stored_point_json(trace, &trace->points[i]) : NULL);
    return points;
}

json_t *trace_latest_json(const job_trace *trace) {
    return trace->count ? stored_point_json(trace, &trace->points[trace->count - 1])
                        : json_object();
}

/* ---- Storing ---- */

static uint8_t *pack_point(uint8_t *out, const trace_point *point) {
    out = mempcpy(out, point->figures, sizeof point->figures);
    *out++ = point->count;
    for (size_t i = 0; i < point->count; i++) {
        *out++ = point->names[i];
        out = mempcpy(out, &point->details[i], sizeof(double));
    }
    return out;
}

/* The bytes that it took, or 0 if they hold no whole point. */
static size_t unpack_point(const uint8_t *in, size_t size, trace_point *point) {
    const size_t head = sizeof point->figures + 1;
    if (size < head || in[head - 1] > POLYAD_MAX_DETAILS ||
        size < head + in[head - 1] * (size_t)DETAIL_BYTES)
        return 0;
    memcpy(point->figures, in, sizeof point->figures);
    point->count = in[head - 1];
    for (size_t i = 0; i < point->count; i++) {
        point->names[i] = in[head + i * DETAIL_BYTES] % MAX_NAMES;
        memcpy(&point->details[i], in + head + i * DETAIL_BYTES + 1, sizeof(double));
    }
    return head + point->count * (size_t)DETAIL_BYTES;
}

void trace_save(sql_transaction *transaction, const job_state *job, const job_trace *trace) {
    char names[MAX_NAMES * NAME_SIZE + 1] = "", *names_end = names;
    for (size_t i = 0; i < trace->name_count; i++)
        names_end = stpcpy(stpcpy(names_end, trace->names[i]), "\n");
    uint8_t *packed = malloc(trace->count * MAX_POINT_BYTES + 1), *end = packed;
    if (!packed) {
        transaction_no_memory(transaction);
        return;
    }
    for (size_t i = 0; i < trace->count; i++)
        end = pack_point(end, &trace->points[i]);
    sql_run(transaction, "REPLACE INTO traces VALUES (?, ?, ?, ?)",
            SQL_VALUES(sql_integer(job->number), sql_text(names),
                       sql_integer((int64_t)trace->stride),
                       sql_blob(packed, (size_t)(end - packed))));
    free(packed);
}

static void unpack_trace(job_trace *trace, sqlite3_stmt *row) {
    const char *names = sql_column_text(row, 0);
    for (const char *end; (end = strchr(names, '\n')); names = end + 1)
        name_index(trace, names, (size_t)(end - names));
    const uint8_t *packed = sqlite3_column_blob(row, 2);
    size_t size = packed ? (size_t)sqlite3_column_bytes(row, 2) : 0;
    trace_point point = {0};
    for (size_t taken; size > 0 && (taken = unpack_point(packed, size, &point)); size -= taken) {
        append(trace, &point);
        packed += taken;
    }
    const size_t stride = (size_t)sqlite3_column_int64(row, 1);
    if (stride > trace->stride)
        trace->stride = stride;
}

job_trace *trace_load(sql_transaction *transaction, const job_state *job, size_t capacity) {
    sqlite3_stmt *row =
        sql_row(transaction, "SELECT names, stride, points FROM traces WHERE job = ?",
                SQL_VALUES(sql_integer(job->number)));
    job_trace *trace = transaction->failed ? NULL : trace_create(capacity);
    if (!trace)
        transaction_no_memory(transaction);
    else if (row)
        unpack_trace(trace, row);
    return trace;
}
