#include "core/models/tucker/ridge.h"

#include "core/kernels/algebra.h"
#include "core/models/tucker/gauge.h"

#include <string.h>

enum { FEWEST_SWEEPS = 5, MOST_SWEEPS = 60, OBSERVED_SWEEPS = 30 };

/* A direction is halved if its sum of squares, as a share of the data's, equals the ridge. */
static const double FIRST_RIDGE = 0.1, LAST_RIDGE = 1e-5;
/* Fewer missing cells than this share take fewer sweeps, for the holes follow the model sooner. */
static const double MANY_MISSING = 1.0 / 3;
static const double MOMENTUM = 0.8;

static int count_sweeps(const tucker_state *self, const tucker_model *model, int most) {
    const double share = polyad_missing_share(&self->data.problem->tensor);
    return model->core_size == 1 ? FEWEST_SWEEPS
                                 : (int)fmin(FEWEST_SWEEPS + most * share / MANY_MISSING, most);
}

static double ridge_at(int sweep, int sweeps) {
    return FIRST_RIDGE * pow(LAST_RIDGE / FIRST_RIDGE, (double)sweep / sweeps);
}

/* Multiplies the core in each mode by S / (S + ridge), for its slices' Gram matrix S. */
static void shrink_core(const tucker_space *space, const tucker_model *model, double ridge,
                        double *whole) {
    double *gram = space->square[0], *inverse = space->square[1], *filter = space->square[2];
    memcpy(whole, model->core, model->core_size * sizeof *whole);
    for (int n = 0; n < model->order; n++) {
        const size_t rank = model->ranks[n];
        polyad_tucker_unfold(model, n, whole, space->flat[0]);
        polyad_tucker_cross(space, polyad_tucker_others(model, n), rank, space->flat[0], rank,
                            space->flat[0], gram);
        polyad_invert(rank, gram, ridge, inverse, filter);
        polyad_tucker_multiply(space, rank, rank, rank, gram, inverse, filter);
        polyad_tucker_turn_core(space, model, n, filter);
    }
}

void polyad_tucker_ease_filling(tucker_state *self, const tucker_model *model,
                                polyad_random *random) {
    tucker_data *data = &self->data;
    const int sweeps = count_sweeps(self, model, MOST_SWEEPS);
    polyad_tucker_sketch(data->source, model, 0, 1, random);
    for (int sweep = 0; sweep < sweeps && !polyad_interrupted(data->space.team); sweep++) {
        if (sweep > 0) {
            for (int n = 0; n < model->order; n++)
                polyad_tucker_orthonormalize(&data->space, model->shape[n], model->ranks[n],
                                             model->factors[n]);
            polyad_tucker_refine_sketch(data->source, model);
        }
        shrink_core(&data->space, model, ridge_at(sweep, sweeps), self->blocks.target);
        if (sweep > 0 && sweeps > 2 * FEWEST_SWEEPS)
            polyad_tucker_extrapolate(model, &self->push.last, MOMENTUM);
        else
            polyad_tucker_copy(&self->push.last, model);
        polyad_tucker_fill(data, model);
    }
}

void polyad_tucker_ease_observed(tucker_state *self, const tucker_model *model) {
    const int sweeps = count_sweeps(self, model, OBSERVED_SWEEPS);
    for (int sweep = 0; sweep < sweeps && !polyad_interrupted(self->data.space.team); sweep++) {
        self->observed.ridge = ridge_at(sweep, sweeps);
        polyad_tucker_observed_sweep(&self->observed, model);
    }
    self->observed.ridge = 0;
}
