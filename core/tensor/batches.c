/* A piece takes a block of rows and one part of each row's cells. Dense rows share each batch's
 * products. The parts' sums are added afterwards, in order. */
#include "core/tensor/batches.h"

#include "core/kernels/algebra.h"

#include <math.h>
#include <string.h>

enum { LARGEST_BATCH = 512, SMALLEST_BATCH = 128, NEAR_DOUBLES = 3072, OWN_COLUMNS = 6 };
enum { BLOCK_ROWS = 64, ENOUGH_PIECES = 32, PIECE_WORK = 400000, PARTIAL_DOUBLES = 1 << 16 };

/* Fetching one entry by its index, in multiply-adds of a dense kernel. */
static const double GATHER_COST = 8;

void polyad_batches_reserve(polyad_batches *batches, polyad_data *data,
                            const polyad_data_source *source, polyad_arena *arena) {
    const size_t rank = source->rank;
    const size_t near = NEAR_DOUBLES / rank / POLYAD_CELL_MULTIPLE * POLYAD_CELL_MULTIPLE;
    const size_t most = polyad_smaller(polyad_larger(near, SMALLEST_BATCH), LARGEST_BATCH);
    const size_t systems = polyad_times(BLOCK_ROWS * (size_t)ENOUGH_PIECES, rank * (rank + 1));
    *batches = (polyad_batches){.data = data,
                                .sliced = source->sliced,
                                .kernels = polyad_cellwise_for(polyad_kernels_best()),
                                .most = most,
                                .scratch_size = most * (rank + OWN_COLUMNS),
                                .partial_size = polyad_smaller(systems, PARTIAL_DOUBLES)};
    batches->scratch =
        polyad_arena_matrix(arena, batches->scratch_size, (size_t)data->team->capacity);
    batches->partial = polyad_arena_matrix(arena, batches->partial_size, 1);
}

typedef struct plan {
    const polyad_batches *batches;
    const polyad_tour *tour;
    const polyad_mode_cells *slices;
    size_t parts;
    double *out;
} plan;

typedef struct share {
    size_t first, end, part; /* rows, and which part of their cells */
    double *sums;            /* those of the tour's first row */
    polyad_slice_batch batch;
    double *values, *weights; /* room for listed cells */
} share;

static bool is_wanted(const polyad_tour *tour, size_t row) {
    for (size_t r = 0; tour->steps && r < tour->factors->rank; r++)
        if (tour->steps[r * tour->factors->rows[tour->mode] + row] != 0)
            return true;
    return !tour->steps;
}

static void visit(const plan *job, share *own, size_t row) {
    const polyad_tour *tour = job->tour;
    const polyad_factors *factors = tour->factors;
    polyad_slice_batch *batch = &own->batch;
    batch->row = row;
    job->batches->kernels->combine(batch->cells.count, factors->rank, batch->products,
                                   factors->mode[tour->mode] + row, factors->rows[tour->mode],
                                   batch->cells.models);
    tour->visit(job->batches, tour, batch, own->sums + (row - tour->first) * tour->outputs);
}

/* ---- Dense slices ---- */

/* The products of `count` cells from `first`, a run along the fastest mode at a time. */
static void expand(const plan *job, size_t first, size_t count, double *products) {
    const polyad_factors *factors = job->tour->factors;
    const int last = factors->order - 2, *others = job->slices->others;
    const size_t real = polyad_smaller(count, job->slices->length - first);
    size_t index[POLYAD_MAX_ORDER] = {0};
    for (int level = last; level >= 0; first /= factors->rows[others[level--]])
        index[level] = first % factors->rows[others[level]];
    for (size_t done = 0; done < real;) {
        const size_t length =
            polyad_smaller(real - done, factors->rows[others[last]] - index[last]);
        for (size_t r = 0; r < factors->rank; r++) {
            double rest = 1;
            for (int level = 0; level < last; level++)
                rest *= polyad_column(factors, others[level], r)[index[level]];
            job->batches->kernels->multiply(length, rest,
                                            polyad_column(factors, others[last], r) + index[last],
                                            products + r * count + done);
        }
        done += length;
        index[last] = 0;
        for (int level = last; level-- > 0 && ++index[level] == factors->rows[others[level]];)
            index[level] = 0;
    }
    for (size_t r = 0; real < count && r < factors->rank; r++)
        memset(products + r * count + real, 0, (count - real) * sizeof *products);
}

static void tour_dense(const plan *job, share *own) {
    const polyad_mode_cells *slices = job->slices;
    const size_t vectors = slices->width / POLYAD_CELL_MULTIPLE;
    const size_t begin = vectors * own->part / job->parts * POLYAD_CELL_MULTIPLE;
    const size_t end = vectors * (own->part + 1) / job->parts * POLYAD_CELL_MULTIPLE;
    polyad_cell_batch *cells = &own->batch.cells;
    for (size_t first = begin; first < end; first += cells->count) {
        cells->count = polyad_smaller(job->batches->most, end - first);
        bool is_expanded = false;
        for (size_t row = own->first; row < own->end; row++) {
            if (!is_wanted(job->tour, row))
                continue;
            if (!is_expanded)
                expand(job, first, cells->count, own->batch.products);
            is_expanded = true;
            cells->values = slices->values + row * slices->width + first;
            cells->weights = slices->weights ? slices->weights + row * slices->width + first : NULL;
            visit(job, own, row);
        }
    }
}

