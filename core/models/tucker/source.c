/* Products with Y, and Y of a dense tensor. A sweep takes two passes over that: one for its
 * first mode, and one that serves all the others. */
#include "core/models/tucker/source.h"

#include "core/kernels/algebra.h"
#include "core/support/factors.h"

#include <string.h>

void polyad_tucker_select(tucker_source *self, const tucker_model *model, int mode) {
    self->model = model;
    self->mode = mode;
    self->is_formed = false;
}

/* The block of Y from that row on, as the pass that contracts its columns. */
static polyad_pass block_from(tucker_source *self, size_t first, size_t columns) {
    const size_t others = polyad_tucker_others(self->model, self->mode);
    const size_t most = self->room / (self->part ? polyad_larger(others, self->widest) : others);
    const size_t rows = polyad_smaller(most, self->model->shape[self->mode] - first);
    if (!self->is_formed || rows < self->model->shape[self->mode])
        self->form(self, first, rows, !self->is_formed);
    self->is_formed = true;
    return (polyad_pass){
        .values = self->rows, .before = rows, .length = others, .after = 1, .rank = columns};
}

void polyad_tucker_combine(tucker_source *self, size_t columns, const double *v, double *out) {
    const size_t length = self->model->shape[self->mode];
    for (size_t first = 0; first < length;) {
        const polyad_pass pass = block_from(self, first, columns);
        const size_t rows = pass.before;
        polyad_tucker_contract(self->space, pass, v, pass.length, rows < length ? self->part : out);
        for (size_t k = 0; rows < length && k < columns; k++)
            memcpy(out + k * length + first, self->part + k * rows, rows * sizeof *out);
        first += rows;
    }
}

void polyad_tucker_project(tucker_source *self, size_t columns, const double *u, double *out) {
    const size_t length = self->model->shape[self->mode];
    for (size_t first = 0; first < length;) {
        polyad_pass pass = block_from(self, first, columns);
        pass.after = pass.length;
        pass.length = pass.before;
        pass.before = 1;
        polyad_tucker_contract(self->space, pass, u + first, length, first > 0 ? self->part : out);
        if (first > 0)
            polyad_add_scaled(columns * pass.after, 1, self->part, out);
        first += pass.length;
    }
}

void polyad_tucker_compress_selected(tucker_source *self, double *out) {
    const tucker_model *model = self->model;
    double *unfolded = self->space->flat[0];
    polyad_tucker_project(self, model->ranks[self->mode], model->factors[self->mode], unfolded);
    polyad_tucker_fold(model, self->mode, unfolded, out);
}

void polyad_tucker_compress(tucker_source *self, const tucker_model *model, double *out) {
    polyad_tucker_select(self, model, self->sweep[model->order - 1]);
    polyad_tucker_compress_selected(self, out);
}

/* Changes the block to what the pass that it returns leaves in `out`: that mode comes first. */
static polyad_pass shrink(tucker_block *block, int mode, size_t rank, const double *out) {
    polyad_pass pass = {.values = block->values,
                        .element = block->element,
                        .before = 1,
                        .length = block->lengths[mode],
                        .after = 1,
                        .rank = rank};
    int axis = 0;
    for (; block->modes[axis] != mode; axis++)
        pass.before *= block->lengths[block->modes[axis]];
    for (int later = axis + 1; later < block->order; later++)
        pass.after *= block->lengths[block->modes[later]];
    memmove(block->modes + 1, block->modes, (size_t)axis * sizeof *block->modes);
    block->modes[0] = mode;
    block->lengths[mode] = rank;
    block->values = out;
    block->element = POLYAD_FLOAT64;
    return pass;
}

static void contract_first(tucker_dense *self, tucker_block *block, int mode) {
    const tucker_model *model = self->source.model;
    const size_t rank = model->ranks[mode], bytes = model->shape[mode] * rank * sizeof(double);
    const polyad_pass pass = shrink(block, mode, rank, self->first);
    if (self->first_mode == mode && self->first_rank == rank &&
        memcmp(self->factor, model->factors[mode], bytes) == 0)
        return;
    memcpy(self->factor, model->factors[mode], bytes);
    polyad_tucker_contract(self->source.space, pass, self->factor, pass.length, self->first);
    self->first_mode = atomic_load(&self->source.space->team->interrupted) ? POLYAD_NO_MODE : mode;
    self->first_rank = rank;
}

static void form_dense(tucker_source *source, size_t first, size_t count, bool is_new) {
    (void)first, (void)count, (void)is_new;
    tucker_dense *self = (tucker_dense *)source;
    const tucker_model *model = source->model;
    tucker_block block = self->tensor;
    for (int turn = 0, done = 0; turn < model->order; turn++) {
        const int mode = source->sweep[turn];
        if (mode == source->mode || model->identities >> mode & 1)
            continue;
        if (done++ == 0) {
            contract_first(self, &block, mode);
            continue;
        }
        double *out = self->later[done % 2];
        polyad_tucker_contract(source->space, shrink(&block, mode, model->ranks[mode], out),
                               model->factors[mode], model->shape[mode], out);
    }
    int modes[POLYAD_MAX_ORDER] = {source->mode};
    for (int n = model->order - 1, axis = 1; n >= 0; n--)
        if (n != source->mode)
            modes[axis++] = n;
    polyad_tucker_permute(&block, modes, self->scale, source->rows);
    *source->space->work += 16 * (double)polyad_span(block.lengths, 0, block.order);
}

static void order_sweep(tucker_dense *self, const size_t *ranks) {
    const int order = self->tensor.order;
    const size_t *lengths = self->tensor.lengths;
    for (int n = 0; n < order; n++) {
        int place = 0;
        for (int other = 0; other < order; other++) {
            const double gap = (double)ranks[other] / (double)lengths[other] -
                               (double)ranks[n] / (double)lengths[n];
            place += gap < 0 || (gap == 0 && other > n);
        }
        self->source.sweep[place] = n;
    }
}

void polyad_tucker_reserve_dense(tucker_dense *self, polyad_arena *arena, const tucker_space *space,
                                 const tucker_block *tensor, double scale, const size_t *ranks) {
    *self = (tucker_dense){.source = {.form = form_dense, .space = space},
                           .tensor = *tensor,
                           .scale = scale,
                           .first_mode = POLYAD_NO_MODE};
    order_sweep(self, ranks);
    size_t first = 0, later[2] = {0, 0}, factor = 0;
    for (int kept = 0; kept < tensor->order; kept++) {
        size_t size = polyad_span(tensor->lengths, 0, tensor->order);
        for (int turn = 0, done = 0; turn < tensor->order; turn++) {
            const int mode = self->source.sweep[turn];
            if (mode == kept)
                continue;
            size = size / tensor->lengths[mode] * ranks[mode];
            size_t *room = done++ == 0 ? &first : &later[done % 2];
            *room = polyad_larger(*room, size);
        }
        self->source.room = polyad_larger(self->source.room, size);
        factor = polyad_larger(factor, polyad_times(tensor->lengths[kept], ranks[kept]));
    }
    self->first = polyad_arena_matrix(arena, first, 1);
    self->factor = polyad_arena_matrix(arena, factor, 1);
    for (int i = 0; i < 2; i++)
        self->later[i] = polyad_arena_matrix(arena, later[i], 1);
    self->source.rows = polyad_arena_matrix(arena, self->source.room, 1);
}
