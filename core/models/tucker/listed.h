/* Passes over listed cells: a sparse tensor's, or the observed ones where most are missing. */
#ifndef POLYAD_MODELS_TUCKER_LISTED_H
#define POLYAD_MODELS_TUCKER_LISTED_H

#include "core/models/tucker/source.h"
#include "core/tensor/list.h"

typedef struct tucker_listed_sums {
    double squared_error, model_squared;
} tucker_listed_sums;

/* As a source, the cells that are not listed are zero. */
typedef struct tucker_listed {
    tucker_source source;
    const polyad_list *lists; /* one for each mode */
    tucker_model tables;      /* the factors by rows, and the core as a pass needs it */
    double *scratch;
    size_t scratch_size; /* for each thread */
    bool subtracts;      /* the model from each cell */
    tucker_listed_sums sums;
} tucker_listed;

void polyad_tucker_reserve_listed(tucker_listed *self, polyad_arena *arena,
                                  const tucker_space *space, const polyad_list *lists,
                                  const tucker_model *largest);

/* Sums over the listed cells. `pull` receives their residuals contracted with every factor, which
 * is minus the core's gradient. Uses space->flat[0]. */
tucker_listed_sums polyad_tucker_listed_residual(tucker_listed *self, const tucker_model *model,
                                                 double *pull);

/* The least squares problem of one row of a factor, over its listed cells. */
typedef struct tucker_row {
    size_t rank;
    double *hessian, *pull; /* the pull is minus the gradient; both may be overwritten */
    double *values;         /* changes go to the factor */
} tucker_row;

typedef double tucker_row_task(const void *context, const tucker_row *row);

/* Runs the task, from any thread, on each row that has cells. Returns the sum of its results. */
double polyad_tucker_each_row(tucker_listed *self, const tucker_model *model, int mode,
                              tucker_row_task *task, const void *context);

#endif
