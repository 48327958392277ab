/* The update of one factor. The weighted H and M of the blocks that have it are added up, and posed
 * as a CP problem with one free mode, for CP's own updates and its KKT residual. */
#ifndef POLYAD_MODELS_COUPLED_UPDATE_H
#define POLYAD_MODELS_COUPLED_UPDATE_H

#include "core/models/coupled/part.h"

typedef struct polyad_updater polyad_updater;

/* `parts` has every block's. NULL if the arena fails. */
polyad_updater *polyad_updater_reserve(polyad_part *parts, size_t f, polyad_arena *arena);

/* Moves the factor, and the weights of its blocks. */
void polyad_update_factor(polyad_updater *self, polyad_factors *unknowns, polyad_manner manner);

/* The factor's part of the KKT residual's square. */
double polyad_factor_residual(polyad_updater *self, const polyad_factors *unknowns);

/* Counts the rows that have an observed cell, but too few to tell the components apart, and writes
 * the first `most` of them. */
size_t polyad_find_loose_rows(polyad_updater *self, const polyad_factors *unknowns, size_t most,
                              size_t *rows);

/* A random column that suits the factor's rule. */
void polyad_draw_for_factor(polyad_updater *self, polyad_random *random, double *column);

/* Moves the factor to the nearest feasible one, with its rows nearest zero where there are no data.
 * The norms of scalable columns go to the weights. */
void polyad_restore_factor(polyad_updater *self, polyad_factors *unknowns);

#endif
