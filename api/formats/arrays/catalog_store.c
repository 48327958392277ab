/* Picks one of a file's arrays, after joining those that together make a tensor. */
#include "api/formats/arrays/catalog_store.h"

#include "api/formats/arrays/catalog_labels.h"
#include "api/formats/stored/write_dense.h"
#include "api/formats/stored/write_entries.h"
#include "api/json.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

enum { MAX_OFFERED = 200, DOMINANCE = 10 };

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

static int long_modes(const variable *v) {
    int count = 0;
    for (int mode = 0; mode < v->array.order; mode++)
        count += v->array.shape[mode] > 1;
    return count;
}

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
            if (!object.indices || object.indices->array.order != 2 || long_modes(values) > 1)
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
            (parts[i].obstacle == SCIPY ? !catalog_find(c, "shape")
                                        : long_modes(values) > 1 || long_modes(indices) != 2))
            continue;
        values->obstacle = parts[i].obstacle;
        indices->is_auxiliary = true;
    }
}

static bool is_offered(const variable *v) {
    return !v->is_text && !v->is_auxiliary && (v->indices || variable_cells(v) > 1);
}

static const variable *first_obstacle(const catalog *c) {
    const variable *v = c->first;
    while (v && !v->obstacle)
        v = v->next;
    return v;
}

/* Whether what cannot be read is all that could be a tensor: the rest are vectors at most. */
static bool only_obstacles_matter(const catalog *c) {
    for (const variable *v = c->first; v; v = v->next)
        if (is_offered(v) && (v->indices || long_modes(v) > 1))
            return false;
    return first_obstacle(c) && !c->in->options.text[READ_SHAPE];
}

static bool refuse_obstacle(const catalog *c, const variable *v) {
    return reader_invalid(c->in, "%.200s %s", v->name, v->obstacle);
}

static bool ask(const catalog *c, const char *reason) {
    char list[1400] = "";
    json_t *offers = json_array();
    for (int modes = POLYAD_MAX_ORDER; modes > 0; modes--)
        for (const variable *v = c->first; v; v = v->next) {
            if (!is_offered(v) || long_modes(v) != modes || json_array_size(offers) == MAX_OFFERED)
                continue;
            list_append(list, sizeof list, "%.200s (%s)", v->name,
                        shape_as_text(v->array.order, v->array.shape).text);
            offers =
                json_appended(offers, json_pack("{s:s, s:o}", "name", v->name, "shape",
                                                shape_as_json(v->array.order, v->array.shape)));
        }
    if (!list[0]) {
        json_decref(offers);
        return first_obstacle(c) ? refuse_obstacle(c, first_obstacle(c))
                                 : reader_invalid(c->in, "The file holds no numeric array.");
    }
    problem_add(c->in->problem, "variables", offers);
    return option_problem(c->in->problem, READ_VARIABLE, "%s Choose one with variable=NAME: %s.",
                          reason, list);
}

/* With a shape to match, any array that fits it is a candidate. */
static bool fits_shape(const catalog *c, const variable *v) {
    int order = 0;
    size_t shape[POLYAD_MAX_ORDER];
    if (!read_options_shape(&c->in->options, &order, shape))
        return false;
    return polyad_cell_count(order, shape) == variable_cells(v);
}

/* The one array of three or more modes, if no matrix is larger; or, among matrices alone, one that
 * is far larger than the rest. */
static variable *obvious_candidate(const catalog *c) {
    variable *best = NULL, *fitting = NULL, *only = NULL;
    size_t tensors = 0, fits = 0, offered = 0;
    double largest = 0, second = 0;
    for (variable *v = c->first; v; v = v->next) {
        if (!is_offered(v))
            continue;
        only = offered++ ? NULL : v;
        if (fits_shape(c, v))
            fitting = fits++ ? NULL : v;
        if (long_modes(v) < 2 && !v->indices)
            continue;
        const double cells = v->indices ? INFINITY : (double)variable_cells(v);
        tensors += long_modes(v) > 2;
        second = fmax(second, fmin(cells, largest));
        best = cells > largest ? v : best;
        largest = fmax(largest, cells);
    }
    if (fitting || only || !best)
        return fitting ? fitting : only;
    const bool is_tensor = long_modes(best) > 2;
    return (is_tensor ? tensors == 1 : tensors == 0 && largest > DOMINANCE * second) ? best : NULL;
}

static variable *choose(const catalog *c) {
    const char *wanted = catalog_wanted(c);
    if (!wanted && only_obstacles_matter(c)) {
        refuse_obstacle(c, first_obstacle(c));
        return NULL;
    }
    variable *found = wanted ? NULL : obvious_candidate(c);
    for (variable *v = c->first; wanted && v; v = v->next) {
        const size_t size = catalog_common_length(v->name, wanted);
        found = !v->name[size] && !wanted[size] ? v : found;
    }
    char reason[256] = "It is not clear which of the file's arrays is the tensor.";
    if (wanted)
        snprintf(reason, sizeof reason, "The file has no numeric array called \"%.120s\".", wanted);
    if (!found || found->is_text)
        ask(c, reason);
    else if (found->obstacle)
        refuse_obstacle(c, found);
    else
        return found;
    return NULL;
}

/* A matrix that was taken for want of anything better may not be what the user meant. */
static void warn_of_obstacles(const catalog *c, const variable *chosen) {
    const variable *v = first_obstacle(c);
    if (v && !catalog_wanted(c) && long_modes(chosen) <= 2)
        reader_warn(c->in, "%.200s was read, as %.200s %s", chosen->name, v->name, v->obstacle);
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

bool catalog_store(catalog *c) {
    for (variable *v = c->first; v; v = v->next)
        if (!v->obstacle && !v->is_text && !v->values && !join_object(c, v))
            return false;
    if (!catalog_wanted(c))
        flag_loose_parts(c);
    variable *v = choose(c);
    if (!v)
        return false;
    warn_of_obstacles(c, v);
    variable *values = v->values ? v->values : v;
    reader_set(c->in, "variable", json_string(v->name));
    if (!catalog_load(c, values))
        return false;
    if (v->indices)
        return store_sparse(c, v);
    /* An object's own size keeps trailing modes of length 1, which MATLAB's arrays drop. */
    values->array.order = v->array.order;
    memmove(values->array.shape, v->array.shape, sizeof v->array.shape);
    return (!c->describe || c->describe(c->in, values)) && catalog_label(c, values) &&
           store_array(c->in, values->array);
}
