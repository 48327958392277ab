#include "core/models/tucker/state.h"

#include "core/kernels/algebra.h"
#include "core/solvers/objective.h"

/* The cells that a sparse tensor does not list hold the model's sum of squares less that of the
 * others. So small a difference is rounding. */
static const double UNRESOLVED = 2e-14;

double polyad_tucker_error(tucker_state *self, const tucker_model *model) {
    tucker_data *data = &self->data;
    if (!data->shared->is_listed)
        return polyad_tucker_dense_error(data, model);
    const tucker_listed_sums sums =
        polyad_tucker_listed_residual(&data->listed, model, self->blocks.target);
    if (data->shared->is_incomplete)
        return sums.squared_error;
    const double unlisted = polyad_tucker_sum_of_squares(&self->blocks, model) - sums.model_squared;
    return sums.squared_error + (unlisted <= UNRESOLVED ? 0 : unlisted);
}

/* With its holes filled by the model, a tensor's error bounds that over its observed cells. */
static double sweep(void *context, const tucker_model *model) {
    tucker_state *self = context;
    tucker_data *data = &self->data;
    if (polyad_tucker_lists_observed(data->shared)) {
        polyad_tucker_observed_sweep(&self->observed, model);
        return polyad_tucker_error(self, model);
    }
    polyad_tucker_fill(data, model);
    const double error =
        1 - (self->uses_hooi ? polyad_tucker_hooi_sweep(&self->hooi, model)
                             : polyad_tucker_block_sweep(
                                   &self->blocks, &(tucker_view){.source = data->source}, model));
    return !data->shared->is_incomplete && polyad_formula_resolves(data->problem, error)
               ? error
               : polyad_tucker_error(self, model);
}

void *polyad_tucker_create(polyad_run *run, polyad_arena *arena) {
    const polyad_problem *problem = run->problem;
    const tucker_shared *shared = problem->shared;
    const tucker_model model = polyad_tucker_of(problem, &run->factors);
    tucker_state *self = polyad_arena_object(arena, sizeof *self);
    if (!self)
        return NULL;
    size_t widths[POLYAD_MAX_ORDER], staged[POLYAD_MAX_ORDER], widest[POLYAD_MAX_ORDER];
    polyad_tucker_sketch_widths(&model, !shared->is_listed, widths);
    self->uses_hooi = !shared->nonnegative && !polyad_tucker_lists_observed(shared);
    self->has_stage = shared->nonnegative && !shared->is_listed && !shared->is_incomplete &&
                      !shared->is_frugal && polyad_tucker_stage_widths(&model, staged);
    for (int n = 0; n < model.order; n++)
        widest[n] = polyad_larger(widths[n], self->has_stage ? staged[n] : 0);
    polyad_tucker_reserve_data(&self->data, arena, problem, widest, &run->team, &run->work);
    const tucker_space *space = &self->data.space;
    self->push = (tucker_push){
        .space = space, .nonnegative = shared->nonnegative, .sweep = sweep, .context = self};
    self->push.last = polyad_tucker_reserve(arena, model.order, model.shape, model.ranks);
    polyad_tucker_reserve_search(&self->search, arena, space, &model, widths);
    polyad_tucker_reserve_hosvd(&self->hosvd, arena, &self->data, widths);
    polyad_tucker_reserve_blocks(&self->blocks, arena, space, &model, shared->nonnegative);
    if (self->uses_hooi) {
        polyad_tucker_reserve_hooi(&self->hooi, arena, self->data.source, &model, widths);
        polyad_tucker_pace_hooi(&self->hooi, &model,
                                polyad_cells_bound(&problem->tensor, POLYAD_OBSERVED_CELLS),
                                !shared->is_listed);
    }
    if (self->has_stage)
        polyad_tucker_reserve_stage(&self->stage, arena, self->data.source, &self->blocks, &model,
                                    staged);
    self->observed = (tucker_observed){.listed = &self->data.listed,
                                       .core_step = &self->blocks.core_step,
                                       .nonnegative = shared->nonnegative,
                                       .share = 1 - polyad_missing_share(&problem->tensor)};
    run->product = space->column; /* for empty_slices.h */
    return self;
}
