/* T is I + length * change. For the others' gradient G and mean Hessian H, the change is
 * -inverse(A'A) A'G inverse(H), which without missing cells is exact at length 1. */
#include "core/models/coupled/rotation.h"

#include "core/kernels/algebra.h"

#include <string.h>

/* The largest norm of T - I, which keeps T far from singular. */
static const double LARGEST_CHANGE = 0.5;

/* As a share of H's trace. A component that the others hardly have is not theirs to move. */
static const double DAMPING = 1e-9;

enum { GRADIENT, DIRECTION, PRODUCT, TALL_COUNT };
enum { HESSIAN, CHANGE, INVERSE, SPARE, SQUARE_COUNT };

struct polyad_rotation {
    const polyad_coupled *layout;
    polyad_part *parts;
    polyad_updater *const *updaters;
    double *tall[TALL_COUNT], *square[SQUARE_COUNT], *row;
};

static bool is_free(const polyad_coupled_factor *factor) {
    return factor->scalable && factor->rule.constraint == POLYAD_UNCONSTRAINED;
}

static bool follows(const polyad_coupled *layout, polyad_use use) {
    if (layout->blocks[use.block].order != 2)
        return false;
    const polyad_coupled_factor *other = polyad_factor_at(layout, use.block, 1 - use.mode);
    return other->use_count == 1 && is_free(other);
}

static bool can_rotate(const polyad_coupled *layout, size_t f) {
    const polyad_coupled_factor *factor = &layout->factors[f];
    size_t followers = 0;
    for (size_t u = 0; u < factor->use_count; u++) {
        if (layout->blocks[factor->uses[u].block].carriers > 0)
            return false;
        followers += follows(layout, factor->uses[u]);
    }
    return is_free(factor) && followers > 0 && followers < factor->use_count;
}

polyad_rotation *polyad_rotation_reserve(polyad_part *parts, polyad_updater *const *updaters,
                                         polyad_arena *arena) {
    const polyad_coupled *layout = parts->whole->problem->shared;
    size_t longest = 0;
    bool any = false;
    for (size_t f = 0; f < layout->factor_count; f++) {
        any |= can_rotate(layout, f);
        longest = polyad_larger(longest, layout->factors[f].rows);
    }
    polyad_rotation *self = any ? polyad_arena_object(arena, sizeof *self) : NULL;
    if (!self)
        return NULL;
    *self = (polyad_rotation){.layout = layout, .parts = parts, .updaters = updaters};
    for (size_t i = 0; i < TALL_COUNT; i++)
        self->tall[i] = polyad_arena_matrix(arena, longest, layout->rank);
    for (size_t i = 0; i < SQUARE_COUNT; i++)
        self->square[i] = polyad_arena_matrix(arena, layout->rank, layout->rank);
    self->row = polyad_arena_matrix(arena, layout->rank, 1);
    return self;
}

/* For each row x of `tall`, adds the block's x H - pull m to that row of `out`. */
static void add_slopes(const polyad_rotation *self, const polyad_factors *unknowns, polyad_use use,
                       const double *tall, double pull, double *out) {
    const polyad_coupled *layout = self->layout;
    const polyad_part *part = &self->parts[use.block];
    const double *weights = polyad_coupled_weights(layout, unknowns, use.block);
    const size_t rank = layout->rank, length = part->alone.factors.rows[use.mode];
    const size_t rows = polyad_factor_at(layout, use.block, use.mode)->rows;
    for (size_t i = 0; i < length; i++) {
        const size_t row = polyad_row_of(&layout->blocks[use.block], use.mode, i);
        const double *hessian = polyad_part_hessian(part, i);
        for (size_t r = 0; r < rank; r++)
            self->row[r] = weights[r] * tall[r * rows + row];
        for (size_t r = 0; r < rank; r++) {
            double sum = -pull * part->mttkrp[r * length + i];
            for (size_t s = 0; s < rank; s++)
                sum += hessian[r * rank + s] * self->row[s];
            out[r * rows + row] += weights[r] * sum;
        }
    }
}

static void sum_slopes(const polyad_rotation *self, const polyad_factors *unknowns, size_t f,
                       const double *tall, double pull, double *out) {
    const polyad_coupled_factor *factor = &self->layout->factors[f];
    memset(out, 0, factor->rows * self->layout->rank * sizeof *out);
    for (size_t u = 0; u < factor->use_count; u++)
        if (!follows(self->layout, factor->uses[u]))
            add_slopes(self, unknowns, factor->uses[u], tall, pull, out);
}

