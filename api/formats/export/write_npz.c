/* A model as NumPy's .npz: its arrays by name, mode_names and labels_N and, where there are any,
 * component_names, left_out_N and modes_json. Unless it is CP, `model` names its kind. None of them
 * is pickled. */
#include "api/formats/arrays/npy.h"
#include "api/formats/export/writers.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

/* Every label takes the room of the longest, so one long label must not multiply without bound. */
enum { LONGEST_LABEL = 1024 };

/* A factor is turned from columns into rows so many values at a time. */
enum { BLOCK_VALUES = 4096 };

typedef struct npz_array {
    const char *type;
    int order;
    size_t shape[POLYAD_MAX_ORDER];
    void (*put_values)(zip_writer *writer, const struct npz_array *array);
    const double *values; /* by columns */
    size_t parts;         /* 2 where a column is followed by its imaginary parts */
    const json_t *labels;
    const char *text;
    size_t characters; /* of each text */
} npz_array;

static void put_as_stored(zip_writer *writer, const npz_array *array) {
    zip_writer_put(writer, array->values,
                   polyad_cell_count(array->order, array->shape) * sizeof(double));
}

static void put_array(zip_writer *writer, const void *context) {
    const npz_array *array = context;
    char header[NPY_HEADER_SIZE];
    zip_writer_put(writer, header,
                   npy_header(header, array->type,
                              array->put_values == put_as_stored && array->order > 1, array->order,
                              array->shape));
    array->put_values(writer, array);
}

static void add_array(zip_writer *writer, const char *name, npz_array array) {
    char file[80];
    snprintf(file, sizeof file, "%s.npy", name);
    zip_writer_add(writer, file, put_array, &array);
}

static void put_by_rows(zip_writer *writer, const npz_array *array) {
    const size_t rows = array->shape[0], width = array->shape[1] * array->parts;
    const size_t most = width < BLOCK_VALUES ? BLOCK_VALUES / width : 1;
    double block[BLOCK_VALUES];
    for (size_t first = 0; first < rows; first += most)
        for (size_t left = 0; left < width; left += BLOCK_VALUES) {
            const size_t count = rows - first < most ? rows - first : most;
            const size_t across = width - left < BLOCK_VALUES ? width - left : BLOCK_VALUES;
            for (size_t k = 0; k < across; k++) {
                const double *column = array->values + (left + k) * rows + first;
                for (size_t i = 0; i < count; i++)
                    block[i * across + k] = column[i];
            }
            zip_writer_put(writer, block, count * across * sizeof *block);
        }
}

static void put_numbers(zip_writer *writer, const npz_array *array) {
    for (size_t i = 0; i < array->shape[0]; i++)
        zip_writer_put(writer, &(double){json_number_value(json_array_get(array->labels, i))},
                       sizeof(double));
}

static void put_texts(zip_writer *writer, const npz_array *array) {
    number_text space;
    for (size_t i = 0; i < array->shape[0]; i++) {
        const char *at = label_text(json_array_get(array->labels, i), &space);
        for (size_t k = 0; k < array->characters; k++)
            zip_writer_put(writer, &(uint32_t){*at ? utf8_take(&at) : 0}, sizeof(uint32_t));
    }
}

static void add_texts(zip_writer *writer, const char *name, const json_t *texts) {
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
    add_array(writer, name,
              (npz_array){type, 1, {count}, put_texts, .labels = texts, .characters = longest});
}

static void put_indices(zip_writer *writer, const npz_array *array) {
    for (size_t i = 0; i < array->shape[0]; i++)
        zip_writer_put(writer, &(int64_t){json_integer_value(json_array_get(array->labels, i))},
                       sizeof(int64_t));
}

static void put_ascii(zip_writer *writer, const npz_array *array) {
    for (const char *at = array->text; *at; at++)
        zip_writer_put(writer, &(uint32_t){(unsigned char)*at}, sizeof(uint32_t));
}

static bool add_modes(zip_writer *writer, const char *prefix, const json_t *modes, int order) {
    json_t *names = mode_names(modes, order);
    if (!names) {
        errno = ENOMEM;
        return false;
    }
    char name[64];
    bool named = false;
    for (int mode = 0; mode < order; mode++) {
        const json_t *labels = mode_labels(modes, mode);
        snprintf(name, sizeof name, "%slabels_%d", prefix, mode);
        if (labels && labels_are_numbers(labels))
            add_array(
                writer, name,
                (npz_array){"f8", 1, {json_array_size(labels)}, put_numbers, .labels = labels});
        else if (labels)
            add_texts(writer, name, labels);
        named |= json_string_length(json_array_get(names, (size_t)mode)) > 0;
    }
    snprintf(name, sizeof name, "%smode_names", prefix);
    if (named)
        add_texts(writer, name, names);
    json_decref(names);
    return true;
}

bool npz_add_modes(zip_writer *writer, const json_t *modes, int order) {
    return add_modes(writer, "", modes, order);
}

static void add_numbers(zip_writer *writer, const polyad_array *array, bool is_complex) {
    npz_array numbers = {is_complex ? "c16" : "f8", array->order,
                         .put_values = array->order == 2 ? put_by_rows : put_as_stored,
                         .values = array->values, .parts = is_complex ? 2 : 1};
    memcpy(numbers.shape, array->shape, sizeof numbers.shape);
    add_array(writer, array->name, numbers);
}

static void add_left_out(zip_writer *writer, int mode, const json_t *left_out) {
    char name[32];
    snprintf(name, sizeof name, "left_out_%d", mode);
    if (left_out)
        add_array(
            writer, name,
            (npz_array){"i8", 1, {json_array_size(left_out)}, put_indices, .labels = left_out});
}

static void add_ascii(zip_writer *writer, const char *name, const char *text) {
    char type[24];
    snprintf(type, sizeof type, "U%zu", text ? strlen(text) : 0);
    if (text)
        add_array(writer, name, (npz_array){type, 1, {1}, put_ascii, .text = text});
}

bool write_npz(FILE *out, const polyad_model *model, const json_t *about) {
    char *text, prefix[32];
    if (!modes_as_text(about_modes(about), &text))
        return false;
    zip_writer writer = {.out = out};
    polyad_array array;
    for (size_t i = 0; polyad_model_array(model, i, &array); i++)
        add_numbers(&writer, &array, model->is_complex && array_is_factor(&array));
    for (int mode = 0; mode < model->order; mode++)
        add_left_out(&writer, mode, about_left_out(about, mode));
    if (about_has_component_names(about))
        add_texts(&writer, "component_names", json_object_get(about, "component_names"));
    add_ascii(&writer, "model", model->kind ? model->kind->name : NULL);
    add_ascii(&writer, "modes_json", text);
    free(text);
    bool has_modes = npz_add_modes(&writer, about_modes(about), model->order);
    for (size_t block = 1; has_modes && block <= model_coupled_count(model); block++) {
        const json_t *modes = about_block_modes(about, block);
        snprintf(prefix, sizeof prefix, "coupled_%zu_", block - 1);
        has_modes = add_modes(&writer, prefix, modes, (int)json_array_size(modes));
    }
    return zip_writer_end(&writer) && has_modes;
}
