#include "core/models/coupled/start.h"

#include "core/kernels/algebra.h"
#include "core/models/coupled/sweep.h"
#include "core/solvers/constraints.h"
#include "core/solvers/given.h"
#include "core/solvers/svd.h"

#include <string.h>

static double largest_magnitude(size_t count, const double *values) {
    double largest = 0;
    for (size_t i = 0; i < count; i++)
        largest = fmax(largest, fabs(values[i]));
    return largest;
}

static const polyad_problem *alone_of(const polyad_coupled *layout, size_t b) {
    return &layout->blocks[b].alone.problem;
}

/* A zero column belongs to a component that has vanished. It is drawn anew, unless it has a scale
 * of its own, or the others would have to make way for it. */
static const double *given_column(const polyad_coupled *layout, polyad_use use, size_t r) {
    const polyad_problem *alone = alone_of(layout, use.block);
    const double *given = polyad_given_column(alone, use.mode, r);
    const polyad_coupled_factor *factor = polyad_factor_at(layout, use.block, use.mode);
    return given && factor->scalable && factor->rule.constraint != POLYAD_ORTHOGONAL &&
                   largest_magnitude(alone->rows[use.mode], given) == 0
               ? NULL
               : given;
}

/* Where blocks disagree about a row, the earliest counts. Rows that none gives are zero. */
static bool take_column(polyad_run *run, size_t f, size_t r) {
    const polyad_coupled *layout = run->problem->shared;
    const polyad_coupled_factor *factor = &layout->factors[f];
    double *column = polyad_coupled_column(layout, &run->factors, f, r);
    bool any = false;
    memset(column, 0, factor->rows * sizeof *column);
    for (size_t u = factor->use_count; u-- > 0;) {
        const polyad_use use = factor->uses[u];
        const double *given = given_column(layout, use, r);
        for (size_t i = 0; given && i < alone_of(layout, use.block)->rows[use.mode]; i++)
            column[polyad_row_of(&layout->blocks[use.block], use.mode, i)] = given[i];
        any |= given != NULL;
    }
    return any;
}

/* Their magnitudes, where the mode has a bound. Columns beyond the unfolding's rank stay random. */
static void take_singular_vectors(polyad_run *run, size_t f) {
    const polyad_coupled_run *self = run->state;
    const polyad_coupled_factor *factor = &self->layout->factors[f];
    const polyad_use use = factor->uses[0];
    const double base = polyad_box_base(&factor->rule), width = polyad_box_width(&factor->rule);
    polyad_run *alone = &self->parts[use.block].alone;
    const size_t length = alone->factors.rows[use.mode];
    polyad_lend_team(run, alone);
    for (size_t r = polyad_svd_columns(alone->svd, alone, use.mode); r-- > 0;) {
        const double *vector = polyad_column(&alone->factors, use.mode, r);
        const double largest = largest_magnitude(length, vector);
        double *column = polyad_coupled_column(self->layout, &run->factors, f, r);
        for (size_t i = 0; i < factor->rows; i++) {
            const double entry = i < length ? vector[i] / largest : 0;
            column[i] = isfinite(base) ? base + width * fabs(entry) : entry;
        }
    }
}

static void draw_factor(polyad_run *run, size_t f, polyad_init init) {
    const polyad_coupled_run *self = run->state;
    const bool is_fixed = self->layout->factors[f].rule.fixed;
    for (size_t r = 0; r < self->layout->rank; r++)
        if (!(is_fixed || init == POLYAD_INIT_GIVEN) || !take_column(run, f, r))
            polyad_draw_for_factor(self->updaters[f], &run->random,
                                   polyad_coupled_column(self->layout, &run->factors, f, r));
    if (init == POLYAD_INIT_SVD && !is_fixed)
        take_singular_vectors(run, f);
}

/* NaN if some column of the component is not given. */
static double given_weight(const polyad_coupled *layout, size_t b, size_t r) {
    const polyad_problem *alone = alone_of(layout, b);
    bool has_vanished = false;
    for (int n = 0; n < alone->order; n++) {
        if (!polyad_given_column(alone, n, r))
            return NAN;
        has_vanished |= !given_column(layout, (polyad_use){b, n}, r);
    }
    const double *weights = alone->request->start->weights;
    return has_vanished ? 0 : (weights ? weights[r] : 1) / layout->blocks[b].unit;
}

