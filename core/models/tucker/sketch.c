/* The sketch starts from random factors, so the first mode sees the tensor through a Kronecker
 * product of random matrices, and each later one through the bases that were found before it. */
#include "core/models/tucker/sketch.h"

#include "core/kernels/algebra.h"
#include "core/models/tucker/gauge.h"
#include "core/support/factors.h"

#include <stdlib.h>
#include <string.h>

enum { EXTRA_COLUMNS = 4, SMALL_CORE = 1 << 15, GROWTH = 8, SMALL_ARRAY = 1 << 20 };
enum { SAMPLES = 8, FREE_COLUMNS = 8 };
enum { FIRST_SWEEPS = 2, MOST_SWEEPS = 60, FEWEST_STARTS = 3, MOST_STARTS = 16 };

/* Relative gains in a sweep at which a start is good enough to leave the copy, and at a minimum. */
static const double ROUGH = 1e-3, CONVERGED = 1e-6;
/* Errors this close are equally good. */
static const double SAME_ERROR = 2e-5;

/* The first mode's pass is the dear one, and costs in proportion to the second mode's columns. */
static tucker_model narrowed(const tucker_source *source, const tucker_model *wide) {
    const int first = source->sweep[0], second = source->sweep[1];
    const size_t rest = polyad_tucker_others(wide, first) / wide->ranks[second];
    const size_t needed = polyad_pieces(SAMPLES * wide->ranks[first], rest);
    tucker_model narrow = *wide;
    if (!(wide->identities >> second & 1))
        narrow.ranks[second] =
            polyad_smaller(wide->ranks[second], polyad_larger(needed, FREE_COLUMNS));
    narrow.core_size = wide->core_size / wide->ranks[second] * narrow.ranks[second];
    return narrow;
}

static void take_power_steps(tucker_source *source, const tucker_model *model,
                             const tucker_model *for_first, unsigned kept) {
    for (int turn = 0; turn < model->order; turn++) {
        const int mode = source->sweep[turn];
        polyad_tucker_select(source, turn == 0 ? for_first : model, mode);
        if (model->ranks[mode] < model->shape[mode] && !(kept >> mode & 1))
            polyad_tucker_power_step(source, model->ranks[mode], model->factors[mode]);
    }
}

void polyad_tucker_refine_sketch(tucker_source *source, const tucker_model *wide) {
    take_power_steps(source, wide, wide, 0);
    polyad_tucker_compress_selected(source, wide->core);
}

void polyad_tucker_sketch(tucker_source *source, const tucker_model *wide, unsigned led, int sweeps,
                          polyad_random *random) {
    tucker_model own = *wide;
    for (int n = 0; n < own.order; n++) {
        if (own.ranks[n] == own.shape[n]) {
            polyad_tucker_identity(own.shape[n], own.shape[n], own.factors[n]);
            own.identities |= 1U << n;
        } else if (!(led >> n & 1)) {
            polyad_tucker_draw_centred(random, own.shape[n] * own.ranks[n], own.factors[n]);
        }
    }
    const tucker_model narrow = led ? own : narrowed(source, &own);
    for (int sweep = 0; sweep < sweeps; sweep++)
        take_power_steps(source, &own, sweep == 0 ? &narrow : &own, sweep == 0 ? led : 0);
    polyad_tucker_compress_selected(source, own.core);
    polyad_tucker_arrange(source->space, wide, 0);
}

