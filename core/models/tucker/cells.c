/* The last two modes make a matrix for each index of the others. The core is contracted with those
 * others' rows, only from the first index that changed, and a tile of the matrix's rows is then a
 * product with the last factor. */
#include "core/models/tucker/cells.h"

#include "core/kernels/listed.h"
#include "core/support/factors.h"

#include <stdlib.h>

enum { TILE = 48, MOST_PIECES = 256, PIECE_WORK = 400000, ON_STACK = 4096 };

typedef struct cursor {
    const tucker_model *model;
    double *left;    /* the tile's coefficients for the last factor, TILE apart */
    double *spare;   /* as large, or as a row of any factor */
    double *partial; /* the core after each contraction, one after another */
    size_t index[POLYAD_MAX_ORDER];
    bool is_placed;
} cursor;

static size_t tile_size(const tucker_model *model) {
    return polyad_larger(TILE * model->ranks[model->order - 1],
                         polyad_longest_of(model->order, model->ranks));
}

static size_t scratch_size(const tucker_model *model) {
    size_t size = 2 * tile_size(model);
    for (int n = 1; n < model->order - 1; n++)
        size = polyad_plus(size, polyad_span(model->ranks, n, model->order));
    return size;
}

static cursor cursor_on(const tucker_model *model, double *scratch) {
    const size_t tile = tile_size(model);
    return (cursor){
        .model = model, .left = scratch, .spare = scratch + tile, .partial = scratch + 2 * tile};
}

/* Sets `left` for up to `most` fibres of the last mode from `fibre` on, and returns their number.
 */
static size_t take_tile(cursor *self, size_t fibre, size_t most) {
    const tucker_model *model = self->model;
    const int down = model->order - 2;
    size_t index[POLYAD_MAX_ORDER] = {0}, size = model->core_size;
    for (int n = down; n >= 0; fibre /= model->shape[n--])
        index[n] = fibre % model->shape[n];
    const double *core = model->core;
    double *next = self->partial;
    for (int n = 0; n < down; n++, core = next, next += size) {
        const size_t rank = model->ranks[n];
        size /= rank;
        self->is_placed &= index[n] == self->index[n];
        self->index[n] = index[n];
        if (self->is_placed)
            continue;
        for (size_t k = 0; k < rank; k++)
            self->spare[k] = model->factors[n][k * model->shape[n] + index[n]];
        polyad_kernels_best()->dot_rows(&(polyad_contraction){
            {core, POLYAD_FLOAT64, size, rank, rank, false}, 1, self->spare, rank, next, size});
    }
    self->is_placed = true;
    const size_t length = model->shape[down], rank = model->ranks[down];
    const size_t rows = polyad_smaller(polyad_smaller(most, TILE), length - index[down]);
    polyad_kernels_best()->combine_rows(&(polyad_contraction){
        {model->factors[down] + index[down], POLYAD_FLOAT64, rank, rows, length, false},
        model->ranks[down + 1],
        core,
        rank,
        self->left,
        TILE});
    return rows;
}

static void write_cells(cursor *self, size_t first, size_t count, double *out) {
    const int last = self->model->order - 1;
    const size_t length = self->model->shape[last], rank = self->model->ranks[last];
    while (count > 0) {
        const size_t column = first % length, columns = polyad_smaller(length - column, count);
        const size_t rows = take_tile(self, first / length, columns < length ? 1 : count / length);
        for (size_t i = 0; i < rows; i++)
            for (size_t k = 0; k < rank; k++)
                self->spare[i * rank + k] = self->left[k * TILE + i];
        polyad_kernels_best()->combine_rows(&(polyad_contraction){
            {self->model->factors[last] + column, POLYAD_FLOAT64, rank, columns, length, false},
            rows,
            self->spare,
            rank,
            out,
            length});
        first += rows * columns;
        out += rows * columns;
        count -= rows * columns;
    }
}

/* For when there is no memory for anything better. */
static double sum_over_core(const tucker_model *model, size_t cell) {
    size_t index[POLYAD_MAX_ORDER] = {0};
    for (int n = model->order - 1; n >= 0; cell /= model->shape[n--])
        index[n] = cell % model->shape[n];
    double sum = 0;
    for (size_t entry = 0; entry < model->core_size; entry++) {
        double term = model->core[entry];
        size_t rest = entry;
        for (int n = 0; n < model->order; rest /= model->ranks[n++])
            term *= model->factors[n][rest % model->ranks[n] * model->shape[n] + index[n]];
        sum += term;
    }
    return sum;
}

void polyad_tucker_evaluate(const polyad_model *model, size_t first, size_t count, double *out) {
    const tucker_model view = polyad_tucker_view(model);
    const size_t size = scratch_size(&view);
    double nearby[ON_STACK], *far = size > ON_STACK ? malloc(size * sizeof *far) : NULL;
    if (size > ON_STACK && !far) {
        for (size_t i = 0; i < count; i++)
            out[i] = sum_over_core(&view, first + i);
        return;
    }
    cursor self = cursor_on(&view, far ? far : nearby);
    write_cells(&self, first, count, out);
    free(far);
}

void polyad_tucker_reserve_comparer(tucker_comparer *self, polyad_arena *arena,
                                    const tucker_model *model, int threads) {
    self->scratch = polyad_arena_matrix(arena, scratch_size(model), (size_t)threads);
}

typedef struct comparing {
    const tucker_comparer *comparer;
    const tucker_model *model;
    size_t fibres, each;
    double sums[MOST_PIECES];
} comparing;

static void compare_piece(void *context, size_t piece, int worker) {
    comparing *job = context;
    const tucker_comparer *self = job->comparer;
    const tucker_model *model = job->model;
    const int last = model->order - 1;
    const size_t length = model->shape[last];
    const size_t end = polyad_smaller((piece + 1) * job->each, job->fibres);
    const polyad_slab whole = {self->values, self->element, job->fibres, length, length, true};
    cursor place = cursor_on(model, self->scratch + (size_t)worker * scratch_size(model));
    double sum = 0;
    for (size_t fibre = piece * job->each, rows; fibre < end; fibre += rows) {
        rows = take_tile(&place, fibre, end - fibre);
        const polyad_comparison task = {polyad_slab_part(whole, fibre, rows, 0, length),
                                        self->scale,
                                        model->ranks[last],
                                        place.left,
                                        model->factors[last],
                                        TILE,
                                        length};
        sum += self->missing ? polyad_listed_best()
                                   ->fill(&(polyad_filling){task, self->missing + fibre * length,
                                                            self->filled + fibre * length})
                                   .squared_error
                             : polyad_kernels_best()->squared_distance(&task);
    }
    job->sums[piece] = sum;
}

double polyad_tucker_compare(const tucker_comparer *self, const tucker_space *space,
                             const tucker_model *model) {
    const int last = model->order - 1;
    comparing job = {self, model, polyad_span(model->shape, 0, last), 0, {0}};
    const double work =
        (double)(job.fibres * model->shape[last]) * (double)(model->ranks[last] + 8);
    job.each = polyad_pieces(job.fibres, (size_t)fmin(MOST_PIECES, work / PIECE_WORK + 1));
    const size_t pieces = polyad_pieces(job.fibres, job.each);
    polyad_parallel(space->team, pieces, work, compare_piece, &job);
    *space->work += work;
    double sum = 0;
    for (size_t piece = 0; piece < pieces; piece++)
        sum += job.sums[piece];
    return sum;
}
