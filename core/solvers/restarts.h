/* Several starts of one fit, raced against each other. */
#ifndef POLYAD_SOLVERS_RESTARTS_H
#define POLYAD_SOLVERS_RESTARTS_H

#include "core/solvers/driver.h"
#include "core/solvers/watch.h"

/* Fits from each of the request's starts, and fills the result, whose model is allocated, from the
 * best. On a measuring arena it only reserves, and `watch` and `result` may be NULL. */
polyad_status polyad_fit_restarts(const polyad_problem *problem, const polyad_team *team,
                                  polyad_watch *watch, polyad_arena *arena, polyad_result *result,
                                  polyad_error *error);

#endif
