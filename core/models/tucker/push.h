/* Nesterov's extrapolation around any sweep, begun once the sweeps converge slowly. A pushed sweep
 * that ends higher is replaced by a plain one, so the error never rises. */
#ifndef POLYAD_MODELS_TUCKER_PUSH_H
#define POLYAD_MODELS_TUCKER_PUSH_H

#include "core/models/tucker/form.h"

/* Improves a settled model (gauge.h), and returns its squared error. */
typedef double tucker_sweep(void *context, const tucker_model *model);

typedef struct tucker_push {
    const tucker_space *space;
    unsigned nonnegative;
    tucker_sweep *sweep;
    void *context;

    tucker_model last; /* the model before the last sweep; the caller reserves it */
    size_t streak;
    double gain; /* of that sweep */
    bool pushed;
} tucker_push;

static inline void polyad_tucker_reset_push(tucker_push *self) {
    self->streak = 0;
    self->gain = INFINITY;
}

/* Moves the model on by that share of its step from `last`, which becomes what the model was. */
void polyad_tucker_extrapolate(const tucker_model *model, const tucker_model *last, double weight);

/* From the model's squared error to its next. */
double polyad_tucker_push(tucker_push *self, const tucker_model *model, double error);

#endif
