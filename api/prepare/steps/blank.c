/* Subtracts each sample's blank, corrected and in Raman units as far as the sample is. */
#include "api/json.h"
#include "api/prepare/companions.h"
#include "api/prepare/pipeline.h"

#include <math.h>

typedef struct blanking {
    companion_set blanks;
    /* For each index of each mode: its offset in the blanks, and what to multiply them by. */
    size_t *offsets[POLYAD_MAX_ORDER];
    double *gains[POLYAD_MAX_ORDER];
    bool *loses_cells; /* for each sample */
} blanking;

static const step_option OPTIONS[] = {{0}};

static void place_samples(const step_stage *stage, blanking *state) {
    const polyad_tensor *tensor = &state->blanks.tensor;
    const int mode = state->blanks.sample;
    const json_t *areas = mode_member(stage->input.modes, mode, "areas");
    for (size_t i = 0; i < stage->input.shape[mode]; i++) {
        state->offsets[mode][i] =
            state->blanks.rows[i] * polyad_cell_count(tensor->order - 1, tensor->shape + 1);
        state->gains[mode][i] = areas ? 1 / json_number_value(json_array_get(areas, i)) : 1;
    }
}

static bool place_wavelengths(const step_stage *stage, blanking *state, int mode) {
    const json_t *modes = stage->input.modes;
    size_t *offsets = state->offsets[mode];
    blank_axis axis;
    if (!blank_axis_open(stage, &state->blanks, mode, &axis))
        return false;
    if (!labels_locate(mode_member(modes, mode, "labels"), stage->input.shape[mode],
                       mode_member(state->blanks.modes, axis.mode, "labels"), axis.length, offsets,
                       stage->record.problem))
        return false;
    for (size_t i = 0; i < stage->input.shape[mode]; i++) {
        if (offsets[i] == NO_POSITION)
            return stage_refuse(stage, "The blanks do not have %s.",
                                index_words(modes, mode, i).text);
        state->gains[mode][i] = axis.gains[offsets[i]];
        offsets[i] *= axis.stride;
    }
    return true;
}

static double blank_of(const blanking *state, const cell_block *block, size_t cell) {
    size_t offset = 0;
    double gain = 1, value;
    for (int mode = 0; mode < block->order; mode++) {
        offset += state->offsets[mode][block->index[mode][cell]];
        gain *= state->gains[mode][block->index[mode][cell]];
    }
    polyad_tensor_read(&state->blanks.tensor, offset, 1, &value);
    return gain * value;
}

static bool find_losses(void *context, cell_block *block) {
    const blanking *state = context;
    for (size_t cell = 0; cell < block->count; cell++)
        state->loses_cells[block->index[state->blanks.sample][cell]] |=
            !isnan(block->values[cell]) && isnan(blank_of(state, block, cell));
    return true;
}

static bool warn_of_losses(const step_stage *stage, blanking *state) {
    const int mode = state->blanks.sample;
    state->loses_cells = stage_allocate(stage, stage->input.shape[mode], sizeof(bool));
    if (!state->loses_cells || !pipeline_pass(stage->pipeline, find_losses, state))
        return false;
    index_list losers = {0};
    for (size_t i = 0; i < stage->input.shape[mode]; i++)
        if (state->loses_cells[i])
            index_list_add(&losers, &stage->input, mode, i);
    return losers.count == 0 ||
           pipeline_warn(stage->pipeline,
                         "blank: cells that a blank lacks have become missing in %s.",
                         index_list_text(&losers));
}

static bool plan(step_stage *stage) {
    blanking *state = stage_state(stage, sizeof *state);
    if (!state || !companions_open(stage, "blanks", &state->blanks))
        return false;
    for (int mode = 0; mode < stage->input.order; mode++) {
        state->offsets[mode] = stage_allocate(stage, stage->input.shape[mode], sizeof(size_t));
        state->gains[mode] = stage_allocate(stage, stage->input.shape[mode], sizeof(double));
        if (!state->offsets[mode] || !state->gains[mode] ||
            (mode != state->blanks.sample && !place_wavelengths(stage, state, mode)))
            return false;
    }
    place_samples(stage, state);
    return state->blanks.tensor.summary.missing == 0 || warn_of_losses(stage, state);
}

static bool apply(const step_stage *stage, cell_block *block) {
    for (size_t cell = 0; cell < block->count; cell++)
        block->values[cell] -= blank_of(stage->state, block, cell);
    return true;
}

const step_type blank_step = {
    .name = "blank",
    .summary = "Subtracts each sample's blank.",
    .options = OPTIONS,
    .is_correction = true,
    .not_after =
        (const char *const[]){"dilution", "scatter", "scale", "centre", "log", "clr", NULL},
    .plan = plan,
    .apply = apply,
};
