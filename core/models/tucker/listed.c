/* A row's cells are taken a batch of fibres at a time. The cells of a fibre differ only in the last
 * of the other modes, the leaf, so the Kronecker product of the rest, the keys, is formed once.
 * What a batch adds to a row is then one product of small matrices. */
#include "core/models/tucker/listed.h"

#include "core/kernels/algebra.h"

#include <string.h>

enum { BATCH = 64, MOST_PIECES = 256, PIECE_WORK = 400000, CELL_WORK = 200, LEAST_ROOM = 1 << 23 };

enum { LINE = 8, AHEAD = 12, NEAR_DOUBLES = 1 << 16 };

typedef struct journey {
    const tucker_listed *listed;
    const tucker_model *model;
    const polyad_list *list;
    int mode, keys[POLYAD_MAX_ORDER];
    size_t rank, leaf_rank, key_size;
    const double *leaves;
    size_t prefetched; /* the fibres whose rows are asked for ahead: none, unless the tables are
                          large */
    size_t first, pieces, rows[MOST_PIECES + 1]; /* where each piece begins */
    tucker_row_task *task;
    const void *context;
    tucker_listed_sums sums[MOST_PIECES];
    double results[MOST_PIECES];
} journey;

typedef struct batch {
    size_t next, end; /* the row's fibres in the list */
    size_t count, cells[BATCH + 1];
    double *products; /* of the keys, one after another */
} batch;

static void multiply_keys(const journey *plan, const uint32_t *keys, double *product) {
    size_t length = 1;
    product[0] = 1;
    for (size_t level = 0; level < plan->list->fibres.depth; level++) {
        const int mode = plan->keys[level];
        const size_t rank = plan->model->ranks[mode];
        const double *row = plan->listed->tables.factors[mode] + keys[level] * rank;
        for (size_t k = 0; level == 0 && k < rank; k++)
            product[k] = row[k];
        for (size_t k = rank; level > 0 && k-- > 0;)
            for (size_t i = 0; i < length; i++)
                product[k * length + i] = row[k] * product[i];
        length *= rank;
    }
}

static bool same_keys(size_t depth, const uint32_t *first, const uint32_t *second) {
    for (size_t level = 0; level < depth; level++)
        if (first[level] != second[level])
            return false;
    return true;
}

static void prefetch_row(const double *row, size_t rank) {
    for (size_t k = 0; k < rank; k += LINE)
        __builtin_prefetch(row + k);
    __builtin_prefetch(row + rank - 1);
}

static void prefetch_fibre(const journey *plan, size_t fibre) {
    const polyad_fibres *fibres = &plan->list->fibres;
    for (size_t level = 0; level <= fibres->depth; level++) {
        const int mode = plan->keys[level];
        const size_t rank = plan->model->ranks[mode];
        prefetch_row(plan->listed->tables.factors[mode] +
                         fibres->keys[fibre * fibres->key_stride + level] * rank,
                     rank);
    }
}

/* A list may give each cell as a fibre of its own, so equal keys are joined here. */
static bool take_batch(const journey *plan, batch *self) {
    const polyad_fibres *fibres = &plan->list->fibres;
    for (self->count = 0; self->count < BATCH && self->next < self->end; self->count++) {
        const uint32_t *keys = fibres->keys + self->next * fibres->key_stride;
        if (self->next + AHEAD < plan->prefetched)
            prefetch_fibre(plan, self->next + AHEAD);
        multiply_keys(plan, keys, self->products + self->count * plan->key_size);
        self->cells[self->count] = polyad_first_cell(fibres, self->next);
        do
            self->next++;
        while (self->next < self->end &&
               same_keys(fibres->depth, keys, fibres->keys + self->next * fibres->key_stride));
    }
    self->cells[self->count] = polyad_first_cell(fibres, self->next);
    return self->count > 0;
}

static batch batch_of(const journey *plan, size_t row, double *products) {
    return (batch){.next = plan->list->row_starts[row],
                   .end = plan->list->row_starts[row + 1],
                   .products = products};
}

static const double *leaf_of(const journey *plan, size_t cell) {
    const polyad_fibres *fibres = &plan->list->fibres;
    return plan->leaves + fibres->leaves[cell * fibres->leaf_stride] * plan->leaf_rank;
}

