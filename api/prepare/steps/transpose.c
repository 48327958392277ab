/* Reorders the modes, as numpy.transpose does. */
#include "api/json.h"
#include "api/prepare/pipeline.h"

#include <string.h>

typedef struct reordering {
    int former[POLYAD_MAX_ORDER];
} reordering;

static const step_option OPTIONS[] = {
    {"modes", STEP_MODES, .summary = "Every mode, in the new order.", .is_required = true},
    {0},
};

/* Blanks keep the order that was uploaded, so each mode remembers its place in that. */
static bool reorder_frame(const step_stage *stage, const reordering *state) {
    step_pipeline *pipeline = stage->pipeline;
    for (int mode = 0; mode < stage->input.order; mode++) {
        const int former = state->former[mode];
        json_t *about = json_copy(json_array_get(stage->input.modes, (size_t)former));
        if (!json_object_get(about, "uploaded_as"))
            about = json_with(about, "uploaded_as", json_integer(former));
        if (json_array_set_new(pipeline->frame.modes, (size_t)mode, about) != 0)
            return problem_no_memory(pipeline->problem);
        pipeline->frame.shape[mode] = stage->input.shape[former];
        pipeline->is_reordered |= former != mode;
    }
    return true;
}

static int listed_mode(const step_stage *stage, int place) {
    return (int)json_integer_value(
        json_array_get(field_value(&stage->record, "modes"), (size_t)place));
}

static bool plan(step_stage *stage) {
    if (json_array_size(field_value(&stage->record, "modes")) != (size_t)stage->input.order)
        return field_refuse(&stage->record, "modes", "List each of the %d modes once.",
                            stage->input.order);
    reordering *state = stage_state(stage, sizeof *state);
    for (int mode = 0; state && mode < stage->input.order; mode++)
        state->former[mode] = listed_mode(stage, mode);
    return state && reorder_frame(stage, state);
}

static bool plan_undo(step_stage *stage) {
    reordering *state = stage_state(stage, sizeof *state);
    for (int mode = 0; state && mode < stage->input.order; mode++)
        state->former[listed_mode(stage, mode)] = mode;
    return state && reorder_frame(stage, state);
}

static bool reorder(const step_stage *stage, cell_block *block) {
    const reordering *state = stage->state;
    size_t *former[POLYAD_MAX_ORDER];
    memcpy(former, block->index, sizeof former);
    for (int mode = 0; mode < block->order; mode++)
        block->index[mode] = former[state->former[mode]];
    return true;
}

const step_type transpose_step = {
    .name = "transpose",
    .summary = "Reorders the modes.",
    .options = OPTIONS,
    .layouts = FOR_SPARSE,
    .takes_complex = true,
    .plan = plan,
    .apply = reorder,
    .plan_undo = plan_undo,
    .undo = reorder,
};
