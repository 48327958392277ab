/* Sequentially truncated Tucker compression, one mode at a time. */
#include "core/tensor/compressed.h"

#include "core/kernels/algebra.h"
#include "core/tensor/basis.h"

#include <string.h>

/* One mode's projection. It moves that mode to the front of what is left. */
typedef struct stage {
    int mode;
    polyad_pass pass;
    double *basis; /* length x size, by columns */
} stage;

typedef struct layout {
    int stage_count;
    stage stages[POLYAD_MAX_ORDER];
    polyad_tensor core;
    int modes[POLYAD_MAX_ORDER]; /* the tensor's mode behind each of the core's */
} layout;

typedef struct compressed {
    polyad_data base;
    const polyad_data_source *source;
    const void *values;
    double scale;
    layout plan;
    double *buffers[2], *sample, *mixed, *weights;
    polyad_unfolding *unfolding; /* NULL where the bases come from samples */
    polyad_data *core;
    double lost;
    polyad_factors seen, small; /* the last factors, and their projections in the core's order */
    double *small_mttkrp, *grams;
} compressed;

static void add_stage(layout *plan, int position, size_t size) {
    polyad_tensor *core = &plan->core;
    stage *next = &plan->stages[plan->stage_count++];
    next->mode = plan->modes[position];
    next->pass = (polyad_pass){.element = core->element,
                               .before = polyad_span(core->shape, 0, position),
                               .length = core->shape[position],
                               .after = polyad_span(core->shape, position + 1, core->order),
                               .rank = size};
    polyad_pass_plan(&next->pass);
    for (int n = position; n > 0; n--) {
        core->shape[n] = core->shape[n - 1];
        plan->modes[n] = plan->modes[n - 1];
    }
    core->shape[0] = size;
    core->element = POLYAD_FLOAT64;
    plan->modes[0] = next->mode;
}

static layout plan_nothing(const polyad_data_source *source) {
    layout plan = {.core = *source->tensor};
    for (int n = 0; n < plan.core.order; n++)
        plan.modes[n] = n;
    return plan;
}

/* Longest mode first, since that leaves the least for the others. */
static layout plan_stages(const polyad_data_source *source, polyad_compression wanted) {
    layout plan = plan_nothing(source);
    const size_t size = wanted.size;
    const int only = wanted.only;
    if (only >= 0) {
        if (plan.core.shape[only] > size)
            add_stage(&plan, only, size);
        return plan;
    }
    for (;;) {
        int longest = 0;
        for (int n = 1; n < plan.core.order; n++)
            longest = plan.core.shape[n] > plan.core.shape[longest] ? n : longest;
        const size_t length = plan.core.shape[longest];
        if (2 * length < 3 * size ||
            polyad_cell_count(plan.core.order, plan.core.shape) / length < 2 * size)
            return plan;
        add_stage(&plan, longest, size);
    }
}

static layout plan_sizes(const polyad_data_source *source, const size_t *sizes) {
    layout plan = plan_nothing(source);
    for (;;) {
        int longest = -1;
        for (int n = 0; n < plan.core.order; n++)
            if (plan.core.shape[n] > sizes[plan.modes[n]] &&
                (longest < 0 || plan.core.shape[n] > plan.core.shape[longest]))
                longest = n;
        if (longest < 0)
            return plan;
        add_stage(&plan, longest, sizes[plan.modes[longest]]);
    }
}

double polyad_compression_gain(const polyad_data_source *source, polyad_compression wanted) {
    const layout plan = plan_stages(source, wanted);
    const polyad_tensor *tensor = source->tensor;
    const size_t cells = polyad_cell_count(tensor->order, tensor->shape);
    /* The first stage's output must stay small beside the tensor, or be small in itself. */
    const polyad_pass *first = &plan.stages[0].pass;
    if (plan.stage_count == 0 ||
        first->rank * first->before * first->after > polyad_larger(cells / 10, (size_t)1 << 22))
        return 0;
    /* For each component: the passes, and the factors' updates and projections. */
    const double updates = wanted.update_work / (double)source->rank;
    double projections = 0;
    for (int index = 0; index < plan.stage_count; index++)
        projections += 2.0 * (double)(plan.stages[index].pass.length * first->rank) + 500;
    const double core = (double)polyad_cell_count(plan.core.order, plan.core.shape);
    return (2 * (double)cells + updates) / (2 * core + updates + projections);
}

/* ---- Compressing ---- */

static void forget(polyad_data *data) {
    compressed *self = (compressed *)data;
    /* Zero factors agree with their projections on any basis. */
    memset(self->seen.values, 0, self->seen.size * sizeof(double));
    memset(self->small.values, 0, self->small.size * sizeof(double));
    self->core->operations->forget(self->core);
}

