#include "core/models/tucker/push.h"

#include "core/models/tucker/gauge.h"

/* Sweeps are slow if each gains this share of what the one before did. */
static const double SLOW = 0.3;
static const double ROUNDING = 1e-13; /* of the norm of the residual */

void polyad_tucker_extrapolate(const tucker_model *model, const tucker_model *last, double weight) {
    double *restrict values = model->core, *restrict before = last->core;
    for (size_t i = 0; i < model->size; i++) {
        const double now = values[i];
        values[i] += weight * (now - before[i]);
        before[i] = now;
    }
}

double polyad_tucker_push(tucker_push *self, const tucker_model *model, double error) {
    const double weight = (double)self->streak / (double)(self->streak + 3);
    self->pushed = self->streak > 0;
    if (self->pushed) {
        polyad_tucker_extrapolate(model, &self->last, weight);
        polyad_tucker_settle(self->space, model, self->nonnegative);
    } else {
        polyad_tucker_copy(&self->last, model);
    }
    double after = self->sweep(self->context, model);
    if (self->pushed && !(after <= error + ROUNDING * ROUNDING)) {
        polyad_tucker_copy(model, &self->last);
        after = self->sweep(self->context, model);
        self->pushed = false;
        self->streak /= 4;
    } else if (self->pushed || error - after > SLOW * self->gain) {
        self->streak++;
    }
    self->gain = error - after;
    return after;
}
