/* Slices without one observed cell, about which the data say nothing. */
#ifndef POLYAD_SOLVERS_EMPTY_SLICES_H
#define POLYAD_SOLVERS_EMPTY_SLICES_H

#include "core/solvers/run.h"

/* Whether the order of a mode's rows matters. */
static inline bool polyad_follows_neighbours(const polyad_mode *rule) {
    return rule->smoothness > 0 || rule->constraint == POLYAD_UNIMODAL;
}

/* Sets their rows of run->best to the feasible row nearest zero. Rows that are fixed, or that
 * follow their neighbours (smoothness, unimodal), are left. Both functions overwrite the run's work
 * space. */
void polyad_clear_empty_slices(polyad_run *run);
void polyad_warn_of_empty_slices(polyad_run *run, polyad_result *result);

/* The first of those, for one mode of any factors. Returns whether it had such rows. */
bool polyad_clear_empty_rows(polyad_run *run, polyad_factors *factors, int mode);

/* Sets `seen` to 1 for the rows of `mode` that have an observed cell, and to 0 for the others. */
void polyad_mark_observed(const polyad_tensor *tensor, int mode, double *seen);

#endif
