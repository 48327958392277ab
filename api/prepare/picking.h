/* Picks indices of one mode by their labels, for the steps that crop and mask. */
#ifndef POLYAD_API_PREPARE_PICKING_H
#define POLYAD_API_PREPARE_PICKING_H

#include "api/prepare/step.h"

/* clang-format off */
#define PICKING_OPTIONS                                                                            \
    {"from", STEP_LABEL, .summary = "The first label of a range. A mode without labels counts from 0."},      \
    {"to", STEP_LABEL, .summary = "The last label of the range."},                                            \
    {"keep", STEP_LABELS, .summary = "Only these labels."},                                                   \
    {"exclude", STEP_LABELS, .summary = "Not these labels."},                                                 \
    {"indices", STEP_INDICES, .summary = "Only these positions, counted from 0."}
/* clang-format on */

/* For each index of the "mode" of `from`, whether it meets all of those options. At least one does.
 * NULL comes with a problem. */
bool *pick_indices(const step_stage *stage, const fields *from);

#endif
