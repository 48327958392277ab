/* Checks a step's options against its table, and describes them. */
#ifndef POLYAD_API_PREPARE_OPTIONS_H
#define POLYAD_API_PREPARE_OPTIONS_H

#include "api/prepare/step.h"

/* Checks the members of `record`, fills in the defaults, and drops what is only reported. */
bool step_options_read(const step_option *options, const fields *record, const tensor_frame *frame);

/* Reads `value`, which is or is in the member `name`, as a mode's number, name or role. */
bool step_mode_read(const fields *from, const char *name, const json_t *value,
                    const tensor_frame *frame, int *mode);

/* {"name", "summary", "sparse", "options"}; NULL without memory. */
json_t *step_type_json(const step_type *type);

#endif
