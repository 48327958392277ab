#include "core/tensor/damped.h"

#include "core/kernels/algebra.h"
#include "core/tensor/whole.h"

typedef struct damped {
    polyad_data base;
    const polyad_damper *damper;
    double *whole; /* H and scratch, or each component's exposure */
    double *block;
} damped;

static polyad_data *inner_of(polyad_data *data) {
    polyad_data *inner = ((damped *)data)->damper->data;
    inner->keeps_fill = false;
    return inner;
}

/* The inner data may have seen an interruption first, and left their output stale. */
static void relay_interruption(polyad_data *data) {
    if (atomic_load(&inner_of(data)->team->interrupted))
        atomic_store(&data->team->interrupted, true);
}

static double residual(polyad_data *data, const polyad_factors *factors) {
    const double squared_error = inner_of(data)->operations->residual(inner_of(data), factors);
    relay_interruption(data);
    return squared_error;
}

static void mttkrp(polyad_data *data, const polyad_factors *factors, int mode, double *out) {
    inner_of(data)->operations->mttkrp(inner_of(data), factors, mode, out);
    relay_interruption(data);
}

static void inner_systems(polyad_data *data, const polyad_factors *factors, int mode, size_t first,
                          size_t count, double *out) {
    inner_of(data)->operations->row_systems(inner_of(data), factors, mode, first, count, out);
    relay_interruption(data);
}

/* ---- The squared error ---- */

static double squares_loss(polyad_data *data, const polyad_factors *factors) {
    const damped *self = (damped *)data;
    double size = 0;
    polyad_gram_product(data, factors, -1, self->whole);
    for (size_t i = 0; i < factors->rank * factors->rank; i++)
        size += self->whole[i];
    return (residual(data, factors) + self->damper->damping * size) / 2;
}

static void squares_gradient(polyad_data *data, const polyad_factors *factors, int mode,
                             double *gradient, double *curvatures) {
    const damped *self = (damped *)data;
    const size_t rank = factors->rank, count = polyad_mode_size(factors, mode);
    mttkrp(data, factors, mode, self->block);
    polyad_gram_product(data, factors, mode, self->whole);
    polyad_scale(rank * rank, 1 + self->damper->damping, self->whole);
    polyad_multiply(data->team, factors->rows[mode], rank, rank, factors->mode[mode], self->whole,
                    gradient);
    polyad_add_scaled(count, -1, self->block, gradient);
    for (size_t r = 0; r < rank; r++)
        curvatures[r] = self->whole[r * rank + r];
}

static void squares_systems(polyad_data *data, const polyad_factors *factors, int mode,
                            size_t first, size_t count, double *out) {
    const damped *self = (damped *)data;
    const size_t rank = factors->rank;
    const double damping = self->damper->damping;
    inner_systems(data, factors, mode, first, count, out);
    if (first == 0)
        polyad_gram_product(data, factors, mode, self->whole);
    for (size_t i = first; i < first + count; i++, out += rank * (rank + 1)) {
        polyad_add_scaled(rank * rank, damping, self->whole, out);
        for (size_t r = 0; r < rank; r++)
            polyad_add_scaled(rank, damping * polyad_column(factors, mode, r)[i],
                              self->whole + r * rank, out + rank * rank);
    }
}

/* ---- The KL loss ---- */

/* What the damping adds to each component's exposure. */
static const double *added_exposure(polyad_data *data, const polyad_factors *factors, int mode) {
    const damped *self = (damped *)data;
    polyad_column_sum_product(factors, mode, self->whole);
    polyad_scale(factors->rank, self->damper->damping, self->whole);
    return self->whole;
}

static double counts_loss(polyad_data *data, const polyad_factors *factors) {
    const double *sizes = added_exposure(data, factors, -1);
    double loss = inner_of(data)->operations->loss(inner_of(data), factors);
    relay_interruption(data);
    for (size_t r = 0; r < factors->rank; r++)
        loss += sizes[r];
    return loss;
}

static void counts_parts(polyad_data *data, const polyad_factors *factors, int mode,
                         double *exposures, double *ratios) {
    const double *added = added_exposure(data, factors, mode);
    inner_of(data)->operations->gradient_parts(inner_of(data), factors, mode, exposures, ratios);
    relay_interruption(data);
    for (size_t i = 0; i < polyad_mode_size(factors, mode); i++)
        exposures[i] += added[i / factors->rows[mode]];
}

static void counts_gradient(polyad_data *data, const polyad_factors *factors, int mode,
                            double *gradient, double *curvatures) {
    polyad_gradient_from_parts(data, factors, mode, gradient, curvatures, ((damped *)data)->block);
}

static void counts_systems(polyad_data *data, const polyad_factors *factors, int mode, size_t first,
                           size_t count, double *out) {
    const size_t rank = factors->rank;
    const double *added =
        first == 0 ? added_exposure(data, factors, mode) : ((damped *)data)->whole;
    inner_systems(data, factors, mode, first, count, out);
    for (size_t i = 0; i < count; i++)
        polyad_add_scaled(rank, 1, added, out + i * rank * (rank + 1) + rank * rank);
}

static void counts_changes(polyad_data *data, const polyad_factors *factors, int mode,
                           const double *steps, double *out) {
    const size_t rows = factors->rows[mode];
    const double *added = added_exposure(data, factors, mode);
    inner_of(data)->operations->row_changes(inner_of(data), factors, mode, steps, out);
    relay_interruption(data);
    for (size_t r = 0; r < factors->rank; r++)
        polyad_add_scaled(rows, added[r], steps + r * rows, out);
}

polyad_data *polyad_damped_open(const polyad_data_source *source, polyad_arena *arena,
                                polyad_team *team) {
    static const polyad_data_operations squares = {.residual = residual,
                                                   .gradient = squares_gradient,
                                                   .loss = squares_loss,
                                                   .row_systems = squares_systems};
    static const polyad_data_operations counts = {.mttkrp = mttkrp,
                                                  .residual = residual,
                                                  .gradient = counts_gradient,
                                                  .loss = counts_loss,
                                                  .row_systems = counts_systems,
                                                  .gradient_parts = counts_parts,
                                                  .row_changes = counts_changes};
    damped *self = polyad_arena_object(arena, sizeof *self);
    if (!self)
        return NULL;
    size_t longest = 0;
    for (int n = 0; n < source->tensor->order; n++)
        longest = polyad_larger(longest, source->tensor->shape[n]);
    self->base = (polyad_data){
        .operations = polyad_loss_at(source->loss)->positive ? &counts : &squares, .team = team};
    self->damper = source->context;
    self->whole = polyad_arena_matrix(arena, source->rank, 2 * source->rank);
    self->block = polyad_arena_matrix(arena, longest, source->rank);
    return &self->base;
}
