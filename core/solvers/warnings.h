/* What the user should know about a fit. */
#ifndef POLYAD_SOLVERS_WARNINGS_H
#define POLYAD_SOLVERS_WARNINGS_H

#include "core/solvers/problem.h"

__attribute__((format(printf, 2, 3))) void polyad_warn(polyad_result *result, const char *format,
                                                       ...);

/* Adds to result->figures a list of `count` values, or with a count of 0 the first alone. */
polyad_status polyad_add_figure(polyad_result *result, const char *name, size_t count,
                                const double *values, polyad_error *error);

/* The warnings that follow from the result's own figures, for a model of any kind. */
void polyad_warn_of_ending(const polyad_problem *problem, polyad_result *result);

/* Those, and the ones that follow from a CP model. */
void polyad_warn_of_fit(const polyad_problem *problem, polyad_result *result);

#endif