/* Columns and weights can be far apart in size, so they are evened out before any is squared. */
static void tame_magnitudes(polyad_run *run, size_t f, size_t r) {
    const polyad_coupled *layout = run->problem->shared;
    const polyad_coupled_factor *factor = &layout->factors[f];
    double *column = polyad_coupled_column(layout, &run->factors, f, r);
    const double largest = factor->scalable ? largest_magnitude(factor->rows, column) : 0;
    if (!isnormal(largest))
        return;
    polyad_scale(factor->rows, ldexp(1, -ilogb(largest)), column);
    for (size_t u = 0; u < factor->use_count; u++)
        polyad_coupled_weights(layout, &run->factors, factor->uses[u].block)[r] *=
            ldexp(1, ilogb(largest));
}

/* Components without a weight get one that makes them together about as large as the block. */
static void spread_norm(polyad_run *run, size_t b) {
    const polyad_coupled *layout = run->problem->shared;
    double *weights = polyad_coupled_weights(layout, &run->factors, b);
    for (size_t r = 0; r < layout->rank; r++) {
        if (!isnan(weights[r]))
            continue;
        weights[r] = 1;
        const double size = polyad_size_in_block(layout, &run->factors, b, r);
        weights[r] =
            size > 0 ? sqrt(layout->blocks[b].norm_squared) / (double)layout->rank / size : 0;
    }
}

/* For a block that the start lacks, whose arbitrary weights would spoil the shared factors. */
static void fit_weights(polyad_run *run, size_t b) {
    polyad_part *part = &((polyad_coupled_run *)run->state)->parts[b];
    part->mode = -1;
    polyad_part_weigh(part, &run->factors);
    if (!polyad_interrupted(&run->team))
        polyad_part_fit_weights(part, &run->factors, (polyad_manner){.is_early = true}, false);
}

void polyad_coupled_draw(polyad_run *run, polyad_init init) {
    const polyad_coupled_run *self = run->state;
    const polyad_coupled *layout = self->layout;
    for (size_t b = 0; b < layout->block_count; b++) {
        polyad_data *data = self->parts[b].alone.data;
        if (data->operations->forget)
            data->operations->forget(data);
        for (size_t r = 0; r < layout->rank; r++)
            polyad_coupled_weights(layout, &run->factors, b)[r] =
                layout->blocks[b].weighting == POLYAD_WEIGHTS_HELD
                    ? polyad_held_weight(layout, b, r) / layout->blocks[b].unit
                : init == POLYAD_INIT_GIVEN ? given_weight(layout, b, r)
                                            : NAN;
    }
    for (size_t f = 0; f < layout->factor_count; f++) {
        draw_factor(run, f, init);
        for (size_t r = 0; r < layout->rank; r++)
            tame_magnitudes(run, f, r);
        polyad_restore_factor(self->updaters[f], &run->factors);
    }
    for (size_t b = 0; b < layout->block_count; b++)
        spread_norm(run, b);
    polyad_coupled_restore(run);
    for (size_t b = 1; init == POLYAD_INIT_GIVEN && b < layout->block_count; b++)
        if (alone_of(layout, b)->request->init != POLYAD_INIT_GIVEN)
            fit_weights(run, b);
}

void polyad_coupled_draw_component(polyad_run *run, size_t r) {
    const polyad_coupled_run *self = run->state;
    const polyad_coupled *layout = self->layout;
    for (size_t t = 0; t < self->turn_count; t++)
        polyad_draw_for_factor(self->updaters[self->turns[t]], &run->random,
                               polyad_coupled_column(layout, &run->factors, self->turns[t], r));
    for (size_t b = 0; b < layout->block_count; b++)
        if (layout->blocks[b].weighting != POLYAD_WEIGHTS_HELD)
            polyad_coupled_weights(layout, &run->factors, b)[r] = 0;
    polyad_coupled_restore(run);
}

bool polyad_coupled_draw_vanished(polyad_run *run) {
    const polyad_coupled_run *self = run->state;
    const polyad_coupled *layout = self->layout;
    bool any = false;
    for (size_t f = 0; f < layout->factor_count; f++) {
        const polyad_coupled_factor *factor = &layout->factors[f];
        const double *weights =
            polyad_coupled_weights(layout, &run->factors, factor->uses[0].block);
        for (size_t r = 0; factor->scalable && factor->use_count == 1 && r < layout->rank; r++) {
            if (weights[r] != 0)
                continue;
            polyad_draw_for_factor(self->updaters[f], &run->random,
                                   polyad_coupled_column(layout, &run->factors, f, r));
            any = true;
        }
    }
    polyad_coupled_restore(run);
    return any;
}

void polyad_coupled_clear_component(polyad_run *run, size_t r) {
    const polyad_coupled *layout = run->problem->shared;
    for (size_t f = 0; f < layout->factor_count; f++)
        if (layout->factors[f].scalable)
            memset(polyad_coupled_column(layout, &run->factors, f, r), 0,
                   layout->factors[f].rows * sizeof(double));
    polyad_coupled_restore(run);
}
