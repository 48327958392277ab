#include "api/formats/arrays/catalog_labels.h"

#include "api/json.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

enum { LONGEST_TEXT = 4096 };

/* One row of a matrix of characters, as UTF-8 with its padding dropped. */
static bool text_row(importer *in, const raw_array *array, size_t row, char text[LONGEST_TEXT]) {
    size_t size = 0;
    for (size_t i = 0; i < array->shape[1] && size + 4 < LONGEST_TEXT; i++) {
        double unit[2] = {0};
        const size_t at =
            array->column_major ? i * array->shape[0] + row : row * array->shape[1] + i;
        if (!array_read(array, at, 1, unit, in->problem))
            return false;
        const unsigned code = unit[0] >= 0 && unit[0] < 0x110000 ? (unsigned)unit[0] : '?';
        if (code == 0)
            break;
        const int more = code < 0x80 || array->type.width == 1 ? 0
                         : code < 0x800                        ? 1
                         : code < 0x10000                      ? 2
                                                               : 3;
        text[size++] = (char)(more ? (0xFF80U >> more & 0xFF) | code >> 6 * more : code);
        for (int left = more - 1; left >= 0; left--)
            text[size++] = (char)(0x80 | (code >> 6 * left & 0x3F));
    }
    while (array->column_major && size > 0 && text[size - 1] == ' ')
        size--;
    text[size] = '\0';
    return true;
}

static bool append_rows(const catalog *c, variable *source, json_t *rows) {
    importer *in = c->in;
    if (source->texts)
        return json_array_extend(rows, source->texts) == 0 || problem_no_memory(in->problem);
    if (!catalog_load(c, source))
        return false;
    for (size_t row = 0; row == 0 || row < source->array.shape[0]; row++) {
        char text[LONGEST_TEXT] = "";
        if ((variable_cells(source) && !text_row(in, &source->array, row, text)) ||
            !reader_charge(in, strlen(text) + LABEL_OVERHEAD))
            return false;
        in->metadata_lost |= json_array_append_new(rows, json_text(text)) != 0;
    }
    return true;
}

bool catalog_labels_of(const catalog *c, variable *source, size_t length, json_t **labels) {
    *labels = NULL;
    if (!source || variable_cells(source) == 0 ||
        (source->is_text ? source->array.shape[0] : variable_cells(source)) != length)
        return true;
    if (!source->is_text) {
        if (!catalog_load(c, source))
            return false;
        if (!array_is_complex(&source->array))
            *labels = array_labels(c->in, &source->array);
        return *labels || array_is_complex(&source->array);
    }
    json_t *rows = reader_keep(c->in, json_array());
    for (size_t i = 0; rows && i < (source->elements ? source->element_count : 1); i++)
        if (!append_rows(c, source->elements ? &source->elements[i] : source, rows))
            return false;
    *labels = json_array_size(rows) == length ? rows : NULL;
    return rows;
}

bool label_mode_from(const catalog *c, variable *source, int mode, size_t length,
                     const char *name) {
    json_t *labels = NULL;
    if (!catalog_labels_of(c, source, length, &labels))
        return false;
    reader_name_mode(c->in, mode, name);
    if (labels)
        reader_label_mode(c->in, mode, json_incref(labels));
    return true;
}

/* A PLS Toolbox dataset has cell arrays with a row for each mode: labels, then their name. */
static bool label_dataset(const catalog *c, const variable *v, int mode) {
    static const char *const FIELDS[] = {"label", "axisscale"};
    const int prefix = (int)variable_prefix(v);
    for (size_t i = 0; i < sizeof FIELDS / sizeof *FIELDS; i++) {
        variable *source = catalog_find(c, "%.*s%s{%d}", prefix, v->name, FIELDS[i], mode + 1);
        variable *title =
            catalog_find(c, "%.*s%s{%d}", prefix, v->name, FIELDS[i], v->array.order + mode + 1);
        json_t *labels = NULL, *name = NULL;
        if (!catalog_labels_of(c, source, v->array.shape[mode], &labels) ||
            !catalog_labels_of(c, title, 1, &name))
            return false;
        if (labels) {
            reader_label_mode(c->in, mode, json_incref(labels));
            reader_name_mode(c->in, mode, json_string_value(json_array_get(name, 0)));
            break;
        }
    }
    return true;
}

/* The arrays mode_names and labels_N, as in the .npz that Polyad writes. */
static bool label_by_name(const catalog *c, const variable *v, int mode) {
    json_t *labels = NULL, *names = NULL;
    if (!catalog_labels_of(c, catalog_find(c, "labels_%d", mode), v->array.shape[mode], &labels) ||
        !catalog_labels_of(c, catalog_find(c, "mode_names"), (size_t)v->array.order, &names))
        return false;
    if (labels)
        reader_label_mode(c->in, mode, json_incref(labels));
    else if (catalog_find(c, "labels_%d", mode))
        reader_warn(c->in, "labels_%d does not have the length of mode %d, and was not used.", mode,
                    mode);
    reader_name_mode(c->in, mode, json_string_value(json_array_get(names, (size_t)mode)));
    return true;
}

