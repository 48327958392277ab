/* How far a study's loadings hold when the samples change: between halves, and under a jackknife.
 * `fit` is the place among the study's jobs of a row's fit, and `about` is that of its model (see
 * about.h). NULL or false means that the problem is set. */
#ifndef POLYAD_API_STUDIES_STABILITY_H
#define POLYAD_API_STUDIES_STABILITY_H

#include "api/studies/outcome.h"

/* Fills the outcome's figures for the test that begins with job `first`. */
bool study_measure_test(const study_outcome *outcome, size_t first, api_problem *problem);

/* Refuses a study whose kind of model has none that can be laid side by side. */
bool study_has_loadings(const json_t *study, api_problem *problem);

typedef json_t *study_view_of_fit(const study_outcome *outcome, size_t fit, const json_t *about,
                                  api_problem *problem);

/* Each test's cosines by component and mode, and its halves' loadings. Make the report first. */
study_view_of_fit study_validation_json;

/* The loadings with their standard errors and 95% intervals. */
study_view_of_fit study_intervals_json;

#endif
