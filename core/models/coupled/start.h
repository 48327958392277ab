/* The unknowns that a coupled run begins with. */
#ifndef POLYAD_MODELS_COUPLED_START_H
#define POLYAD_MODELS_COUPLED_START_H

#include "core/solvers/run.h"

/* The kind's `draw`. What a given start lacks is drawn, be it a column or a whole block. */
void polyad_coupled_draw(polyad_run *run, polyad_init init);

/* Gives a component of run->factors new random columns, and no weight where it may have none. */
void polyad_coupled_draw_component(polyad_run *run, size_t r);

/* Where a component has no weight in a block, draws that block's own columns of it. False if there
 * are none. */
bool polyad_coupled_draw_vanished(polyad_run *run);

/* Zeroes its scalable columns, so that no update brings it back. */
void polyad_coupled_clear_component(polyad_run *run, size_t r);

#endif
