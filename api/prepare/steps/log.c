/* The natural logarithm of each cell plus an offset. */
#include "api/prepare/steps/log.h"

#include "api/prepare/pipeline.h"

#include <math.h>

static const step_option OPTIONS[] = {OFFSET_OPTION, {0}};

/* Past a logarithm, earlier divisors no longer multiply the factors of a model. */
bool logarithm_plan(step_stage *stage) {
    step_pipeline *pipeline = stage->pipeline;
    if (pipeline->source->tensor.layout == POLYAD_SPARSE && stage_number(stage, "offset") != 1)
        return stage_refuse_dense(stage, "With an offset of 1, zeros stay zeros.");
    for (int mode = 0; mode < pipeline->frame.order; mode++)
        json_object_del(json_array_get(pipeline->frame.modes, (size_t)mode), "divisors");
    return true;
}

bool logarithm_apply(const step_stage *stage, cell_block *block) {
    const double offset = stage_number(stage, "offset");
    for (size_t cell = 0; cell < block->count; cell++) {
        const double value = block->values[cell];
        if (value + offset <= 0) {
            char words[1024];
            frame_cell_words(&stage->input, block, cell, words, sizeof words);
            return stage_refuse(stage,
                                "The value at %s is %g, and with an offset of %g has no logarithm. "
                                "Give a larger offset, or mask such cells first.",
                                words, value, offset);
        }
        block->values[cell] = offset == 1 ? log1p(value) : log(value + offset);
    }
    return true;
}

bool logarithm_undo(const step_stage *stage, cell_block *block) {
    const double offset = stage_number(stage, "offset");
    for (size_t cell = 0; cell < block->count; cell++) {
        const double value = block->values[cell];
        block->values[cell] = offset == 1 ? expm1(value) : exp(value) - offset;
    }
    return true;
}

const step_type log_step = {
    .name = "log",
    .summary = "Takes the natural logarithm of each value plus an offset.",
    .options = OPTIONS,
    .layouts = FOR_SPARSE,
    .plan = logarithm_plan,
    .ragged_modes = ANY_RAGGED_MODE,
    .apply = logarithm_apply,
    .undo = logarithm_undo,
};