static double value_of(const journey *plan, size_t cell) {
    return plan->list->fibres.scale * plan->list->fibres.values[cell];
}

static polyad_slab slab_of(const double *values, size_t rows, size_t columns) {
    return (polyad_slab){values, POLYAD_FLOAT64, rows, columns, columns, false};
}

/* weights(f, l) = the sum over fibre f of its leaves' entry l, each times its value; less the
 * model's, if that is subtracted, whose coefficients for the leaves are `fitted`. */
static void weigh_leaves(const journey *plan, const batch *fibres, const double *fitted,
                         double *restrict weights, tucker_listed_sums *sums) {
    const size_t rank = plan->leaf_rank;
    const bool subtracts = plan->listed->subtracts;
    for (size_t f = 0; f < fibres->count; f++)
        for (size_t cell = fibres->cells[f]; cell < fibres->cells[f + 1]; cell++) {
            const double *leaf = leaf_of(plan, cell);
            const bool adds = cell > fibres->cells[f];
            double value = value_of(plan, cell);
            if (subtracts) {
                double model = 0;
                for (size_t l = 0; l < rank; l++)
                    model += fitted[l * BATCH + f] * leaf[l];
                value -= model;
                sums->squared_error += value * value;
                sums->model_squared += model * model;
            }
            for (size_t l = 0; l < rank; l++)
                weights[l * BATCH + f] = (adds ? weights[l * BATCH + f] : 0) + value * leaf[l];
        }
}

static void form_piece(void *context, size_t piece, int worker) {
    journey *plan = context;
    const tucker_listed *self = plan->listed;
    const polyad_kernels *kernels = polyad_kernels_best();
    const size_t keys = plan->key_size, leaves = plan->leaf_rank, size = keys * leaves;
    double *products = self->scratch + (size_t)worker * self->scratch_size;
    double *weights = products + BATCH * keys, *fitted = weights + BATCH * leaves;
    double *slice = fitted + BATCH * leaves, *more = slice + size;
    tucker_listed_sums sums = {0, 0};
    for (size_t row = plan->rows[piece]; row < plan->rows[piece + 1]; row++) {
        double *out = self->source.rows + (row - plan->first) * size;
        batch fibres = batch_of(plan, row, products);
        if (fibres.next == fibres.end)
            memset(out, 0, size * sizeof *out);
        else if (self->subtracts)
            kernels->combine_rows(&(polyad_contraction){
                slab_of(self->tables.core, plan->rank, size), 1,
                self->tables.factors[plan->mode] + row * plan->rank, plan->rank, slice, size});
        for (bool adds = false; take_batch(plan, &fibres); adds = true) {
            const polyad_slab slab = slab_of(products, fibres.count, keys);
            if (self->subtracts)
                kernels->dot_rows(&(polyad_contraction){slab, leaves, slice, keys, fitted, BATCH});
            weigh_leaves(plan, &fibres, fitted, weights, &sums);
            kernels->combine_rows(
                &(polyad_contraction){slab, leaves, weights, BATCH, adds ? more : out, keys});
            if (adds)
                polyad_add_scaled(size, 1, more, out);
        }
    }
    plan->sums[piece] = sums;
}

static journey journey_for(const tucker_listed *self, const tucker_model *model, int mode) {
    journey plan = {.listed = self, .model = model, .list = &self->lists[mode], .mode = mode};
    for (int n = 0, level = 0; n < model->order; n++)
        if (n != mode)
            plan.keys[level++] = n;
    const int leaf = plan.keys[model->order - 2];
    plan.rank = model->ranks[mode];
    plan.leaf_rank = model->ranks[leaf];
    plan.key_size = polyad_tucker_others(model, mode) / plan.leaf_rank;
    plan.leaves = self->tables.factors[leaf];
    return plan;
}

