/* For one mode, with A its factor and G the unfolded core, the gradient is A H - M, where M = Y G
 * and H is G' G with the other modes' Gram matrices in between. */
#include "core/models/tucker/blocks.h"

#include "core/kernels/algebra.h"
#include "core/models/tucker/gauge.h"

#include <string.h>

enum { HALS_PASSES = 6, CORE_STEPS = 10 };

void polyad_tucker_reserve_blocks(tucker_blocks *self, polyad_arena *arena,
                                  const tucker_space *space, const tucker_model *model,
                                  unsigned nonnegative) {
    *self = (tucker_blocks){.space = space, .nonnegative = nonnegative};
    self->core_step = (tucker_core_step){.space = space,
                                         .size = model->core_size,
                                         .floor = polyad_tucker_core_floor(model, nonnegative)};
    for (int n = 0; n < model->order; n++) {
        if (!polyad_tucker_has_bit(nonnegative, n))
            continue;
        self->grams[n] = polyad_arena_matrix(arena, model->ranks[n], model->ranks[n]);
        self->inverses[n] = polyad_arena_matrix(arena, model->ranks[n], model->ranks[n]);
    }
    self->target = polyad_arena_matrix(arena, model->core_size, 1);
    for (size_t i = 0; i < TUCKER_CORE_ARRAYS; i++)
        self->core_step.arrays[i] = polyad_arena_matrix(arena, model->core_size, 1);
    self->descent = polyad_arena_matrix(
        arena, 2 * polyad_longest_of(model->order, model->ranks) * POLYAD_DESCENT_ROWS,
        (size_t)space->team->capacity);
}

static void find_gram(const tucker_blocks *self, int mode) {
    const tucker_model *model = self->model;
    if (self->grams[mode])
        polyad_tucker_cross(self->space, model->shape[mode], model->ranks[mode],
                            model->factors[mode], model->ranks[mode], model->factors[mode],
                            self->grams[mode]);
}

static void take_model(tucker_blocks *self, const tucker_model *model) {
    self->model = model;
    for (int n = 0; n < model->order; n++)
        find_gram(self, n);
}

static void reduce(const tucker_blocks *self, const tucker_view *view, int mode) {
    const tucker_model *model = self->model;
    if (view->bases)
        polyad_tucker_cross(self->space, model->shape[mode], view->bases->ranks[mode],
                            view->bases->factors[mode], model->ranks[mode], model->factors[mode],
                            view->small->factors[mode]);
}

/* Selects the mode, and leaves M in space->tall[1] and H in space->square[1]. */
static void form_system(const tucker_blocks *self, const tucker_view *view, int mode) {
    const tucker_space *space = self->space;
    const tucker_model *model = self->model;
    const size_t rank = model->ranks[mode];
    double *grams[POLYAD_MAX_ORDER], *weighed = self->target;
    memcpy(grams, self->grams, sizeof grams);
    grams[mode] = NULL;
    polyad_tucker_weigh(space, model, grams, model->core, space->flat[0], weighed);
    polyad_tucker_unfold(model, mode, weighed, space->flat[1]);
    polyad_tucker_unfold(model, mode, model->core, space->flat[0]);
    polyad_tucker_cross(space, polyad_tucker_others(model, mode), rank, space->flat[0], rank,
                        space->flat[1], space->square[1]);
    polyad_tucker_select(view->source, view->bases ? view->small : model, mode);
    polyad_tucker_combine(view->source, rank, space->flat[0], space->tall[!view->bases]);
    if (view->bases)
        polyad_tucker_multiply(space, model->shape[mode], view->bases->ranks[mode], rank,
                               view->bases->factors[mode], space->tall[0], space->tall[1]);
}

/* Replaces that M by M - A H. */
static double *form_pull(const tucker_blocks *self, int mode) {
    const tucker_space *space = self->space;
    const size_t rows = self->model->shape[mode], rank = self->model->ranks[mode];
    polyad_tucker_multiply(space, rows, rank, rank, self->model->factors[mode], space->square[1],
                           space->tall[0]);
    polyad_add_scaled(rows * rank, -1, space->tall[0], space->tall[1]);
    return space->tall[1];
}

/* As a step from the factor, so that what the core does not use stays as it is. */
static void solve_factor(const tucker_blocks *self, int mode) {
    const tucker_space *space = self->space;
    const size_t rows = self->model->shape[mode], rank = self->model->ranks[mode];
    const double *pull = form_pull(self, mode);
    polyad_invert(rank, space->square[1], 1e-14, space->square[2], space->square[3]);
    polyad_tucker_multiply(space, rows, rank, rank, pull, space->square[2], space->tall[0]);
    polyad_add_scaled(rows * rank, 1, space->tall[0], self->model->factors[mode]);
}

