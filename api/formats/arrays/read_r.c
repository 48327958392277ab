/* R's .rds and .rda files: arrays with their dimnames, also inside lists and S4 objects. */
#include "api/formats/arrays/catalog_store.h"
#include "api/formats/arrays/r_objects.h"
#include "api/formats/reading/format.h"

#include "api/json.h"

#include <stdio.h>
#include <string.h>

/* An .rds file's one object has no name of its own. */
#define ROOT_NAME "x"

enum { WORKSPACE_MARK = 5, MAX_FIELDS = 64, MAX_TEXTS = 1 << 16 };

static bool is_workspace(const file_head *head) {
    return head_has(head, 0, MAGIC("RD")) && head->size > WORKSPACE_MARK && head->bytes[2] &&
           strchr("XB", head->bytes[2]) && head->bytes[4] == '\n' && head->bytes[6] == '\n';
}

static bool probe(importer *in, const file_head *head) {
    (void)in;
    return is_workspace(head) || head_has(head, 0, MAGIC("X\n\0\0\0")) ||
           head_has(head, 0, MAGIC("B\n\2\0\0\0")) || head_has(head, 0, MAGIC("B\n\3\0\0\0"));
}

static bool load(importer *in, variable *v) {
    return r_numbers(in, v->own, &v->array);
}

static const char *text_at(const json_t *texts, size_t i) {
    const char *text = json_string_value(json_array_get(texts, i));
    return text ? text : "";
}

static bool read_shape(importer *in, const r_object *object, variable *v) {
    const r_object *lengths = r_attribute(object, "dim");
    v->array = (raw_array){.order = 1, .shape = {object->count}, .column_major = true};
    if (!r_is_numbers(lengths))
        return true;
    if (lengths->count > POLYAD_MAX_ORDER) {
        v->obstacle = "has more than 16 modes, which is the limit.";
        return true;
    }
    raw_array array = {0};
    double numbers[2 * POLYAD_MAX_ORDER] = {0}, cells = 1;
    if (!r_numbers(in, lengths, &array) ||
        !array_read(&array, 0, lengths->count, numbers, in->problem))
        return false;
    v->array.order = (int)lengths->count;
    for (int mode = 0; mode < v->array.order; mode++) {
        v->array.shape[mode] =
            numbers[mode] >= 0 && numbers[mode] < 0x1p53 ? (size_t)numbers[mode] : 0;
        cells *= (double)v->array.shape[mode];
    }
    return cells == (double)object->count ||
           reader_malformed(in, "The dim of %.200s does not match its length.", v->name);
}

static bool read_dimnames(importer *in, const r_object *object, variable *v) {
    const r_object *dimnames = r_attribute(object, "dimnames");
    if (!dimnames || dimnames->type != R_LIST || dimnames->count != (size_t)v->array.order)
        return true;
    const json_t *names = r_texts(in, r_attribute(dimnames, "names"));
    v->modes = names ? reader_keep(in, json_array()) : NULL;
    for (size_t mode = 0; v->modes && mode < dimnames->count; mode++) {
        json_t *texts = r_texts(in, dimnames->items[mode]);
        if (!texts)
            return false;
        const bool fits = json_array_size(texts) == v->array.shape[mode];
        json_t *about =
            json_pack("{s:s?, s:o}", "name", *text_at(names, mode) ? text_at(names, mode) : NULL,
                      "labels", fits ? texts_as_labels(texts) : json_null());
        in->metadata_lost |= json_array_append_new(v->modes, about) != 0;
    }
    return v->modes;
}

static bool is_leaf(const r_object *object) {
    return object && (r_is_numbers(object) || object->type == R_STRINGS || object->is_written_out);
}

static bool describe_leaf(importer *in, const r_object *object, variable *v) {
    v->own = object;
    v->obstacle = NULL;
    if (r_is_numbers(object)) {
        v->is_auxiliary = r_attribute(object, "levels"); /* a factor's numbers are codes */
        return read_shape(in, object, v) && read_dimnames(in, object, v);
    }
    v->is_text = true;
    v->texts = r_texts(in, object->count <= MAX_TEXTS ? object : NULL);
    v->array = (raw_array){.order = 2, .shape = {json_array_size(v->texts), 1}};
    return v->texts;
}

/* One of a list's named items, or else one of its attributes. */
static bool find_field(importer *in, const r_object *list, const char *field,
                       const r_object **found) {
    const struct owned *mark = in->owned;
    const uint64_t memory_before = in->memory_used;
    const bool is_list = list && list->type == R_LIST && list->count <= MAX_FIELDS;
    const json_t *names = r_texts(in, is_list ? r_attribute(list, "names") : NULL);
    *found = r_attribute(list, field);
    for (size_t i = 0; is_list && i < list->count; i++)
        *found = strcmp(text_at(names, i), field) == 0 ? list->items[i] : *found;
    reader_release(in, mark);
    in->memory_used = memory_before;
    return names;
}

