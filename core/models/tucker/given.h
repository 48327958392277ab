/* The model that a request gives a Tucker fit to start from. */
#ifndef POLYAD_MODELS_TUCKER_GIVEN_H
#define POLYAD_MODELS_TUCKER_GIVEN_H

#include "core/models/tucker/form.h"
#include "core/solvers/problem.h"

/* Checks every array of the start, if there is one, against problem->ranks. */
polyad_status polyad_tucker_check_given(const polyad_problem *problem, polyad_error *error);

/* Copies the start's factors, and returns whether it had a core to copy too. */
bool polyad_tucker_take_given(const polyad_problem *problem, const tucker_model *model);

#endif
