#include "api/formats/arrays/npy.h"

#include "api/formats/reading/wording.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { LONGEST_HEADER = 4096, PREFIX = 12 };

static bool damaged(api_problem *problem) {
    return problem_set(problem, PROBLEM_MALFORMED, NULL, "The .npy header is damaged.");
}

/* The header is a Python dictionary; finds the value of one key. */
static const char *value_of(const char *header, const char *key) {
    const char *at = strstr(header, key);
    if (!at)
        return "";
    at += strlen(key);
    at += strspn(at, "'\" ");
    return *at == ':' ? at + 1 + strspn(at + 1, " ") : "";
}

/* `characters` is NULL where strings are not wanted. */
static bool parse_type(const char *text, cell_type *type, size_t *characters,
                       api_problem *problem) {
    if (*text == '[')
        return problem_set(problem, PROBLEM_INVALID, NULL,
                           "The array has a structured dtype. Save one numeric field of it.");
    if (*text != '\'' && *text != '"')
        return damaged(problem);
    const char *name = ++text;
    type->swapped = *text == (MACHINE_IS_BIG_ENDIAN ? '<' : '>');
    text += *text && strchr("<>|=", *text);
    if (!*text)
        return damaged(problem);
    type->kind = (char)(*text == 'b' ? 'u' : *text);
    const unsigned long width = strtoul(text + 1, NULL, 10);
    type->width = width <= 32 ? (unsigned)width : 0;
    if (characters && width > 0 && (*text == 'U' || *text == 'S')) {
        *type = (cell_type){'u', *text == 'U' ? 4 : 1, type->swapped};
        *characters = width;
    }
    return cell_type_known(*type) ||
           problem_set(problem, PROBLEM_INVALID, NULL,
                       "The array has dtype %.*s%s, which is not a number. Save it with "
                       "numpy.save(file, array.astype(float)).",
                       (int)strcspn(name, "'\"") % 32, name,
                       *text == 'O' ? " (pickled objects)" : "");
}

static bool parse_shape(const char *text, raw_array *array, api_problem *problem) {
    if (*text++ != '(')
        return damaged(problem);
    for (text += strspn(text, " "); *text != ')'; text += strspn(text, "L, ")) {
        if (*text < '0' || *text > '9')
            return damaged(problem);
        if (array->order == POLYAD_MAX_ORDER)
            return problem_set(problem, PROBLEM_INVALID, NULL,
                               "The array has more than %d modes, which is the limit.",
                               POLYAD_MAX_ORDER);
        char *end = NULL;
        array->shape[array->order++] = strtoull(text, &end, 10);
        text = end;
    }
    return true;
}

static bool parse(span file, raw_array *array, size_t *characters, api_problem *problem) {
    unsigned char prefix[PREFIX] = {0};
    char header[LONGEST_HEADER + 1] = "";
    *array = (raw_array){0};
    if (!span_read(file, 0, prefix, sizeof prefix, problem))
        return false;
    if (memcmp(prefix, NPY_MAGIC, strlen(NPY_MAGIC)) != 0)
        return damaged(problem);
    if (prefix[6] < 1 || prefix[6] > 3)
        return problem_set(problem, PROBLEM_UNSUPPORTED, NULL,
                           "This is version %d of .npy; versions 1 to 3 are read.", prefix[6]);
    const cell_type length_type = {'u', prefix[6] == 1 ? 2 : 4, MACHINE_IS_BIG_ENDIAN};
    const size_t start = 8 + length_type.width, size = (size_t)cell_decode(length_type, prefix + 8);
    if (!span_read(file, start, header, size < LONGEST_HEADER ? size : LONGEST_HEADER, problem) ||
        !parse_type(value_of(header, "descr"), &array->type, characters, problem) ||
        !parse_shape(value_of(header, "shape"), array, problem))
        return false;
    const char *order = value_of(header, "fortran_order");
    array->column_major = strncmp(order, "True", 4) == 0;
    array->values = span_part(file, start + size, UINT64_MAX);
    return array->column_major || strncmp(order, "False", 5) == 0 || damaged(problem);
}

bool npy_parse(span file, raw_array *array, api_problem *problem) {
    return parse(file, array, NULL, problem);
}

bool npy_parse_with_text(span file, raw_array *array, bool *is_text, api_problem *problem) {
    size_t characters = 0;
    if (!parse(file, array, &characters, problem))
        return false;
    *is_text = characters > 0;
    if (*is_text) {
        array->shape[0] = array->order == 1 ? array->shape[0] : 0;
        array->shape[1] = characters;
        array->order = 2;
        array->column_major = false;
    }
    return true;
}

size_t npy_header(char header[NPY_HEADER_SIZE], const char *type, bool column_major, int order,
                  const size_t *shape) {
    char lengths[POLYAD_MAX_ORDER * 24] = "";
    for (int mode = 0; mode < order; mode++)
        list_append(lengths, sizeof lengths, "%zu", shape[mode]);
    const size_t used =
        (size_t)snprintf(header, NPY_HEADER_SIZE,
                         "%s\1...{'descr': '%c%.20s', 'fortran_order': %s, 'shape': (%s%s), }",
                         NPY_MAGIC, MACHINE_IS_BIG_ENDIAN ? '>' : '<', type,
                         column_major ? "True" : "False", lengths, order == 1 ? "," : "");
    const size_t size = (used + 64) / 64 * 64;
    memset(header + used, ' ', size - used);
    header[size - 1] = '\n';
    header[7] = 0;
    header[8] = (char)((size - 10) & 0xFF);
    header[9] = (char)((size - 10) >> 8);
    return size;
}
