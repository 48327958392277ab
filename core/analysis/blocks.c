#include "core/analysis/blocks.h"

#include "core/analysis/expansion.h"
#include "core/support/error.h"
#include "core/tensor/model.h"

#include <stdlib.h>
#include <string.h>

typedef struct cut_tensor {
    polyad_selection selection;
    polyad_training training; /* unused unless the selection cuts slices */
    size_t *rows[POLYAD_MAX_ORDER];
} cut_tensor;

/* For each slice, its index among those that are kept, or SIZE_MAX; or with `to_whole` false, the
 * reverse. NULL without memory. */
static size_t *index_map(const polyad_selection *selection, int mode, size_t length,
                         bool to_whole) {
    size_t *map = calloc(length, sizeof *map);
    for (size_t i = 0, kept = 0; map && i < length; i++) {
        const bool is_out = polyad_slice_is_out(selection, mode, i);
        if (to_whole)
            map[i] = is_out ? SIZE_MAX : kept++;
        else if (!is_out)
            map[kept++] = i;
    }
    return map;
}

/* Mode `theirs` of a tensor loses the slices that pair with held-out ones. Rows that the fit's own
 * tensor lacks stay, and are numbered on from its new length. */
static bool follow_mode(const polyad_training *own, int ours, int theirs, const size_t *rows,
                        cut_tensor *cut) {
    polyad_selection *selection = &cut->selection;
    const size_t length = own->whole->shape[ours], count = selection->kept[theirs];
    size_t *map = index_map(own->selection, ours, length, true), kept = 0;
    bool *is_out = selection->slice_is_out[theirs] = calloc(count, sizeof(bool));
    cut->rows[theirs] = rows ? calloc(count, sizeof(size_t)) : NULL;
    const bool ok = map && is_out && (!rows || cut->rows[theirs]);
    for (size_t i = 0; ok && i < count; i++) {
        const size_t row = rows ? rows[i] : i;
        const size_t moved = row < length ? map[row] : row - length + own->selection->kept[ours];
        is_out[i] = moved == SIZE_MAX;
        if (rows && !is_out[i])
            cut->rows[theirs][kept] = moved;
        kept += !is_out[i];
    }
    selection->kept[theirs] = kept;
    selection->cuts_slices = true;
    free(map);
    return ok;
}

/* Without a coupling, the tensor has the modes of the fit's own. */
static polyad_status reserve_cut(const polyad_training *own, const polyad_tensor *tensor,
                                 const polyad_coupling *coupling, cut_tensor *cut,
                                 polyad_arena *arena, polyad_error *error) {
    memcpy(cut->selection.kept, tensor->shape, sizeof tensor->shape);
    for (int n = 0; n < tensor->order; n++) {
        const int ours = coupling ? coupling->shared[n] : n;
        if (ours == POLYAD_NO_MODE || !own->selection->slice_is_out[ours])
            continue;
        if (!follow_mode(own, ours, n, coupling ? coupling->rows[n] : NULL, cut))
            return polyad_fail_memory(error);
        if (cut->selection.kept[n] == 0)
            return polyad_fail(error, POLYAD_INVALID, "/holdout",
                               "A coupled tensor has only slices of mode %d that are held out. "
                               "Keep some of them, or fit without that tensor.",
                               ours);
    }
    if (cut->selection.cuts_slices)
        polyad_training_reserve(&cut->training, tensor, &cut->selection, arena);
    return POLYAD_OK;
}

polyad_status polyad_blocks_reserve(polyad_blocks *blocks, const polyad_training *own,
                                    const polyad_request *whole, polyad_arena *arena,
                                    polyad_error *error) {
    *blocks = (polyad_blocks){.own = own, .whole = whole};
    const size_t count = whole->coupled_count + (whole->cell_weights != NULL);
    if (count == 0)
        return POLYAD_OK;
    blocks->cuts = polyad_arena_object(arena, count * sizeof *blocks->cuts);
    blocks->couplings = polyad_arena_object(arena, count * sizeof *blocks->couplings);
    if (!blocks->cuts || !blocks->couplings)
        return polyad_fail_memory(error);
    blocks->count = count;
    polyad_status status = POLYAD_OK;
    for (size_t b = 0; status == POLYAD_OK && b < count; b++) {
        const polyad_coupling *coupling = b < whole->coupled_count ? &whole->coupled[b] : NULL;
        const polyad_tensor *tensor = coupling ? coupling->tensor : whole->cell_weights;
        if (tensor)
            status = reserve_cut(own, tensor, coupling, &blocks->cuts[b], arena, error);
    }
    return status;
}

