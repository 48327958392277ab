#include "api/formats/arrays/hdf5_labels.h"

#include "api/formats/arrays/catalog_labels.h"
#include "api/formats/arrays/conventions.h"
#include "api/formats/arrays/hdf5_attributes.h"
#include "api/formats/arrays/hdf5_values.h"
#include "api/json.h"

#include <math.h>
#include <string.h>

#define NO_COORDINATE "This is a netCDF dimension but not a netCDF variable"

enum { LONGEST_LABEL = 4096 };

/* NetCDF's classic model has no strings, and spells each label in a row of `pieces` characters. */
static json_t *read_strings(importer *in, hid_t dataset, hid_t type, size_t count, size_t pieces) {
    const bool varying = H5Tis_variable_str(type) > 0;
    const size_t width = H5Tget_size(type) * pieces;
    char *buffer = reader_allocate(in, count, width + LABEL_OVERHEAD);
    char *text = buffer ? reader_allocate(in, width + 1, 1) : NULL;
    if (!text)
        return NULL;
    if (H5Dread(dataset, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, buffer) < 0) {
        reader_malformed(in, "A coordinate cannot be read: the file is damaged.");
        return NULL;
    }
    json_t *labels = json_array();
    for (size_t i = 0; i < count; i++) {
        char *whole = NULL;
        memcpy(varying ? (void *)&whole : text, buffer + i * width, varying ? sizeof whole : width);
        labels = json_appended(labels, json_text(whole ? whole : text));
        H5free_memory(whole);
    }
    return reader_keep(in, labels);
}

static bool label_from_scale(importer *in, int mode, size_t length, hid_t scale) {
    char path[CATALOG_NAME_SIZE] = "", note[ATTRIBUTE_SIZE];
    H5Iget_name(scale, path, sizeof path);
    const char *slash = strrchr(path, '/');
    reader_name_mode(in, mode, slash ? slash + 1 : path);
    variable v = {.name = path, .handle = scale};
    hdf5_text_attribute(scale, "NAME", note);
    if (strstr(note, NO_COORDINATE) || hdf5_inspect(scale, &v.array) || v.array.shape[0] != length)
        return true;
    const hid_t type = H5Dget_type(scale);
    const bool is_text = H5Tget_class(type) == H5T_STRING;
    const bool is_spelt = is_text && v.array.order == 2 && H5Tget_size(type) == 1 &&
                          v.array.shape[1] <= LONGEST_LABEL;
    const bool is_list = v.array.order == 1 || is_spelt;
    json_t *labels = is_text && is_list
                         ? read_strings(in, scale, type, length, is_spelt ? v.array.shape[1] : 1)
                         : NULL;
    H5Tclose(type);
    if (!is_list || (!is_text && !hdf5_is_numeric(scale)))
        return true;
    if (!is_text && hdf5_load(in, &v))
        labels = array_labels(in, &v.array);
    labels = labels && !is_text ? conventions_dates(in, &hdf5_attributes, &v, labels) : labels;
    if (labels)
        reader_label_mode(in, mode, json_incref(labels));
    return labels;
}

/* Reads an attribute that has one element for each mode. */
static bool read_per_mode(const variable *v, const char *name, hid_t type, void *out) {
    const hid_t attribute = H5Aopen(v->handle, name, H5P_DEFAULT), space = H5Aget_space(attribute);
    const bool ok =
        H5Sget_simple_extent_npoints(space) == v->array.order && H5Aread(attribute, type, out) >= 0;
    H5Sclose(space);
    H5Aclose(attribute);
    H5Tclose(type);
    return ok;
}

/* The scale of each mode, or 0 where it has none. */
static void read_scales(const variable *v, hobj_ref_t scales[POLYAD_MAX_ORDER]) {
    hvl_t lists[POLYAD_MAX_ORDER] = {0};
    const bool scaled = v->handle > 0 && H5Aexists(v->handle, "DIMENSION_LIST") > 0 &&
                        read_per_mode(v, "DIMENSION_LIST", H5Tvlen_create(H5T_STD_REF_OBJ), lists);
    for (int mode = 0; mode < POLYAD_MAX_ORDER; mode++) {
        scales[mode] = scaled && lists[mode].len > 0 ? *(const hobj_ref_t *)lists[mode].p : 0;
        H5free_memory(lists[mode].p);
    }
}

