/* Puts what is found about a model into plain words. `unit` is from polyad_unit_components, and
 * without components nothing is said of them. */
#ifndef POLYAD_CORE_ANALYSIS_FINDINGS_H
#define POLYAD_CORE_ANALYSIS_FINDINGS_H

#include "core/analysis/links.h"

/* From this `structured_error` on, a model leaves out too much to be taken as the whole story. */
#define POLYAD_MUCH_STRUCTURE 0.25

/* The warnings of a result or of diagnostics, and the tensor whose slices they name. */
typedef struct polyad_findings {
    const polyad_tensor *tensor;
    const polyad_kind_info *kind;
    size_t *count;
    char (*warnings)[POLYAD_MESSAGE_SIZE];
} polyad_findings;

/* Components that cancel, repeat or are split. Returns whether any cancel. */
bool polyad_report_pairs(const polyad_findings *findings, const polyad_model *unit);

/* Empty components, and low core consistency. */
void polyad_report_rank(const polyad_findings *findings, const polyad_model *unit,
                        double core_consistency);

/* Outliers, and a structured residual. */
void polyad_report_residual(const polyad_findings *findings, const polyad_diagnostics *diagnostics);

void polyad_report_unlinked(const polyad_findings *findings, const polyad_unlinked *unlinked);

#endif
