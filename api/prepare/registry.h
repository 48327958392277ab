/* The table of steps. A new one is a file in steps/, and a line in registry.c. */
#ifndef POLYAD_API_PREPARE_REGISTRY_H
#define POLYAD_API_PREPARE_REGISTRY_H

#include "api/prepare/step.h"

const step_type *step_type_at(size_t index);        /* NULL past the last one */
const step_type *step_type_named(const char *name); /* NULL if there is none */
const step_type *step_type_of(const json_t *record);

/* Checks a step and plans it as the pipeline's next stage. `pointer` is its place in the request.
 */
bool step_plan(step_pipeline *pipeline, const json_t *given, const char *pointer);

/* Adds the stage that undoes a recorded step, if it is one that can be undone. */
bool step_plan_undo(step_pipeline *pipeline, json_t *record);

#endif
