#include "core/models/tucker/stage.h"

#include "core/support/factors.h"

#include <string.h>

enum { PARTS = 3, LEAST_SHRINKING = 6, FEWEST_CELLS = 1 << 16, FIRST_SWEEPS = 8, MOST_SWEEPS = 32 };

bool polyad_tucker_stage_widths(const tucker_model *model, size_t *widths) {
    const size_t cells = polyad_span(model->shape, 0, model->order);
    for (int n = 0; n < model->order; n++)
        widths[n] = polyad_smaller(model->shape[n], PARTS * model->ranks[n]);
    return cells >= FEWEST_CELLS && polyad_span(widths, 0, model->order) <= cells / LEAST_SHRINKING;
}

static double sweep_copy(void *context, const tucker_model *model) {
    tucker_stage *self = context;
    const tucker_view view = {&self->copy.source, &self->wide, &self->small};
    return 1 - polyad_tucker_block_sweep(self->blocks, &view, model);
}

void polyad_tucker_reserve_stage(tucker_stage *self, polyad_arena *arena, tucker_source *source,
                                 tucker_blocks *blocks, const tucker_model *model,
                                 const size_t *widths) {
    *self = (tucker_stage){.source = source, .blocks = blocks};
    self->wide = polyad_tucker_reserve(arena, model->order, model->shape, widths);
    self->small = polyad_tucker_reserve(arena, model->order, widths, model->ranks);
    self->before = polyad_tucker_reserve(arena, model->order, model->shape, model->ranks);
    const tucker_block block = polyad_tucker_core_block(&self->wide);
    polyad_tucker_reserve_dense(&self->copy, arena, source->space, &block, 1, model->ranks);
    self->push = (tucker_push){.space = source->space,
                               .nonnegative = blocks->nonnegative,
                               .sweep = sweep_copy,
                               .context = self};
    self->push.last = polyad_tucker_reserve(arena, model->order, model->shape, model->ranks);
}

void polyad_tucker_reset_stage(tucker_stage *self, const tucker_model *model) {
    self->sweeps = FIRST_SWEEPS;
    polyad_tucker_reset_push(&self->push);
    polyad_tucker_copy(&self->before, model);
}

static void lay_copy(tucker_stage *self, const tucker_model *model) {
    const tucker_space *space = self->source->space;
    for (int turn = model->order - 1; turn >= 0; turn--) {
        const int mode = self->source->sweep[turn];
        const size_t rows = model->shape[mode], rank = model->ranks[mode], size = rows * rank;
        const size_t width = self->wide.ranks[mode];
        double *basis = self->wide.factors[mode];
        if (width == rows) {
            polyad_tucker_identity(rows, rows, basis);
            self->wide.identities |= 1U << mode;
            continue;
        }
        memcpy(basis, model->factors[mode], size * sizeof *basis);
        polyad_tucker_unfold(model, mode, model->core, space->flat[0]);
        polyad_tucker_select(self->source, model, mode);
        polyad_tucker_combine(self->source, rank, space->flat[0], basis + size);
        memcpy(basis + 2 * size, self->before.factors[mode], size * sizeof *basis);
        polyad_tucker_orthonormalize(space, rows, width, basis);
    }
    polyad_tucker_compress(self->source, &self->wide, self->wide.core);
    self->copy.first_mode = POLYAD_NO_MODE;
    polyad_tucker_copy(&self->before, model);
}

double polyad_tucker_stage_step(tucker_stage *self, const tucker_model *model, double error,
                                double least_gain, double goal, size_t *count) {
    double promised = error;
    lay_copy(self, model);
    for (size_t taken = 0; taken < self->sweeps; taken++) {
        promised = polyad_tucker_push(&self->push, model, promised);
        ++*count;
        if (!(self->push.gain > least_gain) || promised < goal ||
            polyad_interrupted(self->source->space->team))
            break;
    }
    const double after = 1 - polyad_tucker_explained(self->blocks, self->source, model);
    self->sweeps = error - after > (error - promised) / 4
                       ? polyad_smaller(2 * self->sweeps, MOST_SWEEPS)
                       : polyad_pieces(self->sweeps, 2);
    if (after <= error)
        return after;
    polyad_tucker_copy(model, &self->before);
    polyad_tucker_reset_push(&self->push);
    return 1 -
           polyad_tucker_block_sweep(self->blocks, &(tucker_view){.source = self->source}, model);
}
