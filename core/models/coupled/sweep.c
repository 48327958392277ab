#include "core/models/coupled/sweep.h"

#include "core/analysis/assignment.h"
#include "core/kernels/algebra.h"
#include "core/models/coupled/penalty.h"
#include "core/solvers/objective.h"

#include <string.h>

/* The blocks' own factors come first, so that a start's shared ones are put to use before they
 * move. Those of block 0 go round in order, which its dimension tree likes best. */
static void choose_turns(polyad_coupled_run *self) {
    const polyad_coupled *layout = self->layout;
    const size_t order = (size_t)layout->blocks[0].order;
    size_t first = 0;
    for (size_t n = order; n-- > 0;)
        if (layout->factors[n].use_count > 1 && layout->factors[(n + 1) % order].use_count == 1)
            first = n + 1;
    for (size_t f = order; f < layout->factor_count; f++)
        self->turns[self->turn_count++] = f;
    for (size_t n = first; n < first + order; n++)
        if (!layout->factors[n % order].rule.fixed)
            self->turns[self->turn_count++] = n % order;
}

void polyad_coupled_reserve(polyad_coupled_run *self, polyad_run *run, polyad_arena *arena) {
    const polyad_coupled *layout = self->layout = run->problem->shared;
    self->parts = polyad_arena_object(arena, layout->block_count * sizeof *self->parts);
    self->updaters = polyad_arena_object(arena, layout->factor_count * sizeof(polyad_updater *));
    self->turns = polyad_arena_object(arena, layout->factor_count * sizeof *self->turns);
    self->squares = polyad_arena_matrix(arena, layout->rank * layout->rank, 3);
    self->order = polyad_arena_array(arena, layout->rank, sizeof *self->order);
    self->assignment = polyad_arena_array(arena, polyad_assignment_bytes(layout->rank), 1);
    for (size_t b = 0; b < layout->block_count && !arena->failed; b++)
        polyad_part_reserve(&self->parts[b], run, b, arena);
    for (size_t f = 0; f < layout->factor_count && !arena->failed; f++)
        self->updaters[f] = polyad_updater_reserve(self->parts, f, arena);
    if (arena->failed)
        return;
    self->rotation = polyad_rotation_reserve(self->parts, self->updaters, arena);
    choose_turns(self);
}

static void forget_expansions(const polyad_coupled_run *self) {
    for (size_t b = 0; b < self->layout->block_count; b++)
        self->parts[b].mode = -1;
}

static void report(polyad_run *run) {
    const polyad_coupled_run *self = run->state;
    double error = 0;
    for (size_t b = 0; b < self->layout->block_count; b++)
        error += self->parts[b].squared_error;
    run->score =
        (polyad_score){error, error / 2 + polyad_coupled_penalties(self->layout, &run->factors)};
    polyad_interrupted(&run->team); /* an inner run may have been the one to notice */
}

void polyad_coupled_measure_directly(polyad_run *run) {
    const polyad_coupled_run *self = run->state;
    for (size_t b = 0; b < self->layout->block_count; b++)
        polyad_part_error_directly(&self->parts[b], &run->factors);
    report(run);
}

/* For blocks that have been weighed. */
static void report_by_formula(polyad_run *run) {
    const polyad_coupled_run *self = run->state;
    double error = 0, gross = 0;
    for (size_t b = 0; b < self->layout->block_count; b++) {
        gross += polyad_part_error_by_formula(&self->parts[b], &run->factors);
        error += self->parts[b].squared_error;
    }
    if (polyad_formula_resolves(run->problem, error / fmax(gross, 1)))
        report(run);
    else
        polyad_coupled_measure_directly(run);
}

void polyad_coupled_measure(polyad_run *run) {
    const polyad_coupled_run *self = run->state;
    forget_expansions(self);
    for (size_t b = 0; b < self->layout->block_count; b++)
        polyad_part_weigh(&self->parts[b], &run->factors);
    report_by_formula(run);
}

void polyad_coupled_sweep(polyad_run *run, polyad_manner manner) {
    const polyad_coupled_run *self = run->state;
    forget_expansions(self);
    for (size_t t = 0; t < self->turn_count && !polyad_interrupted(&run->team); t++) {
        polyad_update_factor(self->updaters[self->turns[t]], &run->factors, manner);
        if (!manner.is_early && !polyad_interrupted(&run->team))
            polyad_rotate(self->rotation, &run->factors, self->turns[t]);
    }
    for (size_t b = 0; b < self->layout->block_count; b++) {
        if (polyad_interrupted(&run->team))
            return;
        polyad_part_weigh(&self->parts[b], &run->factors);
        polyad_part_fit_weights(&self->parts[b], &run->factors, manner, false);
    }
    report_by_formula(run);
}

double polyad_coupled_kkt_residual(polyad_run *run, const polyad_factors *unknowns) {
    const polyad_coupled_run *self = run->state;
    double sum = 0;
    forget_expansions(self);
    for (size_t t = 0; t < self->turn_count && !polyad_interrupted(&run->team); t++)
        sum += polyad_factor_residual(self->updaters[self->turns[t]], unknowns);
    for (size_t b = 0; b < self->layout->block_count && !polyad_interrupted(&run->team); b++) {
        polyad_part_weigh(&self->parts[b], unknowns);
        sum += polyad_part_fit_weights(&self->parts[b], unknowns, (polyad_manner){0}, true);
    }
    return polyad_interrupted(&run->team) ? NAN : sqrt(sum);
}

void polyad_coupled_restore(polyad_run *run) {
    const polyad_coupled_run *self = run->state;
    const polyad_coupled *layout = self->layout;
    for (size_t t = 0; t < self->turn_count; t++)
        polyad_restore_factor(self->updaters[self->turns[t]], &run->factors);
    for (size_t b = 0; b < layout->block_count; b++) {
        double *weights = polyad_coupled_weights(layout, &run->factors, b);
        for (size_t r = 0; r < layout->rank; r++)
            if (layout->blocks[b].weighting == POLYAD_WEIGHTS_NONNEGATIVE)
                weights[r] = fmax(weights[r], 0);
    }
}

double polyad_size_in_block(const polyad_coupled *layout, const polyad_factors *unknowns, size_t b,
                            size_t r) {
    double size = fabs(polyad_coupled_weights(layout, unknowns, b)[r]);
    for (int n = 0; n < layout->blocks[b].order; n++) {
        const size_t f = layout->blocks[b].factors[n];
        const double *column = polyad_coupled_column(layout, unknowns, f, r);
        size *= sqrt(polyad_dot(layout->factors[f].rows, column, column));
    }
    return size;
}

void polyad_component_products(const polyad_coupled_run *self, const polyad_factors *first,
                               const polyad_factors *second, double *out) {
    const polyad_coupled *layout = self->layout;
    const size_t rank = layout->rank, square = rank * rank;
    double *products = self->squares + square, *cross = products + square;
    memset(out, 0, square * sizeof *out);
    for (size_t b = 0; b < layout->block_count; b++) {
        for (size_t i = 0; i < square; i++)
            products[i] = polyad_coupled_weights(layout, first, b)[i / rank] *
                          polyad_coupled_weights(layout, second, b)[i % rank];
        for (int n = 0; n < layout->blocks[b].order; n++) {
            const size_t f = layout->blocks[b].factors[n];
            polyad_cross(NULL, layout->factors[f].rows, rank,
                         polyad_coupled_column(layout, second, f, 0),
                         polyad_coupled_column(layout, first, f, 0), cross);
            for (size_t i = 0; i < square; i++)
                products[i] *= cross[i];
        }
        polyad_add_scaled(square, 1, products, out);
    }
}
