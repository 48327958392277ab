#include "api/formats/arrays/read_json.h"

#include "api/formats/reading/format.h"
#include "api/formats/stored/ragged.h"
#include "api/formats/stored/write_dense.h"
#include "api/formats/stored/write_entries.h"
#include "api/formats/text/json_stream.h"
#include "api/json.h"

#include <ctype.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

/* The members before SHAPE are streamed. */
typedef enum member {
    DATA,
    IMAG,
    INDICES,
    VALUES,
    SHAPE,
    ORDER,
    ABSENT,
    MODES,
    NAME,
    MEMBERS
} member;
static const char *const MEMBER_NAMES[MEMBERS] = {"data",  "imag",   "indices", "values", "shape",
                                                  "order", "absent", "modes",   "name"};

typedef struct json_tensor {
    importer *in;
    const char *pointer;     /* of the tensor in the document */
    raw_array arrays[SHAPE]; /* of order 0 if absent */
    json_t *small[MEMBERS];
    json_t *heights; /* of the matrices in `data`, if they differ */
} json_tensor;

static bool PRINTF_LIKE(3) refuse(const json_tensor *t, member at, const char *format, ...) {
    char pointer[64], detail[512];
    snprintf(pointer, sizeof pointer, "%s/%s", t->pointer, MEMBER_NAMES[at]);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(detail, sizeof detail, format, arguments);
    va_end(arguments);
    return problem_set(t->in->problem, PROBLEM_INVALID, pointer, "%s", detail);
}

static bool refuse_member(const json_tensor *t, const char *name) {
    char pointer[256], advice[64] = "";
    size_t used = (size_t)snprintf(pointer, sizeof pointer, "%s/", t->pointer);
    for (const char *c = name; *c && used + 3 < sizeof pointer; c++)
        used += (size_t)(*c == '~' || *c == '/' ? sprintf(pointer + used, "~%d", *c == '/')
                                                : sprintf(pointer + used, "%c", *c));
    const char *nearest = polyad_nearest_name(name, MEMBER_NAMES, MEMBERS);
    if (nearest)
        snprintf(advice, sizeof advice, " Did you mean \"%s\"?", nearest);
    return problem_set(t->in->problem, PROBLEM_INVALID, pointer,
                       "A tensor has no field \"%.80s\".%s It is {\"data\": nested arrays}, "
                       "{\"shape\", \"data\"} or {\"shape\", \"indices\", \"values\"}, with labels "
                       "in \"modes\".",
                       name, advice);
}

static bool take_array(json_stream *stream, json_tensor *t, member which, const char *pointer) {
    const bool may_be_ragged = which == DATA && ragged_is_allowed(t->in);
    return json_stream_array(stream, pointer, &t->arrays[which],
                             may_be_ragged ? &t->heights : NULL);
}

static bool take_member(json_stream *stream, const char *name, void *context) {
    json_tensor *t = context;
    int which = 0;
    while (which < MEMBERS && strcmp(MEMBER_NAMES[which], name) != 0)
        which++;
    if (which == MEMBERS)
        return refuse_member(t, name);
    if (which >= SHAPE) {
        json_t *value = json_stream_value(stream);
        t->small[which] = json_is_null(value) ? NULL : value;
        return value;
    }
    char pointer[64];
    snprintf(pointer, sizeof pointer, "%s/%s", t->pointer, name);
    return take_array(stream, t, (member)which, pointer);
}

static bool read_shape(const json_tensor *t, int *order, size_t *shape) {
    const size_t count = json_array_size(t->small[SHAPE]);
    bool sound = count >= POLYAD_MIN_ORDER && count <= POLYAD_MAX_ORDER;
    for (size_t mode = 0; sound && mode < count; mode++) {
        const double length = json_number_or_nan(json_array_get(t->small[SHAPE], mode));
        sound = length >= 1 && length <= 0x1p53 && length == floor(length);
        shape[mode] = sound ? (size_t)length : 0;
    }
    *order = sound ? (int)count : 0;
    return sound || refuse(t, SHAPE, "shape must be a list of %d to %d positive whole numbers.",
                           POLYAD_MIN_ORDER, POLYAD_MAX_ORDER);
}

