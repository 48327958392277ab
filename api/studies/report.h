/* What a study found, worked out from its jobs wherever they are kept. */
#ifndef POLYAD_API_STUDIES_REPORT_H
#define POLYAD_API_STUDIES_REPORT_H

#include "api/studies/outcome.h"

/* {"recommended_rank", "evidence", "reason", "validated", "comparison", "jobs"}. The first four are
 * null until `is_final`, and the first three also if there are no ranks to choose between. There
 * may be "notes". NULL means that the problem is set. */
json_t *study_report(const study_outcome *outcome, bool is_final, api_problem *problem);

/* The place among the study's jobs of the first solver's fit at this rank. Rank 0 is the one that
 * the report recommends, or the only one. */
bool study_find_fit(const study_outcome *outcome, const json_t *report, size_t rank, size_t *index,
                    api_problem *problem);

/* How the report says that this job's model was validated, as a line of text; or JSON null. */
json_t *study_validation_in_words(const json_t *study, const json_t *report, const char *job_id);

#endif
