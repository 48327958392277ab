/* Counts under the KL divergence, the sum of x log(x / m) - x + m over the observed cells.
 *
 * A complete tensor lists only its nonzero cells, as the sum of m over all cells comes from the
 * factors' column sums (Chi and Kolda, 2012). An incomplete one lists every observed cell. */
#include "core/kernels/algebra.h"
#include "core/tensor/whole.h"

#include <math.h>
#include <string.h>

/* The model is raised by this share of each count. Its effect is far below rounding, yet a count
 * that the model misses altogether then has a finite loss and gradient. */
static const double SAFETY = 1e-30;

/* What a division and a logarithm cost, in multiply-adds. */
static const double DIVISION = 20, LOGARITHM = 150;

typedef struct counts {
    polyad_data base;
    polyad_walk walk;
    bool complete;
    polyad_factors measured; /* where the two figures below were taken */
    bool is_measured;
    double squared_error, divergence;
    double *exposure, *scratch, *block;
} counts;

/* 1 / m. Where x is 0 it is only ever multiplied by x, so any finite number will do. */
static double reciprocal(double value, double model) {
    return 1 / (model + SAFETY * value + 1e-150);
}

/* ---- The loss ---- */

static double cell_divergence(double value, double model) {
    if (!(value > 0))
        return model;
    const double excess = (model - value) / value;
    /* Near a perfect fit, the series of u - log(1 + u) avoids the cancellation. */
    if (fabs(excess) < 1e-4)
        return value * excess * excess * (0.5 - excess * (1.0 / 3 - excess / 4));
    return excess < 1e100 ? model - value - value * log(model / value + SAFETY) : model;
}

enum { SQUARED_ERROR, DIVERGENCE, MASS, ENERGY, FIGURES };

static void sum_figures(polyad_visit *visit, double *sums) {
    while (polyad_visit_next(visit)) {
        double part[FIGURES] = {0};
        for (size_t k = 0; k < visit->count; k++) {
            const double value = visit->values[k], model = visit->models[k];
            part[SQUARED_ERROR] += (model - value) * (model - value);
            part[DIVERGENCE] += cell_divergence(value, model);
            part[MASS] += model;
            part[ENERGY] += model * model;
        }
        polyad_add_scaled(FIGURES, 1, part, sums);
    }
}

static const counts *measure(polyad_data *data, const polyad_factors *factors) {
    counts *self = (counts *)data;
    polyad_walk *walk = &self->walk;
    if (self->is_measured &&
        memcmp(self->measured.values, factors->values, factors->size * sizeof(double)) == 0)
        return self;
    polyad_walk_load(walk, factors, -1);
    polyad_walk_mode(walk, (polyad_route){.outputs = FIGURES,
                                          .cost = 2 * (double)walk->width + LOGARITHM,
                                          .visitor = sum_figures});
    double totals[FIGURES];
    for (size_t k = 0; k < FIGURES; k++)
        totals[k] = polyad_walk_total(walk, 0, FIGURES, k);
    polyad_moments rest = {0, 0};
    if (self->complete)
        rest = polyad_unlisted_moments(
            walk, factors, (polyad_moments){totals[MASS], totals[ENERGY]},
            (polyad_moments){totals[DIVERGENCE], totals[SQUARED_ERROR]}, self->scratch);
    self->squared_error = totals[SQUARED_ERROR] + rest.energy;
    self->divergence = totals[DIVERGENCE] + rest.mass;
    polyad_factors_copy(&self->measured, factors);
    self->is_measured = !atomic_load(&data->team->interrupted);
    return self;
}

static double residual(polyad_data *data, const polyad_factors *factors) {
    return measure(data, factors)->squared_error;
}

static double loss(polyad_data *data, const polyad_factors *factors) {
    return measure(data, factors)->divergence;
}

/* ---- The gradient ---- */