/* Reads a member that is one of two words, and leaves `is_second` alone if it is absent. */
static bool read_choice(const json_tensor *t, member at, const char *first, const char *second,
                        bool *is_second) {
    if (!t->small[at])
        return true;
    const char *text = json_is_string(t->small[at]) ? json_string_value(t->small[at]) : "";
    *is_second = strcmp(text, second) == 0;
    return *is_second || strcmp(text, first) == 0 ||
           refuse(t, at, "%s must be \"%s\" or \"%s\".", MEMBER_NAMES[at], first, second);
}

/* What a tensor's description adds to a mode. Its companions and parts are not taken over. */
static bool read_extras(const json_tensor *t, int mode, json_t *about, size_t length,
                        size_t *count) {
    json_t *role = json_object_get(about, "role"), *columns = json_object_get(about, "columns"),
           *cells = NULL;
    *count = (size_t)json_is_string(role) + json_is_object(columns) +
             (json_object_get(about, "companions") != NULL) +
             (json_object_get(about, "parts") != NULL);
    if (json_is_string(role))
        t->in->metadata_lost |= json_object_set(reader_mode(t->in, mode), "role", role) != 0;
    static const char *const OF_RAGGED[] = {"lengths", "slice_labels"};
    for (size_t i = 0; mode == 1 && t->arrays[DATA].order && i < 2; i++) {
        json_t *list = json_object_get(about, OF_RAGGED[i]);
        *count += list != NULL;
        if (list && ragged_is_allowed(t->in))
            t->in->metadata_lost |= json_object_set(reader_mode(t->in, 1), OF_RAGGED[i], list) != 0;
    }
    const char *name = NULL;
    json_object_foreach(columns, name, cells) {
        bool sound = json_array_size(cells) == length;
        for (size_t i = 0; sound && i < length; i++)
            sound = json_is_string(json_array_get(cells, i)) ||
                    json_is_number(json_array_get(cells, i)) ||
                    json_is_null(json_array_get(cells, i));
        if (!sound)
            return refuse(t, MODES,
                          "The column \"%.80s\" of mode %d needs %zu texts, numbers or nulls.",
                          name, mode, length);
        reader_add_to_mode(t->in, mode, "columns", name, json_incref(cells));
    }
    return true;
}

static bool read_mode(const json_tensor *t, int mode, json_t *about, size_t length) {
    json_t *name = json_is_object(about) ? json_object_get(about, "name") : about;
    json_t *labels = json_object_get(about, "labels");
    size_t extras = 0;
    if (!read_extras(t, mode, about, length, &extras))
        return false;
    if ((name && !json_is_string(name) && !json_is_null(name)) ||
        json_object_size(about) > (size_t)(name != NULL) + (labels != NULL) + extras)
        return refuse(t, MODES, "Mode %d must be a name, or {\"name\": text, \"labels\": [...]}.",
                      mode);
    reader_name_mode(t->in, mode, json_string_value(name));
    if (!labels || json_is_null(labels))
        return true;
    if (json_array_size(labels) != length)
        return refuse(t, MODES, "Mode %d has length %zu, so it needs that many labels, not %zu.",
                      mode, length, json_array_size(labels));
    for (size_t i = 0; i < length; i++)
        if (!json_is_string(json_array_get(labels, i)) &&
            !json_is_number(json_array_get(labels, i)))
            return refuse(t, MODES, "Label %zu of mode %d must be text or a number.", i, mode);
    reader_label_mode(t->in, mode, json_incref(labels));
    return true;
}

static bool read_labels(const json_tensor *t, int order, const size_t *shape) {
    if (t->small[NAME] && !json_is_string(t->small[NAME]))
        return refuse(t, NAME, "name must be text.");
    if (t->small[NAME])
        reader_set(t->in, "name", json_incref(t->small[NAME]));
    if (!t->small[MODES])
        return true;
    if (json_array_size(t->small[MODES]) != (size_t)order)
        return refuse(t, MODES, "modes must be a list with an entry for each of the %d modes.",
                      order);
    for (int mode = 0; mode < order; mode++)
        if (!read_mode(t, mode, json_array_get(t->small[MODES], (size_t)mode), shape[mode]))
            return false;
    return true;
}

