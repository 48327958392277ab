/* A random component overlaps little with sparse data, so a penalty would zero it at once, and for
 * good. A few sweeps of an ordinary run on the same data, without the penalties, let the components
 * take shape first. */
#ifndef POLYAD_SOLVERS_SHAPING_H
#define POLYAD_SOLVERS_SHAPING_H

#include "core/solvers/run.h"

typedef struct polyad_shaping polyad_shaping;

/* NULL unless the parent's problem needs it. */
polyad_shaping *polyad_shaping_reserve(const polyad_run *parent, const polyad_method *method,
                                       polyad_arena *arena);

/* Moves the parent's factors, and reports their score. */
void polyad_take_shape(polyad_shaping *self, polyad_run *parent);

#endif
