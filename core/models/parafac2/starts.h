/* Where a PARAFAC2 fit begins. */
#ifndef POLYAD_PARAFAC2_STARTS_H
#define POLYAD_PARAFAC2_STARTS_H

#include "core/models/parafac2/descent.h"

/* Feasible unknowns on the tensor's own slices: random, from the SVD, or the request's. */
void polyad_parafac2_draw(polyad_parafac2_descent *descent, polyad_init init, polyad_factors *x);

/* Draws a start in one of several ways, by `turn`, and descends from it on the sketches. It ends on
 * those of the stage that it leaves in `descent`. */
void polyad_parafac2_explore(polyad_parafac2_descent *descent, size_t turn, polyad_factors *x);

/* About the multiply-adds before the first of those has feasible profiles. */
double polyad_parafac2_entry_work(const polyad_parafac2_descent *descent);

/* A rough model of the tensor's own slices, for a small part of that. Returns its squared error. */
double polyad_parafac2_draft(polyad_parafac2_descent *descent, polyad_factors *x);

/* Goes on with a descent on a sketch, until it gains less than this share in a step. */
void polyad_parafac2_settle(polyad_parafac2_descent *descent, double tolerance, size_t steps);

/* Begins a descent on the sketch from unknowns on the tensor's own slices. */
void polyad_parafac2_return(polyad_parafac2_descent *descent, polyad_factors *x);

/* Takes the outcome of such a descent to the tensor's own slices. Returns the squared error there.
 */
double polyad_parafac2_lift(polyad_parafac2_descent *descent, polyad_factors *x);

#endif
