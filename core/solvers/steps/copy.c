/* The copy's run has the parent's problem, but for its data. */
#include "core/solvers/steps/copy.h"

#include "core/solvers/driver.h"
#include "core/solvers/objective.h"
#include "core/tensor/cells.h"
#include "core/tensor/compressed.h"
#include "core/tensor/incomplete.h"

/* Holes that take less of the tensor than this are filled in like any other missing cell. */
static const double FEW_MISSING = 0.03;

typedef struct stage {
    polyad_copy base;
    polyad_request request;
    polyad_problem problem;
    polyad_options options;
    polyad_tensor tensor; /* what is compressed */
    polyad_data_source source;
    polyad_compression compression;
    const polyad_holes *holes; /* NULL unless they stay empty in the copy */
    polyad_data *compressed;
    double entered; /* the run's work at the time */
} stage;

static bool is_incomplete(const polyad_run *run) {
    return run->problem->source.open == polyad_incomplete_open;
}

static polyad_data *open_data(const polyad_data_source *source, polyad_arena *arena,
                              polyad_team *team) {
    stage *self = source->context;
    self->compressed = polyad_compressed_open(&self->source, self->compression, arena, team);
    return self->compressed && self->holes
               ? polyad_holes_open(self->holes, self->compressed, source, arena)
               : self->compressed;
}

static void *create_blend(polyad_run *run, polyad_arena *arena) {
    polyad_blend *blend = polyad_arena_object(arena, sizeof *blend);
    if (blend)
        polyad_blend_reserve(blend, run, arena);
    return blend;
}

/* A tensor with large holes is of low rank only along them, so no other mode is compressed. An
 * estimate cannot see the holes, and takes the choice that leaves the largest copy. */
static void choose_modes(stage *self, const polyad_run *parent, double least, bool measuring) {
    self->base.gain = polyad_compression_gain(&self->source, self->compression);
    if (!is_incomplete(parent) || polyad_missing_share(&parent->problem->tensor) < FEW_MISSING)
        return;
    const polyad_holes *holes = polyad_incomplete_holes(parent->data);
    for (int n = 0; n < self->tensor.order; n++) {
        const polyad_compression along = {self->compression.size, n, self->compression.update_work};
        const double gain = polyad_compression_gain(&self->source, along);
        const bool is_larger = gain >= least && (gain < self->base.gain || self->base.gain < least);
        if (measuring ? is_larger : n == holes->mode) {
            self->compression = along;
            self->holes = holes;
            self->base.gain = gain;
        }
    }
}

polyad_copy *polyad_copy_reserve(const polyad_run *parent, size_t size, double least,
                                 polyad_arena *arena) {
    static const polyad_method method = {.create = create_blend};
    static const polyad_option no_redraws = {"revive", "", POLYAD_OPTION_FLAG, 0, 0, 1, NULL};
    static const polyad_solver solver = {.info = {.options = &no_redraws, .option_count = 1},
                                         .method = &method};
    const polyad_problem *problem = parent->problem;
    if (problem->source.open != polyad_dense_open && !is_incomplete(parent))
        return NULL;
    stage *self = polyad_arena_object(arena, sizeof *self);
    if (!self)
        return NULL;
    self->tensor = problem->tensor;
    self->tensor.element = is_incomplete(parent) ? POLYAD_FLOAT64 : self->tensor.element;
    self->source = problem->source;
    self->source.tensor = &self->tensor;
    self->compression = (polyad_compression){size, -1, polyad_blend_update_work(problem)};
    choose_modes(self, parent, least, arena->measuring);
    if (self->base.gain < least)
        return NULL;
    polyad_problem_restage(&self->problem, &self->request, problem, open_data, self);
    self->problem.tensor.summary.missing = 0;
    polyad_options_default(&solver, &self->options);
    self->base.run = polyad_run_create(&self->problem, &self->options, &parent->team,
                                       parent->team.capacity, arena);
    if (!self->base.run)
        return NULL;
    self->base.blend = self->base.run->state;
    return &self->base;
}

bool polyad_copy_is_filled_in(const polyad_copy *copy, const polyad_run *parent) {
    const polyad_holes *holes = ((const stage *)copy)->holes;
    const polyad_tensor *tensor = &parent->problem->tensor;
    return tensor->summary.missing > (holes ? holes->count * tensor->shape[holes->mode] : 0);
}

void polyad_copy_forget(polyad_copy *copy) {
    polyad_data *data = copy->run->data;
    polyad_compressed_forget_bases(((stage *)copy)->compressed);
    data->operations->forget(data);
    data->work = 0;
}

static void share_team(polyad_run *inner, const polyad_run *parent) {
    polyad_team_within(&inner->team, &parent->team);
    inner->team.capacity = parent->team.capacity;
    inner->team.threads = parent->team.threads;
}

static void relay_interruption(const polyad_run *inner, polyad_run *parent) {
    if (atomic_load(&inner->team.interrupted))
        atomic_store(&parent->team.interrupted, true);
}

void polyad_copy_renew(polyad_copy *copy, polyad_run *parent, const polyad_factors *const *around) {
    const stage *self = (stage *)copy;
    polyad_data *compressed = self->compressed;
    const double counted = compressed->work;
    share_team(copy->run, parent);
    if (is_incomplete(parent)) {
        const double *filled = polyad_incomplete_filled(parent->data, &parent->factors);
        polyad_compressed_read_from(compressed, filled, parent->data->norm_squared);
    }
    if (around)
        polyad_compress_around(compressed, around);
    else
        polyad_compress(compressed, &parent->random);
    if (self->holes)
        polyad_compressed_clear(compressed, self->holes->count, self->holes->places);
    parent->data->work += compressed->work - counted;
    compressed->work = counted;
    relay_interruption(copy->run, parent);
}

void polyad_copy_enter(polyad_copy *copy, const polyad_run *parent) {
    polyad_run *inner = copy->run;
    share_team(inner, parent);
    inner->stop = parent->stop;
    inner->revives = parent->revives;
    inner->random = parent->random;
    ((stage *)copy)->entered = inner->data->work;
    polyad_factors_copy(&inner->factors, &parent->factors);
    polyad_run_report(inner, polyad_squared_error(inner, &inner->factors));
    polyad_run_keep(inner);
}

double polyad_copy_work(const polyad_copy *copy) {
    return copy->run->data->work - ((const stage *)copy)->entered;
}

void polyad_copy_leave(const polyad_copy *copy, polyad_run *parent) {
    parent->random = copy->run->random;
    parent->data->work += polyad_copy_work(copy);
    relay_interruption(copy->run, parent);
}
