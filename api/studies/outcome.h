/* A study's jobs, as its report reads them. */
#ifndef POLYAD_API_STUDIES_OUTCOME_H
#define POLYAD_API_STUDIES_OUTCOME_H

#include "api/studies/plan.h"

typedef struct study_outcome {
    const json_t *study; /* from study_parse */
    size_t count;
    const study_part *parts;
    /* For each, at least its "id", "status", "result" and "error", as the API shows a job. */
    const json_t *jobs;
    /* For each half, NaN until worked out: the first of a test has its lowest cosine, and the
     * second its lowest similarity. The report fills them in, and they may be kept for the next
     * one. */
    double *figures;
    /* A copy of the model of a job that has succeeded. */
    bool (*load_model)(void *context, size_t index, polyad_model *model, api_problem *problem);
    void *context;
} study_outcome;

/* A member of job `index`, or NULL. */
json_t *outcome_member(const study_outcome *outcome, size_t index, const char *name);
bool outcome_has_succeeded(const study_outcome *outcome, size_t index);

/* The index after the last job of the row that job `index` is in. */
size_t outcome_row_end(const study_outcome *outcome, size_t index);

/* As load_model, but 409 unless the job has succeeded. Destroy the model in either case. */
bool outcome_model(const study_outcome *outcome, size_t index, polyad_model *model,
                   api_problem *problem);

#endif
