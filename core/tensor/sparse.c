/* Listed cells under the squared error: the others are zeros, or else they are missing. */
#include "core/tensor/sparse.h"

#include "core/kernels/algebra.h"
#include "core/tensor/whole.h"

#include <math.h>

/* Sums the squared error, and the squared model. */
static void sum_errors(polyad_visit *visit, double *sums) {
    while (polyad_visit_next(visit)) {
        sums[1] += polyad_dot(visit->count, visit->models, visit->models);
        polyad_add_scaled(visit->count, -1, visit->values, visit->models);
        sums[0] += polyad_dot(visit->count, visit->models, visit->models);
    }
}

static double listed_error(polyad_walk *walk) {
    polyad_walk_mode(
        walk, (polyad_route){.outputs = 2, .cost = 2 * (double)walk->width, .visitor = sum_errors});
    return polyad_walk_total(walk, 0, 2, 0);
}

/* ---- The others are zeros ---- */

static void load(polyad_data *data, const polyad_factors *factors, int skipped) {
    polyad_sparse *self = (polyad_sparse *)data;
    polyad_walk_load(&self->walk, factors, skipped);
    self->generation++;
}

static void make_pass(polyad_data *data, const polyad_row_pass *pass, double *totals) {
    polyad_sparse *self = (polyad_sparse *)data;
    polyad_contract_rows(&self->contractor, pass, 0, self->walk.lists[0].tensor->shape[pass->mode],
                         totals);
}

static void store(polyad_data *data, polyad_factors *factors, int mode) {
    polyad_walk_unload(&((polyad_sparse *)data)->walk, factors, mode);
}

static size_t generation(const polyad_data *data) {
    return ((const polyad_sparse *)data)->generation;
}

static void forget(polyad_data *data) {
    polyad_sparse *self = (polyad_sparse *)data;
    const polyad_walk *walk = &self->walk;
    for (int n = 0; n < walk->order; n++)
        polyad_arena_discard(walk->tables[n],
                             walk->lists[0].tensor->shape[n] * walk->width * sizeof(double));
    self->generation++;
}

double polyad_sparse_residual(polyad_sparse *self, const polyad_factors *factors) {
    const double error = polyad_total_across(factors, listed_error(&self->walk));
    const polyad_moments listed = {
        .energy = polyad_total_across(factors, polyad_walk_total(&self->walk, 0, 2, 1))};
    const polyad_moments floors = {.mass = INFINITY, .energy = error};
    return error +
           polyad_unlisted_moments(&self->walk, factors, listed, floors, self->hessian).energy;
}

static double whole_residual(polyad_data *data, const polyad_factors *factors) {
    load(data, factors, -1);
    return polyad_sparse_residual((polyad_sparse *)data, factors);
}

/* ---- The others are missing ---- */

static double listed_residual(polyad_data *data, const polyad_factors *factors) {
    polyad_walk *walk = &((polyad_sparse *)data)->walk;
    polyad_walk_load(walk, factors, -1);
    return listed_error(walk);
}

static void take_gaps(polyad_visit *visit) {
    for (size_t k = 0; k < visit->count; k++)
        visit->slopes[k] = visit->models[k] - visit->values[k];
}

/* Sums the gradient, and after it the squared error. */
static void sum_gradient(polyad_visit *visit, double *sums) {
    const polyad_walk *walk = visit->walk;
    while (polyad_visit_next(visit)) {
        take_gaps(visit);
        walk->kernels->add_products(visit->count, walk->width, visit->products, visit->slopes,
                                    sums);
        sums[walk->width] += polyad_dot(visit->count, visit->slopes, visit->slopes);
    }
}

/* The filled-in tensor is the model plus the listed errors, so M is A H less the gradient. */
static void filled_mttkrp(polyad_data *data, const polyad_factors *factors, int mode, double *out) {
    polyad_sparse *self = (polyad_sparse *)data;
    polyad_walk *walk = &self->walk;
    const size_t outputs = walk->width + 1, count = polyad_mode_size(factors, mode);
    const double *factor = factors->mode[mode];
    polyad_walk_load(walk, factors, -1);
    polyad_walk_mode(walk, (polyad_route){.mode = mode,
                                          .outputs = outputs,
                                          .cost = 4 * (double)walk->width,
                                          .visitor = sum_gradient});
    polyad_walk_store(walk, mode, outputs, self->product);
    polyad_gram_product(data, factors, mode, self->hessian);
    polyad_multiply(data->team, factors->rows[mode], walk->rank, walk->rank, factor, self->hessian,
                    out);
    data->norm_squared = polyad_dot(count, factor, out) -
                         2 * polyad_dot(count, factor, self->product) +
                         polyad_walk_total(walk, mode, outputs, walk->width);
    polyad_add_scaled(count, -1, self->product, out);
}

static void sum_system(polyad_visit *visit, double *system) {
    polyad_visit_begin_system(visit);
    while (polyad_visit_next(visit)) {
        take_gaps(visit);
        polyad_visit_add_to_system(visit, false);
    }
    polyad_visit_end_system(visit, system);
}

static void row_systems(polyad_data *data, const polyad_factors *factors, int mode, size_t first,
                        size_t count, double *out) {
    polyad_walk *walk = &((polyad_sparse *)data)->walk;
    polyad_walk_load_range(walk, factors, mode, first, count);
    polyad_walk_systems(walk, mode, first, count, sum_system, out);
}

polyad_data *polyad_sparse_open(const polyad_data_source *source, polyad_arena *arena,
                                polyad_team *team) {
    static const polyad_data_operations zeros = {
        .forget = forget, .mttkrp = polyad_mttkrp_by_rows, .residual = whole_residual};
    static const polyad_row_access by_rows = {load, make_pass, store, generation};
    static const polyad_data_operations missing = {
        .mttkrp = filled_mttkrp, .residual = listed_residual, .row_systems = row_systems};
    polyad_sparse *self = polyad_arena_object(arena, sizeof *self);
    if (!self)
        return NULL;
    const polyad_tensor *tensor = source->tensor;
    const bool fills_in = tensor->summary.missing > 0;
    self->base = (polyad_data){.operations = fills_in ? &missing : &zeros,
                               .team = team,
                               .norm_squared = pow(tensor->summary.norm * source->scale, 2),
                               .fills_in = fills_in,
                               .by_rows = fills_in ? NULL : &by_rows};
    polyad_walk_reserve(&self->walk, arena, source, &self->base, POLYAD_OBSERVED_CELLS, fills_in);
    self->hessian = polyad_arena_matrix(arena, source->rank, 2 * source->rank);
    if (fills_in)
        self->product = polyad_arena_matrix(arena, self->walk.longest, source->rank);
    else
        polyad_contractor_reserve(&self->contractor, arena, &self->walk);
    return &self->base;
}