/* Returns its trace. */
static double sum_hessians(const polyad_rotation *self, const polyad_factors *unknowns, size_t f) {
    const polyad_coupled_factor *factor = &self->layout->factors[f];
    const size_t rank = self->layout->rank;
    double *hessian = self->square[HESSIAN], trace = 0;
    memset(hessian, 0, rank * rank * sizeof *hessian);
    for (size_t u = 0; u < factor->use_count; u++) {
        const size_t b = factor->uses[u].block;
        const double *weights = polyad_coupled_weights(self->layout, unknowns, b);
        for (size_t i = 0; !follows(self->layout, factor->uses[u]) && i < rank * rank; i++)
            hessian[i] += self->layout->blocks[b].observed * weights[i / rank] * weights[i % rank] *
                          self->parts[b].hessian[i];
    }
    for (size_t r = 0; r < rank; r++)
        trace += hessian[r * rank + r];
    return trace;
}

/* Leaves T in CHANGE. False if there is nothing to gain. */
static bool find_mixture(const polyad_rotation *self, const polyad_factors *unknowns, size_t f) {
    const size_t rank = self->layout->rank, rows = self->layout->factors[f].rows;
    const double *factor = polyad_coupled_column(self->layout, unknowns, f, 0);
    double *const *square = self->square, *const *tall = self->tall;
    polyad_team *team = &self->parts->whole->team;
    const double trace = sum_hessians(self, unknowns, f);
    sum_slopes(self, unknowns, f, factor, 1, tall[GRADIENT]);
    polyad_invert(rank, square[HESSIAN], DAMPING * trace, square[INVERSE], square[SPARE]);
    polyad_cross(team, rows, rank, factor, tall[GRADIENT], square[CHANGE]);
    polyad_multiply(NULL, rank, rank, rank, square[CHANGE], square[INVERSE], square[HESSIAN]);
    polyad_cross(team, rows, rank, factor, factor, square[CHANGE]);
    polyad_invert(rank, square[CHANGE], DAMPING, square[INVERSE], square[SPARE]);
    polyad_multiply(NULL, rank, rank, rank, square[INVERSE], square[HESSIAN], square[CHANGE]);
    polyad_multiply(team, rows, rank, rank, factor, square[CHANGE], tall[DIRECTION]);
    sum_slopes(self, unknowns, f, tall[DIRECTION], 0, tall[PRODUCT]);
    const double slope = polyad_dot(rows * rank, tall[DIRECTION], tall[GRADIENT]);
    const double curvature = polyad_dot(rows * rank, tall[DIRECTION], tall[PRODUCT]);
    const double size = sqrt(polyad_dot(rank * rank, square[CHANGE], square[CHANGE]));
    if (!(slope > 0 && curvature > 0 && size > 0))
        return false;
    polyad_scale(rank * rank, -fmin(slope / curvature, LARGEST_CHANGE / size), square[CHANGE]);
    for (size_t r = 0; r < rank; r++)
        square[CHANGE][r * rank + r] += 1;
    return true;
}

static void mix(const polyad_rotation *self, polyad_factors *unknowns, size_t f,
                const double *mixture) {
    const size_t rank = self->layout->rank, rows = self->layout->factors[f].rows;
    double *factor = polyad_coupled_column(self->layout, unknowns, f, 0);
    polyad_multiply(&self->parts->whole->team, rows, rank, rank, factor, mixture,
                    self->tall[PRODUCT]);
    memcpy(factor, self->tall[PRODUCT], rows * rank * sizeof *factor);
    polyad_restore_factor(self->updaters[f], unknowns);
}

void polyad_rotate(polyad_rotation *self, polyad_factors *unknowns, size_t f) {
    if (!self || !can_rotate(self->layout, f) || !find_mixture(self, unknowns, f))
        return;
    const polyad_coupled *layout = self->layout;
    const polyad_coupled_factor *factor = &layout->factors[f];
    const size_t rank = layout->rank;
    double *const *square = self->square, *unmixture = square[HESSIAN];
    /* inverse(T)' is T inverse(T'T). */
    polyad_cross(NULL, rank, rank, square[CHANGE], square[CHANGE], unmixture);
    polyad_invert(rank, unmixture, 0, square[INVERSE], square[SPARE]);
    polyad_multiply(NULL, rank, rank, rank, square[CHANGE], square[INVERSE], unmixture);
    for (size_t u = 0; u < factor->use_count; u++) {
        const polyad_use use = factor->uses[u];
        if (!follows(layout, use))
            continue;
        double *weights = polyad_coupled_weights(layout, unknowns, use.block);
        for (size_t i = 0; i < rank * rank; i++)
            square[SPARE][i] = weights[i % rank] * unmixture[i];
        for (size_t r = 0; r < rank; r++)
            weights[r] = 1;
        mix(self, unknowns, layout->blocks[use.block].factors[1 - use.mode], square[SPARE]);
        self->parts[use.block].mode = -1;
    }
    mix(self, unknowns, f, square[CHANGE]);
    self->parts->whole->work += (double)(12 * factor->rows * rank * rank);
}
