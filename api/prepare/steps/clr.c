/* Aitchison's centred log-ratio: the logarithm, less its mean along the mode of the parts. */
#include "api/prepare/learned.h"
#include "api/prepare/pipeline.h"
#include "api/prepare/steps/log.h"

static const step_option OPTIONS[] = {
    {"mode", STEP_MODE, .summary = "The mode of the parts of a whole, such as species.",
     .is_required = true},
    OFFSET_OPTION,
    {"means", STEP_LEARNED, .summary = "The mean logarithm of each fibre."},
    LEARNED_ON_OPTION,
    {0},
};

static bool learn(step_stage *stage, learned_array *means) {
    return learn_means(stage, means, logarithm_apply);
}

static bool plan(step_stage *stage) {
    learned_array *means = stage_state(stage, sizeof *means);
    return means && logarithm_plan(stage) &&
           learned_obtain(stage, "means", stage_other_modes(stage), means, learn);
}

static bool plan_undo(step_stage *stage) {
    learned_array *means = stage_state(stage, sizeof *means);
    return means && learned_recall(stage, "means", stage_other_modes(stage), means);
}

static bool apply(const step_stage *stage, cell_block *block) {
    if (!logarithm_apply(stage, block))
        return false;
    learned_add(stage->state, -1, block);
    return true;
}

static bool undo(const step_stage *stage, cell_block *block) {
    learned_add(stage->state, 1, block);
    return logarithm_undo(stage, block);
}

const step_type clr_step = {
    .name = "clr",
    .summary = "Takes centred log-ratios along a mode, for compositions and counts.",
    .options = OPTIONS,
    .layouts = FOR_OBSERVED,
    .plan = plan,
    .ragged_modes = 1 << 1 | 1 << 2,
    .apply = apply,
    .plan_undo = plan_undo,
    .undo = undo,
};