/* Laid `around` a model, or else found with the help of `random`. */
static void find_basis(compressed *self, int index, const polyad_factors *const *around,
                       polyad_random *random) {
    const stage *step = &self->plan.stages[index];
    const polyad_pass *pass = &step->pass;
    polyad_team *team = self->base.team;
    if (around) {
        polyad_basis_around(pass, around, step->mode, self->weights, step->basis);
    } else if (self->unfolding) {
        polyad_unfolding_select(self->unfolding, team, step->mode);
        polyad_basis_of_all(pass, team, self->unfolding, random, self->weights, step->basis);
    } else {
        if (index == 0)
            polyad_gather_evenly(pass, self->scale, random, self->sample);
        else
            polyad_gather_by_norm(pass, self->buffers[index % 2], self->sample);
        polyad_basis_of_sample(pass, team, self->sample, random, self->mixed, step->basis);
    }
    self->base.work += 4 * (double)(around ? pass->rank : polyad_sample_size(pass)) *
                       (double)(pass->length * pass->rank);
}

static void compress(compressed *self, const polyad_factors *const *around, polyad_random *random) {
    polyad_data *data = &self->base;
    const void *values = self->values;
    double scale = self->scale;
    for (int index = 0; index < self->plan.stage_count; index++, scale = 1) {
        stage *step = &self->plan.stages[index];
        polyad_pass *pass = &step->pass;
        pass->values = values;
        find_basis(self, index, around, random);
        for (size_t j = 0; j < pass->rank; j++)
            for (size_t k = 0; k < pass->length; k++)
                self->weights[j * pass->weight_stride + k] =
                    scale * step->basis[j * pass->length + k];
        polyad_pass_run(pass, data->team, self->weights, self->buffers[index % 2]);
        values = self->buffers[index % 2];
        data->work += (double)(pass->before * pass->after) * (double)(pass->length * pass->rank);
    }
    const size_t cells = polyad_cell_count(self->plan.core.order, self->plan.core.shape);
    self->lost = fmax(data->norm_squared - polyad_dot(cells, values, values), 0);
    forget(data);
}

void polyad_compress(polyad_data *data, polyad_random *random) {
    compress((compressed *)data, NULL, random);
}

void polyad_compress_around(polyad_data *data, const polyad_factors *const *around) {
    compress((compressed *)data, around, NULL);
}

void polyad_compressed_read_from(polyad_data *data, const double *values, double norm_squared) {
    compressed *self = (compressed *)data;
    self->values = values;
    self->scale = 1;
    data->norm_squared = norm_squared;
}

void polyad_compressed_clear(polyad_data *data, size_t count, const size_t *places) {
    const compressed *self = (compressed *)data;
    const polyad_pass *pass = &self->plan.stages[0].pass;
    double removed = 0;
    for (size_t j = 0; j < pass->rank; j++) {
        double *slice = self->buffers[0] + j * pass->before * pass->after;
        for (size_t h = 0; h < count; h++) {
            removed += slice[places[h]] * slice[places[h]];
            slice[places[h]] = 0;
        }
    }
    data->norm_squared -= removed;
}

void polyad_compressed_forget_bases(polyad_data *data) {
    const compressed *self = (compressed *)data;
    for (int index = 0; index < self->plan.stage_count; index++) {
        const stage *step = &self->plan.stages[index];
        memset(step->basis, 0, step->pass.length * step->pass.rank * sizeof(double));
    }
}

/* ---- The data interface ---- */

/* The core's first modes are the stages', the latest first. */
static const stage *stage_at(const compressed *self, int position) {
    return position < self->plan.stage_count
               ? &self->plan.stages[self->plan.stage_count - 1 - position]
               : NULL;
}

/* out = basis' matrix */
static void reduce(compressed *self, const stage *step, const double *matrix, double *out) {
    const size_t rows = step->pass.length, size = step->pass.rank, rank = self->source->rank;
    const polyad_slab basis = {step->basis, POLYAD_FLOAT64, size, rows, rows, false};
    polyad_kernels_best()->dot_rows(&(polyad_contraction){basis, rank, matrix, rows, out, size});
    self->base.work += (double)(rows * rank * (size + 4));
}

/* out = basis matrix */
static void expand(compressed *self, const stage *step, const double *matrix, double *out) {
    const size_t rows = step->pass.length, size = step->pass.rank, rank = self->source->rank;
    polyad_multiply(self->base.team, rows, size, rank, step->basis, matrix, out);
    self->base.work += (double)(rows * size * rank);
}

void polyad_compressed_confine(polyad_data *data, int mode, double *matrix) {
    compressed *self = (compressed *)data;
    for (int index = 0; index < self->plan.stage_count; index++) {
        const stage *step = &self->plan.stages[index];
        if (step->mode != mode)
            continue;
        reduce(self, step, matrix, self->small_mttkrp);
        expand(self, step, self->small_mttkrp, matrix);
    }
}

static void project(compressed *self, const polyad_factors *factors, int position) {
    const int mode = self->plan.modes[position];
    const size_t bytes = polyad_mode_size(factors, mode) * sizeof(double);
    const stage *step = stage_at(self, position);
    if (memcmp(self->seen.mode[mode], factors->mode[mode], bytes) == 0)
        return;
    memcpy(self->seen.mode[mode], factors->mode[mode], bytes);
    if (step)
        reduce(self, step, factors->mode[mode], self->small.mode[position]);
    else
        memcpy(self->small.mode[position], factors->mode[mode], bytes);
}

