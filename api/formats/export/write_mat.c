/* Factors as a MATLAB version 5 file: lambda and the cell array U, which make ktensor(lambda, U),
 * and the cell arrays mode_names and labels. Where there are any, also component_names, modes_json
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
    int mode;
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
    const uint32_t shape[2] = {(uint32_t)array->rows, (uint32_t)array->columns};
    put_element(w, MI_UINT32, flags, sizeof flags);
    put_element(w, MI_INT32, shape, sizeof shape);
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
    put_element(w, MI_DOUBLE, array->source, array->rows * sizeof(double));
}

static void put_factor(mat_writer *w, const mat_array *array) {
    const polyad_model *model = array->source;
    for (int part = 0; part <= model->is_complex; part++) {
        begin_element(w, MI_DOUBLE, array->rows * model->rank * sizeof(double));
        for (size_t r = 0; r < model->rank; r++)
            put(w, factor_column(model, array->mode, r, part), array->rows * sizeof(double));
    }
}

static void put_factors(mat_writer *w, const mat_array *array) {
    const polyad_model *model = array->source;
    const uint32_t kind = MX_DOUBLE | (model->is_complex ? MAT_COMPLEX_FLAG : 0);
    for (int mode = 0; mode < model->order; mode++)
        put_array(w,
                  (mat_array){"", kind, model->shape[mode], model->rank, put_factor, model, mode});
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
    put_array(&w, (mat_array){"lambda", MX_DOUBLE, model->rank, 1, put_doubles,
                              .source = model->weights});
    put_array(&w, (mat_array){"U", MX_CELL, order, 1, put_factors, .source = model});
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
