#include "server/cluster/mpi/summed.h"

#include "core/kernels/tree.h"
#include "core/solvers/empty_slices.h"
#include "server/cluster/mpi/world.h"

#include <string.h>

typedef struct summed {
    polyad_data base;
    polyad_data_operations operations;
    const block_cut *cut;
    size_t rows;
    polyad_team team; /* never interrupted: every process must come to the sum */
    polyad_data *local;
    double mttkrp_work;     /* of the whole tensor if that is complete and dense, else 0 */
    polyad_factors factors; /* with only the block's rows */
    double *scratch;        /* KL only; as large as any factor */
} summed;

static void take_rows(const summed *self, size_t columns, const double *whole, double *own) {
    const block_cut *cut = self->cut;
    for (size_t r = 0; r < columns; r++)
        for (size_t i = 0; i < cut->count; i++)
            own[r * cut->count + i] = whole[r * self->rows + cut->first + i * cut->step];
}

/* Moves the block's rows, which lie packed at the start of `values`, to their places among the
 * `count` rows from `first`, and zeroes the others. A row is `width` doubles. */
static void place_rows(const block_cut *cut, size_t first, size_t count, size_t width,
                       const double *packed, double *values) {
    const size_t skipped = cut_rows_before(cut, first);
    size_t left = cut_rows_before(cut, first + count) - skipped;
    for (size_t i = count; i-- > 0;) {
        const bool is_own = left > 0 && cut->first + (skipped + left - 1) * cut->step == first + i;
        left -= is_own;
        for (size_t k = width; k-- > 0;)
            values[i * width + k] = is_own ? packed[left * width + k] : 0;
    }
}

/* Sums what the block has written for `mode`, by columns. */
static void sum_columns(const block_cut *cut, int mode, size_t rows, size_t columns, double *out) {
    for (size_t r = columns; mode == cut->mode && r-- > 0;)
        place_rows(cut, 0, rows, 1, out + r * cut->count, out + r * rows);
    world_sum(out, rows * columns);
}

static const polyad_factors *begin(summed *self, const polyad_factors *factors) {
    for (int n = 0; n < factors->order; n++)
        if (n == self->cut->mode)
            take_rows(self, factors->rank, factors->mode[n], self->factors.mode[n]);
        else
            memcpy(self->factors.mode[n], factors->mode[n],
                   polyad_mode_size(factors, n) * sizeof(double));
    self->local->keeps_fill = self->base.keeps_fill;
    self->local->work = 0;
    return &self->factors;
}

/* Ends every operation. Solvers decide by the work, so that is summed too. Returns the sum of
 * `figure`. */
static double end(summed *self, double figure) {
    double sums[] = {figure, self->local->work, self->local->norm_squared};
    world_settle(sums, sizeof sums / sizeof *sums);
    self->base.work += sums[1];
    if (self->base.fills_in)
        self->base.norm_squared = sums[2];
    return sums[0];
}

static void prepare(polyad_data *data) {
    polyad_data *local = ((summed *)data)->local;
    if (local->operations->prepare)
        local->operations->prepare(local);
}

static void forget(polyad_data *data) {
    polyad_data *local = ((summed *)data)->local;
    if (local->operations->forget)
        local->operations->forget(local);
    data->keeps_fill = false;
}

static void mttkrp(polyad_data *data, const polyad_factors *factors, int mode, double *out) {
    summed *self = (summed *)data;
    self->local->operations->mttkrp(self->local, begin(self, factors), mode, out);
    if (self->mttkrp_work > 0) {
        self->local->work = 0;
        data->work += self->mttkrp_work;
    }
    sum_columns(self->cut, mode, factors->rows[mode], factors->rank, out);
    end(self, 0);
}

static double residual(polyad_data *data, const polyad_factors *factors) {
    summed *self = (summed *)data;
    return end(self, self->local->operations->residual(self->local, begin(self, factors)));
}

static double loss(polyad_data *data, const polyad_factors *factors) {
    summed *self = (summed *)data;
    return end(self, self->local->operations->loss(self->local, begin(self, factors)));
}

static void row_systems(polyad_data *data, const polyad_factors *factors, int mode, size_t first,
                        size_t count, double *out) {
    summed *self = (summed *)data;
    const size_t width = factors->rank * (factors->rank + 1);
    const bool is_cut = mode == self->cut->mode;
    const size_t own_first = is_cut ? cut_rows_before(self->cut, first) : first;
    const size_t own_count = is_cut ? cut_rows_before(self->cut, first + count) - own_first : count;
    const polyad_factors *own = begin(self, factors);
    if (own_count > 0)
        self->local->operations->row_systems(self->local, own, mode, own_first, own_count, out);
    if (is_cut)
        place_rows(self->cut, first, count, width, out, out);
    world_sum(out, count * width);
    end(self, 0);
}