/* Pieces are whole rows, with about as many fibres and rows in each. */
static void travel(journey *plan, size_t first, size_t count, size_t fibre_work,
                   polyad_piece *run) {
    const tucker_space *space = plan->listed->source.space;
    const size_t *starts = plan->list->row_starts, end = first + count;
    const size_t steps = starts[end] - starts[first] + count;
    const size_t cells = polyad_first_cell(&plan->list->fibres, starts[end]) -
                         polyad_first_cell(&plan->list->fibres, starts[first]);
    const double work = (double)steps * (double)fibre_work + (double)cells * CELL_WORK;
    const size_t each = polyad_pieces(steps, (size_t)fmin(MOST_PIECES, work / PIECE_WORK + 1));
    plan->first = first;
    if (plan->list->tensor->layout != POLYAD_DENSE && plan->model->size > NEAR_DOUBLES)
        plan->prefetched = starts[end];
    for (size_t row = first; row < end; row++)
        if (starts[row] - starts[first] + row - first >= plan->pieces * each)
            plan->rows[plan->pieces++] = row;
    plan->rows[plan->pieces] = end;
    polyad_parallel(space->team, plan->pieces, work, run, plan);
    *space->work += work;
}

static void write_tables(const tucker_listed *self, const tucker_model *model, int skipped) {
    for (int n = 0; n < model->order; n++) {
        const tucker_block factor = {
            model->factors[n], POLYAD_FLOAT64, 2, {1, 0}, {model->shape[n], model->ranks[n]}};
        if (n != skipped)
            polyad_tucker_permute(&factor, (const int[]){0, 1}, 1, self->tables.factors[n]);
    }
}

static void form_listed(tucker_source *source, size_t first, size_t count, bool is_new) {
    tucker_listed *self = (tucker_listed *)source;
    journey plan = journey_for(self, source->model, source->mode);
    if (is_new)
        write_tables(self, source->model, self->subtracts ? POLYAD_NO_MODE : source->mode);
    travel(&plan, first, count, plan.key_size * (plan.leaf_rank + 4), form_piece);
    for (size_t piece = 0; piece < plan.pieces; piece++) {
        self->sums.squared_error += plan.sums[piece].squared_error;
        self->sums.model_squared += plan.sums[piece].model_squared;
    }
}

tucker_listed_sums polyad_tucker_listed_residual(tucker_listed *self, const tucker_model *model,
                                                 double *pull) {
    int shortest = 0;
    for (int n = 1; n < model->order; n++)
        shortest = model->shape[n] < model->shape[shortest] ? n : shortest;
    polyad_tucker_unfold(model, shortest, model->core, self->tables.core);
    self->subtracts = true;
    self->sums = (tucker_listed_sums){0, 0};
    polyad_tucker_select(&self->source, model, shortest);
    polyad_tucker_compress_selected(&self->source, pull);
    self->subtracts = false;
    return self->sums;
}

/* The cells' derivatives by a row's entries, in a table whose last column is their residuals. */
typedef struct design {
    size_t count;
    double *table, *sum, *more;
} design;

static void add_design(size_t rank, design *self) {
    const size_t width = rank + 1;
    polyad_kernels_best()->dot_rows(
        &(polyad_contraction){{self->table, POLYAD_FLOAT64, rank, self->count, BATCH, false},
                              width,
                              self->table,
                              BATCH,
                              self->more,
                              rank});
    polyad_add_scaled(rank * width, 1, self->more, self->sum);
    self->count = 0;
}

static void add_cell(const journey *plan, design *self, size_t cell, const double *restrict fibre,
                     const double *values) {
    const size_t rank = plan->rank;
    const double *leaf = leaf_of(plan, cell);
    double residual = value_of(plan, cell);
    if (self->count == BATCH)
        add_design(rank, self);
    for (size_t k = 0; k < rank; k++, fibre += plan->leaf_rank) {
        double slope = 0;
#pragma omp simd reduction(+ : slope)
        for (size_t l = 0; l < plan->leaf_rank; l++)
            slope += fibre[l] * leaf[l];
        self->table[k * BATCH + self->count] = slope;
        residual -= slope * values[k];
    }
    self->table[rank * BATCH + self->count++] = residual;
}

