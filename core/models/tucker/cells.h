/* A Tucker model's own cells: written out, or compared with a dense tensor's. */
#ifndef POLYAD_MODELS_TUCKER_CELLS_H
#define POLYAD_MODELS_TUCKER_CELLS_H

#include "core/models/tucker/form.h"

/* As polyad_model_evaluate. */
void polyad_tucker_evaluate(const polyad_model *model, size_t first, size_t count, double *out);

typedef struct tucker_comparer {
    const void *values;
    polyad_element element;
    double scale;
    /* With missing cells: -1 for each, and else 0. Then `filled` is `values`, already scaled. */
    const int8_t *missing;
    double *filled;
    double *scratch;
} tucker_comparer;

void polyad_tucker_reserve_comparer(tucker_comparer *self, polyad_arena *arena,
                                    const tucker_model *model, int threads);

/* The squared error over the observed cells. The missing ones are given the model's values. */
double polyad_tucker_compare(const tucker_comparer *self, const tucker_space *space,
                             const tucker_model *model);

#endif
