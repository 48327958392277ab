#include "core/analysis/selection.h"

#include "core/support/error.h"
#include "core/support/random.h"
#include "core/tensor/loss.h"

#include <stdlib.h>
#include <string.h>

enum { FEW_CELLS = 1 << 22, FEW_CELLS_PER_ENTRY = 16 };

/* The seed is turned over so that these draws have nothing in common with a fit's start. */
static double draw(uint64_t seed, uint64_t place) {
    polyad_random random = polyad_random_stream(~seed, place);
    return polyad_random_uniform(&random);
}

static bool is_slicing(const polyad_holdout *part) {
    return part->kind != POLYAD_HOLD_NOTHING && part->kind != POLYAD_HOLD_CELLS;
}

static bool is_listed(const polyad_holdout *part, size_t group) {
    for (size_t i = 0; i < part->slice_count; i++)
        if (part->slices[i] == group)
            return true;
    return false;
}

/* `place` counts the slices that earlier parts have left. */
static bool is_dealt_out(const polyad_holdout *part, size_t place) {
    if (part->kind == POLYAD_HOLD_GROUPS)
        return part->groups > 0 && is_listed(part, place % part->groups);
    const bool in_second_half = (draw(part->seed, place / 2) < 0.5) == (place % 2 == 0);
    return in_second_half == (part->half != 0);
}

size_t polyad_holdout_slices(const polyad_holdout *holdout, int mode, size_t length, bool *is_out) {
    memset(is_out, 0, length * sizeof *is_out);
    for (const polyad_holdout *part = holdout; part; part = part->next) {
        if (!is_slicing(part) || part->mode != mode)
            continue;
        const bool listed = part->kind == POLYAD_HOLD_SLICES;
        for (size_t i = 0; listed && i < part->slice_count; i++)
            if (part->slices[i] < length)
                is_out[part->slices[i]] = true;
        for (size_t i = 0, place = 0; !listed && i < length; i++)
            if (!is_out[i])
                is_out[i] = is_dealt_out(part, place++);
    }
    size_t count = 0;
    for (size_t i = 0; i < length; i++)
        count += is_out[i];
    return count;
}

static polyad_status take_cells(polyad_selection *selection, const polyad_tensor *tensor,
                                const polyad_holdout *part, polyad_error *error) {
    if (!(part->fraction > 0 && part->fraction < 1))
        return polyad_fail(error, POLYAD_INVALID, "/holdout/fraction",
                           "The held-out fraction must lie between 0 and 1, such as 0.1.");
    if (tensor->element == POLYAD_COMPLEX128)
        return polyad_fail(error, POLYAD_INVALID, "/holdout/fraction",
                           "A complex tensor cannot have missing cells, so none can be held out. "
                           "Whole slices can.");
    if (polyad_holds_cells(selection))
        return polyad_fail(error, POLYAD_INVALID, "/holdout/fraction",
                           "Only one part of a holdout can be a fraction of the cells.");
    selection->cells = *part;
    selection->cells.by_cell |= tensor->layout == POLYAD_SPARSE;
    return POLYAD_OK;
}

static polyad_status check_slices(const polyad_tensor *tensor, const polyad_holdout *part,
                                  polyad_error *error) {
    if (part->mode < 0 || part->mode >= tensor->order)
        return polyad_fail(error, POLYAD_INVALID, "/holdout/mode",
                           "The tensor has modes 0 to %d, and no mode %d.", tensor->order - 1,
                           part->mode);
    const size_t length = tensor->shape[part->mode];
    if (part->kind == POLYAD_HOLD_GROUPS && (part->groups < 2 || part->groups > length))
        return polyad_fail(error, POLYAD_INVALID, "/holdout/groups",
                           "The %zu slices of mode %d cannot be dealt to %zu groups.", length,
                           part->mode, part->groups);
    for (size_t i = 0; i < part->slice_count; i++) {
        if (part->kind == POLYAD_HOLD_SLICES && part->slices[i] >= length)
            return polyad_fail(error, POLYAD_INVALID, "/holdout/slices",
                               "Mode %d has slices 0 to %zu, and no slice %zu.", part->mode,
                               length - 1, part->slices[i]);
        if (part->kind == POLYAD_HOLD_GROUPS && part->slices[i] >= part->groups)
            return polyad_fail(error, POLYAD_INVALID, "/holdout/leave",
                               "There are groups 0 to %zu, and no group %zu.", part->groups - 1,
                               part->slices[i]);
    }
    return POLYAD_OK;
}

