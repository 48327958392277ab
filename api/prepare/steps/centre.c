/* Subtracts from each fibre along a mode its mean over the observed cells. */
#include "api/prepare/learned.h"
#include "api/prepare/pipeline.h"

static const step_option OPTIONS[] = {
    {"mode", STEP_MODE, .summary = "The mode to take the means along, as a rule the samples'.",
     .is_required = true},
    {"means", STEP_LEARNED, .summary = "One for each fibre."},
    LEARNED_ON_OPTION,
    {0},
};

static bool learn(step_stage *stage, learned_array *means) {
    if (stage->input.shape[stage_mode(stage)] == 1)
        return stage_refuse(stage, "Centring along %s, whose length is 1, would leave only zeros.",
                            mode_words(stage->input.modes, stage_mode(stage)).text);
    return learn_means(stage, means, NULL);
}

static bool plan(step_stage *stage) {
    learned_array *means = stage_state(stage, sizeof *means);
    return means && learned_obtain(stage, "means", stage_other_modes(stage), means, learn);
}

static bool plan_undo(step_stage *stage) {
    learned_array *means = stage_state(stage, sizeof *means);
    return means && learned_recall(stage, "means", stage_other_modes(stage), means);
}

static bool apply(const step_stage *stage, cell_block *block) {
    learned_add(stage->state, -1, block);
    return true;
}

static bool undo(const step_stage *stage, cell_block *block) {
    learned_add(stage->state, 1, block);
    return true;
}

const step_type centre_step = {
    .name = "centre",
    .summary = "Subtracts from each fibre along a mode its mean.",
    .options = OPTIONS,
    .layouts = FOR_OBSERVED,
    .plan = plan,
    .ragged_modes = 1 << 1 | 1 << 2,
    .apply = apply,
    .plan_undo = plan_undo,
    .undo = undo,
};
