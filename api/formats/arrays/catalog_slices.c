#include "api/formats/arrays/catalog_slices.h"

#include "api/formats/arrays/catalog_cells.h"
#include "api/formats/stored/ragged.h"
#include "api/formats/stored/write_dense.h"
#include "api/json.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

/* Without numbered names, it takes so many matrices of like heights, or more of any, to be a set.
 */
enum { ALIKE_SET = 3, ANY_SET = 5 };

typedef struct heights {
    size_t shortest, longest;
} heights;

static heights heights_of(const variable *cell) {
    heights range = {SIZE_MAX, 0};
    for (const variable *v = cell->elements; v < cell->elements + cell->element_count; v++) {
        range.shortest = v->array.shape[0] < range.shortest ? v->array.shape[0] : range.shortest;
        range.longest = v->array.shape[0] > range.longest ? v->array.shape[0] : range.longest;
    }
    return range;
}

static bool have_same_columns(const variable *v, const variable *other) {
    const json_t *own = json_array_get(v->modes, 1), *others = json_array_get(other->modes, 1);
    return v->array.shape[1] == other->array.shape[1] && (own == others || json_equal(own, others));
}

static bool holds_slices(const variable *cell) {
    const variable *first = cell->elements;
    for (const variable *v = first; v < first + cell->element_count; v++)
        if (v->is_text || v->array.order != 2 || variable_cells(v) == 0 ||
            !have_same_columns(v, first))
            return false;
    return cell->element_count > 1 && first->array.shape[1] > 1 && heights_of(cell).longest > 1 &&
           (cell->element_rows == 1 || cell->element_rows == cell->element_count);
}

static bool describe(const catalog *c, const variable *cell) {
    importer *in = c->in;
    const heights range = heights_of(cell);
    json_t *lengths = json_array(), *labels = json_array();
    bool are_labelled = true, labels_differ = false;
    for (const variable *v = cell->elements; v < cell->elements + cell->element_count; v++) {
        json_t *own = json_object_get(json_array_get(v->modes, 0), "labels");
        own = json_is_array(own) ? own : NULL;
        lengths = json_appended(lengths, json_count(v->array.shape[0]));
        labels = json_appended(labels, own ? json_incref(own) : json_null());
        are_labelled &= own != NULL;
        labels_differ |= own && !json_equal(own, json_array_get(labels, 0));
    }
    lengths = reader_keep(in, lengths);
    if (!reader_keep(in, labels) || !lengths)
        return false;
    json_t *columns = json_array_get(cell->elements->modes, 1);
    in->metadata_lost |= columns && json_object_update(reader_mode(in, 2), columns) != 0;
    if (range.shortest < range.longest || labels_differ)
        ragged_describe(in, lengths, are_labelled ? labels : NULL,
                        "To read just one, name it with variable.");
    else if (!ragged_is_asked(in) && !catalog_wanted(c))
        reader_warn(in,
                    "The %zu matrices were stacked along mode 0. To read just one, name it with "
                    "variable.",
                    cell->element_count);
    return true;
}

static bool append_slice(const catalog *c, variable slice, size_t longest, spool *out) {
    if (!catalog_load(c, &slice) || !array_in_c_order(c->in, &slice.array))
        return false;
    if (array_is_complex(&slice.array))
        return reader_invalid(c->in, "%.200s is complex. Save complex matrices as one array.",
                              slice.name);
    c->in->was_single |= slice.array.type.kind == 'f' && slice.array.type.width == 4;
    return array_append(&slice.array, variable_cells(&slice), out, c->in->problem) &&
           ragged_pad(c->in, out, (longest - slice.array.shape[0]) * slice.array.shape[1]);
}

static bool load_slices(const catalog *c, variable *cell) {
    spool *values = describe(c, cell) ? reader_spool(c->in) : NULL;
    const struct owned *mark = c->in->owned;
    for (size_t k = 0; values && k < cell->element_count; k++) {
        if (!append_slice(c, cell->elements[k], cell->array.shape[1], values))
            return false;
        reader_release(c->in, mark);
    }
    cell->array.type = CELL_DOUBLE;
    return values && spool_span(values, &cell->array.values, c->in->problem);
}

static bool could_stack(const catalog *c, const variable *cell) {
    if (!cell->elements || cell->is_text || cell->layout || variable_is_stack(cell) ||
        !holds_slices(cell))
        return false;
    const heights range = heights_of(cell);
    return range.shortest == range.longest ? !c->in->is_member : ragged_is_allowed(c->in);
}