static polyad_status take_slices(polyad_selection *selection, const polyad_holdout *holdout,
                                 int mode, polyad_error *error) {
    if (selection->slice_is_out[mode])
        return POLYAD_OK;
    const size_t length = selection->kept[mode];
    selection->slice_is_out[mode] = calloc(length, sizeof(bool));
    if (!selection->slice_is_out[mode])
        return polyad_fail_memory(error);
    selection->cuts_slices = true;
    selection->kept[mode] -=
        polyad_holdout_slices(holdout, mode, length, selection->slice_is_out[mode]);
    if (selection->kept[mode] == 0)
        return polyad_fail(error, POLYAD_INVALID, "/holdout",
                           "Every slice of mode %d is held out, which leaves nothing to fit.",
                           mode);
    return POLYAD_OK;
}

polyad_status polyad_selection_create(polyad_selection *selection, const polyad_tensor *tensor,
                                      const polyad_holdout *holdout, const polyad_request *request,
                                      polyad_error *error) {
    *selection = (polyad_selection){.fibre_length = tensor->shape[tensor->order - 1]};
    if (request) {
        selection->weights = request->cell_weights;
        selection->loss = request->loss;
        selection->huber_delta = request->huber_delta;
    }
    const polyad_loss_rules *loss = polyad_loss_at(selection->loss);
    const polyad_tensor *weights = selection->weights;
    const bool is_large = tensor->layout == POLYAD_SPARSE && !polyad_is_nearly_dense(tensor);
    selection->omits_zeros = is_large && !weights && !(loss && loss->visits_zeros);
    if (selection->omits_zeros || tensor->layout == POLYAD_SPARSE_OBSERVED)
        selection->listing = tensor;
    else if (is_large && weights && weights->layout != POLYAD_DENSE)
        selection->listing = weights;
    memcpy(selection->kept, tensor->shape, sizeof selection->kept);
    polyad_status status = POLYAD_OK;
    for (const polyad_holdout *part = holdout; part && status == POLYAD_OK; part = part->next) {
        if (part->kind == POLYAD_HOLD_CELLS)
            status = take_cells(selection, tensor, part, error);
        else if (is_slicing(part))
            status = check_slices(tensor, part, error);
    }
    for (const polyad_holdout *part = holdout; part && status == POLYAD_OK; part = part->next)
        if (is_slicing(part))
            status = take_slices(selection, holdout, part->mode, error);
    return status;
}

void polyad_selection_destroy(polyad_selection *selection) {
    for (int n = 0; n < POLYAD_MAX_ORDER; n++)
        free(selection->slice_is_out[n]);
    free(selection->spared);
    memset(selection, 0, sizeof *selection);
}

bool polyad_cell_is_out(const polyad_selection *selection, uint64_t cell, size_t entry) {
    const polyad_holdout *cells = &selection->cells;
    return polyad_holds_cells(selection) &&
           !(selection->spared && selection->spared[cell / selection->fibre_length]) &&
           draw(cells->seed, cells->by_cell ? cell : entry) < cells->fraction;
}

bool polyad_is_nearly_dense(const polyad_tensor *tensor) {
    const size_t cells = polyad_cell_count(tensor->order, tensor->shape);
    return tensor->layout == POLYAD_SPARSE && cells > 0 &&
           (cells <= FEW_CELLS || cells / FEW_CELLS_PER_ENTRY <= tensor->entries);
}
