/* Stores what comes out of a pipeline, in order. */
#ifndef POLYAD_API_PREPARE_OUTPUT_H
#define POLYAD_API_PREPARE_OUTPUT_H

#include "api/formats/import.h"
#include "api/prepare/step.h"

/* The result has the source's companions, and those that the stages learned. Of `where`, only the
 * target, memory_bytes and limits are read. */
bool pipeline_store(step_pipeline *pipeline, const json_t *metadata, const import_request *where,
                    import_result *result);

#endif
