/* Factors as NumPy's .npz: weights, factor_N, mode_names and labels_N, none of them pickled. */
#include "api/formats/arrays/npy.h"
#include "api/formats/export/writers.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <zip.h>

/* Every label takes the room of the longest, so one long label must not multiply without bound. */
enum { LONGEST_LABEL = 1024 };

/* Adds a member and returns its zeroed values, which the caller fills before the archive closes. */
static void *add_array(zip_t *archive, const char *name, const char *type, size_t width, int order,
                       const size_t *shape) {
    char header[NPY_HEADER_SIZE], file[64];
    const size_t header_size = npy_header(header, type, false, order, shape);
    const size_t size = header_size + polyad_cell_count(order, shape) * width;
    char *bytes = calloc(1, size);
    zip_source_t *source = bytes ? zip_source_buffer(archive, bytes, size, 1) : NULL;
    if (!source) {
        free(bytes);
        return NULL;
    }
    /* NOLINTBEGIN(clang-analyzer-unix.Malloc): the source now owns the bytes */
    memcpy(bytes, header, header_size);
    snprintf(file, sizeof file, "%s.npy", name);
    const zip_int64_t index = zip_file_add(archive, file, source, 0);
    if (index < 0) {
        zip_source_free(source);
        return NULL;
    }
    /* A fixed date makes the same model the same bytes. */
    const bool ok = zip_set_file_compression(archive, (zip_uint64_t)index, ZIP_CM_STORE, 0) == 0 &&
                    zip_file_set_dostime(archive, (zip_uint64_t)index, 0, 0x21, 0) == 0;
    return ok ? bytes + header_size : NULL;
    /* NOLINTEND(clang-analyzer-unix.Malloc) */
}

static bool add_factor(zip_t *archive, const polyad_model *model, int mode) {
    char name[32];
    snprintf(name, sizeof name, "factor_%d", mode);
    const size_t shape[] = {model->shape[mode], model->rank}, parts = model->is_complex ? 2 : 1;
    double *out = add_array(archive, name, parts == 2 ? "c16" : "f8", 8 * parts, 2, shape);
    for (size_t row = 0; out && row < shape[0]; row++)
        for (size_t r = 0; r < model->rank; r++)
            for (size_t part = 0; part < parts; part++)
                *out++ = factor_column(model, mode, r, part)[row];
    return out;
}

static bool add_texts(zip_t *archive, const char *name, const json_t *texts) {
    const size_t count = json_array_size(texts);
    size_t longest = 1;
    number_text space;
    for (size_t i = 0; i < count; i++) {
        size_t length = 0;
        for (const char *at = label_text(json_array_get(texts, i), &space); *at; utf8_take(&at))
            length += length < LONGEST_LABEL;
        longest = length > longest ? length : longest;
    }
    char type[24];
    snprintf(type, sizeof type, "U%zu", longest);
    uint32_t *out = add_array(archive, name, type, longest * sizeof *out, 1, &count);
    for (size_t i = 0; out && i < count; i++) {
        const char *at = label_text(json_array_get(texts, i), &space);
        for (size_t k = 0; *at && k < longest; k++)
            out[i * longest + k] = utf8_take(&at);
    }
    return out;
}

static bool add_labels(zip_t *archive, int mode, const json_t *labels) {
    char name[32];
    snprintf(name, sizeof name, "labels_%d", mode);
    if (!labels_are_numbers(labels))
        return add_texts(archive, name, labels);
    const size_t count = json_array_size(labels);
    double *out = add_array(archive, name, "f8", sizeof *out, 1, &count);
    for (size_t i = 0; out && i < count; i++)
        out[i] = json_number_value(json_array_get(labels, i));
    return out;
}

static bool add_members(zip_t *archive, const polyad_model *model, const json_t *modes) {
    double *weights = add_array(archive, "weights", "f8", sizeof *weights, 1, &model->rank);
    if (!weights)
        return false;
    memcpy(weights, model->weights, model->rank * sizeof *weights);
    json_t *names = mode_names(modes, model->order);
    bool ok = names, named = false;
    for (int mode = 0; ok && mode < model->order; mode++) {
        const json_t *labels = mode_labels(modes, mode);
        ok = add_factor(archive, model, mode) && (!labels || add_labels(archive, mode, labels));
        named |= json_string_length(json_array_get(names, (size_t)mode)) > 0;
    }
    ok = ok && (!named || add_texts(archive, "mode_names", names));
    json_decref(names);
    return ok;
}

static bool copy_out(zip_source_t *memory, FILE *out) {
    if (zip_source_open(memory) != 0)
        return false;
    char block[16 << 10];
    zip_int64_t size = 0;
    do
        size = zip_source_read(memory, block, sizeof block);
    while (size > 0 && fwrite(block, 1, (size_t)size, out) == (size_t)size);
    zip_source_close(memory);
    return size == 0;
}

bool write_npz(FILE *out, const polyad_model *model, const json_t *modes) {
    zip_source_t *memory = zip_source_buffer_create(NULL, 0, 0, NULL);
    zip_t *archive = memory ? zip_open_from_source(memory, ZIP_TRUNCATE, NULL) : NULL;
    if (archive)
        zip_source_keep(memory);
    bool ok = archive && add_members(archive, model, modes) && zip_close(archive) == 0;
    if (!ok) {
        zip_discard(archive);
        errno = ENOMEM;
    }
    ok = ok && copy_out(memory, out);
    zip_source_free(memory);
    return ok;
}
