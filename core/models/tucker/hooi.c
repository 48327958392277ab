#include "core/models/tucker/hooi.h"

#include "core/kernels/algebra.h"

#include <string.h>

enum { MOST_ROUNDS = 3, MOST_REPEATS = 3, FEWEST_GUARDS = 3 };

/* In multiply-adds: reading a dense cell and a listed one, and the least that a mode costs. */
static const double DENSE_WORK = 2, LISTED_WORK = 80, UPDATE_WORK = 5e5;

void polyad_tucker_reserve_hooi(tucker_hooi *self, polyad_arena *arena, tucker_source *source,
                                const tucker_model *model, const size_t *widths) {
    *self = (tucker_hooi){.source = source, .repeats = 1};
    for (int n = 0; n < model->order; n++) {
        const size_t rank = model->ranks[n];
        const size_t most = polyad_smaller(widths[n], polyad_tucker_others(model, n));
        self->guard_counts[n] =
            polyad_smaller(polyad_larger(most, rank) - rank, rank / 4 + FEWEST_GUARDS);
        self->guards[n] = polyad_arena_matrix(arena, model->shape[n], self->guard_counts[n]);
    }
}

void polyad_tucker_pace_hooi(tucker_hooi *self, const tucker_model *model, size_t cells,
                             bool is_dense) {
    const int first = self->source->sweep[0], second = self->source->sweep[1];
    const double left = (double)cells / (double)model->shape[first] * (double)model->ranks[first];
    const double repeat =
        (model->order - 1) * (3 * left * (double)model->ranks[second] + UPDATE_WORK);
    const double passes = (double)cells * (double)(model->ranks[first] + model->ranks[second] + 8);
    self->spare_work = (double)cells * (is_dense ? DENSE_WORK : LISTED_WORK);
    if (is_dense && model->order > 2)
        self->repeats = (int)fmin(1 + passes / repeat / 2, MOST_REPEATS);
}

void polyad_tucker_draw_centred(polyad_random *random, size_t count, double *values) {
    for (size_t i = 0; i < count; i++)
        values[i] = polyad_random_uniform(random) - 0.5;
}

void polyad_tucker_draw_guards(const tucker_hooi *self, const tucker_model *model,
                               polyad_random *random) {
    for (int n = 0; n < model->order; n++)
        polyad_tucker_draw_centred(random, model->shape[n] * self->guard_counts[n],
                                   self->guards[n]);
}

/* Without orthonormal columns in between, singular values below 1e-8 of the largest are lost. */
void polyad_tucker_power_step(tucker_source *source, size_t columns, double *basis) {
    const tucker_space *space = source->space;
    const size_t others = polyad_tucker_others(source->model, source->mode);
    polyad_tucker_project(source, columns, basis, space->flat[0]);
    polyad_tucker_orthonormalize(space, others, polyad_smaller(columns, others), space->flat[0]);
    polyad_tucker_combine(source, columns, space->flat[0], basis);
    polyad_tucker_orthonormalize(space, source->model->shape[source->mode], columns, basis);
}

static void improve_basis(const tucker_hooi *self, size_t width, double *basis) {
    tucker_source *source = self->source;
    const size_t rows = source->model->shape[source->mode];
    const size_t others = polyad_tucker_others(source->model, source->mode);
    if (width == rows) {
        polyad_tucker_identity(rows, rows, basis);
        return;
    }
    const double work = 2 * (double)(rows * others) * (double)width;
    const int rounds = width >= others ? 1 : (int)fmin(1 + self->spare_work / work, MOST_ROUNDS);
    for (int round = 0; round < rounds; round++)
        polyad_tucker_power_step(source, width, basis);
}

/* Turns the first `rank` of the Ritz vectors, which are in terms of `basis`, towards the factor. */
static void align(const tucker_space *space, const tucker_model *model, int mode, size_t width,
                  const double *basis, double *ritz) {
    const size_t rank = model->ranks[mode];
    double *old = space->square[1], *turn = space->square[2];
    polyad_tucker_cross(space, model->shape[mode], width, basis, rank, model->factors[mode], old);
    polyad_tucker_cross(space, width, rank, ritz, rank, old, turn);
    polyad_tucker_orthonormalize(space, rank, rank, turn);
    polyad_tucker_multiply(space, width, rank, rank, ritz, turn, old);
    memcpy(ritz, old, width * rank * sizeof *ritz);
}

static void update(const tucker_hooi *self, const tucker_model *model, int mode) {
    const tucker_space *space = self->source->space;
    const size_t rows = model->shape[mode], rank = model->ranks[mode];
    const size_t guards = self->guard_counts[mode], width = rank + guards;
    const size_t others = polyad_tucker_others(model, mode);
    double *basis = space->tall[1], *projected = space->flat[0], *ritz = space->square[0];
    polyad_tucker_select(self->source, model, mode);
    memcpy(basis, model->factors[mode], rows * rank * sizeof *basis);
    memcpy(basis + rows * rank, self->guards[mode], rows * guards * sizeof *basis);
    improve_basis(self, width, basis);
    polyad_tucker_project(self->source, width, basis, projected);
    polyad_tucker_cross(space, others, width, projected, width, projected, ritz);
    polyad_tucker_eigenvectors(space, width, ritz);
    align(space, model, mode, width, basis, ritz);
    polyad_tucker_multiply(space, rows, width, rank, basis, ritz, model->factors[mode]);
    if (guards > 0)
        polyad_tucker_multiply(space, rows, width, guards, basis, ritz + width * rank,
                               self->guards[mode]);
    if (mode != self->source->sweep[model->order - 1])
        return;
    polyad_tucker_multiply(space, others, width, rank, projected, ritz, space->flat[1]);
    polyad_tucker_fold(model, mode, space->flat[1], model->core);
}

double polyad_tucker_hooi_sweep(const tucker_hooi *self, const tucker_model *model) {
    for (int repeat = 0; repeat < self->repeats; repeat++)
        for (int turn = repeat > 0; turn < model->order; turn++) {
            const int mode = self->source->sweep[turn];
            if (model->ranks[mode] < model->shape[mode] || turn == model->order - 1)
                update(self, model, mode);
        }
    return polyad_dot(model->core_size, model->core, model->core);
}
