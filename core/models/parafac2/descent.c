/* The mix is chosen to cancel the changes in A, COMMON and C, which decide the rest. It is applied
 * to the profiles and multipliers too where the next sweep starts from them. */
#include "core/models/parafac2/descent.h"

#include "core/kernels/algebra.h"

#include <string.h>

enum { DEPTH = 10, RETRIES = 6, MOST_IDLE_STEPS = 30 };

static const double LEAST_STIFFNESS = 1e-4, RAISE = 1e-9;

static size_t head_size(const polyad_factors *x) {
    return polyad_times(x->rows[PARAFAC2_A] + x->rank + x->rows[PARAFAC2_C], x->rank);
}

static size_t mixed_size(const polyad_parafac2_descent *self) {
    return self->stage.is_nonnegative || self->stage.slices->holes
               ? polyad_stage_size(self->stage, self->x)
               : head_size(self->x);
}

void polyad_parafac2_descent_reserve(polyad_parafac2_descent *self, polyad_run *run,
                                     polyad_arena *arena) {
    const size_t head = head_size(&run->factors);
    const bool mixes_all =
        polyad_has_nonnegative_profiles(run->problem) || run->problem->tensor.summary.missing > 0;
    polyad_sweeper_reserve(&self->sweeper, run, arena);
    self->last = polyad_arena_matrix(arena, run->factors.size, 1);
    self->input = polyad_arena_matrix(arena, head, 1);
    self->change = polyad_arena_matrix(arena, head, 1);
    self->moves = polyad_arena_matrix(arena, mixes_all ? run->factors.size : head, DEPTH);
    self->bends = polyad_arena_matrix(arena, head, DEPTH);
}

void polyad_parafac2_begin(polyad_parafac2_descent *self, polyad_parafac2_stage stage,
                           polyad_factors *x, double error) {
    self->stage = stage;
    self->x = x;
    self->error = error;
    self->steps = self->held = self->idle = 0;
    self->has_change = false;
    self->sweeper.stiffness = LEAST_STIFFNESS;
}

static bool leap(polyad_parafac2_descent *self) {
    const size_t held = polyad_smaller(self->held, DEPTH), head = head_size(self->x);
    const size_t size = mixed_size(self);
    double normal[DEPTH * DEPTH], weights[DEPTH], along = 0;
    if (held == 0)
        return false;
    polyad_cross(NULL, head, held, self->bends, self->bends, normal);
    for (size_t i = 0; i < held; i++) {
        normal[i * (held + 1)] *= 1 + RAISE;
        weights[i] = -polyad_dot(head, self->bends + i * head, self->change);
    }
    if (!polyad_cholesky(held, normal))
        return false;
    polyad_cholesky_solve(held, normal, weights);
    for (size_t i = 0; i < held; i++)
        along += weights[i] * polyad_dot(head, self->moves + i * size, self->change);
    /* On a plateau the mix points back to the saddle. */
    const double sign = along < -polyad_dot(head, self->change, self->change) ? -1 : 1;
    for (size_t i = 0; i < held; i++)
        polyad_add_scaled(size, sign * weights[i], self->moves + i * size, self->x->values);
    polyad_parafac2_clip(&self->sweeper, self->stage, self->x);
    self->sweeper.run->work += (double)(held * (4 * size + held * head));
    return true;
}

static void remember(polyad_parafac2_descent *self) {
    const size_t head = head_size(self->x), size = mixed_size(self), slot = self->held % DEPTH;
    const double *now = self->x->values;
    double *move = self->moves + slot * size, *bend = self->bends + slot * head;
    for (size_t i = 0; i < size; i++)
        move[i] = now[i] - self->last[i];
    for (size_t i = 0; i < head; i++) {
        const double change = now[i] - self->input[i];
        bend[i] = change - self->change[i];
        self->change[i] = change;
    }
    self->held += self->has_change;
    self->has_change = isfinite(self->error);
}

/* Keeps the sweep's outcome if it is no worse but for rounding, and otherwise goes back. */
static bool try_sweep(polyad_parafac2_descent *self) {
    polyad_factors *x = self->x;
    memcpy(self->input, x->values, head_size(x) * sizeof(double));
    const double error = polyad_parafac2_sweep(&self->sweeper, self->stage, x);
    const double rounding = self->error > 1e-10 ? 1e-15 + 1e-12 * self->error : 1e-6 * self->error;
    if (!isfinite(error) || error > self->error + rounding) {
        memcpy(x->values, self->last, polyad_stage_size(self->stage, x) * sizeof(double));
        self->held = 0;
        return false;
    }
    remember(self);
    self->idle = error < self->error - rounding ? 0 : self->idle + 1;
    self->error = error;
    return true;
}

bool polyad_parafac2_step(polyad_parafac2_descent *self) {
    polyad_sweeper *sweeper = &self->sweeper;
    memcpy(self->last, self->x->values, polyad_stage_size(self->stage, self->x) * sizeof(double));
    self->steps++;
    sweeper->keeps_common = false;
    sweeper->stiffness = fmax(sweeper->stiffness / 2, LEAST_STIFFNESS);
    if ((leap(self) && try_sweep(self)) || try_sweep(self))
        return self->idle < MOST_IDLE_STEPS || sweeper->run->problem->request->stop.tolerance == 0;
    /* A mere guess gets only the last and safest try. */
    for (int retry = isfinite(self->error) ? 1 : RETRIES;
         self->stage.is_nonnegative && retry <= RETRIES; retry++) {
        sweeper->stiffness = fmin(sweeper->stiffness * 10 + 1e-2, 1e3);
        sweeper->keeps_common = retry > RETRIES / 2;
        if (polyad_interrupted(&sweeper->run->team) || try_sweep(self))
            return !atomic_load(&sweeper->run->team.interrupted);
    }
    return false;
}
