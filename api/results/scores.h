/* The table of samples by components that people publish. */
#ifndef POLYAD_API_RESULTS_SCORES_H
#define POLYAD_API_RESULTS_SCORES_H

#include "api/problem.h"

#include <stdio.h>

typedef enum scores_kind {
    SCORES_AUTOMATIC, /* Fmax for fluorescence, else plain */
    SCORES_PLAIN,     /* the sample's row of its factor, times the weights or the core's norms */
    SCORES_FMAX       /* that times each other mode's largest loading: the component at its peak */
} scores_kind;

typedef struct scores_choice {
    int mode; /* -1 for that of the samples */
    scores_kind kind;
    bool prepared_units; /* leaves the samples divided as a step scaled them */
} scores_choice;

/* {"mode", "mode_name", "kind", "units", "components": [names], "columns": [the log's names],
 * "samples": [{"index", "label", "left_out", "values", "columns"}]}. A sample that was left out has
 * null values. If `about` has diagnostics, so has one with no observed cell, and each also has
 * "relative_error", "leverage" and "outlier". NULL means that the problem is set. */
json_t *scores_json(const polyad_model *model, const json_t *about, scores_choice choice,
                    api_problem *problem);

/* Whether some sample scores 0 throughout and may have no data. Only the diagnostics tell that from
 * one with no signal. */
bool scores_need_diagnostics(const polyad_model *model, const json_t *about, scores_choice choice);

/* False if the stream failed. */
bool scores_write_csv(FILE *out, const json_t *table);

#endif
