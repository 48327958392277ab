/* Factors as a MATLAB version 5 file: lambda and the cell array U, which make ktensor(lambda, U),
 * and the cell arrays mode_names and labels. */
#include "api/formats/arrays/mat5.h"
#include "api/formats/export/writers.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

/* An array's size comes before its contents, so the file is built in memory. */
typedef struct mat_writer {
    FILE *stream;
    char *bytes;
    size_t size;
    bool failed;
} mat_writer;

static size_t begin_element(mat_writer *w, uint32_t type) {
    const uint32_t tag[2] = {type, 0};
    fwrite(tag, sizeof tag, 1, w->stream);
    return (size_t)ftell(w->stream);
}

static void end_element(mat_writer *w, size_t start) {
    w->failed |= fflush(w->stream) != 0 || w->size < start;
    if (!w->failed && w->size - start > UINT32_MAX) {
        w->failed = true;
        errno = EOVERFLOW;
    }
    if (w->failed)
        return;
    const uint32_t size = (uint32_t)(w->size - start);
    memcpy(w->bytes + start - sizeof size, &size, sizeof size);
    fwrite(&(uint64_t){0}, 1, (8 - size % 8) % 8, w->stream);
}

static void put_element(mat_writer *w, uint32_t type, const void *bytes, size_t size) {
    const size_t start = begin_element(w, type);
    fwrite(bytes, 1, size, w->stream);
    end_element(w, start);
}

static size_t begin_array(mat_writer *w, const char *name, uint32_t kind, size_t rows,
                          size_t columns) {
    const size_t start = begin_element(w, MI_MATRIX);
    const uint32_t flags[2] = {kind, 0}, shape[2] = {(uint32_t)rows, (uint32_t)columns};
    put_element(w, MI_UINT32, flags, sizeof flags);
    put_element(w, MI_INT32, shape, sizeof shape);
    put_element(w, MI_INT8, name, strlen(name));
    return start;
}

static void put_factor(mat_writer *w, const polyad_model *model, int mode) {
    const size_t rows = model->shape[mode];
    const uint32_t kind = MX_DOUBLE | (model->is_complex ? MAT_COMPLEX_FLAG : 0);
    const size_t array = begin_array(w, "", kind, rows, model->rank);
    for (int part = 0; part <= model->is_complex; part++) {
        const size_t values = begin_element(w, MI_DOUBLE);
        for (size_t r = 0; r < model->rank; r++)
            fwrite(factor_column(model, mode, r, part), sizeof(double), rows, w->stream);
        end_element(w, values);
    }
    end_element(w, array);
}

/* Readers disagree on the length of a surrogate pair, so characters past U+FFFF become U+FFFD. */
static void put_text(mat_writer *w, const char *text) {
    size_t length = 0;
    for (const char *at = text; *at; utf8_take(&at))
        length++;
    const size_t array = begin_array(w, "", MX_CHAR, length > 0, length);
    const size_t values = begin_element(w, MI_UTF16);
    while (*text) {
        const uint32_t code = utf8_take(&text);
        const uint16_t unit = code > 0xFFFF ? 0xFFFD : (uint16_t)code;
        fwrite(&unit, sizeof unit, 1, w->stream);
    }
    end_element(w, values);
    end_element(w, array);
}

/* A column of numbers, or a cell array of text. */
static void put_labels(mat_writer *w, const char *name, const json_t *labels) {
    const size_t count = json_array_size(labels);
    const bool numeric = labels_are_numbers(labels);
    const size_t array = begin_array(w, name, numeric ? MX_DOUBLE : MX_CELL, count, count > 0);
    const size_t values = numeric ? begin_element(w, MI_DOUBLE) : 0;
    for (size_t i = 0; i < count; i++) {
        number_text space;
        const json_t *label = json_array_get(labels, i);
        if (numeric)
            fwrite(&(double){json_number_value(label)}, sizeof(double), 1, w->stream);
        else
            put_text(w, label_text(label, &space));
    }
    if (numeric)
        end_element(w, values);
    end_element(w, array);
}

static void put_variables(mat_writer *w, const polyad_model *model, const json_t *modes,
                          const json_t *names) {
    const uint16_t tail[] = {0, 0, 0, 0, 0x0100, 'M' << 8 | 'I'};
    fprintf(w->stream, "%-116s", "MATLAB 5.0 MAT-file, written by Polyad");
    fwrite(tail, sizeof tail, 1, w->stream);
    size_t array = begin_array(w, "lambda", MX_DOUBLE, model->rank, 1);
    put_element(w, MI_DOUBLE, model->weights, model->rank * sizeof(double));
    end_element(w, array);
    array = begin_array(w, "U", MX_CELL, (size_t)model->order, 1);
    for (int mode = 0; mode < model->order; mode++)
        put_factor(w, model, mode);
    end_element(w, array);
    put_labels(w, "mode_names", names);
    array = begin_array(w, "labels", MX_CELL, (size_t)model->order, 1);
    for (int mode = 0; mode < model->order; mode++)
        put_labels(w, "", mode_labels(modes, mode));
    end_element(w, array);
}

bool write_mat(FILE *out, const polyad_model *model, const json_t *modes) {
    mat_writer w = {0};
    json_t *names = mode_names(modes, model->order);
    w.stream = names ? open_memstream(&w.bytes, &w.size) : NULL;
    if (w.stream) {
        put_variables(&w, model, modes, names);
        w.failed |= ferror(w.stream) != 0;
        w.failed |= fclose(w.stream) != 0;
    }
    const bool ok = w.bytes && !w.failed && fwrite(w.bytes, 1, w.size, out) == w.size;
    free(w.bytes);
    json_decref(names);
    return ok;
}
