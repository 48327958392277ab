/* A model as a MATLAB file of version 5 to 7, in this machine's byte order: lambda, and the cell
 * arrays U, labels, mode_names and component_names. With `model`, also that kind's other arrays. */
#include "api/formats/arrays/mat5.h"
#include "api/given_arrays.h"
#include "api/json.h"
#include "api/models/arrays.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <zlib.h>

typedef struct mat_array {
    uint32_t kind;    /* 0 if it cannot be read */
    span name, cells; /* the second of a cell array */
    raw_array numbers;
} mat_array;

/* Unlike span_part, this moves `bytes` itself. */
static span part_of(span whole, uint64_t offset, uint64_t size) {
    const span part = span_part(whole, offset, size);
    return (span){.bytes = part.bytes + part.start, .size = part.size};
}

/* Takes the next element off `rest`, and returns its type, or 0 at the end. */
static uint32_t take_element(span *rest, span *contents) {
    uint32_t tag[2];
    if (rest->size < sizeof tag)
        return 0;
    memcpy(tag, rest->bytes, sizeof tag);
    const bool is_small = tag[0] >> 16;
    const uint64_t start = is_small ? 4 : 8, size = is_small ? tag[0] >> 16 : tag[1];
    if (size > (is_small ? 4 : rest->size - start))
        return 0;
    *contents = part_of(*rest, start, size);
    const uint64_t end = tag[0] == MI_COMPRESSED ? start + size : (start + size + 7) / 8 * 8;
    *rest = part_of(*rest, end, UINT64_MAX);
    return tag[0] & 0xFFFF;
}

static bool take_numbers(span *rest, size_t count, cell_type *type, span *values) {
    static const char TYPES[][3] = {
        [MI_INT8] = "i1",  [MI_UINT8] = "u1",  [MI_INT16] = "i2",  [MI_UINT16] = "u2",
        [MI_INT32] = "i4", [MI_UINT32] = "u4", [MI_SINGLE] = "f4", [MI_DOUBLE] = "f8",
        [MI_UTF8] = "u1",  [MI_UTF16] = "u2",  [MI_UTF32] = "u4"};
    const uint32_t code = take_element(rest, values);
    const char *name = TYPES[code < sizeof TYPES / sizeof *TYPES ? code : 0];
    *type = (cell_type){.kind = name[0], .width = name[0] ? (unsigned)(name[1] - '0') : 0};
    return type->width > 0 && values->size / type->width >= count;
}

static mat_array parse_array(span rest) {
    mat_array array = {.numbers = {.column_major = true}};
    raw_array *numbers = &array.numbers;
    span flags, lengths;
    uint32_t head, shape[POLYAD_MAX_ORDER] = {0};
    if (take_element(&rest, &flags) != MI_UINT32 || flags.size < sizeof head ||
        take_element(&rest, &lengths) != MI_INT32 || lengths.size > sizeof shape ||
        lengths.size < 2 * sizeof *shape || take_element(&rest, &array.name) != MI_INT8)
        return (mat_array){0};
    memcpy(&head, flags.bytes, sizeof head);
    memcpy(shape, lengths.bytes, lengths.size);
    size_t count = 1;
    for (; (size_t)numbers->order < lengths.size / sizeof *shape; numbers->order++) {
        numbers->shape[numbers->order] = shape[numbers->order];
        if (__builtin_mul_overflow(count, shape[numbers->order], &count))
            return (mat_array){0};
    }
    array.kind = head & 0xFF;
    array.cells = rest;
    if (array.kind == MX_CHAR && numbers->order > 2)
        return (mat_array){0};
    if (array.kind != MX_CELL &&
        !((array.kind == MX_CHAR || array.kind >= MX_DOUBLE) &&
          take_numbers(&rest, count, &numbers->type, &numbers->values) &&
          (!(head & MAT_COMPLEX_FLAG) ||
           take_numbers(&rest, count, &numbers->imaginary_type, &numbers->imaginary))))
        return (mat_array){0};
    if (array.kind == MX_CHAR && shape[0] == 1) /* UTF-8 has more bytes than characters */
        numbers->shape[1] = numbers->values.size / numbers->type.width;
    return array;
}

static mat_array take_cell(mat_array *array) {
    span contents;
    return array->kind == MX_CELL && take_element(&array->cells, &contents) == MI_MATRIX
               ? parse_array(contents)
               : (mat_array){0};
}

/* A vector's numbers, a character array's rows, or a cell array's texts. */
static json_t *as_list(mat_array array, api_problem *problem) {
    if (array.kind != MX_CELL)
        return array.kind == MX_CHAR ? array_as_texts(&array.numbers, problem)
               : array.kind          ? array_as_numbers(&array.numbers, problem)
                                     : NULL;
    json_t *list = json_array();
    for (mat_array cell = take_cell(&array); list && cell.kind == MX_CHAR;
         cell = take_cell(&array)) {
        json_t *rows = array_as_texts(&cell.numbers, problem);
        list = json_appended(list, json_array_size(rows) ? json_incref(json_array_get(rows, 0))
                                                         : json_string(""));
        json_decref(rows);
    }
    return list;
}

/* Replaces a compressed element by the array in it, in memory that the caller frees. */
static unsigned char *inflate_element(span *contents) {
    uint32_t tag[2] = {0};
    uLongf size = sizeof tag;
    uncompress((Bytef *)tag, &size, contents->bytes, contents->size);
    size = sizeof tag + tag[1];
    unsigned char *bytes = tag[0] == MI_MATRIX ? malloc(size) : NULL;
    const bool ok = bytes && uncompress(bytes, &size, contents->bytes, contents->size) == Z_OK;
    *contents = ok ? (span){.bytes = bytes + sizeof tag, .size = size - sizeof tag} : (span){0};
    return bytes;
}