/* Contracting a large tensor must still shrink it, and a long factor is dear to widen. */
void polyad_tucker_sketch_widths(const tucker_model *model, bool is_dense, size_t *widths) {
    const bool is_large = is_dense && polyad_span(model->shape, 0, model->order) > SMALL_ARRAY;
    const size_t room = polyad_larger(SMALL_CORE, polyad_times(model->core_size, GROWTH));
    memcpy(widths, model->ranks, sizeof model->ranks);
    for (bool grew = true; grew;) {
        grew = false;
        for (int n = 0; n < model->order; n++) {
            const size_t rank = model->ranks[n], length = model->shape[n];
            const size_t extra = EXTRA_COLUMNS + (length * rank > SMALL_ARRAY ? 0 : rank / 2);
            const size_t most = is_large ? polyad_larger(rank + rank / 4, length / 3) : length;
            if (widths[n] >= polyad_smaller(rank + extra, polyad_smaller(most, length)))
                continue;
            widths[n]++;
            const bool fits = polyad_span(widths, 0, model->order) <= room;
            widths[n] -= !fits;
            grew |= fits;
        }
    }
}

static double sweep_copy(void *context, const tucker_model *model) {
    const tucker_search *self = context;
    return self->total - polyad_tucker_hooi_sweep(&self->hooi, model);
}

void polyad_tucker_reserve_search(tucker_search *self, polyad_arena *arena,
                                  const tucker_space *space, const tucker_model *model,
                                  const size_t *widths) {
    self->wide = polyad_tucker_reserve(arena, model->order, model->shape, widths);
    self->trial = polyad_tucker_reserve(arena, model->order, widths, model->ranks);
    for (size_t i = 0; i < TUCKER_MINIMA; i++)
        self->minima[i].model = polyad_tucker_reserve(arena, model->order, widths, model->ranks);
    const tucker_block block = polyad_tucker_core_block(&self->wide);
    polyad_tucker_reserve_dense(&self->copy, arena, space, &block, 1, model->ranks);
    polyad_tucker_reserve_hooi(&self->hooi, arena, &self->copy.source, &self->trial, widths);
    self->push = (tucker_push){.space = space, .sweep = sweep_copy, .context = self};
    self->push.last = polyad_tucker_reserve(arena, model->order, widths, model->ranks);
}

void polyad_tucker_expand(const tucker_search *self, const tucker_model *small,
                          const tucker_model *model) {
    memcpy(model->core, small->core, model->core_size * sizeof(double));
    for (int n = 0; n < model->order; n++)
        polyad_tucker_multiply(self->push.space, model->shape[n], small->shape[n], model->ranks[n],
                               self->wide.factors[n], small->factors[n], model->factors[n]);
}

/* To the trial. The factors of both are orthonormal. */
static bool is_near(const tucker_search *self, const tucker_model *other) {
    const tucker_space *space = self->push.space;
    double *cosines = space->square[0];
    for (int n = 0; n < other->order; n++) {
        const size_t rank = other->ranks[n];
        if (rank > polyad_tucker_others(other, n))
            continue;
        polyad_tucker_cross(space, other->shape[n], rank, self->trial.factors[n], rank,
                            other->factors[n], cosines);
        if (polyad_dot(rank * rank, cosines, cosines) < (double)rank - 1 + TUCKER_SAME_MODEL)
            return false;
    }
    return true;
}

/* The listed minimum that the trial has come to, or NULL. */
static tucker_minimum *nearby(tucker_search *self, double error) {
    for (tucker_minimum *known = self->minima; known < self->minima + self->count; known++)
        if (error >= known->error * (1 - SAME_ERROR) &&
            (error <= known->error * (1 + SAME_ERROR) || is_near(self, &known->model)))
            return known;
    return NULL;
}

static double descend(tucker_search *self, size_t most, double tolerance, polyad_random *random) {
    const tucker_space *space = self->push.space;
    const tucker_model *trial = &self->trial;
    for (int n = 0; n < trial->order; n++)
        polyad_tucker_orthonormalize(space, trial->shape[n], trial->ranks[n], trial->factors[n]);
    polyad_tucker_draw_guards(&self->hooi, trial, random);
    polyad_tucker_reset_push(&self->push);
    double error = INFINITY;
    for (size_t sweeps = 0; sweeps < most; sweeps++) {
        error = polyad_tucker_push(&self->push, trial, error);
        if (!(self->push.gain > tolerance * error + 1e-14) || nearby(self, error) ||
            polyad_interrupted(space->team))
            break;
    }
    return error;
}

