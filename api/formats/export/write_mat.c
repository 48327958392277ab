/* A model as a MATLAB version 5 file: lambda and the cell array U, which make ktensor(lambda, U),
 * any other arrays by name, and the cell arrays mode_names and labels. Those of a coupled tensor
 * have its prefix. Where there are any, also component_names, modes_json
 * and left_out, whose indices count from 1. */
#include "api/formats/arrays/mat5.h"
#include "api/formats/export/writers.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

/* An array's size comes before its contents, so they are first run through without a stream. */
typedef struct mat_writer {
    FILE *out; /* NULL while only counting */
    uint64_t size;
    bool is_too_large;
} mat_writer;

typedef struct mat_array {
    const char *name;
    uint32_t kind;
    size_t rows, columns;
    void (*put_contents)(mat_writer *w, const struct mat_array *array);
    const void *source;
    size_t block;
    const polyad_array *numbers; /* for one of the model's */
} mat_array;

static void put(mat_writer *w, const void *bytes, size_t size) {
    w->size += size;
    if (w->out && !w->is_too_large)
        fwrite(bytes, 1, size, w->out);
}

static void begin_element(mat_writer *w, uint32_t type, uint64_t size) {
    w->is_too_large |= size > UINT32_MAX;
    put(w, (uint32_t[]){type, (uint32_t)size}, 2 * sizeof(uint32_t));
}

static void end_element(mat_writer *w) {
    put(w, &(uint64_t){0}, (8 - w->size % 8) % 8);
}

static void put_element(mat_writer *w, uint32_t type, const void *bytes, size_t size) {
    begin_element(w, type, size);
    put(w, bytes, size);
    end_element(w);
}

static void put_parts(mat_writer *w, const mat_array *array) {
    const uint32_t flags[2] = {array->kind, 0};
    uint32_t shape[POLYAD_MAX_ORDER] = {(uint32_t)array->rows, (uint32_t)array->columns};
    const int order = array->numbers && array->numbers->order > 2 ? array->numbers->order : 2;
    for (int axis = 2; axis < order; axis++)
        shape[axis] = (uint32_t)array->numbers->shape[axis];
    put_element(w, MI_UINT32, flags, sizeof flags);
    put_element(w, MI_INT32, shape, (size_t)order * sizeof *shape);
    put_element(w, MI_INT8, array->name, strlen(array->name));
    array->put_contents(w, array);
}

static void put_array(mat_writer *w, mat_array array) {
    mat_writer counter = {0};
    if (w->out)
        put_parts(&counter, &array);
    begin_element(w, MI_MATRIX, counter.size);
    put_parts(w, &array);
}

/* ---- The model ---- */

static void put_doubles(mat_writer *w, const mat_array *array) {
    const size_t size = polyad_array_size(array->numbers);
    const size_t parts = array->kind & MAT_COMPLEX_FLAG ? 2 : 1;
    for (size_t part = 0; part < parts; part++) {
        begin_element(w, MI_DOUBLE, size * sizeof(double));
        for (size_t first = 0; first < size; first += array->rows)
            put(w, array->numbers->values + first * parts + part * array->rows,
                array->rows * sizeof(double));
    }
}

static void put_of_model(mat_writer *w, const char *name, const polyad_array *numbers,
                         bool is_complex) {
    put_array(w, (mat_array){name, MX_DOUBLE | (is_complex ? MAT_COMPLEX_FLAG : 0),
                             numbers->shape[0], numbers->order > 1 ? numbers->shape[1] : 1,
                             put_doubles, .numbers = numbers});
}

static void put_factors(mat_writer *w, const mat_array *array) {
    const polyad_model *model = array->source;
    polyad_array factor;
    for (size_t i = 0; polyad_model_array(model, i, &factor); i++)
        if (factor.block == array->block && array_is_factor(&factor))
            put_of_model(w, "", &factor, model->is_complex);
}

/* Returns the number of its factors. */
static size_t put_block(mat_writer *w, const char *prefix, const polyad_model *model,
                        size_t block) {
    char name[96];
    size_t factors = 0;
    polyad_array array;
    for (size_t i = 0; polyad_model_array(model, i, &array); i++) {
        const char *own = array_own_name(&array);
        snprintf(name, sizeof name, "%s%s", prefix, strcmp(own, "weights") == 0 ? "lambda" : own);
        factors += array.block == block && array_is_factor(&array);
        if (array.block == block && !array_is_factor(&array))
            put_of_model(w, name, &array, false);
    }
    snprintf(name, sizeof name, "%sU", prefix);
    put_array(w, (mat_array){name, MX_CELL, factors, 1, put_factors, model, .block = block});
    return factors;
}