static bool is_axis(const json_t *labels) {
    size_t rises = 0, falls = 0;
    const size_t steps = json_array_size(labels) - 1;
    for (size_t i = 0; i < steps; i++) {
        const double step = json_number_or_nan(json_array_get(labels, i + 1)) -
                            json_number_or_nan(json_array_get(labels, i));
        rises += step > 0;
        falls += step < 0;
    }
    return rises == steps || falls == steps;
}

static bool is_sibling_vector(const variable *other, const variable *v, size_t length) {
    const size_t prefix = variable_prefix(v);
    return other != v && !strchr(other->name + variable_prefix(other), '{') && !other->is_text &&
           !other->is_auxiliary && !other->values && variable_cells(other) == length &&
           (other->array.shape[0] == length || other->array.shape[1] == length) &&
           variable_prefix(other) == prefix && strncmp(other->name, v->name, prefix) == 0;
}

/* Takes the only steadily rising or falling vector that has the length of this mode alone. */
static bool label_by_axis(const catalog *c, const variable *v, int mode) {
    const size_t length = v->array.shape[mode];
    for (int other = 0; other < v->array.order; other++)
        if (length < 4 || (other != mode && v->array.shape[other] == length))
            return true;
    const variable *axis = NULL;
    json_t *axis_labels = NULL;
    for (variable *other = c->first; other; other = other->next) {
        json_t *labels = NULL;
        if (is_sibling_vector(other, v, length) && !catalog_labels_of(c, other, length, &labels))
            return false;
        if (!labels || array_is_complex(&other->array) || !is_axis(labels))
            continue;
        if (axis)
            return true;
        axis = other;
        axis_labels = labels;
    }
    if (axis) {
        reader_name_mode(c->in, mode, axis->name + variable_prefix(axis));
        reader_label_mode(c->in, mode, json_incref(axis_labels));
    }
    return true;
}

/* Hyperspectral scenes are often kept as bands by pixels, beside the image's height and width. */
static bool describe_pixels(const catalog *c, const variable *v, int mode) {
    static const char *const SIDES[][2] = {
        {"nRow", "nCol"}, {"nRows", "nCols"}, {"n_row", "n_col"}, {"H", "W"}, {"lines", "samples"}};
    const size_t length = v->array.shape[mode];
    if (v->array.order != 2 || v->array.shape[!mode] == length)
        return true;
    for (size_t i = 0; i < sizeof SIDES / sizeof *SIDES; i++) {
        const double rows = catalog_number(c, catalog_sibling(c, v, SIDES[i][0]));
        const double columns = catalog_number(c, catalog_sibling(c, v, SIDES[i][1]));
        if (!(rows > 1 && columns > 1 && rows * columns == (double)length && rows == floor(rows) &&
              columns == floor(columns)))
            continue;
        const bool by_column = c->in->reshapes_by_column;
        const json_int_t slow = (json_int_t)(by_column ? columns : rows);
        json_t *parts =
            json_pack("[{s:s, s:I, s:n}, {s:s, s:I, s:n}]", "name", by_column ? "column" : "row",
                      "length", slow, "labels", "name", by_column ? "row" : "column", "length",
                      (json_int_t)length / slow, "labels");
        reader_name_mode(c->in, mode, "pixel");
        c->in->metadata_lost |= json_object_set_new(reader_mode(c->in, mode), "parts", parts) != 0;
        break;
    }
    return !c->in->problem->status;
}

static bool is_described(importer *in, int mode) {
    const json_t *about = reader_mode(in, mode);
    return json_is_array(json_object_get(about, "labels")) ||
           json_is_string(json_object_get(about, "name"));
}

bool catalog_label(const catalog *c, const variable *v) {
    for (size_t mode = 0; mode < json_array_size(v->modes) && mode < (size_t)v->array.order; mode++)
        c->in->metadata_lost |=
            json_object_update(reader_mode(c->in, (int)mode), json_array_get(v->modes, mode)) != 0;
    for (int mode = 0; mode < v->array.order; mode++)
        if ((!is_described(c->in, mode) && !label_by_name(c, v, mode)) ||
            (!is_described(c->in, mode) && !label_dataset(c, v, mode)) ||
            (!is_described(c->in, mode) && !label_by_axis(c, v, mode)) ||
            (!is_described(c->in, mode) && !describe_pixels(c, v, mode)))
            return false;
    return true;
}