static void take_leading(const tucker_model *small) {
    for (int n = 0; n < small->order; n++)
        polyad_tucker_identity(small->shape[n], small->ranks[n], small->factors[n]);
}

void polyad_tucker_truncate(tucker_search *self, const tucker_model *model, const tucker_hooi *hooi,
                            polyad_random *random) {
    self->copy.first_mode = POLYAD_NO_MODE;
    self->count = 0;
    self->total = fmax(1, polyad_dot(self->wide.core_size, self->wide.core, self->wide.core));
    take_leading(&self->trial);
    descend(self, FIRST_SWEEPS, ROUGH, random);
    polyad_tucker_expand(self, &self->trial, model);
    for (int n = 0; hooi && n < model->order; n++)
        if (hooi->guard_counts[n] > 0)
            polyad_tucker_multiply(self->push.space, model->shape[n], self->wide.ranks[n],
                                   hooi->guard_counts[n], self->wide.factors[n],
                                   self->hooi.guards[n], hooi->guards[n]);
}

/* Returns whether the trial's minimum is a new one. */
static bool note(tucker_search *self, double error) {
    tucker_minimum *place = nearby(self, error);
    if (place) {
        place->hits++;
        return false;
    }
    place = self->minima + polyad_smaller(self->count, TUCKER_MINIMA - 1);
    for (size_t i = 1; self->count == TUCKER_MINIMA && i < self->count; i++)
        place = self->minima[i].error > place->error ? self->minima + i : place;
    if (self->count == TUCKER_MINIMA && place->error <= error)
        return true;
    self->count = polyad_smaller(self->count + 1, TUCKER_MINIMA);
    polyad_tucker_copy(&place->model, &self->trial);
    place->error = error;
    place->hits = 1;
    return true;
}

static int by_error(const void *first, const void *second) {
    const tucker_minimum *one = first, *other = second;
    return (one->error > other->error) - (one->error < other->error);
}

static void project(const tucker_search *self, const tucker_model *model) {
    const tucker_space *space = self->push.space;
    const tucker_model *trial = &self->trial;
    for (int n = 0; n < model->order; n++)
        polyad_tucker_cross(space, model->shape[n], trial->shape[n], self->wide.factors[n],
                            model->ranks[n], model->factors[n], trial->factors[n]);
}

const tucker_minimum *polyad_tucker_search(tucker_search *self, const tucker_model *model,
                                           double error, double budget, polyad_random *random) {
    const tucker_space *space = self->push.space;
    const tucker_model *trial = &self->trial;
    self->copy.first_mode = POLYAD_NO_MODE;
    self->count = 0;
    self->total = error + polyad_dot(model->core_size, model->core, model->core);
    project(self, model);
    note(self, descend(self, MOST_SWEEPS, CONVERGED, random));
    project(self, model);
    for (int n = 0; n < trial->order; n++)
        polyad_tucker_orthonormalize(space, trial->shape[n], trial->ranks[n], trial->factors[n]);
    const bool stayed = is_near(self, &self->minima[0].model);
    const double end = *space->work + budget;
    for (size_t starts = 0, minima = 1; starts < MOST_STARTS && !polyad_interrupted(space->team);
         starts++) {
        if (starts >= FEWEST_STARTS && (*space->work >= end || starts >= MOST_STARTS / 2 * minima))
            break;
        if (starts == 0)
            take_leading(trial);
        else
            polyad_tucker_draw_centred(random, trial->size, trial->core);
        minima += note(self, descend(self, MOST_SWEEPS, CONVERGED, random));
    }
    qsort(self->minima + 1, self->count - 1, sizeof *self->minima, by_error);
    return stayed ? self->minima : NULL;
}