/* ---- Labels ---- */

/* Readers disagree on the length of a surrogate pair, so characters past U+FFFF become U+FFFD. */
static void put_characters(mat_writer *w, const mat_array *array) {
    begin_element(w, MI_UTF16, array->columns * sizeof(uint16_t));
    for (const char *at = array->source; *at;) {
        const uint32_t code = utf8_take(&at);
        put(w, &(uint16_t){code > 0xFFFF ? 0xFFFD : (uint16_t)code}, sizeof(uint16_t));
    }
    end_element(w);
}

static void put_text(mat_writer *w, const char *name, const char *text) {
    size_t length = 0;
    for (const char *at = text; *at; utf8_take(&at))
        length++;
    put_array(w, (mat_array){name, MX_CHAR, length > 0, length, put_characters, .source = text});
}

static void put_texts(mat_writer *w, const mat_array *array) {
    number_text space;
    for (size_t i = 0; i < array->rows; i++)
        put_text(w, "", label_text(json_array_get(array->source, i), &space));
}

static void put_numbers(mat_writer *w, const mat_array *array) {
    begin_element(w, MI_DOUBLE, array->rows * sizeof(double));
    for (size_t i = 0; i < array->rows; i++)
        put(w, &(double){json_number_value(json_array_get(array->source, i))}, sizeof(double));
}

/* A column of numbers, or a cell array of text. */
static void put_labels(mat_writer *w, const char *name, const json_t *labels) {
    const size_t count = json_array_size(labels);
    const bool numeric = labels_are_numbers(labels);
    put_array(w, (mat_array){name, numeric ? MX_DOUBLE : MX_CELL, count, count > 0,
                             numeric ? put_numbers : put_texts, .source = labels});
}

static void put_each_mode(mat_writer *w, const mat_array *array) {
    for (size_t mode = 0; mode < array->rows; mode++)
        put_labels(w, "", mode_labels(array->source, (int)mode));
}

static void put_indices(mat_writer *w, const mat_array *array) {
    begin_element(w, MI_DOUBLE, array->rows * sizeof(double));
    for (size_t i = 0; i < array->rows; i++)
        put(w, &(double){json_number_value(json_array_get(array->source, i)) + 1}, sizeof(double));
}

static void put_left_out(mat_writer *w, const mat_array *array) {
    for (size_t mode = 0; mode < array->rows; mode++) {
        const json_t *indices = about_left_out(array->source, (int)mode);
        const size_t count = json_array_size(indices);
        put_array(w, (mat_array){"", MX_DOUBLE, count, count > 0, put_indices, .source = indices});
    }
}

static void put_coupled(mat_writer *w, const polyad_model *model, const json_t *about,
                        size_t block) {
    char prefix[32], name[64];
    snprintf(prefix, sizeof prefix, "coupled_%zu_", block - 1);
    snprintf(name, sizeof name, "%slabels", prefix);
    const size_t order = put_block(w, prefix, model, block);
    put_array(w, (mat_array){name, MX_CELL, order, 1, put_each_mode,
                             .source = about_block_modes(about, block)});
}

bool write_mat(FILE *out, const polyad_model *model, const json_t *about) {
    const json_t *modes = about_modes(about);
    const uint16_t tail[] = {0, 0, 0, 0, 0x0100, 'M' << 8 | 'I'};
    const size_t order = (size_t)model->order;
    json_t *names = mode_names(modes, model->order);
    char *text;
    if (!names || !modes_as_text(modes, &text)) {
        json_decref(names);
        errno = ENOMEM;
        return false;
    }
    fprintf(out, "%-116s", "MATLAB 5.0 MAT-file, written by Polyad");
    fwrite(tail, sizeof tail, 1, out);
    mat_writer w = {.out = out};
    put_block(&w, "", model, 0);
    for (size_t block = 1; block <= model_coupled_count(model); block++)
        put_coupled(&w, model, about, block);
    if (model->kind)
        put_text(&w, "model", model->kind->name);
    put_labels(&w, "mode_names", names);
    put_array(&w, (mat_array){"labels", MX_CELL, order, 1, put_each_mode, .source = modes});
    if (about_has_component_names(about))
        put_labels(&w, "component_names", json_object_get(about, "component_names"));
    if (about_has_left_out(about))
        put_array(&w, (mat_array){"left_out", MX_CELL, order, 1, put_left_out, .source = about});
    if (text)
        put_text(&w, "modes_json", text);
    free(text);
    json_decref(names);
    if (w.is_too_large)
        errno = EOVERFLOW;
    return !w.is_too_large && !ferror(out);
}