static void gradient_parts(polyad_data *data, const polyad_factors *factors, int mode,
                           double *exposures, double *ratios) {
    summed *self = (summed *)data;
    self->local->operations->gradient_parts(self->local, begin(self, factors), mode, exposures,
                                            ratios);
    sum_columns(self->cut, mode, factors->rows[mode], factors->rank, exposures);
    sum_columns(self->cut, mode, factors->rows[mode], factors->rank, ratios);
    end(self, 0);
}

static void gradient(polyad_data *data, const polyad_factors *factors, int mode, double *out,
                     double *curvatures) {
    polyad_gradient_from_parts(data, factors, mode, out, curvatures, ((summed *)data)->scratch);
}

static void row_changes(polyad_data *data, const polyad_factors *factors, int mode,
                        const double *steps, double *out) {
    summed *self = (summed *)data;
    if (mode == self->cut->mode) {
        take_rows(self, factors->rank, steps, self->scratch);
        steps = self->scratch;
    }
    self->local->operations->row_changes(self->local, begin(self, factors), mode, steps, out);
    sum_columns(self->cut, mode, factors->rows[mode], 1, out);
    end(self, 0);
}

/* Solvers ask which operations there are, so it has just those of the block. */
static polyad_data_operations operations_like(const polyad_data_operations *local) {
    return (polyad_data_operations){.prepare = prepare,
                                    .forget = forget,
                                    .mttkrp = mttkrp,
                                    .residual = residual,
                                    .gradient = local->gradient ? gradient : NULL,
                                    .loss = local->loss ? loss : NULL,
                                    .row_systems = local->row_systems ? row_systems : NULL,
                                    .gradient_parts = local->gradient_parts ? gradient_parts : NULL,
                                    .row_changes = local->row_changes ? row_changes : NULL};
}

static polyad_data *summed_open(const polyad_data_source *source, polyad_arena *arena,
                                polyad_team *team) {
    const summed_source *from = source->context;
    summed *self = polyad_arena_object(arena, sizeof *self);
    if (!self)
        world_abort("There is not enough memory.");
    self->cut = &from->cut;
    self->rows = from->shape[from->cut.mode];
    self->team.capacity = self->team.threads = from->threads;
    self->local = from->local.open(&from->local, arena, &self->team);
    if (from->local.open == polyad_dense_open)
        self->mttkrp_work = polyad_tree_work(source->tensor, source->rank);
    polyad_factors_reserve(&self->factors, arena, from->tensor.order, from->tensor.shape,
                           source->rank);
    size_t longest = 0;
    for (int n = 0; source->loss == POLYAD_KL && n < from->tensor.order; n++)
        longest = polyad_larger(longest, from->shape[n]);
    self->scratch = polyad_arena_matrix(arena, longest, source->rank);
    if (arena->failed)
        world_abort("There is not enough memory for its block's share of the fit.");
    arena->bytes = world_most(arena->bytes); /* restarts size their heats by it */
    const double norm = source->tensor->summary.norm * source->scale;
    self->operations = operations_like(self->local->operations);
    self->base = (polyad_data){.operations = &self->operations,
                               .team = team,
                               .norm_squared = norm * norm,
                               .fills_in = self->local->fills_in};
    return &self->base;
}

static void mark_observed(const polyad_peers *peers, int mode, double *seen) {
    const summed_source *source = (const summed_source *)peers;
    polyad_mark_observed(&source->tensor, mode, seen);
    sum_columns(&source->cut, mode, source->shape[mode], 1, seen);
}

static void do_nothing(void) {
}

static void share_nothing(size_t task, void *bytes, size_t size) {
    (void)task, (void)bytes, (void)size;
}

void summed_attach(summed_source *source, polyad_problem *problem, const tensor_block *block,
                   int threads) {
    /* Every process runs every start. */
    *source =
        (summed_source){.peers = {1, 0, do_nothing, do_nothing, share_nothing, mark_observed, NULL},
                        .tensor = block->tensor,
                        .cut = block->cut,
                        .shape = problem->tensor.shape,
                        .threads = threads};
    source->local = cut_source(&problem->source, &source->tensor);
    problem->source.open = summed_open;
    problem->source.context = source;
    problem->peers = &source->peers;
    plan_avoid_values(problem);
}
