#include "core/analysis/training.h"

#include "core/analysis/fibres.h"
#include "core/support/naming.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

static void name_slice(const void *context, int mode, size_t index, char *text, size_t size) {
    const polyad_training *part = context;
    size_t original = 0;
    for (size_t kept = 0; original < part->whole->shape[mode]; original++)
        if (!polyad_slice_is_out(part->selection, mode, original) && kept++ == index)
            break;
    snprintf(text, size, "%s", polyad_slice_name(part->whole, mode, original).text);
}

void polyad_training_reserve(polyad_training *part, const polyad_tensor *whole,
                             const polyad_selection *selection, polyad_arena *arena) {
    *part = (polyad_training){.whole = whole, .selection = selection, .tensor = *whole};
    polyad_tensor *tensor = &part->tensor;
    if (whole->labels)
        part->labels = *whole->labels;
    part->labels.context = part;
    part->labels.name_slice = name_slice;
    tensor->labels = &part->labels;
    memcpy(tensor->shape, selection->kept, sizeof tensor->shape);
    if (polyad_holds_cells(selection) && !selection->listing) {
        tensor->layout = POLYAD_DENSE;
        tensor->entries = 0;
    }
    part->listing =
        polyad_holds_cells(selection) && selection->listing ? selection->listing : whole;
    if (part->listing != whole)
        tensor->layout = POLYAD_SPARSE_OBSERVED;
    if (polyad_holds_cells(selection) && tensor->element != POLYAD_FLOAT64)
        tensor->element = POLYAD_FLOAT32; /* holds every narrower type exactly, and NaN */
    part->is_thinned = polyad_holds_cells(selection) && tensor->layout == POLYAD_SPARSE;
    const bool dense = tensor->layout == POLYAD_DENSE;
    const size_t count =
        dense ? polyad_cell_count(tensor->order, tensor->shape) : part->listing->entries;
    part->values = polyad_arena_array(arena, count, polyad_element_size(tensor->element));
    if (dense)
        return;
    part->indices = polyad_arena_array(arena, count, (size_t)whole->order * sizeof(uint32_t));
    for (int n = 0; n < whole->order; n++)
        if (selection->slice_is_out[n])
            part->new_index[n] = polyad_arena_array(arena, whole->shape[n], sizeof(uint32_t));
}

static uint64_t cell_of_entry(const polyad_tensor *tensor, size_t entry) {
    uint64_t cell = 0;
    for (int n = 0; n < tensor->order; n++)
        cell = cell * tensor->shape[n] + tensor->indices[entry * (size_t)tensor->order + (size_t)n];
    return cell;
}

typedef struct dense_copy {
    const polyad_training *part;
    size_t written, entry;
} dense_copy;

/* Cells are asked for in rising order. */
static void read_cells(dense_copy *copy, size_t first, size_t count, double *out) {
    const polyad_tensor *whole = copy->part->whole;
    if (whole->layout == POLYAD_DENSE) {
        polyad_tensor_read(whole, first, count, out);
        return;
    }
    memset(out, 0, count * sizeof *out);
    for (; copy->entry < whole->entries; copy->entry++) {
        const uint64_t cell = cell_of_entry(whole, copy->entry);
        if (cell >= first + count)
            break;
        if (cell >= first)
            out[cell - first] = ((const double *)whole->values)[copy->entry];
    }
}

static void copy_run(dense_copy *copy, size_t first, size_t count) {
    enum { CHUNK = 1024 };
    const polyad_training *part = copy->part;
    if (!polyad_holds_cells(part->selection)) {
        const size_t size = polyad_element_size(part->whole->element);
        memcpy((char *)part->values + copy->written * size,
               (const char *)part->whole->values + first * size, count * size);
        copy->written += count;
        return;
    }
    for (size_t cell = first; cell < first + count;) {
        double chunk[CHUNK];
        const size_t size = polyad_smaller(CHUNK, first + count - cell);
        read_cells(copy, cell, size, chunk);
        for (size_t i = 0; i < size; i++, cell++) {
            const bool is_out = polyad_cell_is_out(part->selection, cell, cell);
            const double value = is_out ? (double)NAN : chunk[i];
            if (part->tensor.element == POLYAD_FLOAT32)
                ((float *)part->values)[copy->written++] = (float)value;
            else
                ((double *)part->values)[copy->written++] = value;
        }
    }
}

/* The modes after the last one that loses slices form runs, which are kept or cut whole. */
static void copy_dense(const polyad_training *part) {
    const polyad_tensor *whole = part->whole;
    const size_t cells = polyad_cell_count(whole->order, whole->shape);
    size_t run = 1, index[POLYAD_MAX_ORDER] = {0};
    int modes = whole->order;
    while (modes > 0 && !part->selection->slice_is_out[modes - 1])
        run *= whole->shape[--modes];
    dense_copy copy = {.part = part};
    for (size_t first = 0; first < cells; first += run) {
        bool is_out = false;
        for (int n = 0; n < modes; n++)
            is_out |= polyad_slice_is_out(part->selection, n, index[n]);
        if (!is_out)
            copy_run(&copy, first, run);
        for (int n = modes - 1; n >= 0 && ++index[n] == whole->shape[n]; n--)
            index[n] = 0;
    }
}

static void copy_sparse(polyad_training *part) {
    const polyad_tensor *listing = part->listing;
    const size_t order = (size_t)listing->order;
    for (int n = 0; n < listing->order; n++) {
        uint32_t slices = 0;
        for (size_t i = 0; part->new_index[n] && i < listing->shape[n]; i++) {
            part->new_index[n][i] = slices;
            slices += !polyad_slice_is_out(part->selection, n, i);
        }
    }
    size_t kept = 0;
    for (size_t i = 0; i < listing->entries; i++) {
        const uint32_t *entry = listing->indices + i * order;
        bool is_out = polyad_cell_is_out(part->selection, cell_of_entry(listing, i), i);
        for (int n = 0; n < listing->order; n++) {
            is_out |= polyad_slice_is_out(part->selection, n, entry[n]);
            part->indices[kept * order + (size_t)n] =
                part->new_index[n] ? part->new_index[n][entry[n]] : entry[n];
        }
        if (!is_out)
            ((double *)part->values)[kept++] = polyad_listed_value(part->whole, listing, i);
    }
    part->tensor.entries = kept;
}

polyad_status polyad_training_fill(polyad_training *part, polyad_error *error) {
    if (part->tensor.layout == POLYAD_DENSE)
        copy_dense(part);
    else
        copy_sparse(part);
    part->tensor.values = part->values;
    part->tensor.indices = part->indices;
    part->tensor.summary = (polyad_summary){0};
    return polyad_tensor_summarize(&part->tensor, error);
}