polyad_status polyad_blocks_fill(const polyad_blocks *blocks, polyad_request *part,
                                 polyad_error *error) {
    for (size_t b = 0; b < blocks->count; b++) {
        cut_tensor *cut = &blocks->cuts[b];
        const polyad_tensor **tensor = &part->cell_weights;
        if (b < part->coupled_count) {
            blocks->couplings[b] = blocks->whole->coupled[b];
            tensor = &blocks->couplings[b].tensor;
            part->coupled = blocks->couplings;
        }
        if (!cut->selection.cuts_slices)
            continue;
        const polyad_status status = polyad_training_fill(&cut->training, error);
        if (status != POLYAD_OK)
            return status;
        *tensor = &cut->training.tensor;
        for (int n = 0; n < POLYAD_MAX_ORDER; n++)
            if (cut->rows[n])
                blocks->couplings[b].rows[n] = cut->rows[n];
    }
    return POLYAD_OK;
}

/* A projection must be orthonormal, so a held-out slice borrows the longest one's, as an empty
 * slice does in a fit. Its scores are zero. */
static polyad_status restore_projected(polyad_model *model, const polyad_selection *selection,
                                       size_t *map, size_t length, polyad_error *error) {
    const double *lengths = polyad_model_values(model, "lengths");
    size_t longest = 0;
    for (size_t k = 0; k < model->shape[0]; k++)
        longest = lengths[k] > lengths[longest] ? k : longest;
    for (size_t k = 0; k < length; k++)
        map[k] = polyad_slice_is_out(selection, 0, k) ? longest : map[k];
    const polyad_status status = polyad_model_take_slices(model, 0, 0, map, length, error);
    for (size_t i = 0; status == POLYAD_OK && i < length * model->rank; i++)
        if (polyad_slice_is_out(selection, 0, i % length))
            model->factors[0][i] = 0;
    return status;
}

static polyad_status reshape_block(const polyad_training *part, size_t block, polyad_model *model,
                                   bool to_whole, polyad_error *error) {
    polyad_status status = POLYAD_OK;
    for (int n = 0; status == POLYAD_OK && part->whole && n < part->whole->order; n++) {
        if (!part->selection->slice_is_out[n])
            continue;
        const size_t length = part->whole->shape[n];
        size_t *map = index_map(part->selection, n, length, to_whole);
        if (!map)
            return polyad_fail_memory(error);
        if (to_whole && n == 0 && polyad_model_values(model, "projections"))
            status = restore_projected(model, part->selection, map, length, error);
        else
            status = polyad_model_take_slices(model, block, n, map,
                                              to_whole ? length : part->selection->kept[n], error);
        free(map);
    }
    return status;
}

polyad_status polyad_blocks_reshape(const polyad_blocks *blocks, polyad_model *model, bool to_whole,
                                    polyad_error *error) {
    const polyad_training *own = blocks->own;
    /* Cells that were zeroed at random lower a model by their share. */
    const double share = 1 - own->selection->cells.fraction;
    const polyad_array sizes = polyad_model_sizes(model);
    for (size_t i = 0; own->is_thinned && i < polyad_array_size(&sizes); i++)
        sizes.values[i] = to_whole ? sizes.values[i] / share : sizes.values[i] * share;
    polyad_status status = reshape_block(own, 0, model, to_whole, error);
    for (size_t b = 0; status == POLYAD_OK && b < blocks->whole->coupled_count; b++)
        status = reshape_block(&blocks->cuts[b].training, b + 1, model, to_whole, error);
    return status;
}

void polyad_blocks_destroy(polyad_blocks *blocks) {
    for (size_t b = 0; b < blocks->count; b++) {
        polyad_selection_destroy(&blocks->cuts[b].selection);
        for (int n = 0; n < POLYAD_MAX_ORDER; n++)
            free(blocks->cuts[b].rows[n]);
    }
}
