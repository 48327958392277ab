/* The request's starting model in the solvers' units, and the columns that are held at it. */
#ifndef POLYAD_SOLVERS_GIVEN_H
#define POLYAD_SOLVERS_GIVEN_H

#include "core/solvers/problem.h"

/* The column as the request gives it, or NULL if it is to be drawn. */
const double *polyad_given_column(const polyad_problem *problem, int mode, size_t r);

/* The weight that goes with the given columns once they are stretched. */
double polyad_given_weight(const polyad_problem *problem, size_t r);

/* Copies that column. The component's weight goes to one of its modes. */
void polyad_take_given(const polyad_problem *problem, polyad_factors *factors, int mode, size_t r);

/* What a fixed column is multiplied by while it is worked with, beyond the change of units. */
double polyad_fixed_stretch(const polyad_problem *problem, int mode, size_t r);

/* Puts back the mode's fixed columns, if it has any. */
void polyad_pin(const polyad_problem *problem, polyad_factors *factors, int mode);

/* Moves the mode to the nearest feasible factor. `scratch` is the run's projection_scratch. */
void polyad_make_feasible(const polyad_problem *problem, polyad_factors *factors, int mode,
                          double *scratch);

#endif
