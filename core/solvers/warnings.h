/* What the user should know about a fit. */
#ifndef POLYAD_SOLVERS_WARNINGS_H
#define POLYAD_SOLVERS_WARNINGS_H

#include "core/solvers/problem.h"

__attribute__((format(printf, 2, 3))) void polyad_warn(polyad_result *result, const char *format,
                                                       ...);

/* The warnings that follow from the result's own model and figures. */
void polyad_warn_of_fit(const polyad_problem *problem, polyad_result *result);

#endif
