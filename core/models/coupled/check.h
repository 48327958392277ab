/* Checks a request's couplings. Each block is checked as the CP problem that it would be alone. */
#ifndef POLYAD_MODELS_COUPLED_CHECK_H
#define POLYAD_MODELS_COUPLED_CHECK_H

#include "core/solvers/empty_slices.h"

/* That problem. It points into itself, and so is never copied. */
typedef struct polyad_alone {
    polyad_model start;
    polyad_request request;
    polyad_problem problem;
} polyad_alone;

/* Block 0 is the fit's own tensor, and block b is coupling b - 1. */
polyad_status polyad_prepare_alone(const polyad_problem *whole, size_t b, polyad_alone *alone,
                                   polyad_error *error);

/* The root of what multiplies the squared error of a block that has this norm. */
double polyad_root_weight(const polyad_problem *whole, size_t b, double norm);

/* The rows of the factor of one of the fit's own modes, with those that only other blocks have. */
size_t polyad_shared_rows(const polyad_problem *whole, int mode);

/* The kind's `prepare`. */
polyad_status polyad_coupled_check(polyad_problem *problem, polyad_error *error);

#endif
