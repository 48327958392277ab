/* The logarithm and its inverse with a stage's "offset", which clr shares with log. */
#ifndef POLYAD_API_PREPARE_STEPS_LOG_H
#define POLYAD_API_PREPARE_STEPS_LOG_H

#include "api/prepare/step.h"

#define OFFSET_OPTION                                                                              \
    {                                                                                              \
        "offset", STEP_NUMBER, .summary = "Added first, so that zeros have a logarithm.",          \
                               .has_fallback = true                                                \
    }

bool logarithm_plan(step_stage *stage);
bool logarithm_apply(const step_stage *stage, cell_block *block);
bool logarithm_undo(const step_stage *stage, cell_block *block);

#endif