static void mttkrp(polyad_data *data, const polyad_factors *factors, int mode, double *out) {
    compressed *self = (compressed *)data;
    int wanted = 0;
    for (int position = 0; position < factors->order; position++) {
        if (self->plan.modes[position] == mode)
            wanted = position;
        else
            project(self, factors, position);
    }
    const stage *step = stage_at(self, wanted);
    self->core->work = 0;
    self->core->operations->mttkrp(self->core, &self->small, wanted,
                                   step ? self->small_mttkrp : out);
    data->work += self->core->work;
    if (step)
        expand(self, step, self->small_mttkrp, out);
}

static double energy(compressed *self, const polyad_factors *factors) {
    const size_t square = factors->rank * factors->rank;
    double *product = self->grams, *gram = product + square, sum = 0;
    for (int n = 0; n < factors->order; n++) {
        polyad_cross(self->base.team, factors->rows[n], factors->rank, factors->mode[n],
                     factors->mode[n], gram);
        for (size_t i = 0; i < square; i++)
            product[i] = n == 0 ? gram[i] : product[i] * gram[i];
    }
    for (size_t i = 0; i < square; i++)
        sum += product[i];
    return sum;
}

double polyad_compressed_core_error(polyad_data *data, const polyad_factors *factors) {
    compressed *self = (compressed *)data;
    for (int position = 0; position < factors->order; position++)
        project(self, factors, position);
    return self->core->operations->residual(self->core, &self->small);
}

/* The error within the bases, plus the parts of the model and of the data that lie outside them. */
static double residual(polyad_data *data, const polyad_factors *factors) {
    compressed *self = (compressed *)data;
    const double within = polyad_compressed_core_error(data, factors);
    const double outside = fmax(energy(self, factors) - energy(self, &self->small), 0);
    return within + outside + self->lost;
}

static polyad_data *open_copy(const polyad_data_source *source, layout plan, bool from_all,
                              polyad_arena *arena, polyad_team *team) {
    static const polyad_data_operations operations = {
        .mttkrp = mttkrp, .residual = residual, .forget = forget};
    compressed *self = polyad_arena_object(arena, sizeof *self);
    if (!self)
        return NULL;
    const double norm = source->tensor->summary.norm * source->scale;
    const size_t rank = source->rank;
    self->base =
        (polyad_data){.operations = &operations, .team = team, .norm_squared = norm * norm};
    self->source = source;
    self->values = source->tensor->values;
    self->scale = source->scale;
    self->plan = plan;
    size_t outputs[2] = {0, 0}, sample = 0, fibres = 0, stride = 0, size = 0;
    for (int index = 0; index < self->plan.stage_count; index++) {
        stage *step = &self->plan.stages[index];
        const polyad_pass *pass = &step->pass;
        step->basis = polyad_arena_matrix(arena, pass->length, pass->rank);
        size = polyad_larger(size, pass->rank);
        outputs[index % 2] =
            polyad_larger(outputs[index % 2], pass->slices * pass->before * pass->after);
        sample = polyad_larger(sample, polyad_sample_size(pass) * pass->length);
        fibres = polyad_larger(fibres, polyad_sample_size(pass));
        stride = polyad_larger(stride, pass->weight_stride);
    }
    for (size_t i = 0; i < 2; i++)
        self->buffers[i] = polyad_arena_matrix(arena, outputs[i], size);
    if (from_all) {
        size_t widths[POLYAD_MAX_ORDER] = {0};
        for (int index = 0; index < self->plan.stage_count; index++)
            widths[self->plan.stages[index].mode] = self->plan.stages[index].pass.rank;
        self->unfolding =
            polyad_unfolding_reserve(arena, source->tensor, source->scale, widths, team->capacity);
    } else {
        self->sample = polyad_arena_matrix(arena, sample, 1);
        self->mixed = polyad_arena_matrix(arena, fibres, size);
    }
    self->weights = polyad_arena_matrix(arena, stride, size);
    self->small_mttkrp = polyad_arena_matrix(arena, size, rank);
    self->grams = polyad_arena_matrix(arena, rank * rank, 2);
    polyad_tensor *core = &self->plan.core;
    core->values = self->buffers[(self->plan.stage_count + 1) % 2];
    polyad_factors_reserve(&self->seen, arena, core->order, source->tensor->shape, rank);
    polyad_factors_reserve(&self->small, arena, core->order, core->shape, rank);
    self->core = polyad_dense_open(&(polyad_data_source){.tensor = core, .scale = 1, .rank = rank},
                                   arena, team);
    return &self->base;
}

polyad_data *polyad_compressed_open_to(const polyad_data_source *source, const size_t *sizes,
                                       polyad_arena *arena, polyad_team *team) {
    return open_copy(source, plan_sizes(source, sizes), true, arena, team);
}

polyad_data *polyad_compressed_open(const polyad_data_source *source, polyad_compression wanted,
                                    polyad_arena *arena, polyad_team *team) {
    return open_copy(source, plan_stages(source, wanted), false, arena, team);
}
