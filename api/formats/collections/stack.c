#include "api/formats/collections/stack.h"

#include "api/json.h"

#include <string.h>

enum { BLOCK_CELLS = 2048 };

bool stack_start(stack *s, importer *in) {
    *s = (stack){.in = in, .values = reader_spool(in)};
    return s->values;
}

static size_t item_cells(const stack_item *item) {
    return polyad_cell_count(item->order, item->shape);
}

bool stack_fill(stack *s, stack_item *item, const raw_array *array, size_t first) {
    double block[BLOCK_CELLS];
    item->first = s->values->size;
    item->digest = 0;
    s->in->was_single |= array->type.kind == 'f' && array->type.width == 4;
    for (size_t done = 0, cells = item_cells(item); done < cells; done += BLOCK_CELLS) {
        const size_t count = cells - done < BLOCK_CELLS ? cells - done : BLOCK_CELLS;
        if (!array_read(array, first + done, count, block, s->in->problem) ||
            !spool_append(s->values, block, count * sizeof *block, s->in->problem))
            return false;
        for (size_t i = 0; i < count; i++) {
            uint64_t bits;
            memcpy(&bits, block + i, sizeof bits);
            item->digest = (item->digest ^ item->digest >> 29 ^ bits) * 0x9E3779B97F4A7C15U;
        }
    }
    return true;
}

bool stack_fill_from(stack *s, stack_item *item, const double *cells) {
    const span values = {.bytes = (const unsigned char *)cells,
                         .size = item_cells(item) * sizeof *cells};
    return stack_fill(s, item, &(raw_array){.type = CELL_DOUBLE, .values = values}, 0);
}

double *stack_buffer(stack *s, int which, size_t cells) {
    if (cells == 0) {
        reader_invalid(s->in, "The samples are empty, or too large.");
        return NULL;
    }
    if (cells > s->rooms[which]) {
        const size_t room = cells > 2 * s->rooms[which] ? cells : 2 * s->rooms[which];
        s->buffers[which] = reader_allocate(s->in, room, sizeof(double));
        s->rooms[which] = s->buffers[which] ? room : 0;
    }
    return s->buffers[which];
}

double *stack_load(stack *s, const stack_item *item) {
    double *cells = stack_buffer(s, 0, item_cells(item));
    span all;
    return cells && spool_span(s->values, &all, s->in->problem) &&
                   span_read(all, item->first, cells, item_cells(item) * sizeof *cells,
                             s->in->problem)
               ? cells
               : NULL;
}

json_t *item_labels(const stack_item *item, int mode) {
    json_t *labels = json_object_get(json_array_get(item->modes, (size_t)mode), "labels");
    return json_is_array(labels) ? labels : NULL;
}

const char *item_role(const stack_item *item, int mode) {
    return json_string_value(json_object_get(json_array_get(item->modes, (size_t)mode), "role"));
}

static json_t *mode_of(const char *role, json_t *labels) {
    return json_pack("{s:s?, s:O?, s:s*}", "name", role, "labels", labels, "role", role);
}

json_t *item_modes(importer *in, const char *role, json_t *labels, const char *second_role,
                   json_t *second_labels) {
    json_t *modes = json_appended(json_array(), mode_of(role, labels));
    return reader_keep(in, second_labels ? json_appended(modes, mode_of(second_role, second_labels))
                                         : modes);
}

/* A mode takes its labels from the first item that has any, and its role likewise. */
static void describe_mode(stack_item *const *items, size_t count, int mode, importer *target) {
    size_t labelled = 0;
    while (labelled + 1 < count && !item_labels(items[labelled], mode))
        labelled++;
    json_t *about = reader_mode(target, mode + 1),
           *own = json_array_get(items[labelled]->modes, (size_t)mode);
    target->metadata_lost |= own && json_object_update(about, own) != 0;
    /* What one file says of each index need not hold in the others. */
    json_object_del(about, "columns");
    for (size_t i = 0; i < count && !json_object_get(about, "role"); i++)
        if (item_role(items[i], mode))
            reader_cast_mode(target, mode + 1, item_role(items[i], mode));
}

bool stack_join(stack *s, stack_item *const *items, size_t count, importer *target,
                raw_array *array) {
    const stack_item *first = items[0];
    if (first->order == POLYAD_MAX_ORDER)
        return reader_invalid(s->in, "Stacked, the arrays would have more than 16 modes.");
    *array = (raw_array){.order = first->order + 1, .type = CELL_DOUBLE, .shape = {count}};
    for (int mode = 0; mode < first->order; mode++) {
        array->shape[mode + 1] = first->shape[mode];
        describe_mode(items, count, mode, target);
    }
    const uint64_t size = item_cells(first) * sizeof(double);
    bool are_together = true;
    for (size_t i = 0; i < count; i++)
        are_together &= items[i]->first == first->first + i * size;
    span all;
    if (!spool_span(s->values, &all, s->in->problem))
        return false;
    array->values = span_part(all, first->first, count * size);
    if (are_together)
        return true;
    spool *joined = reader_spool(s->in);
    for (size_t i = 0; joined && i < count; i++)
        if (!spool_append_span(joined, span_part(all, items[i]->first, size), s->in->problem))
            return false;
    return joined && spool_span(joined, &array->values, s->in->problem);
}
