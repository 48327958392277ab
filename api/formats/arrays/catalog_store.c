/* Picks one of a file's arrays, after joining those that together make a tensor. */
#include "api/formats/arrays/catalog_store.h"

#include "api/formats/arrays/catalog_cells.h"
#include "api/formats/arrays/catalog_choose.h"
#include "api/formats/arrays/catalog_labels.h"
#include "api/formats/reading/format.h"
#include "api/formats/stored/write_dense.h"
#include "api/formats/stored/write_entries.h"

#include <stdio.h>
#include <string.h>

/* The fields of a tensor object: from the Tensor Toolbox, pydata/sparse and the PLS Toolbox. */
static const struct {
    const char *values, *indices, *shape;
    bool is_zero_based;
} OBJECTS[] = {
    {"vals", "subs", "size", false},
    {"data", "coords", "shape", true},
    {"values", "indices", "shape", true},
    {"data", NULL, "size", false},
};

/* Leaves the order 0 if the array is not a list of lengths. */
static bool read_lengths(const catalog *c, variable *lengths, raw_array *array) {
    const size_t count = lengths && !lengths->is_text ? variable_cells(lengths) : 0;
    double numbers[2 * POLYAD_MAX_ORDER] = {0};
    if (count == 0 || count > POLYAD_MAX_ORDER)
        return true;
    if (!catalog_load(c, lengths) ||
        !array_read(&lengths->array, 0, count, numbers, c->in->problem))
        return false;
    for (size_t mode = 0; mode < count; mode++) {
        if (!(numbers[mode] >= 1 && numbers[mode] < 0x1p53))
            return true;
        array->shape[mode] = (size_t)numbers[mode];
    }
    array->order = (int)count;
    return true;
}

static bool add_object(catalog *c, variable object) {
    const char *field = object.values->name;
    const size_t prefix = variable_prefix(object.values);
    char name[CATALOG_NAME_SIZE];
    snprintf(name, sizeof name, "%.*s", (int)(prefix ? prefix - 1 : strlen(field)), field);
    for (variable *v = c->first; v; v = v->next)
        v->is_auxiliary |= v == object.values || v == object.indices;
    variable *added = catalog_add(c, name);
    if (added) {
        object.name = added->name;
        *added = object;
    }
    return added;
}

static bool join_object(catalog *c, variable *values) {
    const int prefix = (int)variable_prefix(values);
    for (size_t i = 0; i < sizeof OBJECTS / sizeof *OBJECTS; i++) {
        if (strcmp(values->name + prefix, OBJECTS[i].values) != 0)
            continue;
        variable object = {.values = values, .is_zero_based = OBJECTS[i].is_zero_based};
        if (OBJECTS[i].indices) {
            object.indices = catalog_find(c, "%.*s%s", prefix, values->name, OBJECTS[i].indices);
            if (!object.indices || object.indices->array.order != 2 ||
                variable_long_modes(values) > 1)
                continue;
        }
        variable *lengths = catalog_find(c, "%.*s%s", prefix, values->name, OBJECTS[i].shape);
        if (!read_lengths(c, lengths, &object.array))
            return false;
        if (object.array.order &&
            (object.indices || (prefix && variable_cells(&object) == variable_cells(values))))
            return add_object(c, object);
    }
    if (strcmp(values->name + prefix, "data") == 0 && prefix &&
        catalog_find(c, "%.*saxisscale{1}", prefix, values->name))
        return add_object(c, (variable){.values = values, .array = values->array});
    return true;
}

