/* Takes new samples through the steps that made another tensor, the pipeline's teacher.
 *
 * What was learned across samples is used again. What belongs to single samples is worked out for
 * the new ones, and steps that pick out samples are left out. */
#ifndef POLYAD_API_PREPARE_REPLAY_H
#define POLYAD_API_PREPARE_REPLAY_H

#include "api/prepare/step.h"

/* Reads the request's "sample_mode", which is a mode of the teacher, and its "dilution". */
bool replay_plan(step_pipeline *pipeline, const fields *request);

#endif