static void descend_factor(const tucker_blocks *self, int mode) {
    const tucker_space *space = self->space;
    const size_t rows = self->model->shape[mode];
    const polyad_descent task = {.factor = self->model->factors[mode],
                                 .mttkrp = space->tall[1],
                                 .rows = rows,
                                 .stride = rows,
                                 .rank = self->model->ranks[mode],
                                 .passes = HALS_PASSES,
                                 .upper = INFINITY,
                                 .scratch = self->descent};
    *space->work +=
        polyad_descend_rows(space->team, task, space->square[1], space->square[2], space->values);
}

static void pull_of_core(void *context, const double *core, double *pull) {
    const tucker_blocks *self = context;
    polyad_tucker_weigh(self->space, self->model, self->grams, core, self->space->flat[0], pull);
    for (size_t i = 0; i < self->model->core_size; i++)
        pull[i] = self->target[i] - pull[i];
}

static double explained_by(const tucker_blocks *self, const double *pull) {
    const tucker_model *model = self->model;
    return polyad_dot(model->core_size, model->core, self->target) +
           polyad_dot(model->core_size, model->core, pull);
}

/* A core of either sign is solved for, as a step. The shift keeps it from growing without end where
 * a factor's columns come together. */
static double solve_core(tucker_blocks *self) {
    const tucker_space *space = self->space;
    const tucker_model *model = self->model;
    double *pull = self->core_step.arrays[0], *step = self->core_step.arrays[1];
    for (int n = 0; n < model->order; n++)
        if (self->grams[n])
            polyad_invert(model->ranks[n], self->grams[n], 1e-6, self->inverses[n],
                          space->square[0]);
    pull_of_core(self, model->core, pull);
    polyad_tucker_weigh(space, model, self->inverses, pull, space->flat[0], step);
    polyad_add_scaled(model->core_size, 1, step, model->core);
    pull_of_core(self, model->core, pull);
    return explained_by(self, pull);
}

static double update_core(tucker_blocks *self, size_t steps) {
    if (self->core_step.floor < 0)
        return solve_core(self);
    return explained_by(self, polyad_tucker_descend_core(&self->core_step, pull_of_core, self,
                                                         steps, self->model->core));
}

double polyad_tucker_block_sweep(tucker_blocks *self, const tucker_view *view,
                                 const tucker_model *model) {
    polyad_tucker_share_out(self->space, model, self->nonnegative);
    take_model(self, model);
    for (int turn = 1; turn < model->order; turn++)
        reduce(self, view, view->source->sweep[turn]);
    for (int turn = 0; turn < model->order; turn++) {
        const int mode = view->source->sweep[turn];
        form_system(self, view, mode);
        (self->grams[mode] ? descend_factor : solve_factor)(self, mode);
        polyad_tucker_settle_mode(self->space, model, self->nonnegative, mode);
        find_gram(self, mode);
        reduce(self, view, mode);
    }
    polyad_tucker_compress_selected(view->source, self->target);
    return update_core(self, CORE_STEPS);
}

double polyad_tucker_fit_core(tucker_blocks *self, tucker_source *source, const tucker_model *model,
                              size_t steps) {
    take_model(self, model);
    polyad_tucker_compress(source, model, self->target);
    return update_core(self, steps);
}

double polyad_tucker_explained(tucker_blocks *self, tucker_source *source,
                               const tucker_model *model) {
    double *pull = self->core_step.arrays[0];
    take_model(self, model);
    polyad_tucker_compress(source, model, self->target);
    pull_of_core(self, model->core, pull);
    return explained_by(self, pull);
}

double polyad_tucker_sum_of_squares(tucker_blocks *self, const tucker_model *model) {
    take_model(self, model);
    polyad_tucker_weigh(self->space, model, self->grams, model->core, self->space->flat[0],
                        self->target);
    return polyad_dot(model->core_size, model->core, self->target);
}

double polyad_tucker_kkt_squared(tucker_blocks *self, tucker_source *source,
                                 const tucker_model *model) {
    double sum = 0, *pull = self->core_step.arrays[0];
    take_model(self, model);
    for (int turn = model->order - 1; turn >= 0; turn--) {
        const int mode = source->sweep[turn];
        const size_t rows = model->shape[mode], rank = model->ranks[mode];
        form_system(self, &(tucker_view){.source = source}, mode);
        const double *pulls = form_pull(self, mode), *hessian = self->space->square[1];
        for (size_t k = 0; k < rank; k++)
            for (size_t i = k * rows; i < (k + 1) * rows; i++)
                sum += polyad_tucker_kkt_term(model->factors[mode][i], pulls[i],
                                              hessian[k * (rank + 1)],
                                              self->grams[mode] ? 0 : -INFINITY);
    }
    polyad_tucker_compress_selected(source, self->target);
    pull_of_core(self, model->core, pull);
    for (size_t i = 0; i < model->core_size; i++)
        sum += polyad_tucker_kkt_term(model->core[i], pull[i], 1, self->core_step.floor);
    return sum;
}