/* ---- Listed slices ---- */

static void gather(const plan *job, share *own, size_t first, size_t real) {
    const polyad_factors *factors = job->tour->factors;
    const polyad_mode_cells *slices = job->slices;
    const size_t depth = (size_t)factors->order - 1;
    const size_t count = polyad_pieces(real, POLYAD_CELL_MULTIPLE) * POLYAD_CELL_MULTIPLE;
    for (size_t k = 0; k < count; k++) {
        own->values[k] = k < real ? slices->values[first + k] : NAN;
        own->weights[k] = k < real && slices->weights ? slices->weights[first + k] : 1;
    }
    for (size_t r = 0; r < factors->rank; r++) {
        double *products = own->batch.products + r * count;
        for (size_t k = 0; k < count; k++)
            products[k] = k < real;
        for (size_t level = 0; level < depth; level++) {
            const double *column = polyad_column(factors, slices->others[level], r);
            const uint32_t *keys = slices->keys + first * depth + level;
            for (size_t k = 0; k < real; k++)
                products[k] *= column[keys[k * depth]];
        }
    }
    own->batch.cells.count = count;
    own->batch.cells.values = own->values;
    own->batch.cells.weights = own->weights;
}

static void tour_listed(const plan *job, share *own) {
    const size_t *starts = job->slices->starts, most = job->batches->most;
    for (size_t row = own->first; row < own->end; row++) {
        const size_t length = is_wanted(job->tour, row) ? starts[row + 1] - starts[row] : 0;
        const size_t end = starts[row] + length * (own->part + 1) / job->parts;
        for (size_t first = starts[row] + length * own->part / job->parts; first < end;
             first += most) {
            gather(job, own, first, polyad_smaller(most, end - first));
            visit(job, own, row);
        }
    }
}

/* ---- Pieces ---- */

static void tour_piece(void *context, size_t piece, int worker) {
    const plan *job = context;
    const polyad_batches *batches = job->batches;
    const polyad_tour *tour = job->tour;
    const polyad_thresholds thresholds = batches->sliced->thresholds;
    const size_t first = piece / job->parts * BLOCK_ROWS, part = piece % job->parts;
    const size_t rows = polyad_smaller(BLOCK_ROWS, tour->count - first), most = batches->most;
    double *scratch = batches->scratch + (size_t)worker * batches->scratch_size;
    share own = {
        .first = tour->first + first,
        .end = tour->first + first + rows,
        .part = part,
        .sums = part == 0 ? job->out : batches->partial + (part - 1) * tour->count * tour->outputs,
        .batch = {.cells = {.models = scratch, .delta = thresholds.delta, .cap = thresholds.cap},
                  .products = scratch + OWN_COLUMNS * most,
                  .spare = {scratch + most, scratch + 2 * most, scratch + 3 * most}},
        .values = scratch + 4 * most,
        .weights = scratch + 5 * most};
    memset(own.sums + first * tour->outputs, 0, rows * tour->outputs * sizeof *own.sums);
    if (batches->sliced->is_dense)
        tour_dense(job, &own);
    else
        tour_listed(job, &own);
}

static double work_of(const plan *job) {
    const polyad_tour *tour = job->tour;
    const size_t *starts = job->slices->starts;
    const bool is_dense = job->batches->sliced->is_dense;
    const double forming = is_dense ? 1 : GATHER_COST * tour->factors->order;
    size_t cells = 0;
    for (size_t row = tour->first; row < tour->first + tour->count; row++)
        if (is_wanted(tour, row))
            cells += is_dense ? job->slices->width : starts[row + 1] - starts[row];
    return (double)cells * (tour->cost + forming * (double)tour->factors->rank) +
           8 * (double)(tour->count * tour->outputs);
}

void polyad_batches_tour(const polyad_batches *batches, const polyad_tour *tour, double *out) {
    plan job = {batches, tour, &batches->sliced->modes[tour->mode], 1, out};
    const size_t blocks = polyad_pieces(tour->count, BLOCK_ROWS),
                 size = tour->count * tour->outputs;
    const double work = work_of(&job);
    const size_t wanted = (size_t)fmin(work / PIECE_WORK + 1, ENOUGH_PIECES);
    job.parts = polyad_smaller(polyad_pieces(wanted, blocks), 1 + batches->partial_size / size);
    polyad_parallel(batches->data->team, blocks * job.parts, work, tour_piece, &job);
    for (size_t part = 1; part < job.parts; part++)
        polyad_add_scaled(size, 1, batches->partial + (part - 1) * size, out);
    batches->data->work += work;
}
