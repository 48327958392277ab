/* Changes to the factors that leave the model as it is. */
#ifndef POLYAD_SOLVERS_BALANCE_H
#define POLYAD_SOLVERS_BALANCE_H

#include "core/solvers/constraints.h"
#include "core/solvers/run.h"

/* A solver's own arrays, shaped as the factors, that must follow them. Either may be NULL. */
typedef struct polyad_followers {
    polyad_factors
        *previous;           /* an earlier iterate: rescaled, and reset where a column is redrawn */
    polyad_factors *offsets; /* differences or scaled duals: rescaled, and zeroed there */
} polyad_followers;

double polyad_column_norm(const polyad_factors *factors, int mode, size_t r);

/* The largest magnitude in a column that is as long as the mode's. */
double polyad_largest_entry(const polyad_factors *factors, int mode, const double *column);

/* The product of the component's column norms. */
double polyad_component_size(const polyad_factors *factors, size_t r);

/* The product of the absolute cosines of two components' columns. NaN if either is dead. */
double polyad_congruence(const polyad_factors *first, size_t r, const polyad_factors *second,
                         size_t s);

/* Whether one of its columns is zero. */
bool polyad_is_dead(const polyad_factors *factors, size_t r);

/* Sets a column that is not fixed to the value nearest zero in its mode's box. */
void polyad_clear_column(const polyad_problem *problem, polyad_factors *factors, int mode,
                         size_t r);

/* Finds the scales s with the given product that make sum (linear s + quadratic s^2) least. */
void polyad_cheapest_scales(int count, const polyad_penalty *penalties, double product,
                            double *scales);

/* Spreads each component's scale over the scalable modes: so as to make the penalties least if
 * there are any, else evenly wherever two norms differ by more than the factor `slack` (1 or more).
 * A dead component's penalised columns are cleared. */
void polyad_balance(polyad_run *run, polyad_factors *factors, double slack,
                    polyad_followers followers);

/* After an update of an unpenalised mode: moves its column norms to the absorbing mode, if any. */
void polyad_hold_unit_norm(polyad_run *run, int mode, polyad_followers followers);

/* Gives each zero column of `mode` new random entries, and zeroes that component in the next
 * scalable mode, whose update can then grow it from the residual. That costs no pass over
 * the data, and keeps H regular; what it misses is left to redraw.h, as is a zero that a penalty
 * may have asked for, or one in an orthogonal mode. Returns the number of columns drawn. */
size_t polyad_revive(polyad_run *run, int mode, polyad_followers followers);

#endif
