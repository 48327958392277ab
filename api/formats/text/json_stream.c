#include "api/formats/text/json_stream.h"

#include "api/formats/bytes/number.h"
#include "api/json.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

/* jansson takes up to JANSSON_GROWTH bytes of memory for each byte of text. */
enum { MAX_PARSED = 64 << 20, JANSSON_GROWTH = 32, MAX_MEMBERS = 256 };
enum { BATCH = 1024 };

/* The caller of the import is told of a large parse beforehand, by a closer estimate. */
enum { LARGE_PARSE = 64 << 10, VALUE_MEMORY = 48, CONTAINER_MEMORY = 128 };

static const struct {
    const char *text;
    double value;
} WORDS[] = {
    {"null", NAN}, {"NaN", NAN}, {"\"NaN\"", NAN},       {"\"NA\"", NAN},          {"nan", NAN},
    {"true", 1},   {"false", 0}, {"Infinity", INFINITY}, {"-Infinity", -INFINITY},
};

char json_stream_peek(json_stream *stream) {
    text_cursor *cursor = &stream->cursor;
    while (cursor->at < cursor->end || cursor_need(cursor, 1)) {
        const char c = *cursor->at;
        if (c != ' ' && c != '\n' && c != '\r' && c != '\t')
            return c;
        cursor->line += c == '\n';
        cursor->at++;
    }
    return '\0';
}

static bool expected(json_stream *stream, const char *what) {
    text_cursor *cursor = &stream->cursor;
    const size_t left = cursor_need(cursor, 20);
    if (cursor->failed)
        return false;
    if (left == 0)
        return reader_malformed(cursor->in, "The JSON is cut short: it ends where %s should come.",
                                what);
    const size_t shown = strcspn(cursor->at, "\r\n");
    return reader_malformed(cursor->in,
                            "Invalid JSON on line %zu, at byte %" PRIu64 ": expected %s before "
                            "'%.*s'.",
                            cursor->line + 1, cursor_offset(cursor), what,
                            shown < 20 ? (int)shown : 20, cursor->at);
}

static bool take(json_stream *stream, char c) {
    const bool found = json_stream_peek(stream) == c;
    stream->cursor.at += found;
    return found;
}

bool json_stream_end(json_stream *stream) {
    json_stream_peek(stream);
    return (stream->cursor.at == stream->cursor.end && !stream->cursor.failed) ||
           expected(stream, "the end of the document");
}

static bool check_nesting(const json_stream *stream, unsigned inner) {
    importer *in = stream->cursor.in;
    return stream->objects + inner <= in->limits.max_nesting ||
           reader_invalid(in, "The JSON's nesting passes the limit of %u levels.",
                          in->limits.max_nesting);
}

/* Brings the next value into the window and measures it, leaving its syntax to jansson. */
static bool measure_value(json_stream *stream, size_t *size, size_t *breaks, uint64_t *memory) {
    text_cursor *cursor = &stream->cursor;
    bool in_string = false;
    for (int depth = 0; cursor_need(cursor, *size + 2) > *size;) {
        const char c = cursor->at[*size];
        if (!in_string && depth == 0 && strchr(",]} \t\r\n", c))
            break;
        *size += in_string && c == '\\' && cursor->at[*size + 1] ? 2 : 1;
        *breaks += c == '\n';
        in_string ^= c == '"';
        if (!in_string) {
            depth += (c == '[' || c == '{') - (c == ']' || c == '}');
            *memory += c == ',' ? VALUE_MEMORY : c == '[' || c == '{' ? CONTAINER_MEMORY : 0;
        }
        if (depth > 0 && !check_nesting(stream, (unsigned)depth))
            return false;
        if (stream->parsed + *size > MAX_PARSED)
            return problem_set(cursor->in->problem, PROBLEM_TOO_LARGE, NULL,
                               "Apart from the tensor's values, the JSON may take %d bytes.",
                               MAX_PARSED);
        if (!in_string && depth == 0 && strchr("\"]}", c))
            break;
    }
    return !cursor->failed && (*size > 0 || expected(stream, "a value"));
}

