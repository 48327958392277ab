/* Data under any loss and weights, summed cell by cell. It serves direct sweeps only. */
#include "core/kernels/algebra.h"
#include "core/tensor/batches.h"
#include "core/tensor/whole.h"

#include <math.h>
#include <string.h>

/* What a cell's derivatives and its value cost, in multiply-adds. */
static const double DERIVING = 15, VALUING = 40;

enum { SYSTEM_DOUBLES = 1 << 16 };
enum { LOSS, SQUARED_ERROR, FIGURES };

typedef struct cellwise {
    polyad_data base;
    polyad_batches batches;
    const polyad_cell_loss *loss;
    polyad_factors measured; /* where the figures were taken */
    bool is_measured;
    double figures[FIGURES];
    int shortest; /* mode */
    size_t system_batch;
    double *sums, *systems, *hessian, *block;
} cellwise;

static const polyad_cell_loss *loss_of(const polyad_batches *batches) {
    return ((const cellwise *)batches->data)->loss;
}

static void predict(const polyad_batches *batches, const polyad_slice_batch *batch) {
    if (loss_of(batches)->to_mean)
        loss_of(batches)->to_mean(&batch->cells);
}

/* ---- The loss ---- */

static void sum_figures(const polyad_batches *batches, const polyad_tour *tour,
                        polyad_slice_batch *batch, double *sums) {
    (void)tour;
    sums[LOSS] += loss_of(batches)->value(&batch->cells);
    predict(batches, batch);
    sums[SQUARED_ERROR] +=
        batches->kernels->squared_error(&batch->cells, batches->sliced->error_scale);
}

static const double *measure(polyad_data *data, const polyad_factors *factors) {
    cellwise *self = (cellwise *)data;
    if (self->is_measured &&
        memcmp(self->measured.values, factors->values, factors->size * sizeof(double)) == 0)
        return self->figures;
    const size_t rows = factors->rows[self->shortest];
    polyad_batches_tour(
        &self->batches,
        &(polyad_tour){factors, self->shortest, 0, rows, FIGURES, VALUING, NULL, sum_figures},
        self->sums);
    memset(self->figures, 0, sizeof self->figures);
    for (size_t i = 0; i < rows; i++)
        polyad_add_scaled(FIGURES, 1, self->sums + i * FIGURES, self->figures);
    polyad_factors_copy(&self->measured, factors);
    self->is_measured = !atomic_load(&data->team->interrupted);
    return self->figures;
}

static double residual(polyad_data *data, const polyad_factors *factors) {
    return measure(data, factors)[SQUARED_ERROR];
}

static double loss(polyad_data *data, const polyad_factors *factors) {
    return measure(data, factors)[LOSS];
}

static void forget(polyad_data *data) {
    ((cellwise *)data)->is_measured = false;
}

static void sum_rise(const polyad_batches *batches, const polyad_tour *tour,
                     polyad_slice_batch *batch, double *sum) {
    batches->kernels->combine(batch->cells.count, tour->factors->rank, batch->products,
                              tour->steps + batch->row, tour->factors->rows[tour->mode],
                              batch->spare[0]);
    *sum += loss_of(batches)->rise(&batch->cells, batch->spare[0]);
}

static void row_changes(polyad_data *data, const polyad_factors *factors, int mode,
                        const double *steps, double *out) {
    polyad_batches_tour(&((cellwise *)data)->batches,
                        &(polyad_tour){factors, mode, 0, factors->rows[mode], 1,
                                       VALUING + (double)factors->rank, steps, sum_rise},
                        out);
}

/* ---- Row systems ---- */

static void sum_system(const polyad_batches *batches, const polyad_tour *tour,
                       polyad_slice_batch *batch, double *system) {
    if (batches->data->least_delta > batch->cells.delta)
        batch->cells.delta = batches->data->least_delta;
    loss_of(batches)->derive(&batch->cells, batch->spare[0], batch->spare[1]);
    batches->kernels->add_system(batch->cells.count, tour->factors->rank, batch->products,
                                 batch->spare[0], batch->spare[1], system);
}

static void sum_plain_system(const polyad_batches *batches, const polyad_tour *tour,
                             polyad_slice_batch *batch, double *system) {
    const polyad_cell_loss *squares = &batches->kernels->losses[POLYAD_FROBENIUS];
    polyad_cell_batch unweighted = batch->cells;
    unweighted.weights = NULL;
    predict(batches, batch);
    squares->derive(&unweighted, batch->spare[2], batch->spare[1]);
    squares->derive(&batch->cells, batch->spare[0], batch->spare[2]);
    batches->kernels->add_system(batch->cells.count, tour->factors->rank, batch->products,
                                 batch->spare[0], batch->spare[1], system);
}