/* NetCDF-4 extends each variable only as far as it has been written. An unlimited dimension is as
 * long as the longest of them, its coordinate included. */
static size_t unlimited_length(const catalog *c, const variable *v, hobj_ref_t dimension,
                               size_t length) {
    const hid_t scale = H5Rdereference2(v->handle, H5P_DEFAULT, H5R_OBJECT, &dimension);
    raw_array coordinate = {0};
    if (scale >= 0 && !hdf5_inspect(scale, &coordinate) && coordinate.shape[0] > length)
        length = coordinate.shape[0];
    H5Oclose(scale);
    for (const variable *other = c->first; other; other = other->next) {
        hobj_ref_t scales[POLYAD_MAX_ORDER];
        read_scales(other, scales);
        for (int mode = 0; mode < other->array.order; mode++)
            if (scales[mode] == dimension && other->array.shape[mode] > length)
                length = other->array.shape[mode];
    }
    return length;
}

/* Appends the part of the array from `mode` on that starts at `first`; SIZE_MAX for none. */
static bool append_padded(const raw_array *array, const size_t *shape, int mode, size_t first,
                          spool *out, api_problem *problem) {
    if (mode == array->order) {
        double cell[2] = {NAN, NAN};
        return (first == SIZE_MAX || array_read(array, first, 1, cell, problem)) &&
               spool_append(out, cell, sizeof *cell, problem);
    }
    const size_t rest = (size_t)(array->order - mode);
    if (first != SIZE_MAX && memcmp(array->shape + mode, shape + mode, rest * sizeof *shape) == 0) {
        raw_array part = *array;
        const size_t cells = polyad_cell_count((int)rest, shape + mode);
        part.values = span_part(part.values, first * cells * part.type.width, UINT64_MAX);
        return array_append(&part, cells, out, problem);
    }
    for (size_t i = 0; i < shape[mode]; i++)
        if (!append_padded(array, shape, mode + 1,
                           first != SIZE_MAX && i < array->shape[mode]
                               ? first * array->shape[mode] + i
                               : SIZE_MAX,
                           out, problem))
            return false;
    return true;
}

static bool pad_records(const catalog *c, variable *v, const hobj_ref_t *scales) {
    hsize_t limits[H5S_MAX_RANK] = {0};
    const hid_t space = H5Dget_space(v->handle);
    H5Sget_simple_extent_dims(space, NULL, limits);
    H5Sclose(space);
    raw_array padded = {.order = v->array.order, .type = CELL_DOUBLE};
    bool is_short = false;
    for (int mode = 0; mode < padded.order; mode++) {
        const size_t length = v->array.shape[mode];
        padded.shape[mode] = scales[mode] && limits[mode] == H5S_UNLIMITED
                                 ? unlimited_length(c, v, scales[mode], length)
                                 : length;
        is_short |= padded.shape[mode] > length;
    }
    if (!is_short || array_is_complex(&v->array) || v->array.column_major)
        return true;
    spool *values = reader_spool(c->in);
    if (!values || !append_padded(&v->array, padded.shape, 0, 0, values, c->in->problem))
        return false;
    c->in->was_single = v->array.type.kind == 'f' && v->array.type.width == 4;
    v->array = padded;
    return spool_span(values, &v->array.values, c->in->problem);
}

bool hdf5_describe(const catalog *c, variable *v) {
    hobj_ref_t scales[POLYAD_MAX_ORDER];
    char *names[POLYAD_MAX_ORDER] = {0};
    const hid_t text = H5Tcopy(H5T_C_S1);
    H5Tset_size(text, H5T_VARIABLE);
    const bool named = read_per_mode(v, "DIMENSION_LABELS", text, (void *)names);
    read_scales(v, scales);
    bool ok = pad_records(c, v, scales);
    for (int mode = 0; mode < v->array.order; mode++) {
        if (ok && scales[mode]) {
            const hid_t scale = H5Rdereference2(v->handle, H5P_DEFAULT, H5R_OBJECT, &scales[mode]);
            ok = scale < 0 || label_from_scale(c->in, mode, v->array.shape[mode], scale);
            H5Oclose(scale);
        }
        if (named && names[mode] && *names[mode])
            reader_name_mode(c->in, mode, names[mode]);
        H5free_memory(names[mode]);
    }
    return ok;
}
