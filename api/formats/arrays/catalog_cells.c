#include "api/formats/arrays/catalog_cells.h"

#include "api/formats/stored/write_dense.h"

#include <string.h>

static bool are_alike(const variable *cell) {
    const variable *first = cell->elements;
    for (const variable *v = first; v < first + cell->element_count; v++)
        if (v->obstacle || v->is_text || v->array.order != first->array.order ||
            memcmp(v->array.shape, first->array.shape,
                   (size_t)v->array.order * sizeof *v->array.shape) != 0 ||
            (v->modes != first->modes && !json_equal(v->modes, first->modes)))
            return false;
    return true;
}

static bool are_strings(const variable *cell) {
    for (const variable *v = cell->elements; v < cell->elements + cell->element_count; v++)
        if (v->obstacle || !v->is_text || v->array.shape[0] > 1)
            return false;
    return true;
}

static bool append_element(const catalog *c, variable element, spool *out, cell_type *type) {
    if (!catalog_load(c, &element) || !array_in_c_order(c->in, &element.array))
        return false;
    const bool is_complex = array_is_complex(&element.array);
    if (out->size > 0 && is_complex != (type->kind == 'c'))
        return reader_invalid(
            c->in, "Some elements of %.200s are complex and some are not. Save it as one array.",
            element.name);
    *type = is_complex ? (cell_type){'c', 2 * sizeof(double), false} : CELL_DOUBLE;
    c->in->was_single |= element.array.type.kind == 'f' && element.array.type.width == 4;
    return array_append(&element.array, variable_cells(&element), out, c->in->problem);
}

static bool load_stack(const catalog *c, variable *v) {
    spool *values = reader_spool(c->in);
    const struct owned *mark = c->in->owned;
    const size_t columns = v->element_count / v->element_rows;
    cell_type type = CELL_DOUBLE;
    for (size_t i = 0; values && i < v->element_count; i++) {
        if (!append_element(c, v->elements[i % columns * v->element_rows + i / columns], values,
                            &type))
            return false;
        reader_release(c->in, mark);
    }
    v->array.type = type;
    return values && spool_span(values, &v->array.values, c->in->problem);
}

bool variable_is_stack(const variable *v) {
    return v->load == load_stack;
}

/* Whether `name` is the stack's, with an index such as {2} or (2) somewhere in it. */
static bool is_element_of(const char *name, const char *stack) {
    size_t same = 0;
    while (stack[same] && name[same] == stack[same])
        same++;
    const char *end = name[same] == '{' || name[same] == '(' ? strpbrk(name + same, "})") : NULL;
    return end && strcmp(end + 1, stack + same) == 0;
}

bool variable_is_element(const variable *other, const variable *cell) {
    /* The items of an R list go by their own names. Only the first CATALOG_CELLS are listed. */
    for (size_t i = 0; other->own && i < cell->element_count && i < CATALOG_CELLS; i++)
        if (cell->elements[i].own == other->own)
            return true;
    return is_element_of(other->name, cell->name);
}

/* The cell's own modes come first: one, or two if it has both rows and columns. */
static void make_stack(const catalog *c, variable *v) {
    const raw_array *first = &v->elements->array;
    const bool is_table = v->element_rows > 1 && v->element_rows < v->element_count;
    const int outer = 1 + is_table;
    if (first->order + outer > POLYAD_MAX_ORDER)
        return;
    v->array = (raw_array){.order = first->order + outer,
                           .shape = {is_table ? v->element_rows : v->element_count,
                                     v->element_count / v->element_rows}};
    memcpy(v->array.shape + outer, first->shape, (size_t)first->order * sizeof *first->shape);
    v->load = load_stack;
    if (v->modes && v->elements->modes && !is_table)
        c->in->metadata_lost |= json_array_extend(v->modes, v->elements->modes) != 0;
    for (variable *other = c->first; other; other = other->next)
        other->is_auxiliary |= variable_is_element(other, v);
}

void catalog_resolve_cells(const catalog *c) {
    for (variable *v = c->first; v; v = v->next) {
        if (!v->elements)
            continue;
        v->is_text = are_strings(v);
        if (v->is_text)
            v->array = (raw_array){.order = 2, .shape = {v->element_count, 1}};
        else if (v->element_count > 1 && variable_long_modes(v->elements) > 1 && are_alike(v))
            make_stack(c, v);
    }
}
