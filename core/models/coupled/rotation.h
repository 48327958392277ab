/* Mixes the columns of a shared factor, and unmixes those of the matrices that have it.
 *
 * A matrix A V' is the same with A T and V inverse(T)'. A sweep moves A or V alone, so the matrix
 * resists what costs it nothing, and the fit crawls wherever the tensors pull weakly. This step
 * takes the T that suits the other blocks. It needs A and V to be free of rules. */
#ifndef POLYAD_MODELS_COUPLED_ROTATION_H
#define POLYAD_MODELS_COUPLED_ROTATION_H

#include "core/models/coupled/update.h"

typedef struct polyad_rotation polyad_rotation;

/* `parts` and `updaters` are all of the run's. NULL if no factor can be rotated. */
polyad_rotation *polyad_rotation_reserve(polyad_part *parts, polyad_updater *const *updaters,
                                         polyad_arena *arena);

/* For a factor that has just been updated. Does nothing if it cannot be rotated. */
void polyad_rotate(polyad_rotation *self, polyad_factors *unknowns, size_t f);

#endif