/* ---- The file's variables ---- */

typedef struct mat_variable {
    mat_array array;
    unsigned char *inflated; /* what it lies in, if it was compressed */
    struct mat_variable *next;
} mat_variable;

/* The first of that name, after the prefix of a block. */
static mat_array named(const mat_variable *list, size_t block, const char *own) {
    char prefix[MODEL_NAME_SIZE], name[2 * MODEL_NAME_SIZE];
    model_block_prefix(block, prefix);
    const size_t size = (size_t)snprintf(name, sizeof name, "%s%s", prefix, own);
    for (; list; list = list->next)
        if (list->array.name.size == size && memcmp(list->array.name.bytes, name, size) == 0)
            return list->array;
    return (mat_array){0};
}

static int take_factors(mat_array cells, raw_array factors[POLYAD_MAX_ORDER]) {
    int order = 0;
    for (mat_array cell; order < POLYAD_MAX_ORDER && (cell = take_cell(&cells)).kind >= MX_DOUBLE;)
        factors[order++] = cell.numbers;
    return order;
}

static bool read_cp(model_reading *in, const mat_variable *list) {
    raw_array factors[POLYAD_MAX_ORDER];
    const int order = take_factors(named(list, 0, "U"), factors);
    const mat_array lambda = named(list, 0, "lambda");
    return lambda.kind >= MX_DOUBLE && order > 0
               ? model_from_arrays(in, &lambda.numbers, factors, order)
               : model_refuse(in, "it needs lambda and the cell array U, saved with -v7");
}

/* MATLAB has no vectors, and drops the last lengths of an array if they are 1. */
static raw_array with_order(raw_array array, int order) {
    if (order == 1)
        array.shape[0] = polyad_cell_count(array.order, array.shape);
    for (int n = array.order; n < order; n++)
        array.shape[n] = 1;
    array.order = order == 1 || order > array.order ? order : array.order;
    return array;
}

static bool take_block(model_reading *in, const mat_variable *list, size_t block, bool fills) {
    raw_array factors[POLYAD_MAX_ORDER];
    const int order = take_factors(named(list, block, "U"), factors);
    const struct {
        const char *theirs, *ours;
        int order;
    } others[] = {{"lambda", "weights", 1},
                  {"core", "core", order},
                  {"projections", "projections", 3},
                  {"profiles", "profiles", 3},
                  {"lengths", "lengths", 1}};
    char prefix[MODEL_NAME_SIZE], name[2 * MODEL_NAME_SIZE];
    model_block_prefix(block, prefix);
    bool ok = true;
    for (size_t i = 0; ok && i < sizeof others / sizeof *others; i++) {
        const mat_array found = named(list, block, others[i].theirs);
        const raw_array numbers = with_order(found.numbers, others[i].order);
        snprintf(name, sizeof name, "%s%s", prefix, others[i].ours);
        ok = found.kind < MX_DOUBLE || model_take_array(in, name, &numbers, fills);
    }
    for (int n = 0; ok && n < order; n++) {
        snprintf(name, sizeof name, "%sfactor_%d", prefix, n);
        ok = model_take_array(in, name, &factors[n], fills);
    }
    return ok;
}

static bool take_arrays(model_reading *in, const mat_variable *list, bool fills) {
    bool ok = true;
    for (size_t block = 0; ok && named(list, block, "U").kind; block++)
        ok = take_block(in, list, block, fills);
    return ok;
}

static bool read_model(model_reading *in, const mat_variable *list) {
    json_t *kind = as_list(named(list, 0, "model"), in->problem);
    in->model->kind = given_kind(json_array_get(kind, 0));
    json_decref(kind);
    if (!in->model->kind)
        return read_cp(in, list);
    return take_arrays(in, list, false) && given_arrays_allocate(in->model, in->problem) &&
           take_arrays(in, list, true) && model_end_arrays(in);
}

static void read_description(model_reading *in, const mat_variable *list) {
    for (size_t block = 0; model_block_order(in->model, block) > 0; block++) {
        mat_array labels = named(list, block, "labels");
        for (int mode = 0; mode < model_block_order(in->model, block); mode++)
            model_take_labels(in, block, mode, as_list(take_cell(&labels), in->problem));
        model_take_mode_names(in, block, as_list(named(list, block, "mode_names"), in->problem));
    }
    model_take_component_names(in, as_list(named(list, 0, "component_names"), in->problem));
    model_take_modes_text(in, as_list(named(list, 0, "modes_json"), in->problem));
}

static bool list_variables(const model_reading *in, mat_variable **link) {
    span rest = part_of((span){.bytes = (unsigned char *)in->bytes, .size = in->size},
                        MAT_HEADER_SIZE, UINT64_MAX);
    span contents;
    for (uint32_t type; (type = take_element(&rest, &contents)); link = &(*link)->next) {
        if (!(*link = calloc(1, sizeof **link)))
            return problem_no_memory(in->problem);
        (*link)->inflated = type == MI_COMPRESSED ? inflate_element(&contents) : NULL;
        (*link)->array = parse_array(contents);
    }
    return true;
}

bool model_from_mat(model_reading *in) {
    mat_variable *list = NULL;
    const bool ok = list_variables(in, &list) && read_model(in, list);
    if (ok)
        read_description(in, list);
    for (mat_variable *next; list; list = next) {
        next = list->next;
        free(list->inflated);
        free(list);
    }
    return ok;
}