static bool same_shape(const raw_array *a, const raw_array *b) {
    return a->order == b->order && memcmp(a->shape, b->shape, sizeof a->shape) == 0;
}

static bool apply_shape(const json_tensor *t, raw_array *array) {
    const raw_array *data = &t->arrays[DATA];
    bool column_major = false;
    if (!read_choice(t, ORDER, "C", "F", &column_major))
        return false;
    if (!t->small[SHAPE])
        return data->order > 1 || t->in->options.text[READ_SHAPE] ||
               refuse(t, DATA, "A tensor has at least 2 modes: nest the data, or add a \"shape\".");
    memset(array->shape, 0, sizeof array->shape);
    if (!read_shape(t, &array->order, array->shape))
        return false;
    array->column_major = column_major && data->order == 1;
    const shape_text shape = shape_as_text(array->order, array->shape);
    if (data->order > 1 && !same_shape(array, data))
        return refuse(t, SHAPE, "shape says %s, but the nested data is %s.", shape.text,
                      shape_as_text(data->order, data->shape).text);
    if (data->order == 1 && polyad_cell_count(array->order, array->shape) != data->shape[0])
        return refuse(t, DATA, "data has %zu values, but the shape %s needs %zu.", data->shape[0],
                      shape.text, polyad_cell_count(array->order, array->shape));
    return true;
}

static bool pad_matrices(const json_tensor *t, raw_array *array) {
    importer *in = t->in;
    if (t->arrays[IMAG].order)
        return refuse(t, IMAG, "Complex matrices must all have the same number of rows.");
    spool *padded = reader_spool(in);
    const size_t width = array->shape[2];
    uint64_t start = 0;
    for (size_t k = 0; padded && k < array->shape[0]; k++) {
        const size_t rows = (size_t)json_integer_value(json_array_get(t->heights, k));
        const uint64_t size = rows * width * sizeof(double);
        if (!spool_append_span(padded, span_part(array->values, start, size), in->problem) ||
            !ragged_pad(in, padded, (array->shape[1] - rows) * width))
            return false;
        start += size;
    }
    ragged_describe(in, t->heights, NULL, "If they should be equally long, check the data.");
    return padded && spool_span(padded, &array->values, in->problem);
}

static bool store_dense(const json_tensor *t) {
    raw_array array = t->arrays[DATA];
    const raw_array *imaginary = &t->arrays[IMAG];
    if (t->arrays[INDICES].order || t->arrays[VALUES].order || t->small[ABSENT])
        return refuse(t, DATA,
                      "data cannot go with indices, values or absent, which describe a "
                      "sparse tensor.");
    if (array.shape[0] == 0)
        return refuse(t, DATA, "data is empty.");
    if (t->heights && !pad_matrices(t, &array))
        return false;
    if (imaginary->order && !same_shape(&array, imaginary))
        return refuse(t, IMAG, "imag is %s, but data is %s.",
                      shape_as_text(imaginary->order, imaginary->shape).text,
                      shape_as_text(array.order, array.shape).text);
    array.imaginary_type = imaginary->type;
    array.imaginary = imaginary->values;
    return apply_shape(t, &array) && read_labels(t, array.order, array.shape) &&
           store_array(t->in, array);
}

