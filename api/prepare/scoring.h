/* Scoring samples is a fit in which only their mode is free. */
#ifndef POLYAD_API_PREPARE_SCORING_H
#define POLYAD_API_PREPARE_SCORING_H

#include "api/formats/stored/stored.h"

/* The mode of the model's tensor that the "sample_mode" of `body` names, or else its samples'. */
bool scoring_mode(const stored_tensor *tensor, json_t *body, int *sample, api_problem *problem);

/* The request, but for its tensor, that scores against the job `id`, which `about` (about.h)
 * describes. The samples get that job's loss, and what it asked of each single one. Refuses a kind
 * that holds no CP model. NULL means that the problem is set. */
json_t *scoring_job(const char *id, const json_t *about, int sample, api_problem *problem);

#endif
