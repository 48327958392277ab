/* The pull at an extrapolated core is the same mix of two pulls, so a step evaluates only one. */
#include "core/models/tucker/core_step.h"

#include <string.h>

enum { MOST_RETRIES = 12 };
static const double EASING = 0.85, MARGIN = 1.3;

typedef struct point {
    double *core, *pull;
} point;

static void take_step(const tucker_core_step *self, point now, point before, double weight,
                      double *restrict next) {
    const double length = 1 / self->curvature, floor = self->floor;
    for (size_t i = 0; i < self->size; i++) {
        const double moved = now.core[i] + weight * (now.core[i] - before.core[i]) +
                             length * (now.pull[i] + weight * (now.pull[i] - before.pull[i]));
        next[i] = moved > floor ? moved : floor;
    }
}

/* The curvature along that step, and what it gained on `now`. */
static double review_step(size_t size, point next, point now, point before, double weight,
                          double *gain) {
    double squares = 0, bend = 0, fall = 0;
#pragma omp simd reduction(+ : squares, bend, fall)
    for (size_t i = 0; i < size; i++) {
        const double moved = next.core[i] - now.core[i];
        const double step = moved - weight * (now.core[i] - before.core[i]);
        squares += step * step;
        bend += step * (now.pull[i] + weight * (now.pull[i] - before.pull[i]) - next.pull[i]);
        fall += moved * (now.pull[i] + next.pull[i]);
    }
    *gain = fall;
    return squares > 0 ? bend / squares : 0;
}

const double *polyad_tucker_descend_core(tucker_core_step *self, tucker_pull *find_pull,
                                         void *context, size_t steps, double *core) {
    point now = {core, self->arrays[0]}, before = {self->arrays[1], self->arrays[2]};
    point next = {self->arrays[3], self->arrays[4]};
    find_pull(context, now.core, now.pull);
    for (size_t taken = 0, streak = 0, retries = 0; taken < steps && retries < MOST_RETRIES;) {
        const double weight = streak > 1 ? (double)(streak - 1) / (double)(streak + 2) : 0;
        const point behind = streak > 1 ? before : now;
        double gain;
        take_step(self, now, behind, weight, next.core);
        find_pull(context, next.core, next.pull);
        const double curvature = review_step(self->size, next, now, behind, weight, &gain);
        *self->space->work += 60 * (double)self->size;
        if (atomic_load(&self->space->team->interrupted))
            break;
        const bool was_long = curvature > self->curvature;
        if (gain > 0) {
            const point spare = before;
            before = now;
            now = next;
            next = spare;
            self->curvature = fmax(EASING * self->curvature, MARGIN * curvature);
            taken++;
            streak++;
            retries = 0;
        } else if (was_long || weight > 0) {
            self->curvature = fmax(self->curvature, MARGIN * curvature);
            streak = was_long ? streak : 0;
            retries++;
        } else {
            break;
        }
    }
    if (now.core != core)
        memcpy(core, now.core, self->size * sizeof *core);
    return now.pull;
}