static void solve_piece(void *context, size_t piece, int worker) {
    journey *plan = context;
    const tucker_listed *self = plan->listed;
    const size_t rank = plan->rank, keys = plan->key_size, width = rank * plan->leaf_rank;
    const size_t rows = plan->model->shape[plan->mode], system = rank * (rank + 1);
    double *products = self->scratch + (size_t)worker * self->scratch_size;
    double *fitted = products + BATCH * keys, result = 0;
    design cells = {.sum = fitted + BATCH * width};
    cells.more = cells.sum + system;
    cells.table = cells.more + system;
    for (size_t row = plan->rows[piece]; row < plan->rows[piece + 1]; row++) {
        double *values = self->tables.factors[plan->mode] + row * rank;
        batch fibres = batch_of(plan, row, products);
        if (fibres.next == fibres.end)
            continue;
        memset(cells.sum, 0, system * sizeof(double));
        while (take_batch(plan, &fibres)) {
            polyad_kernels_best()->combine_rows(
                &(polyad_contraction){slab_of(self->tables.core, keys, width), fibres.count,
                                      products, keys, fitted, width});
            for (size_t f = 0; f < fibres.count; f++)
                for (size_t cell = fibres.cells[f]; cell < fibres.cells[f + 1]; cell++)
                    add_cell(plan, &cells, cell, fitted + f * width, values);
        }
        add_design(rank, &cells);
        result += plan->task(plan->context,
                             &(tucker_row){rank, cells.sum, cells.sum + rank * rank, values});
        for (size_t k = 0; k < rank; k++)
            plan->model->factors[plan->mode][k * rows + row] = values[k];
    }
    plan->results[piece] = result;
}

double polyad_tucker_each_row(tucker_listed *self, const tucker_model *model, int mode,
                              tucker_row_task *task, const void *context) {
    journey plan = journey_for(self, model, mode);
    plan.task = task;
    plan.context = context;
    const int depth = model->order - 2;
    int axes[POLYAD_MAX_ORDER] = {0};
    for (int level = 0; level < depth; level++)
        axes[level] = plan.keys[depth - 1 - level];
    axes[depth] = mode;
    axes[depth + 1] = plan.keys[depth];
    const tucker_block core = polyad_tucker_core_block(model);
    polyad_tucker_permute(&core, axes, 1, self->tables.core);
    write_tables(self, model, POLYAD_NO_MODE);
    travel(&plan, 0, model->shape[mode], model->core_size + 8 * plan.rank * plan.leaf_rank,
           solve_piece);
    double sum = 0;
    for (size_t piece = 0; piece < plan.pieces; piece++)
        sum += plan.results[piece];
    return sum;
}

void polyad_tucker_reserve_listed(tucker_listed *self, polyad_arena *arena,
                                  const tucker_space *space, const polyad_list *lists,
                                  const tucker_model *largest) {
    *self = (tucker_listed){.source = {.form = form_listed, .space = space}, .lists = lists};
    self->tables = polyad_tucker_reserve(arena, largest->order, largest->shape, largest->ranks);
    size_t whole = 0;
    for (int n = 0; n < largest->order; n++) {
        const journey plan = journey_for(self, largest, n);
        const size_t others = polyad_tucker_others(largest, n);
        const size_t each = polyad_plus(plan.key_size, (plan.rank + 2) * (plan.leaf_rank + 1));
        const size_t besides = polyad_plus(others, plan.rank * (plan.rank + 1));
        self->scratch_size = polyad_larger(
            self->scratch_size, polyad_plus(polyad_times(each, BATCH), polyad_times(besides, 2)));
        whole = polyad_larger(whole, polyad_times(largest->shape[n], others));
        self->source.sweep[n] = n;
    }
    self->scratch = polyad_arena_matrix(arena, self->scratch_size, (size_t)space->team->capacity);
    const size_t cells = polyad_cells_bound(lists->tensor, POLYAD_OBSERVED_CELLS);
    const size_t ample = polyad_larger(polyad_larger(LEAST_ROOM, cells), largest->core_size);
    self->source.room = polyad_smaller(whole, ample);
    self->source.widest = polyad_longest_of(largest->order, largest->ranks);
    self->source.rows = polyad_arena_matrix(arena, self->source.room, 1);
    self->source.part = whole > ample ? polyad_arena_matrix(arena, ample, 1) : NULL;
}