static void form_systems(polyad_data *data, polyad_tour tour, double *out) {
    const size_t rank = tour.factors->rank;
    tour.outputs = rank * (rank + 1);
    tour.cost = DERIVING + (double)(rank * (rank + 6)) / 1.6;
    polyad_batches_tour(&((cellwise *)data)->batches, &tour, out);
    for (size_t i = 0; i < tour.count; i++, out += tour.outputs)
        for (size_t r = 0; r < rank; r++)
            for (size_t s = 0; s < r; s++)
                out[s * rank + r] = out[r * rank + s];
}

static void row_systems(polyad_data *data, const polyad_factors *factors, int mode, size_t first,
                        size_t count, double *out) {
    form_systems(data, (polyad_tour){factors, mode, first, count, .visit = sum_system}, out);
}

static void plain_systems(polyad_data *data, const polyad_factors *factors, int mode, size_t first,
                          size_t count, double *out) {
    form_systems(data, (polyad_tour){factors, mode, first, count, .visit = sum_plain_system}, out);
}

/* ---- For starts and new components ---- */

static void gradient(polyad_data *data, const polyad_factors *factors, int mode, double *out,
                     double *curvatures) {
    const cellwise *self = (cellwise *)data;
    const size_t rows = factors->rows[mode], rank = factors->rank;
    memset(curvatures, 0, rank * sizeof *curvatures);
    for (size_t first = 0; first < rows; first += self->system_batch) {
        const size_t count = polyad_smaller(self->system_batch, rows - first);
        const double *system = self->systems;
        row_systems(data, factors, mode, first, count, self->systems);
        for (size_t i = first; i < first + count; i++, system += rank * (rank + 1))
            for (size_t r = 0; r < rank; r++) {
                out[r * rows + i] = system[rank * rank + r];
                curvatures[r] += system[r * rank + r] / (double)rows;
            }
    }
    for (size_t r = 0; r < rank; r++)
        curvatures[r] = curvatures[r] > 0 ? curvatures[r] : 1;
}

static void mttkrp(polyad_data *data, const polyad_factors *factors, int mode, double *out) {
    const cellwise *self = (cellwise *)data;
    const size_t rank = factors->rank;
    gradient(data, factors, mode, self->block, self->hessian);
    polyad_gram_product(data, factors, mode, self->hessian);
    polyad_multiply(data->team, factors->rows[mode], rank, rank, factors->mode[mode], self->hessian,
                    out);
    polyad_add_scaled(polyad_mode_size(factors, mode), -1, self->block, out);
}

polyad_data *polyad_cellwise_open(const polyad_data_source *source, polyad_arena *arena,
                                  polyad_team *team) {
    static const polyad_data_operations operations = {.forget = forget,
                                                      .mttkrp = mttkrp,
                                                      .residual = residual,
                                                      .gradient = gradient,
                                                      .loss = loss,
                                                      .row_systems = row_systems,
                                                      .plain_systems = plain_systems,
                                                      .row_changes = row_changes};
    cellwise *self = polyad_arena_object(arena, sizeof *self);
    if (!self)
        return NULL;
    const polyad_tensor *tensor = source->tensor;
    const size_t rank = source->rank, longest = polyad_longest_of(tensor->order, tensor->shape);
    self->base = (polyad_data){.operations = &operations, .team = team};
    polyad_batches_reserve(&self->batches, &self->base, source, arena);
    self->loss = &self->batches.kernels->losses[source->loss];
    for (int n = 0; n < tensor->order; n++)
        self->shortest = tensor->shape[n] < tensor->shape[self->shortest] ? n : self->shortest;
    self->system_batch = polyad_smaller(polyad_pieces(SYSTEM_DOUBLES, rank * (rank + 1)), longest);
    polyad_factors_reserve(&self->measured, arena, tensor->order, tensor->shape, rank);
    self->sums = polyad_arena_matrix(arena, tensor->shape[self->shortest], FIGURES);
    self->systems = polyad_arena_matrix(arena, self->system_batch, rank * (rank + 1));
    self->hessian = polyad_arena_matrix(arena, rank, 2 * rank);
    self->block = polyad_arena_matrix(arena, longest, rank);
    return &self->base;
}
