/* Gradient projection with exact solves on faces (More and Toraldo, 1991).
 *
 * A proximal step decides which entries are held at a bound, and which runs of a unimodal column
 * are level. Over what is left free, the Hessian has five bands, so Newton's step takes linear time
 * however stiff the penalty is. */
#include "core/solvers/curve.h"

#include "core/solvers/constraints.h"
#include "core/support/arena.h"

#include <math.h>
#include <string.h>

enum { MOST_ROUNDS = 4, MOST_BLOCKS = 8, BANDS = 3 };

/* The largest eigenvalue that the second differences can add, for each unit of smoothness. */
static const double STIFFNESS = 16;

typedef struct solver {
    polyad_curve curve;
    double *metric; /* a diagonal bound on the Hessian */
    double *groups; /* each entry's unknown on the face, or -1 where it is held */
    double *direction, *trial;
    double *shared; /* the bands and their right side, or the projection's scratch */
} solver;

size_t polyad_curve_scratch(size_t rows) {
    return polyad_times(rows, 8);
}

static bool is_unimodal(const polyad_curve *curve) {
    return curve->rule.constraint == POLYAD_UNIMODAL;
}

static double ceiling(const polyad_curve *curve, size_t i) {
    return curve->ceilings ? curve->ceilings[i] : curve->rule.upper;
}

/* ---- Moving to the trial ---- */

static double objective_change(const solver *self) {
    const polyad_curve *curve = &self->curve;
    double change = 0, roughness = 0, last = 0, before = 0;
    for (size_t i = 0; i < curve->rows; i++) {
        const double step = self->trial[i] - curve->values[i], bend = step - 2 * last + before;
        change += step * (curve->slopes[i] + curve->weights[i] * step / 2) +
                  curve->rule.l1 * (fabs(self->trial[i]) - fabs(curve->values[i]));
        roughness += i >= 2 ? bend * bend : 0;
        before = last;
        last = step;
    }
    return change + curve->rule.smoothness * roughness / 2;
}

static void accept(const solver *self) {
    const polyad_curve *curve = &self->curve;
    double *step = self->shared;
    for (size_t i = 0; i < curve->rows; i++) {
        step[i] = self->trial[i] - curve->values[i];
        curve->slopes[i] += curve->weights[i] * step[i];
        curve->values[i] = self->trial[i];
    }
    polyad_add_roughness_gradient(&curve->rule, curve->rows, 1, step, curve->slopes);
}

static void step_proximally(const solver *self) {
    const polyad_curve *curve = &self->curve;
    const double l1 = curve->rule.l1, least = curve->rule.lower >= 0 ? l1 : -l1;
    for (size_t i = 0; i < curve->rows; i++) {
        const double step = 1 / self->metric[i];
        double value = curve->values[i] - step * curve->slopes[i];
        value -= polyad_clamp(value, step * least, step * l1);
        self->trial[i] =
            is_unimodal(curve) ? value : polyad_clamp(value, curve->rule.lower, ceiling(curve, i));
    }
    if (is_unimodal(curve))
        polyad_make_unimodal(curve->rows, self->metric, self->trial, self->shared);
    accept(self);
}

/* ---- Newton's step on the face ---- */

/* Numbers the unknowns, and returns whether they differ from those before. */
static bool find_face(const solver *self, size_t *count) {
    const polyad_curve *curve = &self->curve;
    bool changed = false;
    *count = 0;
    for (size_t i = 0; i < curve->rows; i++) {
        const double value = curve->values[i];
        const bool held = value <= curve->rule.lower || value >= ceiling(curve, i) ||
                          (value == 0 && curve->rule.l1 > 0);
        *count += !held && !(is_unimodal(curve) && i > 0 && value == curve->values[i - 1]);
        const double group = held ? -1 : (double)*count - 1;
        changed |= group != self->groups[i];
        self->groups[i] = group;
    }
    return changed;
}

/* bands[BANDS * j + k] is the entry (j, j - k). */
static void assemble(const solver *self, size_t count, double *bands, double *side) {
    static const double stencil[BANDS] = {1, -2, 1};
    const polyad_curve *curve = &self->curve;
    memset(bands, 0, BANDS * count * sizeof *bands);
    memset(side, 0, count * sizeof *side);
    for (size_t i = 0; i < curve->rows; i++) {
        if (self->groups[i] < 0)
            continue;
        const size_t j = (size_t)self->groups[i];
        bands[BANDS * j] += curve->weights[i] + 1e-16 * self->metric[i];
        side[j] -= curve->slopes[i] + copysign(curve->rule.l1, curve->values[i]);
    }
    for (size_t i = 0; i + BANDS <= curve->rows; i++) {
        const double *groups = self->groups + i;
        if (groups[0] == groups[1] && groups[1] == groups[2])
            continue; /* level, whatever the step */
        for (size_t a = 0; a < BANDS; a++) {
            for (size_t b = 0; b < BANDS; b++)
                if (groups[b] >= 0 && groups[b] <= groups[a])
                    bands[(size_t)((BANDS + 1) * groups[a] - groups[b])] +=
                        curve->rule.smoothness * stencil[a] * stencil[b];
        }
    }
}

