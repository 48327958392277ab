/* The figures by which a model is judged, from one pass over the tensor. */
#ifndef POLYAD_CORE_ANALYSIS_SURVEY_H
#define POLYAD_CORE_ANALYSIS_SURVEY_H

#include "core/analysis/selection.h"

typedef struct polyad_survey_depth {
    /* Without it there are only the figures of slices, and `structured_error` where it is large. */
    bool is_full;
    double share; /* of a dense tensor's fibres that are read */
} polyad_survey_depth;

/* Fills all but the warnings. `unit` is from polyad_unit_components. Destroy `out` even on failure.
 */
polyad_status polyad_survey(const polyad_tensor *tensor, const polyad_selection *selection,
                            const polyad_model *model, const polyad_model *unit,
                            polyad_survey_depth depth, polyad_diagnostics *out,
                            polyad_error *error);

/* The most memory that this takes, with what it fills. */
size_t polyad_survey_bytes(const polyad_tensor *tensor, size_t rank, bool is_full);

#endif
