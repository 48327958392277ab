/* Stages in which a random start takes shape. Each is an ordinary run on an easier problem, without
 * the penalties: a random component overlaps little with sparse data, so a penalty would zero it at
 * once, and for good. */
#ifndef POLYAD_SOLVERS_SHAPING_H
#define POLYAD_SOLVERS_SHAPING_H

#include "core/solvers/run.h"

typedef struct polyad_shaping polyad_shaping;

typedef const polyad_method *polyad_method_chooser(const polyad_problem *problem);

/* A few sweeps on the same data. NULL unless the parent's problem has penalties that need it. */
polyad_shaping *polyad_shaping_reserve(const polyad_run *parent, polyad_method_chooser *choose,
                                       polyad_arena *arena);

/* Moves the parent's factors, and reports their score. */
void polyad_take_shape(polyad_shaping *self, polyad_run *parent);

/* A rough fit without the weights, which is many times cheaper than one with them. NULL unless the
 * parent's problem is weighted least squares, with most of its cells observed. */
polyad_shaping *polyad_unweighted_reserve(const polyad_run *parent, polyad_method_chooser *choose,
                                          polyad_arena *arena);

/* The same, but false, with the factors as they were, if the light cells led that fit astray. */
bool polyad_take_unweighted_shape(polyad_shaping *self, polyad_run *parent);

#endif
