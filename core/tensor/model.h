/* What the library itself needs of the models that callers own. */
#ifndef POLYAD_TENSOR_MODEL_H
#define POLYAD_TENSOR_MODEL_H

#include "polyad.h"

/* polyad_model_evaluate, of the model's `weights` and `factors` alone. */
void polyad_cp_evaluate(const polyad_model *model, size_t first, size_t count, double *out);

/* The outline of a matrix whose rows run along `mode`; without columns, of a list. */
__attribute__((format(printf, 4, 5))) polyad_array
polyad_matrix_outline(size_t rows, size_t columns, int mode, const char *name, ...);

/* The values of the array of that name, or NULL. */
double *polyad_model_values(const polyad_model *model, const char *name);

#endif