/* The parts of a sparse array that could not be joined would each pass for a dense one. */
static void flag_loose_parts(const catalog *c) {
    static const char *const SCIPY = "is part of a SciPy sparse matrix. Save X.toarray(), or the "
                                     "arrays coords, data and shape of X.tocoo().";
    static const char *const UNSIZED = "is part of a sparse tensor that has no size. Save its "
                                       "lengths too, as size beside subs and vals, or as shape "
                                       "beside indices and values.";
    const struct {
        const char *values, *indices, *obstacle;
    } parts[] = {{"data", "indptr", SCIPY},
                 {"data", "offsets", SCIPY},
                 {"data", "row", SCIPY},
                 {"vals", "subs", UNSIZED},
                 {"values", "indices", UNSIZED}};
    for (size_t i = 0; i < sizeof parts / sizeof *parts; i++) {
        variable *values = catalog_find(c, "%s", parts[i].values);
        variable *indices = catalog_find(c, "%s", parts[i].indices);
        if (!values || !indices || values->is_auxiliary ||
            (parts[i].obstacle == SCIPY
                 ? !catalog_find(c, "shape")
                 : variable_long_modes(values) > 1 || variable_long_modes(indices) != 2))
            continue;
        values->obstacle = parts[i].obstacle;
        indices->is_auxiliary = true;
    }
}

static bool store_sparse(const catalog *c, const variable *v) {
    entry_list list;
    if (!catalog_load(c, v->indices) || !entries_start(c->in, &list, v->array.order))
        return false;
    raw_array indices = v->indices->array;
    /* pydata/sparse and PyTorch have a row for each mode, and numpy.argwhere a column. */
    const bool is_coords = strcmp(v->indices->name + variable_prefix(v->indices), "coords") == 0;
    if (is_coords || (v->is_zero_based && indices.shape[0] != variable_cells(v->values))) {
        indices.shape[0] = v->indices->array.shape[1];
        indices.shape[1] = v->indices->array.shape[0];
        indices.column_major = !indices.column_major;
    }
    if (indices.shape[0] != variable_cells(v->values) ||
        (indices.shape[0] && indices.shape[1] != (size_t)list.order))
        return reader_malformed(c->in, "The indices of %.200s do not match its values and size.",
                                v->name);
    memcpy(list.shape, v->array.shape, sizeof list.shape);
    if (!entries_add_arrays(c->in, &list, &indices, &v->values->array))
        return false;
    list.base = reader_option(c->in, READ_BASE) ? reader_option_is(c->in, READ_BASE, "1")
                                                : !v->is_zero_based;
    return store_entries(c->in, &list);
}

/* All else in the claimed variable's struct, or in the elements of its array of structs. */
static void hide_siblings(const catalog *c, const variable *claimed) {
    const size_t prefix = variable_prefix(claimed), stem = prefix ? prefix - 1 : 0;
    for (variable *v = c->first; v; v = v->next)
        v->is_auxiliary |=
            !v->layout && (variable_is_element(v, claimed) ||
                           (strncmp(v->name, claimed->name, stem) == 0 &&
                            (prefix == 0 || (v->name[stem] && strchr(".{(", v->name[stem])))));
}

static bool find_layouts(const catalog *c) {
    for (variable *v = c->first; v; v = v->next)
        for (const array_layout *const *layout = c->in->readers->array_layouts;
             *layout && !v->layout; layout++) {
            v->layout = !v->obstacle && (*layout)->claim(c, v) ? *layout : NULL;
            if (c->in->problem->status)
                return false;
        }
    for (variable *v = c->first; v; v = v->next)
        if (v->layout)
            hide_siblings(c, v);
    return true;
}

bool catalog_store(catalog *c) {
    catalog_resolve_cells(c);
    if (!find_layouts(c))
        return false;
    for (variable *v = c->first; v; v = v->next)
        if (!v->obstacle && !v->is_text && !v->values && !v->elements && !v->layout &&
            !join_object(c, v))
            return false;
    if (!catalog_wanted(c))
        flag_loose_parts(c);
    variable *v = catalog_choose(c);
    if (!v)
        return false;

    variable *values = v->values ? v->values : v;
    reader_set(c->in, "variable", json_string(v->name));
    if (v->layout) {
        c->in->format = v->layout->name;
        return v->layout->read(c, v);
    }
    if (!catalog_load(c, values))
        return false;
    if (v->indices)
        return store_sparse(c, v);
    /* An object's own size keeps trailing modes of length 1, which MATLAB's arrays drop. */
    values->array.order = v->array.order;
    memmove(values->array.shape, v->array.shape, sizeof v->array.shape);
    return (!c->describe || values->elements || c->describe(c, values)) &&
           catalog_label(c, values) && store_array(c->in, values->array);
}
