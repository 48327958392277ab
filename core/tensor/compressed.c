/* Sequentially truncated Tucker compression, with each basis from subspace iteration on a sample.
 */
#include "core/tensor/compressed.h"

#include "core/kernels/algebra.h"
#include "core/kernels/pass.h"
#include "core/tensor/unfolding.h"

#include <string.h>

/* Fibres sampled for each basis vector: a sixteenth of all, within these limits. */
enum { FEWEST_SAMPLES = 12, MOST_SAMPLES = 48, SUBSPACE_ROUNDS = 3 };

/* One mode's projection. It moves that mode to the front of what is left. */
typedef struct stage {
    int mode;
    polyad_pass pass;
    size_t sample; /* fibres that the basis is found from */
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
    const size_t fibres = next->pass.before * next->pass.after;
    next->sample = polyad_smaller(polyad_smaller(fibres, MOST_SAMPLES * size),
                                  polyad_larger(fibres / 16, FEWEST_SAMPLES * size));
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

/* Gram-Schmidt, twice over, on column j. False, leaving zeros, if it depends on the earlier ones.
 */
static bool orthonormalize_column(size_t rows, size_t j, double *matrix) {
    double *column = matrix + j * rows;
    const double original = polyad_dot(rows, column, column);
    double left = original, before;
    int rounds = 0;
    do {
        before = left;
        for (size_t i = 0; i < j; i++)
            polyad_add_scaled(rows, -polyad_dot(rows, matrix + i * rows, column), matrix + i * rows,
                              column);
        left = polyad_dot(rows, column, column);
    } while (++rounds < 2 && left < 1e-2 * before);
    const bool is_new = left > 1e-26 * original && left > 1e-280;
    polyad_scale(rows, is_new ? 1 / sqrt(left) : 0, column);
    return is_new;
}

static void orthonormalize(size_t rows, size_t columns, double *matrix) {
    for (size_t j = 0; j < columns; j++)
        orthonormalize_column(rows, j, matrix);
}

static void gather_fibre(const polyad_pass *pass, size_t fibre, double scale, double *out) {
    const size_t first = fibre / pass->after * pass->length * pass->after + fibre % pass->after;
    for (size_t k = 0; k < pass->length; k++)
        out[k] = scale * polyad_value_at(pass->values, pass->element, first + k * pass->after);
}

/* One fibre from each of `sample` equal stretches, so that every part of the tensor is seen. */
static void gather_evenly(const stage *step, double scale, polyad_random *random, double *out) {
    const polyad_pass *pass = &step->pass;
    const double stretch = (double)(pass->before * pass->after) / (double)step->sample;
    for (size_t s = 0; s < step->sample; s++) {
        const size_t fibre =
            polyad_smaller((size_t)(stretch * ((double)s + polyad_random_uniform(random))),
                           pass->before * pass->after - 1);
        gather_fibre(pass, fibre, scale, out + s * pass->length);
    }
}

/* An earlier stage leaves nearly all in a few fibres. So these are drawn by their norms, which go
 * to `norms`, and each is weighted by the fibres that it stands for. */
static void gather_by_norm(const stage *step, double *restrict norms, double *out) {
    const polyad_pass *pass = &step->pass;
    const size_t count = pass->before * pass->after;
    const double *values = pass->values;
    memset(norms, 0, count * sizeof *norms);
    for (size_t i = 0; i < pass->before; i++)
        for (size_t k = 0; k < pass->length; k++, values += pass->after)
            for (size_t j = 0; j < pass->after; j++)
                norms[i * pass->after + j] += values[j] * values[j];
    double total = 0, passed = 0;
    for (size_t fibre = 0; fibre < count; fibre++)
        total += norms[fibre] = sqrt(norms[fibre]);
    const double stretch = total / (double)step->sample;
    size_t taken = 0;
    for (size_t fibre = 0; fibre < count && taken < step->sample; fibre++) {
        passed += fmin(norms[fibre], stretch);
        if (!(passed > stretch * ((double)taken + 0.5)))
            continue;
        gather_fibre(pass, fibre, sqrt(fmax(stretch / norms[fibre], 1)),
                     out + taken++ * pass->length);
    }
    memset(out + taken * pass->length, 0, (step->sample - taken) * pass->length * sizeof *out);
}

static void find_basis(compressed *self, const stage *step, polyad_random *random) {
    const size_t length = step->pass.length, size = step->pass.rank;
    const polyad_slab fibres = {self->sample, POLYAD_FLOAT64, step->sample, length, length, false};
    for (size_t i = 0; i < step->sample * size; i++)
        self->mixed[i] = polyad_random_uniform(random) - 0.5;
    for (int round = 0; round < SUBSPACE_ROUNDS; round++) {
        if (round > 0)
            polyad_kernels_best()->dot_rows(&(polyad_contraction){fibres, size, step->basis, length,
                                                                  self->mixed, step->sample});
        polyad_multiply(self->base.team, length, step->sample, size, self->sample, self->mixed,
                        step->basis);
        orthonormalize(length, size, step->basis);
    }
}

/* The same iteration on the whole unfolding of the tensor itself. */
static void find_basis_from_all(compressed *self, const stage *step, polyad_random *random) {
    const size_t length = step->pass.length, size = step->pass.rank;
    for (size_t i = 0; i < length * size; i++)
        step->basis[i] = polyad_random_uniform(random) - 0.5;
    polyad_unfolding_select(self->unfolding, self->base.team, step->mode);
    for (int round = 0; round < SUBSPACE_ROUNDS; round++) {
        memcpy(self->weights, step->basis, length * size * sizeof(double));
        polyad_unfolding_apply(self->unfolding, self->base.team, self->weights, step->basis);
        orthonormalize(length, size, step->basis);
    }
}

static void forget(polyad_data *data) {
    compressed *self = (compressed *)data;
    /* Zero factors agree with their projections on any basis. */
    memset(self->seen.values, 0, self->seen.size * sizeof(double));
    memset(self->small.values, 0, self->small.size * sizeof(double));
    self->core->operations->forget(self->core);
}

/* Room that the given columns leave goes to those of the basis before. */
static void find_basis_around(compressed *self, const stage *step,
                              const polyad_factors *const *around) {
    const size_t length = step->pass.length, size = step->pass.rank, rank = self->source->rank;
    size_t given = 0;
    while (around[given / rank])
        given += rank;
    memcpy(self->weights, step->basis, length * size * sizeof(double));
    size_t found = 0;
    for (size_t k = 0; k < given + size && found < size; k++) {
        const double *column = k < given ? polyad_column(around[k / rank], step->mode, k % rank)
                                         : self->weights + (k - given) * length;
        memcpy(step->basis + found * length, column, length * sizeof(double));
        found += orthonormalize_column(length, found, step->basis);
    }
    memset(step->basis + found * length, 0, (size - found) * length * sizeof(double));
    self->base.work += 4 * (double)(length * size * size);
}

/* With bases laid `around` a model, or else found with the help of `random`. */
static void compress(compressed *self, const polyad_factors *const *around, polyad_random *random) {
    polyad_data *data = &self->base;
    const void *values = self->values;
    double scale = self->scale;
    for (int index = 0; index < self->plan.stage_count; index++, scale = 1) {
        stage *step = &self->plan.stages[index];
        polyad_pass *pass = &step->pass;
        pass->values = values;
        if (around) {
            find_basis_around(self, step, around);
        } else if (self->unfolding) {
            find_basis_from_all(self, step, random);
        } else {
            if (index == 0)
                gather_evenly(step, scale, random, self->sample);
            else
                gather_by_norm(step, self->buffers[index % 2], self->sample);
            find_basis(self, step, random);
            data->work += 4 * (double)step->sample * (double)(pass->length * pass->rank);
        }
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
        sample = polyad_larger(sample, step->sample * pass->length);
        fibres = polyad_larger(fibres, step->sample);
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