bool slices_stack_cell(const catalog *c, variable *cell) {
    if (!could_stack(c, cell))
        return false;
    cell->array = (raw_array){
        .order = 3,
        .shape = {cell->element_count, heights_of(cell).longest, cell->elements->array.shape[1]}};
    cell->load = load_slices;
    return true;
}

static bool is_table(const variable *v) {
    return !v->is_text && !v->is_auxiliary && !v->elements &&
           (v->layout || v->values || variable_long_modes(v) > 1 ||
            (v->array.order == 2 && v->array.shape[1] > 1 && !v->obstacle));
}

static size_t stem_size(const char *name) {
    return strcspn(name, "0123456789");
}

static bool are_numbered(const variable *cell) {
    const size_t stem = stem_size(cell->elements->name);
    for (const variable *v = cell->elements; v < cell->elements + cell->element_count; v++)
        if (stem_size(v->name) != stem || !isdigit((unsigned char)v->name[stem]) ||
            strncmp(v->name, cell->elements->name, stem) != 0)
            return false;
    return true;
}

static int compare_names(const void *a, const void *b) {
    return strverscmp(((const variable *)a)->name, ((const variable *)b)->name);
}

/* A lone row is a slice only if it is named like the matrices: otherwise it is their axis. */
static bool is_slice(const variable *v, const variable *matrix) {
    return is_table(v) && (v->layout || v->values || variable_long_modes(v) > 1 ||
                           (matrix->name[stem_size(matrix->name)] &&
                            strncmp(v->name, matrix->name, stem_size(matrix->name)) == 0 &&
                            isdigit((unsigned char)v->name[stem_size(matrix->name)])));
}

static variable *gather_matrices(const catalog *c) {
    const variable *matrix = c->first;
    while (matrix && !(is_table(matrix) && variable_long_modes(matrix) > 1))
        matrix = matrix->next;
    /* A list that is full may have left some out. */
    if (!matrix || !catalog_wants(c, "_", false))
        return NULL;
    variable *cell = reader_allocate(c->in, c->count + 1, sizeof *cell);
    if (!cell)
        return NULL;
    *cell = (variable){.name = "*", .elements = cell + 1, .element_rows = 1};
    for (const variable *v = c->first; v; v = v->next) {
        if (v->obstacle ||
            (is_slice(v, matrix) && (v->layout || v->values || strchr(v->name, '{'))))
            return NULL;
        if (is_slice(v, matrix))
            cell->elements[cell->element_count++] = *v;
    }
    if (!slices_stack_cell(c, cell))
        return NULL;
    if (are_numbered(cell))
        qsort(cell->elements, cell->element_count, sizeof *cell, compare_names);
    json_t *names = json_array();
    for (size_t k = 0; k < cell->element_count; k++)
        names = json_appended(names, json_text(cell->elements[k].name));
    cell->modes = reader_keep(c->in, json_pack("[{s:o}]", "labels", names));
    return cell->modes ? cell : NULL;
}

static bool looks_like_factors(const catalog *c, const variable *v) {
    return catalog_sibling(c, v, "weights") || catalog_sibling(c, v, "lambda") ||
           strncasecmp(v->name + variable_prefix(v), "factor", strlen("factor")) == 0;
}

static bool is_largest(const catalog *c, const variable *cell) {
    for (const variable *v = c->first; v; v = v->next)
        if (!v->is_auxiliary && !v->is_text &&
            (v->layout || variable_long_modes(v) > 2 || variable_cells(v) > variable_cells(cell)))
            return false;
    return true;
}

variable *slices_gather(const catalog *c, slices_evidence *evidence) {
    variable *cell = NULL;
    *evidence = SLICES_NONE;
    for (variable *v = c->first; v; v = v->next) {
        if (v->is_auxiliary || !could_stack(c, v))
            continue;
        if (cell)
            return NULL;
        cell = v;
    }
    if (cell) {
        variable *copy = reader_allocate(c->in, 1, sizeof *copy);
        if (!copy)
            return NULL;
        *copy = *cell;
        slices_stack_cell(c, copy);
        *evidence =
            is_largest(c, copy) && !looks_like_factors(c, copy) ? SLICES_LIKELY : SLICES_POSSIBLE;
        return copy;
    }
    cell = gather_matrices(c);
    if (!cell)
        return NULL;
    const heights range = heights_of(cell);
    const bool is_set =
        are_numbered(cell) ||
        cell->element_count >= (range.longest > 2 * range.shortest ? ANY_SET : ALIKE_SET);
    *evidence = is_set && !looks_like_factors(c, cell->elements) ? SLICES_LIKELY : SLICES_POSSIBLE;
    return cell;
}