static bool store_sparse(const json_tensor *t) {
    const raw_array *indices = &t->arrays[INDICES], *values = &t->arrays[VALUES];
    if (!indices->order || !values->order)
        return refuse(t,
                      indices->order  ? VALUES
                      : values->order ? INDICES
                                      : DATA,
                      "A tensor needs \"data\", or \"shape\", \"indices\" and \"values\".");
    if (t->arrays[IMAG].order || t->small[ORDER])
        return refuse(t, t->small[ORDER] ? ORDER : IMAG, "imag and order go only with data.");
    int order = 0;
    size_t shape[POLYAD_MAX_ORDER] = {0};
    entry_list list;
    if (!read_shape(t, &order, shape) || !entries_start(t->in, &list, order))
        return false;
    memcpy(list.shape, shape, sizeof shape);
    if (indices->shape[0] && (indices->order != 2 || indices->shape[1] != (size_t)order))
        return refuse(t, INDICES, "indices must be a list of entries, each with %d indices.",
                      order);
    if (values->order != 1 || values->shape[0] != indices->shape[0])
        return refuse(t, VALUES, "values must be a list of %zu numbers, one for each of indices.",
                      indices->shape[0]);
    return read_choice(t, ABSENT, "zero", "missing", &list.absent_is_missing) &&
           read_labels(t, order, shape) && entries_add_arrays(t->in, &list, indices, values) &&
           store_entries(t->in, &list);
}

static bool take_tensor(json_stream *stream, json_tensor *t) {
    return json_stream_peek(stream) == '[' ? take_array(stream, t, DATA, t->pointer)
                                           : json_stream_object(stream, t, take_member);
}

static bool store_tensor(const json_tensor *t) {
    api_problem *problem = t->in->problem;
    t->in->format = "json";
    const bool dense = t->arrays[DATA].order;
    if (dense ? store_dense(t) : store_sparse(t))
        return true;
    if (problem->status == PROBLEM_INVALID && !problem->pointer[0])
        snprintf(problem->pointer, sizeof problem->pointer, "%s%s", t->pointer,
                 dense ? "/data" : "");
    return false;
}

static bool read_json(importer *in, span text) {
    json_stream stream = {0};
    json_tensor tensor = {.in = in, .pointer = ""};
    return cursor_start(&stream.cursor, in, text) && take_tensor(&stream, &tensor) &&
           json_stream_end(&stream) && store_tensor(&tensor);
}

typedef struct json_job {
    json_t *body;
    json_tensor tensor;
    bool is_inline;
} json_job;

static bool take_job_member(json_stream *stream, const char *name, void *context) {
    json_job *job = context;
    const char next = json_stream_peek(stream);
    if (strcmp(name, "tensor") == 0 && (next == '{' || next == '[')) {
        job->is_inline = true;
        return take_tensor(stream, &job->tensor);
    }
    json_t *value = json_stream_value(stream);
    return value && (json_object_set(job->body, name, value) == 0 ||
                     problem_no_memory(job->tensor.in->problem));
}

bool read_json_job(importer *in, span text, json_t **body) {
    json_stream stream = {0};
    json_job job = {.body = reader_keep(in, json_object()),
                    .tensor = {.in = in, .pointer = "/tensor"}};
    *body = job.body;
    if (!job.body || !cursor_start(&stream.cursor, in, text))
        return false;
    if (json_stream_peek(&stream) != '{' && !stream.cursor.failed)
        return reader_malformed(in, "The request must be a JSON object, as in {\"tensor\": \"an "
                                    "id\", \"rank\": 3}. Files go to /v1/tensors.");
    return json_stream_object(&stream, &job, take_job_member) && json_stream_end(&stream) &&
           (!job.is_inline || store_tensor(&job.tensor));
}

/* A table may start with a word in brackets, as [Data] or [nm], but JSON has only its own. */
static bool is_json_element(const file_head *head, size_t at) {
    static const char *const WORDS[] = {"null", "true", "false", "NaN", "Infinity"};
    for (size_t i = 0; i < sizeof WORDS / sizeof *WORDS; i++)
        if (head_has(head, at, WORDS[i], strlen(WORDS[i])))
            return true;
    return at >= head->size || !(isalpha(head->bytes[at]) || head->bytes[at] >= 0x80);
}

static bool probe(importer *in, const file_head *head) {
    (void)in;
    const size_t at = strspn((const char *)head->bytes, " \t\r\n");
    return head->bytes[at] == '{' || (head->bytes[at] == '[' && is_json_element(head, at + 1));
}

const file_format json_format = {"json", probe, read_json, .is_text = true};
