#include "server/cluster/mpi/owned.h"

#include "core/kernels/algebra.h"
#include "core/tensor/sparse.h"
#include "server/cluster/mpi/world.h"

#include <string.h>

typedef struct owned {
    polyad_data base;
    const row_loans *loans;
    polyad_team team; /* never interrupted: every process must come to the exchange */
    polyad_sparse *local;
    size_t width;
    double *lent;                    /* a row for each loan of any one mode */
    bool is_stale[POLYAD_MAX_ORDER]; /* the borrowed rows are not their owners' */
} owned;

static world_parcels borrowed_rows(const owned *self, int mode) {
    const row_loans *loans = &self->loans[mode];
    return (world_parcels){self->local->walk.tables[mode] + loans->owned * self->width,
                           loans->borrowed_starts};
}

static world_parcels lent_rows(const owned *self, int mode) {
    return (world_parcels){self->lent, self->loans[mode].lent_starts};
}

/* Brings the borrowed rows of every mode but `skipped` up to date. */
static void refresh(owned *self, int skipped) {
    const size_t width = self->width, bytes = width * sizeof(double);
    for (int n = 0; n < self->local->walk.order; n++) {
        const row_loans *loans = &self->loans[n];
        if (n == skipped || !self->is_stale[n] || !loans->lent)
            continue;
        for (size_t k = 0; k < loans->lent_starts[world_size()]; k++)
            memcpy(self->lent + k * width, self->local->walk.tables[n] + loans->lent[k] * width,
                   bytes);
        world_swap(lent_rows(self, n), borrowed_rows(self, n), bytes);
        self->is_stale[n] = false;
    }
}

/* Ends an operation. Solvers weigh the work against their own rows, so it is the processes' mean.
 */
static void settle(owned *self) {
    double *work = &self->local->base.work;
    world_settle(work, 1);
    self->base.work += *work / (double)world_size();
    *work = 0;
}

static void load(polyad_data *data, const polyad_factors *factors, int skipped) {
    owned *self = (owned *)data;
    self->local->base.by_rows->load(&self->local->base, factors, skipped);
    for (int n = 0; n < factors->order; n++)
        self->is_stale[n] |= n != skipped;
}

/* A mode's own table has no part in its MTTKRP, so the borrowed rows make room for their shares. */
static void keep_shares(const void *context, const polyad_row_tile *tile) {
    (void)context;
    memcpy(tile->factor, tile->mttkrp, tile->count * tile->width * sizeof(double));
}

typedef struct completion {
    const owned *data;
    const polyad_row_pass *pass;
} completion;

static size_t first_loan_from(const uint32_t *lent, size_t first, size_t end, size_t row) {
    while (first < end) {
        const size_t middle = first + (end - first) / 2;
        if (lent[middle] < row)
            first = middle + 1;
        else
            end = middle;
    }
    return first;
}

/* Adds the other blocks' shares, always in the order of the processes. */
static void complete_tile(const void *context, const polyad_row_tile *tile) {
    const completion *task = context;
    const row_loans *loans = &task->data->loans[task->pass->mode];
    for (size_t p = 0; p < world_size(); p++) {
        const size_t end = loans->lent_starts[p + 1];
        for (size_t k = first_loan_from(loans->lent, loans->lent_starts[p], end, tile->first);
             k < end && loans->lent[k] < tile->first + tile->count; k++)
            polyad_add_scaled(tile->width, 1, task->data->lent + k * tile->width,
                              tile->mttkrp + (loans->lent[k] - tile->first) * tile->width);
    }
    task->pass->task(task->pass->context, tile);
}

static void make_pass(polyad_data *data, const polyad_row_pass *pass, double *totals) {
    owned *self = (owned *)data;
    const int mode = pass->mode;
    const row_loans *loans = &self->loans[mode];
    polyad_contractor *contractor = &self->local->contractor;
    refresh(self, mode);
    if (loans->lent) {
        polyad_contract_rows(contractor, &(polyad_row_pass){.mode = mode, .task = keep_shares},
                             loans->owned, loans->owned + loans->borrowed_starts[world_size()],
                             NULL);
        world_swap(borrowed_rows(self, mode), lent_rows(self, mode), self->width * sizeof(double));
    }
    self->is_stale[mode] = true;
    const completion task = {self, pass};
    polyad_contract_rows(contractor,
                         &(polyad_row_pass){mode, pass->outputs, pass->cost, complete_tile, &task},
                         0, loans->owned, totals);
    if (pass->outputs > 0)
        world_sum(totals, pass->outputs);
    settle(self);
}

static void store(polyad_data *data, polyad_factors *factors, int mode) {
    polyad_data *local = &((owned *)data)->local->base;
    local->by_rows->store(local, factors, mode);
}

static size_t generation(const polyad_data *data) {
    return ((const owned *)data)->local->generation;
}

static void forget(polyad_data *data) {
    owned *self = (owned *)data;
    self->local->base.operations->forget(&self->local->base);
}

static double residual(polyad_data *data, const polyad_factors *factors) {
    owned *self = (owned *)data;
    load(data, factors, -1);
    refresh(self, -1);
    const double error = polyad_sparse_residual(self->local, factors);
    settle(self);
    return error;
}

static polyad_data *owned_open(const polyad_data_source *source, polyad_arena *arena,
                               polyad_team *team) {
    static const polyad_data_operations operations = {
        .forget = forget, .mttkrp = polyad_mttkrp_by_rows, .residual = residual};
    static const polyad_row_access by_rows = {load, make_pass, store, generation};
    const owned_source *from = source->context;
    owned *self = polyad_arena_object(arena, sizeof *self);
    if (!self)
        world_abort("There is not enough memory.");
    const double norm = source->tensor->summary.norm * source->scale;
    self->base = (polyad_data){
        .operations = &operations, .team = team, .norm_squared = norm * norm, .by_rows = &by_rows};
    self->loans = from->loans;
    self->width = polyad_table_width(source->rank);
    self->team.capacity = self->team.threads = from->threads;
    self->local = (polyad_sparse *)polyad_sparse_open(&from->local, arena, &self->team);
    size_t most = 0;
    for (int n = 0; n < source->tensor->order; n++)
        most = polyad_larger(most, from->loans[n].lent_starts[world_size()]);
    self->lent = polyad_arena_matrix(arena, most, self->width);
    if (arena->failed)
        world_abort("There is not enough memory for its block's share of the fit.");
    return &self->base;
}

void owned_attach(owned_source *source, polyad_problem *problem, tensor_block *block, int threads) {
    /* There is one start, so nothing else is asked of the peers. */
    *source = (owned_source){.peers = {.count = 1, .spread = &source->spread},
                             .spread = {.count = world_size(),
                                        .index = world_index(),
                                        .sum = world_sum,
                                        .largest = world_largest},
                             .local = cut_source(&problem->source, &block->tensor),
                             .threads = threads};
    memcpy(source->spread.lengths, block->outline.tensor.shape, sizeof source->spread.lengths);
    borrow_rows(block, source->loans);
    problem->source.open = owned_open;
    problem->source.context = source;
    problem->peers = &source->peers;
    plan_avoid_values(problem);
}
