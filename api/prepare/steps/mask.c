/* Makes cells missing. Given both limits and a region, it takes the cells that meet both. */
#include "api/json.h"
#include "api/prepare/options.h"
#include "api/prepare/picking.h"
#include "api/prepare/pipeline.h"

#include <math.h>
#include <stdio.h>

typedef struct masking {
    double above, below;                  /* NaN where not given */
    const bool *region[POLYAD_MAX_ORDER]; /* NULL for all of a mode */
    size_t cells;
} masking;

static const step_option OPTIONS[] = {
    {"above", STEP_NUMBER, .summary = "Cells with a greater value."},
    {"below", STEP_NUMBER, .summary = "Cells with a smaller value."},
    {"mode", STEP_MODE, .summary = "Cells in a part of this mode."},
    PICKING_OPTIONS,
    {"region", STEP_REGION,
     .summary = "Cells in a part of several modes: a list like select's options."},
    {"cells", STEP_REPORTED, .summary = "How many observed cells became missing."},
    {0},
};

static const step_option PART_OPTIONS[] = {
    {"mode", STEP_MODE, .summary = "Each part of a region is of one mode.", .is_required = true},
    PICKING_OPTIONS,
    {0},
};

static bool add_part(const step_stage *stage, const fields *part) {
    masking *state = stage->state;
    const json_int_t mode = json_integer_value(field_value(part, "mode"));
    if (state->region[mode])
        return field_refuse(part, "mode", "The region has mode %d twice. Use a step for each.",
                            (int)mode);
    state->region[mode] = pick_indices(stage, part);
    return state->region[mode];
}

static bool read_region(const step_stage *stage) {
    const fields *record = &stage->record;
    const json_t *region = field_value(record, "region");
    if (region && json_array_size(region) == 0)
        return field_expected(record, "region",
                              "a list, as [{\"mode\": 1, \"from\": 300, \"to\": 320}]");
    for (const step_option *option = PART_OPTIONS + 1; option->name; option++)
        if (field_value(record, option->name) && !field_value(record, "mode"))
            return field_refuse(record, "mode", "\"%s\" needs the \"mode\" that it is of.",
                                option->name);
    if (field_value(record, "mode") && !add_part(stage, record))
        return false;
    for (size_t i = 0; i < json_array_size(region); i++) {
        char pointer[64];
        snprintf(pointer, sizeof pointer, "%s/region/%zu", stage->pointer, i);
        const fields part = {json_array_get(region, i), pointer, record->problem};
        if (!step_options_read(PART_OPTIONS, &part, &stage->input) || !add_part(stage, &part))
            return false;
    }
    return true;
}

static bool is_masked(const masking *state, const cell_block *block, size_t cell) {
    const double value = block->values[cell];
    bool is_in = (isnan(state->above) && isnan(state->below)) || value > state->above ||
                 value < state->below;
    for (int mode = 0; is_in && mode < block->order; mode++)
        is_in = !state->region[mode] || state->region[mode][block->index[mode][cell]];
    return is_in && !isnan(value);
}

static bool count_cells(void *context, cell_block *block) {
    masking *state = context;
    for (size_t cell = 0; cell < block->count; cell++)
        state->cells += is_masked(state, block, cell);
    return true;
}

static bool plan(step_stage *stage) {
    step_pipeline *pipeline = stage->pipeline;
    masking *state = stage_state(stage, sizeof *state);
    if (!state || !read_region(stage))
        return false;
    state->above = stage_number(stage, "above");
    state->below = stage_number(stage, "below");
    const bool has_limit = !isnan(state->above) || !isnan(state->below);
    if (!has_limit && !field_value(&stage->record, "mode") &&
        !field_value(&stage->record, "region"))
        return stage_refuse(stage, "Say which cells to mask: give above, below, mode or region.");
    if (has_limit && pipeline->source->tensor.element == POLYAD_COMPLEX128)
        return stage_refuse(stage,
                            "Complex values are not above or below anything. Mask a region.");
    if (state->above < state->below)
        return field_refuse(&stage->record, "below", "Every value is above %g or below %g.",
                            state->above, state->below);
    return pipeline_pass(pipeline, count_cells, state) &&
           stage_record(stage, "cells", json_count(state->cells)) &&
           (state->cells > 0 || pipeline->teacher ||
            pipeline_warn(pipeline, "mask: no observed cell is of that kind, so none was masked."));
}

static bool apply(const step_stage *stage, cell_block *block) {
    for (size_t cell = 0; cell < block->count; cell++)
        if (is_masked(stage->state, block, cell))
            block->values[cell] = block->imaginary[cell] = NAN;
    return true;
}

static unsigned picks(const json_t *record) {
    const json_t *mode = json_object_get(record, "mode"),
                 *region = json_object_get(record, "region");
    unsigned modes = mode ? 1U << (size_t)json_integer_value(mode) % POLYAD_MAX_ORDER : 0;
    for (size_t i = 0; i < json_array_size(region); i++)
        modes |= picks(json_array_get(region, i));
    return modes;
}

const step_type mask_step = {
    .name = "mask",
    .summary = "Makes cells missing, such as saturated ones, by their values or their labels.",
    .options = OPTIONS,
    .layouts = FOR_OBSERVED,
    .takes_complex = true,
    .ragged_modes = ANY_RAGGED_MODE,
    .plan = plan,
    .apply = apply,
    .picks = picks,
};