static void sum_ratios(polyad_visit *visit, double *sums) {
    while (polyad_visit_next(visit)) {
        for (size_t k = 0; k < visit->count; k++)
            visit->slopes[k] = visit->values[k] * reciprocal(visit->values[k], visit->models[k]);
        visit->walk->kernels->add_products(visit->count, visit->walk->width, visit->products,
                                           visit->slopes, sums);
    }
}

static void sum_exposures(polyad_visit *visit, double *sums) {
    const polyad_walk *walk = visit->walk;
    for (size_t k = 0; k < POLYAD_BATCH; k++)
        visit->slopes[k] = 1;
    for (size_t count; (count = walk->kernels->expand(&visit->stretch, visit->products)) > 0;)
        walk->kernels->add_products(count, walk->width, visit->products, visit->slopes, sums);
}

static void sum_by_columns(polyad_walk *walk, int mode, polyad_visitor *visitor, double *out) {
    polyad_walk_mode(walk, (polyad_route){.mode = mode,
                                          .outputs = walk->width,
                                          .cost = 4 * (double)walk->width + DIVISION,
                                          .visitor = visitor});
    polyad_walk_store(walk, mode, walk->width, out);
}

static void sum_values(polyad_visit *visit, double *sums) {
    while (polyad_visit_next(visit))
        visit->walk->kernels->add_products(visit->count, visit->walk->width, visit->products,
                                           visit->values, sums);
}

/* For a start from the data's singular vectors. Missing cells count as zeros here. */
static void mttkrp(polyad_data *data, const polyad_factors *factors, int mode, double *out) {
    polyad_walk *walk = &((counts *)data)->walk;
    polyad_walk_load(walk, factors, -1);
    sum_by_columns(walk, mode, sum_values, out);
}

static void gradient_parts(polyad_data *data, const polyad_factors *factors, int mode,
                           double *exposures, double *ratios) {
    counts *self = (counts *)data;
    polyad_walk_load(&self->walk, factors, -1);
    sum_by_columns(&self->walk, mode, sum_ratios, ratios);
    if (!self->complete) {
        sum_by_columns(&self->walk, mode, sum_exposures, exposures);
        return;
    }
    polyad_column_sum_product(factors, mode, self->exposure);
    for (size_t r = 0; r < factors->rank; r++)
        for (size_t i = 0; i < factors->rows[mode]; i++)
            *exposures++ = self->exposure[r];
}

void polyad_gradient_from_parts(polyad_data *data, const polyad_factors *factors, int mode,
                                double *gradient, double *curvatures, double *scratch) {
    const size_t rows = factors->rows[mode];
    data->operations->gradient_parts(data, factors, mode, gradient, scratch);
    /* The curvature that a multiplicative update assumes, at the column's mean entry. */
    for (size_t r = 0; r < factors->rank; r++) {
        double exposure = 0, size = 0;
        for (size_t i = r * rows; i < (r + 1) * rows; i++) {
            exposure += gradient[i];
            size += factors->mode[mode][i];
        }
        curvatures[r] = exposure > 0 && size > 0 ? exposure / size : 1;
    }
    polyad_add_scaled(rows * factors->rank, -1, scratch, gradient);
}

static void gradient(polyad_data *data, const polyad_factors *factors, int mode, double *out,
                     double *curvatures) {
    polyad_gradient_from_parts(data, factors, mode, out, curvatures, ((counts *)data)->block);
}

/* ---- Newton's method on the rows ---- */

static void sum_system(polyad_visit *visit, double *system) {
    const double exposure = !((const counts *)visit->walk->data)->complete;
    polyad_visit_begin_system(visit);
    while (polyad_visit_next(visit)) {
        const double *restrict values = visit->values, *restrict models = visit->models;
        double *restrict slopes = visit->slopes, *restrict curvatures = visit->curvatures;
        for (size_t k = 0, count = visit->count; k < count; k++) {
            const double inverse = reciprocal(values[k], models[k]), ratio = values[k] * inverse;
            slopes[k] = exposure - ratio;
            curvatures[k] = ratio * inverse;
        }
        polyad_visit_add_to_system(visit, true);
    }
    polyad_visit_end_system(visit, system);
}

