#include "core/models/tucker/push.h"

#include "core/models/tucker/gauge.h"

/* Sweeps are slow if each gains this share of what the one before did. */
static const double SLOW = 0.3;
static const double ROUNDING = 1e-13; /* of the norm of the residual */

double polyad_tucker_push(tucker_push *self, const tucker_model *model, double error) {
    const double weight = (double)self->streak / (double)(self->streak + 3);
    double *restrict values = model->core, *restrict last = self->last.core;
    self->pushed = self->streak > 0;
    if (self->pushed) {
        for (size_t i = 0; i < model->size; i++) {
            const double now = values[i];
            values[i] += weight * (now - last[i]);
            last[i] = now;
        }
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