json_t *json_stream_value(json_stream *stream) {
    text_cursor *cursor = &stream->cursor;
    size_t size = 0, breaks = 0;
    uint64_t memory = 0;
    json_stream_peek(stream);
    if (!measure_value(stream, &size, &breaks, &memory) ||
        !reader_charge(cursor->in, size * JANSSON_GROWTH))
        return NULL;
    importer *in = cursor->in;
    if (size > LARGE_PARSE && in->expect_json && !in->expect_json(in->context, memory)) {
        problem_set(in->problem, PROBLEM_UNAVAILABLE, NULL, "The memory to read this is in use.");
        return NULL;
    }
    json_error_t error = {0};
    json_t *value = json_loadb(cursor->at, size, JSON_DECODE_ANY | JSON_REJECT_DUPLICATES, &error);

    if (!value && error.text[0] && json_error_code(&error) != json_error_out_of_memory) {
        reader_malformed(cursor->in, "Invalid JSON on line %zu: %s.",
                         cursor->line + (size_t)error.line, error.text);
        return NULL;
    }
    stream->parsed += size;
    cursor->at += size;
    cursor->line += breaks;
    return reader_keep(cursor->in, value);
}

bool json_stream_object(json_stream *stream, void *context,
                        bool (*member)(json_stream *stream, const char *name, void *context)) {
    importer *in = stream->cursor.in;
    if (!take(stream, '{'))
        return expected(stream, "an object");
    if (take(stream, '}'))
        return true;
    const char *names[MAX_MEMBERS];
    size_t count = 0;
    stream->objects++;
    do {
        if (json_stream_peek(stream) != '"')
            return expected(stream, "a name in double quotes");
        const char *name = json_string_value(json_stream_value(stream));
        if (!name)
            return false;
        for (size_t i = 0; i < count; i++)
            if (strcmp(names[i], name) == 0)
                return reader_malformed(in, "The JSON has the member \"%.80s\" twice.", name);
        if (count == MAX_MEMBERS)
            return reader_invalid(in, "The JSON object has more than %d members.", MAX_MEMBERS);
        names[count++] = name;
        if (!take(stream, ':'))
            return expected(stream, "':'");
        if (!member(stream, name, context))
            return false;
    } while (take(stream, ','));
    stream->objects--;
    return take(stream, '}') || expected(stream, "',' or '}'");
}

typedef struct array_walk {
    json_stream *stream;
    const char *pointer;
    raw_array *array; /* its order and lengths are 0 until they are first seen */
    size_t index[POLYAD_MAX_ORDER];
    spool *values;
    bool may_be_ragged;
    json_t *heights; /* NULL until they differ */
    size_t batched;
    double batch[BATCH];
} array_walk;

/* Refuses the value that the first `depth` indices lead to. */
static bool refuse_at(const array_walk *walk, int depth, const char *fault) {
    api_problem *problem = walk->stream->cursor.in->problem;
    char pointer[sizeof problem->pointer];
    snprintf(pointer, sizeof pointer, "%s", walk->pointer);
    for (int i = 0; i < depth; i++) {
        const size_t used = strlen(pointer);
        snprintf(pointer + used, sizeof pointer - used, "/%zu", walk->index[i]);
    }
    return problem_set(problem, PROBLEM_INVALID, pointer, "%s %s.",
                       *pointer ? pointer : "The array", fault);
}

static bool flush_batch(array_walk *walk) {
    const size_t size = walk->batched * sizeof *walk->batch;
    walk->batched = 0;
    return spool_append(walk->values, walk->batch, size, walk->stream->cursor.in->problem);
}

