/* Judging a model, as JSON. NULL means that the problem is set. */
#ifndef POLYAD_API_DIAGNOSTICS_H
#define POLYAD_API_DIAGNOSTICS_H

#include "api/problem.h"

/* `holdout` is the fit's, or NULL. */
json_t *diagnostics_json(const polyad_tensor *tensor, const polyad_holdout *holdout,
                         const polyad_model *model, api_problem *problem);

/* The same with the holdout, labels and component names that `about` (about.h) gives. */
json_t *diagnostics_about(polyad_tensor tensor, const polyad_model *model, const json_t *about,
                          api_problem *problem);

#endif