/* Lists the items of a list, or one field of each, as a cell. */
static bool list_whole(catalog *c, const r_object *list, const char *name, const char *field) {
    importer *in = c->in;
    char whole[CATALOG_NAME_SIZE];
    snprintf(whole, sizeof whole, "%.700s%s%.200s", name, field ? "." : "", field ? field : "");
    variable *cell = NULL;
    for (size_t i = 0; i < list->count; i++) {
        const r_object *item = list->items[i];
        if (field && !find_field(in, list->items[i], field, &item))
            return false;
        if (i == 0 && (!is_leaf(item) || !catalog_wants(c, whole, false)))
            return true;
        cell = cell ? cell : catalog_add_cell(c, whole, list->count, 1);
        if (!cell || (is_leaf(item) && !describe_leaf(in, item, &cell->elements[i])))
            return false;
    }
    json_t *names = r_texts(in, r_attribute(list, "names"));
    if (!cell || !names)
        return names;
    cell->modes = reader_keep(
        in, json_pack("[{s:O?}]", "labels", json_array_size(names) == list->count ? names : NULL));
    return cell->modes;
}

/* A list of like lists is an array of structs. Flags such as eemR's is_blank_corrected are fields.
 */
static bool list_fields(catalog *c, const r_object *list, const char *name) {
    const r_object *first = list->count ? list->items[0] : NULL;
    if (!first || first->type != R_LIST || first->count > MAX_FIELDS ||
        r_attribute(first, "row.names"))
        return true;
    const json_t *fields = r_texts(c->in, r_attribute(first, "names"));
    for (size_t i = 0; i < json_array_size(fields) && i < first->count; i++)
        if (!list_whole(c, list, name, text_at(fields, i)))
            return false;
    for (const r_object *pair = first->attributes; pair; pair = pair->next)
        if (pair->name && strncmp(pair->name, "is_", 3) == 0 &&
            !list_whole(c, list, name, pair->name))
            return false;
    return fields;
}

static bool list_object(catalog *c, const r_object *object, const char *name, int depth);

static bool list_items(catalog *c, const r_object *list, const char *name, int depth) {
    const json_t *names = r_texts(c->in, r_attribute(list, "names"));
    const char *own_name = *name ? name : ROOT_NAME;
    for (size_t i = 0; names && i < list->count; i++) {
        char inner[CATALOG_NAME_SIZE];
        if (*text_at(names, i))
            snprintf(inner, sizeof inner, "%.700s%s%.200s", name, *name ? "." : "",
                     text_at(names, i));
        else
            snprintf(inner, sizeof inner, "%.700s{%zu}", own_name, i + 1);
        if (catalog_wants(c, inner, i >= CATALOG_CELLS) &&
            !list_object(c, list->items[i], inner, depth + 1))
            return false;
    }
    return names && list_whole(c, list, own_name, NULL) && list_fields(c, list, own_name);
}

static bool list_pairs(catalog *c, const r_object *pair, const char *name, int depth) {
    for (; pair; pair = pair->next) {
        char inner[CATALOG_NAME_SIZE];
        snprintf(inner, sizeof inner, "%.700s%s%.200s", name, *name ? "." : "",
                 pair->name ? pair->name : "");
        const bool is_data = pair->name && *pair->name != '.' && strcmp(pair->name, "class") != 0;
        if (is_data && catalog_wants(c, inner, false) &&
            !list_object(c, pair->value, inner, depth + 1))
            return false;
    }
    return true;
}

static bool list_object(catalog *c, const r_object *object, const char *name, int depth) {
    if (!object || depth > CATALOG_DEPTH)
        return true;
    const char *obstacle =
        r_attribute(object, "row.names")
            ? "is a data frame. Write it with write.csv, or save as.matrix or xtabs of it."
        : object->type == R_S4 && r_attribute(object, "Dim")
            ? "is of the package Matrix. Save as.matrix of it."
            : NULL;
    if (!obstacle && object->type == R_LIST)
        return list_items(c, object, name, depth);
    if (!obstacle && (object->type == R_S4 || object->type == R_PAIRS))
        return list_pairs(c, object->type == R_S4 ? object->attributes : object, name, depth);
    if (!obstacle && !is_leaf(object))
        return true;
    variable *v = catalog_add(c, *name ? name : ROOT_NAME);
    if (v)
        v->obstacle = obstacle;
    return v && (obstacle || describe_leaf(c->in, object, v));
}

static bool read_r(importer *in, span file) {
    file_head head;
    r_object *root = NULL;
    catalog list = {.in = in, .load = load};
    in->reshapes_by_column = true;
    if (!head_read(in, file, &head))
        return false;
    in->format = is_workspace(&head) ? "rda" : "rds";
    return r_parse(in, span_part(file, is_workspace(&head) ? WORKSPACE_MARK : 0, UINT64_MAX),
                   &root) &&
           list_object(&list, root, "", 0) && catalog_store(&list);
}

const file_format r_format = {"rds", probe, read_r, .needs_child = true};