/* L D L' in place, then both substitutions. False if a pivot is lost to rounding. */
static bool solve_bands(size_t count, double *bands, double *side) {
    for (size_t j = 0; j < count; j++) {
        double *row = bands + BANDS * j;
        if (j >= 2) {
            const double entry = row[2];
            row[1] -= entry * bands[BANDS * (j - 1) + 1];
            row[2] = entry / bands[BANDS * (j - 2)];
            row[0] -= entry * row[2];
            side[j] -= row[2] * side[j - 2];
        }
        if (j >= 1) {
            const double entry = row[1];
            row[1] = entry / bands[BANDS * (j - 1)];
            row[0] -= entry * row[1];
            side[j] -= row[1] * side[j - 1];
        }
        if (!(row[0] > 0))
            return false;
    }
    for (size_t j = count; j-- > 0;) {
        side[j] /= bands[BANDS * j];
        for (size_t k = 1; k < BANDS && j + k < count; k++)
            side[j] -= bands[BANDS * (j + k) + k] * side[j + k];
    }
    return true;
}

/* Where an entry stays on its side of the l1 term's kink. */
static void limits(const polyad_curve *curve, size_t i, double *lower, double *upper) {
    const bool kinked = curve->rule.l1 > 0;
    *lower = kinked && curve->values[i] > 0 && curve->rule.lower < 0 ? 0 : curve->rule.lower;
    *upper = kinked && curve->values[i] < 0 && ceiling(curve, i) > 0 ? 0 : ceiling(curve, i);
}

/* The share of the direction, at most 1, after which the face ends. */
static double reach(const solver *self) {
    const polyad_curve *curve = &self->curve;
    const double *values = curve->values, *direction = self->direction;
    double length = 1, lower, upper;
    for (size_t i = 0; i < curve->rows; i++) {
        limits(curve, i, &lower, &upper);
        const double room = (direction[i] < 0 ? lower : upper) - values[i];
        if (fabs(room) < length * fabs(direction[i]))
            length = room / direction[i];
        if (!is_unimodal(curve) || i == 0)
            continue;
        const double rise = values[i] - values[i - 1], closing = direction[i - 1] - direction[i];
        if (rise * closing > 0 && fabs(rise) < length * fabs(closing))
            length = rise / closing;
    }
    return length;
}

static bool try_length(const solver *self, double length) {
    const polyad_curve *curve = &self->curve;
    double lower, upper;
    for (size_t i = 0; i < curve->rows; i++) {
        limits(curve, i, &lower, &upper);
        self->trial[i] = polyad_clamp(curve->values[i] + length * self->direction[i], lower, upper);
    }
    if (is_unimodal(curve))
        polyad_make_unimodal(curve->rows, self->metric, self->trial, self->shared);
    if (!(objective_change(self) < 0))
        return false;
    accept(self);
    return true;
}

/* Returns whether it moved, and left the face. */
static bool step_on_face(const solver *self, size_t count) {
    double *bands = self->shared, *side = bands + BANDS * count;
    assemble(self, count, bands, side);
    if (!solve_bands(count, bands, side))
        return false;
    for (size_t i = 0; i < self->curve.rows; i++)
        self->direction[i] = self->groups[i] < 0 ? 0 : side[(size_t)self->groups[i]];
    /* A long projected step meets many bounds at once. Failing that, go just past the first. */
    const double first = reach(self);
    for (int quarters = 0; quarters < 4 && ldexp(1, -2 * quarters) > first; quarters++)
        if (try_length(self, ldexp(1, -2 * quarters)))
            return true;
    return try_length(self, first < 1 ? first * (1 + 1e-6) : 1) && first < 1;
}

void polyad_solve_curve(const polyad_curve *curve) {
    const size_t rows = curve->rows;
    double *scratch = curve->scratch, heaviest = 0;
    const solver self = {*curve,
                         scratch,
                         scratch + rows,
                         scratch + 2 * rows,
                         scratch + 3 * rows,
                         scratch + 4 * rows};
    for (size_t i = 0; i < rows; i++)
        heaviest = curve->weights[i] > heaviest ? curve->weights[i] : heaviest;
    /* A column that the model does not depend on keeps its value. */
    if (!(heaviest > 1e-200))
        return;
    for (size_t i = 0; i < rows; i++)
        self.metric[i] = polyad_clamp(curve->weights[i], 1e-12 * heaviest, INFINITY) +
                         STIFFNESS * curve->rule.smoothness;
    bool blocked = true;
    for (int round = 0; round < MOST_ROUNDS; round++) {
        size_t count;
        step_proximally(&self);
        if (curve->rule.smoothness == 0 || (!find_face(&self, &count) && !blocked))
            return;
        for (int attempt = 0; attempt < MOST_BLOCKS; attempt++) {
            blocked = step_on_face(&self, count);
            if (!blocked)
                break;
            find_face(&self, &count);
        }
    }
}
