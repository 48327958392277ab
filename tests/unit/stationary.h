/* The objective by plain loops, and a search of small feasible moves for one that lowers it. That
 * judges any constraint and penalty without a gradient. */
#ifndef POLYAD_TESTS_STATIONARY_H
#define POLYAD_TESTS_STATIONARY_H

#include "tests/unit/specimen.h"

bool is_unimodal(size_t rows, const double *column);
bool is_feasible(const polyad_request *request, const polyad_model *model, int mode);

double cell_loss(polyad_loss loss, double delta, double x, double m);

/* The relative error. Here and below, the request's cell weights must be dense doubles, and its
 * huber_delta given. */
double error_of(const specimen *sample, const polyad_request *request, const polyad_model *model);

/* With each component's scale shared out as cheaply as it can be, over at most two penalised modes.
 */
double objective_of(const specimen *sample, const polyad_request *request,
                    const polyad_model *model);

/* The most that moving a run of one column's entries gains, or on a simplex passing it to another
 * column, or turning two rows of an orthogonal factor, as a share of the data's sum of squares. The
 * model is left as it was, but for rounding. */
double best_small_gain(const specimen *sample, const polyad_request *request,
                       const polyad_model *model);

#endif