static void row_systems(polyad_data *data, const polyad_factors *factors, int mode, size_t first,
                        size_t count, double *out) {
    counts *self = (counts *)data;
    const size_t rank = factors->rank;
    polyad_walk_load_range(&self->walk, factors, mode, first, count);
    polyad_walk_systems(&self->walk, mode, first, count, sum_system, out);
    if (first == 0)
        polyad_column_sum_product(factors, mode, self->exposure);
    for (size_t i = 0; self->complete && i < count; i++)
        polyad_add_scaled(rank, 1, self->exposure, out + i * rank * (rank + 1) + rank * rank);
}

typedef struct trial {
    const double *steps;
    size_t rows;
} trial;

static void sum_change(polyad_visit *visit, double *sum) {
    const trial *tried = visit->context;
    const polyad_walk *walk = visit->walk;
    const double exposure = !((const counts *)walk->data)->complete;
    bool moves = false;
    for (size_t r = 0; r < walk->width; r++) {
        visit->spare_row[r] = r < walk->rank ? tried->steps[r * tried->rows + visit->row] : 0;
        moves |= visit->spare_row[r] != 0;
    }
    while (moves && polyad_visit_next(visit)) {
        walk->kernels->evaluate(visit->count, walk->width, visit->products, visit->spare_row,
                                visit->slopes);
        for (size_t k = 0; k < visit->count; k++) {
            const double value = visit->values[k], change = visit->slopes[k];
            const double share = change * reciprocal(value, visit->models[k]);
            /* A step that takes a count's model down to its rounding error is never wanted. */
            const double gain = value == 0 ? 0 : share > 1e-10 - 1 ? log1p(share) : -INFINITY;
            *sum += exposure * change - value * gain;
        }
    }
}

static void row_changes(polyad_data *data, const polyad_factors *factors, int mode,
                        const double *steps, double *out) {
    counts *self = (counts *)data;
    const size_t rows = factors->rows[mode];
    polyad_walk_load(&self->walk, factors, -1);
    polyad_walk_rows(&self->walk,
                     &(polyad_route){.mode = mode,
                                     .count = rows,
                                     .outputs = 1,
                                     .cost = 4 * (double)factors->rank + LOGARITHM,
                                     .visitor = sum_change,
                                     .context = &(trial){steps, rows}},
                     out);
    polyad_column_sum_product(factors, mode, self->exposure);
    for (size_t r = 0; self->complete && r < factors->rank; r++)
        polyad_add_scaled(rows, self->exposure[r], steps + r * rows, out);
}

polyad_data *polyad_counts_open(const polyad_data_source *source, polyad_arena *arena,
                                polyad_team *team) {
    static const polyad_data_operations operations = {.mttkrp = mttkrp,
                                                      .residual = residual,
                                                      .gradient = gradient,
                                                      .loss = loss,
                                                      .row_systems = row_systems,
                                                      .gradient_parts = gradient_parts,
                                                      .row_changes = row_changes};
    counts *self = polyad_arena_object(arena, sizeof *self);
    if (!self)
        return NULL;
    const polyad_tensor *tensor = source->tensor;
    self->base = (polyad_data){.operations = &operations,
                               .team = team,
                               .norm_squared = pow(tensor->summary.norm * source->scale, 2)};
    self->complete = tensor->summary.missing == 0;
    polyad_walk_reserve(&self->walk, arena, source, &self->base,
                        self->complete ? POLYAD_NONZERO_CELLS : POLYAD_OBSERVED_CELLS, true);
    polyad_factors_reserve(&self->measured, arena, tensor->order, tensor->shape, source->rank);
    self->exposure = polyad_arena_matrix(arena, source->rank, 1);
    self->scratch = polyad_arena_matrix(arena, source->rank, 2 * source->rank);
    self->block = polyad_arena_matrix(arena, self->walk.longest, source->rank);
    return &self->base;
}
