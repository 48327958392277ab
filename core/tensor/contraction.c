/* Pieces have equal work, in cells and in rows, so they may begin and end within a row. Each deals
 * with the rows that are wholly inside it. Those at its edges are put together afterwards. */
#include "core/tensor/contraction.h"

#include "core/kernels/algebra.h"

#include <string.h>

enum { MOST_PIECES = 256, FEWEST_PIECES = 16, SUMMED_DOUBLES = 1 << 18, PIECE_WORK = 400000 };
enum { TILE_DOUBLES = 1024, FEWEST_TILE_ROWS = 32, LINE_DOUBLES = 8 };

/* No two pieces write to one cache line. */
static size_t sums_stride(size_t outputs) {
    return polyad_pieces(outputs, LINE_DOUBLES) * LINE_DOUBLES;
}

void polyad_contractor_reserve(polyad_contractor *self, polyad_arena *arena, polyad_walk *walk) {
    const size_t width = walk->width, stride = sums_stride(polyad_most_row_sums(width));
    self->walk = walk;
    self->tile_rows = polyad_larger(TILE_DOUBLES / width / 8 * 8, FEWEST_TILE_ROWS);
    self->most_pieces =
        polyad_smaller(polyad_larger(SUMMED_DOUBLES / stride, FEWEST_PIECES), MOST_PIECES);
    self->tiles =
        polyad_arena_matrix(arena, 3 * self->tile_rows * width, (size_t)walk->data->team->capacity);
    self->edges = polyad_arena_matrix(arena, 2 * width, self->most_pieces);
    self->sums = polyad_arena_matrix(arena, stride, self->most_pieces);
}

typedef struct journey {
    const polyad_contractor *contractor;
    const polyad_row_pass *pass;
    const size_t *starts; /* each row's first cell */
    double cell_cost, row_cost;
    size_t pieces;
    size_t rows[MOST_PIECES + 1], cells[MOST_PIECES + 1]; /* where each piece begins */
} journey;

static double work_before(const journey *plan, size_t row) {
    return plan->cell_cost * (double)plan->starts[row] + plan->row_cost * (double)row;
}

static void cut(journey *plan, size_t first, size_t end) {
    const double begun = work_before(plan, first), work = work_before(plan, end) - begun;
    plan->pieces = polyad_smaller(plan->contractor->most_pieces, (size_t)(work / PIECE_WORK) + 1);
    for (size_t piece = 0, row = first; piece < plan->pieces; piece++) {
        const double place = begun + work * (double)piece / (double)plan->pieces;
        for (size_t past = end; past - row > 1;) {
            const size_t middle = row + (past - row) / 2;
            if (work_before(plan, middle) <= place)
                row = middle;
            else
                past = middle;
        }
        const size_t into = (size_t)((place - work_before(plan, row)) / plan->cell_cost);
        plan->rows[piece] = row;
        plan->cells[piece] = polyad_smaller(plan->starts[row] + into, plan->starts[row + 1]);
    }
    plan->rows[plan->pieces] = end;
    plan->cells[plan->pieces] = plan->starts[end];
}

static polyad_row_tile tile_for(const journey *plan, size_t piece, int worker) {
    const polyad_contractor *self = plan->contractor;
    const size_t size = self->tile_rows * self->walk->width;
    double *room = self->tiles + (size_t)worker * 3 * size;
    return (polyad_row_tile){.rank = self->walk->rank,
                             .width = self->walk->width,
                             .mttkrp = room,
                             .spare = {room + size, room + 2 * size},
                             .sums = self->sums + piece * sums_stride(plan->pass->outputs)};
}

static void run_task(const journey *plan, polyad_row_tile *tile, size_t first, size_t count) {
    tile->first = first;
    tile->count = count;
    tile->factor = plan->contractor->walk->tables[plan->pass->mode] + first * tile->width;
    plan->pass->task(plan->pass->context, tile);
}

static void contract_piece(void *context, size_t piece, int worker) {
    const journey *plan = context;
    const polyad_contractor *self = plan->contractor;
    const size_t width = self->walk->width, first = plan->rows[piece], last = plan->rows[piece + 1];
    polyad_contract *contract = polyad_contract_best();
    polyad_row_tile tile = tile_for(plan, piece, worker);
    polyad_stretch stretch = polyad_walk_stretch(self->walk, plan->pass->mode);
    stretch.fibre = plan->cells[piece];
    stretch.end = plan->cells[piece + 1];
    memset(tile.sums, 0, plan->pass->outputs * sizeof *tile.sums);
    contract(&stretch, plan->starts + first, 1, self->edges + 2 * piece * width);
    for (size_t row = first + 1; row < last; row += self->tile_rows) {
        const size_t count = polyad_smaller(self->tile_rows, last - row);
        contract(&stretch, plan->starts + row, count, tile.mttkrp);
        run_task(plan, &tile, row, count);
    }
    if (last > first && piece + 1 < plan->pieces)
        contract(&stretch, plan->starts + last, 1, self->edges + (2 * piece + 1) * width);
}

static void join_edges(const journey *plan) {
    const size_t width = plan->contractor->walk->width;
    polyad_row_tile tile = tile_for(plan, 0, 0);
    memset(tile.mttkrp, 0, width * sizeof *tile.mttkrp);
    for (size_t piece = 0; piece < plan->pieces; piece++) {
        const double *edges = plan->contractor->edges + 2 * piece * width;
        polyad_add_scaled(width, 1, edges, tile.mttkrp);
        if (plan->rows[piece + 1] == plan->rows[piece])
            continue;
        run_task(plan, &tile, plan->rows[piece], 1);
        memcpy(tile.mttkrp, edges + width, width * sizeof *edges);
    }
}

void polyad_contract_rows(polyad_contractor *self, const polyad_row_pass *pass, size_t first,
                          size_t end, double *totals) {
    polyad_walk *walk = self->walk;
    const polyad_list *list = polyad_walk_list(walk, pass->mode);
    for (size_t k = 0; k < pass->outputs; k++)
        totals[k] = 0;
    if (!list || first == end)
        return;
    journey plan = {.contractor = self,
                    .pass = pass,
                    .starts = list->row_starts,
                    .cell_cost = polyad_walk_cell_cost(walk, list),
                    .row_cost = 8 * (double)walk->width + pass->cost};
    const double work = work_before(&plan, end) - work_before(&plan, first);
    cut(&plan, first, end);
    polyad_parallel(walk->data->team, plan.pieces, work, contract_piece, &plan);
    walk->data->work += work;
    if (atomic_load(&walk->data->team->interrupted))
        return;
    join_edges(&plan);
    for (size_t piece = 0; pass->outputs > 0 && piece < plan.pieces; piece++)
        polyad_add_scaled(pass->outputs, 1, self->sums + piece * sums_stride(pass->outputs),
                          totals);
}
