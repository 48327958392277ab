#include "core/models/tucker/data.h"

#include "core/support/factors.h"

#include <string.h>

/* Beyond this share of missing cells, filling them in converges too slowly. */
static const double MOSTLY_MISSING = 0.75;

bool polyad_tucker_is_listed(const polyad_tensor *tensor) {
    return tensor->layout != POLYAD_DENSE || polyad_missing_share(tensor) > MOSTLY_MISSING;
}

static void survey_cells(tucker_shared *self, const polyad_problem *problem) {
    const polyad_tensor *tensor = &problem->tensor;
    const int last = tensor->order - 1;
    polyad_cells cells = {.tensor = tensor, .selection = POLYAD_OBSERVED_CELLS};
    double sum = 0;
    if (self->missing)
        memset(self->missing, -1, polyad_cell_count(tensor->order, tensor->shape));
    while (polyad_cells_next(&cells)) {
        size_t fibre = 0;
        for (int n = 0; n < last; n++) {
            self->counts[n][cells.index[n]] += cells.count;
            fibre = (fibre + cells.index[n]) * tensor->shape[n + 1];
        }
        for (size_t k = 0; k < cells.count; k++) {
            self->counts[last][cells.lasts[k]]++;
            sum += cells.values[k] * problem->source.scale;
        }
        for (size_t k = 0; self->missing && k < cells.count; k++)
            self->missing[fibre + cells.lasts[k]] = 0;
    }
    self->mean = sum / (double)polyad_cells_bound(tensor, POLYAD_OBSERVED_CELLS);
}

void polyad_tucker_share_data(polyad_problem *problem, polyad_arena *arena) {
    const polyad_tensor *tensor = &problem->tensor;
    tucker_shared *self = problem->shared = polyad_arena_object(arena, sizeof *self);
    if (!self)
        return;
    self->is_listed = polyad_tucker_is_listed(tensor);
    self->is_incomplete = tensor->summary.missing > 0;
    for (int n = 0; n < tensor->order; n++) {
        self->nonnegative |= (unsigned)(problem->rules[n].constraint == POLYAD_NONNEGATIVE) << n;
        if (self->is_listed)
            polyad_list_reserve(&self->lists[n], arena, tensor, POLYAD_OBSERVED_CELLS, n);
        if (self->is_incomplete)
            self->counts[n] = polyad_arena_array(arena, tensor->shape[n], sizeof(size_t));
    }
    if (polyad_tucker_fills(self))
        self->missing =
            polyad_arena_array(arena, polyad_cell_count(tensor->order, tensor->shape), 1);
    if (arena->measuring || arena->failed)
        return;
    /* Even a cancelled fit needs the lists, to measure the model that it returns. */
    polyad_team unwatched = {.capacity = 1, .threads = 1};
    for (int n = 0; self->is_listed && n < tensor->order; n++)
        polyad_list_build(&self->lists[n], problem->source.scale, &unwatched);
    if (self->is_incomplete)
        survey_cells(self, problem);
}

void polyad_tucker_reserve_data(tucker_data *self, polyad_arena *arena,
                                const polyad_problem *problem, const size_t *ranks,
                                polyad_team *team, double *work) {
    const polyad_tensor *tensor = &problem->tensor;
    const tucker_model largest = polyad_tucker_at(tensor->order, tensor->shape, ranks, NULL);
    *self = (tucker_data){.problem = problem, .shared = problem->shared};
    self->space.team = team;
    self->space.work = work;
    polyad_tucker_reserve_space(&self->space, arena, &largest);
    if (self->shared->is_listed) {
        polyad_tucker_reserve_listed(&self->listed, arena, &self->space, self->shared->lists,
                                     &largest);
        self->source = &self->listed.source;
        return;
    }
    tucker_comparer *cells = &self->comparer;
    *cells =
        (tucker_comparer){tensor->values, tensor->element, problem->source.scale, NULL, NULL, NULL};
    if (self->shared->is_incomplete) {
        double *copy =
            polyad_arena_matrix(arena, polyad_cell_count(tensor->order, tensor->shape), 1);
        *cells = (tucker_comparer){copy, POLYAD_FLOAT64, 1, self->shared->missing, copy, NULL};
    }
    polyad_tucker_reserve_comparer(cells, arena, &largest, team->capacity);
    tucker_block block = {
        .values = cells->values, .element = cells->element, .order = tensor->order};
    for (int n = 0; n < tensor->order; n++) {
        block.modes[n] = n;
        block.lengths[n] = tensor->shape[n];
    }
    polyad_tucker_reserve_dense(&self->dense, arena, &self->space, &block, cells->scale, ranks);
    self->source = &self->dense.source;
}

void polyad_tucker_reset_data(tucker_data *self) {
    const polyad_tensor *tensor = &self->problem->tensor;
    self->dense.first_mode = POLYAD_NO_MODE;
    self->filler = 0;
    if (!polyad_tucker_fills(self->shared))
        return;
    const size_t count = polyad_cell_count(tensor->order, tensor->shape);
    const double mean = self->shared->mean, scale = self->problem->source.scale;
    double *cells = self->comparer.filled;
    polyad_tensor_read(tensor, 0, count, cells);
    for (size_t i = 0; i < count; i++)
        cells[i] = isnan(cells[i]) ? mean : scale * cells[i];
}

static uint64_t fingerprint(const tucker_model *model) {
    return polyad_fingerprint(model->core_size, model->core) ^
           polyad_fingerprint(model->size - model->core_size, model->factors[0]);
}

double polyad_tucker_dense_error(tucker_data *self, const tucker_model *model) {
    const double error = polyad_tucker_compare(&self->comparer, &self->space, model);
    if (self->shared->is_incomplete) {
        self->dense.first_mode = POLYAD_NO_MODE;
        self->filler = atomic_load(&self->space.team->interrupted) ? 0 : fingerprint(model);
    }
    return error;
}

void polyad_tucker_fill(tucker_data *self, const tucker_model *model) {
    if (polyad_tucker_fills(self->shared) && self->filler != fingerprint(model))
        polyad_tucker_dense_error(self, model);
}

void polyad_tucker_clear_empty_rows(const tucker_shared *shared, const tucker_model *model) {
    for (int n = 0; shared->is_incomplete && n < model->order; n++)
        for (size_t i = 0; i < model->shape[n]; i++)
            for (size_t k = 0; shared->counts[n][i] == 0 && k < model->ranks[n]; k++)
                model->factors[n][k * model->shape[n] + i] = 0;
}
