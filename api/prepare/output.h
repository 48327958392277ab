/* Stores what comes out of a pipeline, in order. */
#ifndef POLYAD_API_PREPARE_OUTPUT_H
#define POLYAD_API_PREPARE_OUTPUT_H

#include "api/formats/import.h"
#include "api/prepare/step.h"

/* The result has the source's companions, and those that the stages learned. It goes where the
 * pipeline was created for. */
bool pipeline_store(step_pipeline *pipeline, const json_t *metadata, import_result *result);

#endif
