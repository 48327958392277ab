/* A model as a MATLAB file of version 5 to 7, in this machine's byte order: lambda, and the cell
 * arrays U, labels, mode_names and component_names. */
#include "api/formats/arrays/mat5.h"
#include "api/given_arrays.h"
#include "api/json.h"
#include "api/models/parts.h"

#include <stdlib.h>
#include <string.h>
#include <zlib.h>

enum { LAMBDA, FACTORS, LABELS, MODE_NAMES, COMPONENT_NAMES, MODES_JSON, KIND, WANTED_COUNT };
static const char *const WANTED[] = {"lambda",          "U",          "labels", "mode_names",
                                     "component_names", "modes_json", "model"};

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
    mat_array array = {.numbers = {.order = 2, .column_major = true}};
    raw_array *numbers = &array.numbers;
    span flags, lengths;
    uint32_t head, shape[2];
    if (take_element(&rest, &flags) != MI_UINT32 || flags.size < sizeof head ||
        take_element(&rest, &lengths) != MI_INT32 || lengths.size != sizeof shape ||
        take_element(&rest, &array.name) != MI_INT8)
        return (mat_array){0};
    memcpy(&head, flags.bytes, sizeof head);
    memcpy(shape, lengths.bytes, sizeof shape);
    numbers->shape[0] = shape[0];
    numbers->shape[1] = shape[1];
    array.kind = head & 0xFF;
    array.cells = rest;
    const size_t count = (size_t)shape[0] * shape[1];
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

static bool is_cp(mat_array name, api_problem *problem) {
    json_t *rows = name.kind == MX_CHAR ? as_list(name, problem) : NULL;
    const bool is_other = given_kind(json_array_get(rows, 0));
    json_decref(rows);
    return !is_other;
}

static bool read_model(model_reading *in, mat_array *found) {
    if (!is_cp(found[KIND], in->problem))
        return model_refuse_kind(in);
    raw_array factors[POLYAD_MAX_ORDER];
    int order = 0;
    for (mat_array cell;
         order < POLYAD_MAX_ORDER && (cell = take_cell(&found[FACTORS])).kind >= MX_DOUBLE;)
        factors[order++] = cell.numbers;
    if (found[LAMBDA].kind < MX_DOUBLE || order == 0)
        return model_refuse(in, "it needs lambda and the cell array U, saved with -v7");
    if (!model_from_arrays(in, &found[LAMBDA].numbers, factors, order))
        return false;
    for (int mode = 0; mode < order; mode++)
        model_take_labels(in, mode, as_list(take_cell(&found[LABELS]), in->problem));
    model_take_mode_names(in, as_list(found[MODE_NAMES], in->problem));
    model_take_component_names(in, as_list(found[COMPONENT_NAMES], in->problem));
    model_take_modes_text(in, as_list(found[MODES_JSON], in->problem));
    return true;
}

bool model_from_mat(model_reading *in) {
    span rest = part_of((span){.bytes = (unsigned char *)in->bytes, .size = in->size},
                        MAT_HEADER_SIZE, UINT64_MAX);
    mat_array found[WANTED_COUNT] = {0};
    unsigned char *inflated[WANTED_COUNT] = {0};
    span contents;
    for (uint32_t type; (type = take_element(&rest, &contents));) {
        unsigned char *bytes = type == MI_COMPRESSED ? inflate_element(&contents) : NULL;
        const mat_array array = parse_array(contents);
        for (size_t i = 0; array.kind && i < WANTED_COUNT; i++)
            if (!found[i].kind && array.name.size == strlen(WANTED[i]) &&
                memcmp(array.name.bytes, WANTED[i], array.name.size) == 0) {
                found[i] = array;
                inflated[i] = bytes;
                bytes = NULL;
            }
        free(bytes);
    }
    const bool ok = read_model(in, found);
    for (size_t i = 0; i < WANTED_COUNT; i++)
        free(inflated[i]);
    return ok;
}