static bool take_number(array_walk *walk, int depth) {
    text_cursor *cursor = &walk->stream->cursor;
    const size_t left = cursor_need(cursor, NUMBER_MAX_TEXT + 1);
    double *value = &walk->batch[walk->batched];
    size_t size = number_scan(cursor->at, left, value);
    for (size_t i = 0; size == 0 && i < sizeof WORDS / sizeof *WORDS; i++)
        if (strncmp(cursor->at, WORDS[i].text, strlen(WORDS[i].text)) == 0) {
            size = strlen(WORDS[i].text);
            *value = WORDS[i].value;
        }
    if (size == 0)
        return *cursor->at == '"' || *cursor->at == '{'
                   ? refuse_at(walk, depth, "must be a number, or null for a missing cell")
                   : expected(walk->stream, "a number");
    cursor->at += size;
    walk->array->order = walk->array->order ? walk->array->order : depth;
    if (walk->array->order != depth)
        return refuse_at(walk, depth, "is a number among arrays: the data is ragged");
    return ++walk->batched < BATCH || flush_batch(walk);
}

static bool note_height(array_walk *walk) {
    importer *in = walk->stream->cursor.in;
    size_t *longest = &walk->array->shape[1];
    if (!walk->heights)
        walk->heights = reader_keep(in, json_array());
    while (walk->heights && json_array_size(walk->heights) <= walk->index[0]) {
        const bool is_own = json_array_size(walk->heights) == walk->index[0];
        if (!reader_charge(in, LABEL_OVERHEAD))
            return false;
        if (json_array_append_new(walk->heights, json_count(is_own ? walk->index[1] : *longest)))
            return problem_no_memory(in->problem);
    }
    *longest = walk->index[1] > *longest ? walk->index[1] : *longest;
    return walk->heights;
}

static bool check_length(array_walk *walk, int depth) {
    size_t *length = &walk->array->shape[depth];
    *length = *length ? *length : walk->index[depth];
    const bool is_same = *length == walk->index[depth];
    if (walk->may_be_ragged && depth == 1 && walk->array->order == 3 && (!is_same || walk->heights))
        return note_height(walk);
    if (is_same)
        return true;
    char fault[128];
    snprintf(fault, sizeof fault, "has length %zu where those before have %zu: the data is ragged",
             walk->index[depth], *length);
    return refuse_at(walk, depth, fault);
}

/* Walks the array whose '[' has just been taken. */
static bool walk_array(array_walk *walk, int depth) {
    json_stream *stream = walk->stream;
    if (depth == POLYAD_MAX_ORDER)
        return refuse_at(walk, 0, "is nested too deeply: a tensor has at most 16 modes");
    if (!check_nesting(stream, (unsigned)depth + 1))
        return false;
    if (walk->array->order && depth >= walk->array->order)
        return refuse_at(walk, depth, "is an array among numbers: the data is ragged");
    if (take(stream, ']'))
        return depth == 0 || refuse_at(walk, depth, "is empty");
    walk->index[depth] = 0;
    do {
        if (take(stream, '[') ? !walk_array(walk, depth + 1) : !take_number(walk, depth + 1))
            return false;
        walk->index[depth]++;
    } while (take(stream, ','));
    return take(stream, ']') ? check_length(walk, depth) : expected(stream, "',' or ']'");
}

bool json_stream_array(json_stream *stream, const char *pointer, raw_array *array,
                       json_t **heights) {
    importer *in = stream->cursor.in;
    *array = (raw_array){.type = CELL_DOUBLE};
    array_walk walk = {
        .stream = stream, .pointer = pointer, .array = array, .may_be_ragged = heights};
    if (!take(stream, '['))
        return json_stream_value(stream) && refuse_at(&walk, 0, "must be an array of numbers");
    walk.values = reader_spool(in);
    if (!walk.values || !walk_array(&walk, 0) || !flush_batch(&walk))
        return false;
    array->order = array->order ? array->order : 1;
    if (heights)
        *heights = walk.heights;
    return spool_span(walk.values, &array->values, in->problem);
}
