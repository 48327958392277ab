/* Cuts a list into pieces of equal numbers of cells. A piece writes the rows that begin in it, and
 * leaves its share of an earlier row as a carry, which is added afterwards in order. */
#include "core/tensor/walk.h"

#include "core/kernels/algebra.h"
#include "core/tensor/rows.h"

#include <string.h>

enum { MOST_PIECES = 256, FEWEST_CARRIES = 16, PIECE_WORK = 200000, COPIED_ROWS = 512 };
enum { NEAR_DOUBLES = 1 << 17, TURNED_ROWS = 8 };

/* A multiply-add on rows that are fetched by index takes as long as this many in a dense kernel. */
static const double GATHER_COST = 3, CELL_COST = 16, SORTING_COST = 200;

void polyad_walk_reserve(polyad_walk *walk, polyad_arena *arena, const polyad_data_source *source,
                         polyad_data *data, polyad_cell_choice selection, bool with_systems) {
    const polyad_tensor *tensor = source->tensor;
    const size_t width = polyad_table_width(source->rank);
    *walk = (polyad_walk){.data = data,
                          .kernels = polyad_listed_best(),
                          .order = tensor->order,
                          .scale = source->scale,
                          .rank = source->rank,
                          .width = width,
                          .with_systems = with_systems,
                          .carry_size = MOST_PIECES * (width + POLYAD_EXTRA_SUMS),
                          .scratch_size = POLYAD_BATCH * (width + 4) + width + 16};
    for (int n = 0; n < tensor->order; n++) {
        polyad_list_reserve(&walk->lists[n], arena, tensor, selection, n);
        walk->tables[n] = polyad_arena_matrix(arena, tensor->shape[n], width);
        walk->longest = polyad_larger(walk->longest, tensor->shape[n]);
    }
    if (with_systems) {
        walk->carry_size += FEWEST_CARRIES * width * (width + 1);
        walk->scratch_size += (POLYAD_BATCH + width) * width;
    }
    walk->sums =
        polyad_arena_matrix(arena, walk->longest, (with_systems ? width : 0) + POLYAD_EXTRA_SUMS);
    walk->carries = polyad_arena_matrix(arena, walk->carry_size, 1);
    walk->scratch = polyad_arena_matrix(arena, walk->scratch_size, (size_t)data->team->capacity);
}

/* ---- Between columns and rows ---- */

typedef struct transposition {
    const double *from;
    double *to;
    size_t rows, rank;
    size_t from_row, from_column, to_row, to_column; /* strides */
} transposition;

static void transpose_piece(void *context, size_t piece, int worker) {
    (void)worker;
    const transposition job = *(const transposition *)context;
    const size_t end = polyad_smaller(job.rows, (piece + 1) * COPIED_ROWS);
    size_t first = piece * COPIED_ROWS;
    /* A cache line of each column at a time. */
    for (; first + TURNED_ROWS <= end; first += TURNED_ROWS)
        for (size_t r = 0; r < job.rank; r++)
            for (size_t i = first; i < first + TURNED_ROWS; i++)
                job.to[i * job.to_row + r * job.to_column] =
                    job.from[i * job.from_row + r * job.from_column];
    for (size_t r = 0; r < job.rank; r++)
        for (size_t i = first; i < end; i++)
            job.to[i * job.to_row + r * job.to_column] =
                job.from[i * job.from_row + r * job.from_column];
}

static void transpose(const polyad_walk *walk, polyad_team *team, transposition job) {
    const double work = 8 * (double)job.rows * (double)job.rank;
    polyad_parallel(team, polyad_pieces(job.rows, COPIED_ROWS), work, transpose_piece, &job);
    walk->data->work += work;
}

static void load_rows(polyad_walk *walk, const polyad_factors *factors, int mode, size_t first,
                      size_t count) {
    transpose(walk, walk->data->team,
              (transposition){factors->mode[mode] + first, walk->tables[mode] + first * walk->width,
                              count, walk->rank, 1, factors->rows[mode], walk->width, 1});
}

void polyad_walk_load(polyad_walk *walk, const polyad_factors *factors, int skipped) {
    for (int n = 0; n < walk->order; n++)
        if (n != skipped)
            load_rows(walk, factors, n, 0, factors->rows[n]);
}

void polyad_walk_load_range(polyad_walk *walk, const polyad_factors *factors, int mode,
                            size_t first, size_t count) {
    if (first == 0)
        polyad_walk_load(walk, factors, mode);
    load_rows(walk, factors, mode, first, count);
}

void polyad_walk_unload(const polyad_walk *walk, polyad_factors *factors, int mode) {
    const size_t rows = factors->rows[mode];
    polyad_team unwatched = {.capacity = walk->data->team->capacity,
                             .threads = walk->data->team->threads};
    transpose(walk, &unwatched,
              (transposition){walk->tables[mode], factors->mode[mode], rows, walk->rank,
                              walk->width, 1, 1, rows});
}

static size_t rows_of(const polyad_walk *walk, int mode) {
    return walk->lists[mode].tensor->shape[mode];
}

void polyad_walk_store(const polyad_walk *walk, int mode, size_t outputs, double *out) {
    const size_t rows = rows_of(walk, mode);
    transpose(walk, walk->data->team,
              (transposition){walk->sums, out, rows, walk->rank, outputs, 1, 1, rows});
}

double polyad_walk_total(const polyad_walk *walk, int mode, size_t outputs, size_t output) {
    const size_t rows = rows_of(walk, mode);
    double total = 0;
    for (size_t first = 0; first < rows; first += COPIED_ROWS) {
        double part = 0;
        for (size_t i = first; i < polyad_smaller(rows, first + COPIED_ROWS); i++)
            part += walk->sums[i * outputs + output];
        total += part;
    }
    return total;
}

/* ---- Pieces ---- */

typedef struct journey {
    const polyad_walk *walk;
    const polyad_route *route;
    double *out;
    size_t fibres[MOST_PIECES + 1], rows[MOST_PIECES + 1]; /* where each piece begins */
} journey;

/* The first place in [first, end] whose value is at least `wanted`; `end` if there is none. */
static size_t first_reaching(const size_t *rising, size_t first, size_t end, size_t wanted) {
    while (first < end) {
        const size_t middle = first + (end - first) / 2;
        if (rising[middle] < wanted)
            first = middle + 1;
        else
            end = middle;
    }
    return first;
}

static void cut(journey *plan, size_t cells, size_t pieces) {
    const polyad_route *route = plan->route;
    const polyad_list *list = &plan->walk->lists[route->mode];
    const size_t end_row = route->first + route->count;
    const size_t begin = list->row_starts[route->first], end = list->row_starts[end_row];
    for (size_t piece = 0; piece < pieces; piece++) {
        const size_t cell = polyad_first_cell(&list->fibres, begin) + cells * piece / pieces;
        const size_t fibre =
            list->fibres.starts ? first_reaching(list->fibres.starts, begin, end, cell) : cell;
        plan->rows[piece] = first_reaching(list->row_starts, route->first, end_row, fibre);
        plan->fibres[piece] = route->whole_rows ? list->row_starts[plan->rows[piece]] : fibre;
    }
    plan->rows[pieces] = end_row;
    plan->fibres[pieces] = end;
}

polyad_stretch polyad_walk_stretch(const polyad_walk *walk, int mode) {
    polyad_stretch stretch = {.fibres = walk->lists[mode].fibres, .width = walk->width};
    size_t rows = 0;
    for (int level = 0; level + 1 < walk->order; level++) {
        stretch.tables[level] = walk->tables[level + (level >= mode)];
        rows += rows_of(walk, level + (level >= mode));
    }
    stretch.is_far = rows * walk->width > NEAR_DOUBLES;
    return stretch;
}

static polyad_visit visit_for(const polyad_walk *walk, const polyad_route *route, int worker) {
    polyad_visit visit = {.walk = walk,
                          .context = route->context,
                          .stretch = polyad_walk_stretch(walk, route->mode),
                          .products = walk->scratch + (size_t)worker * walk->scratch_size};
    visit.models = visit.products + POLYAD_BATCH * (walk->width + 1);
    if (visit.stretch.fibres.values)
        visit.values = visit.models - POLYAD_BATCH;
    visit.slopes = visit.models + POLYAD_BATCH;
    visit.curvatures = visit.slopes + POLYAD_BATCH;
    visit.spare_row = visit.curvatures + POLYAD_BATCH;
    visit.weighted = visit.spare_row + walk->width;
    if (walk->with_systems)
        visit.square = visit.weighted + POLYAD_BATCH * walk->width;
    return visit;
}

static void visit_row(polyad_visit *visit, const polyad_route *route, size_t row, size_t fibre,
                      size_t end, double *sums) {
    memset(sums, 0, route->outputs * sizeof *sums);
    if (fibre == end)
        return;
    visit->row = row;
    visit->factor_row = visit->walk->tables[route->mode] + row * visit->walk->width;
    visit->stretch.fibre = fibre;
    visit->stretch.end = end;
    visit->stretch.cell = polyad_first_cell(&visit->stretch.fibres, fibre);
    route->visitor(visit, sums);
}

static void walk_piece(void *context, size_t piece, int worker) {
    const journey *plan = context;
    const polyad_route *route = plan->route;
    const size_t *starts = plan->walk->lists[route->mode].row_starts;
    const size_t first = plan->rows[piece], end = plan->fibres[piece + 1];
    polyad_visit visit = visit_for(plan->walk, route, worker);
    if (plan->fibres[piece] < starts[first])
        visit_row(&visit, route, first - 1, plan->fibres[piece], polyad_smaller(starts[first], end),
                  plan->walk->carries + piece * route->outputs);
    for (size_t row = first; row < plan->rows[piece + 1]; row++)
        visit_row(&visit, route, row, starts[row], polyad_smaller(starts[row + 1], end),
                  plan->out + (row - route->first) * route->outputs);
}

static void build_list(void *context, size_t mode, int worker) {
    (void)worker;
    polyad_walk *walk = context;
    polyad_list_build(&walk->lists[mode], walk->scale, walk->data->team);
}

/* After an interruption, only the lists that the result still needs are sorted. */
const polyad_list *polyad_walk_list(polyad_walk *walk, int mode) {
    const polyad_list *list = &walk->lists[mode];
    if (!walk->attempted) {
        const double cells = (double)polyad_cells_bound(list->tensor, list->selection);
        polyad_parallel(walk->data->team, (size_t)walk->order, SORTING_COST * cells * walk->order,
                        build_list, walk);
        walk->attempted = true;
    }
    if (!list->built && !polyad_interrupted(walk->data->team))
        build_list(walk, (size_t)mode, 0);
    return list->built ? list : NULL;
}

double polyad_walk_cell_cost(const polyad_walk *walk, const polyad_list *list) {
    const double gathered = (double)walk->width * (list->fibres.starts ? 1 : walk->order - 1);
    return CELL_COST + GATHER_COST * gathered;
}

void polyad_walk_rows(polyad_walk *walk, const polyad_route *route, double *out) {
    const polyad_list *list = polyad_walk_list(walk, route->mode);
    if (!list)
        return;
    const size_t *starts = list->row_starts + route->first;
    const size_t cells = polyad_first_cell(&list->fibres, starts[route->count]) -
                         polyad_first_cell(&list->fibres, starts[0]);
    const double work = (double)cells * (polyad_walk_cell_cost(walk, list) + route->cost) +
                        8 * (double)route->count * (double)route->outputs;
    const size_t pieces =
        polyad_smaller(polyad_smaller(MOST_PIECES, walk->carry_size / route->outputs),
                       (size_t)(work / PIECE_WORK) + 1);
    journey plan = {.walk = walk, .route = route, .out = out};
    cut(&plan, cells, pieces);
    polyad_parallel(walk->data->team, pieces, work, walk_piece, &plan);
    for (size_t piece = 1; piece < pieces; piece++)
        if (plan.fibres[piece] < list->row_starts[plan.rows[piece]])
            polyad_add_scaled(route->outputs, 1, walk->carries + piece * route->outputs,
                              out + (plan.rows[piece] - 1 - route->first) * route->outputs);
    walk->data->work += work;
}

void polyad_walk_mode(polyad_walk *walk, polyad_route route) {
    route.count = rows_of(walk, route.mode);
    polyad_walk_rows(walk, &route, walk->sums);
}

void polyad_walk_systems(polyad_walk *walk, int mode, size_t first, size_t count,
                         polyad_visitor *visitor, double *out) {
    const double width = (double)walk->width;
    polyad_walk_rows(walk,
                     &(polyad_route){.mode = mode,
                                     .first = first,
                                     .count = count,
                                     .outputs = walk->rank * (walk->rank + 1),
                                     .cost = width * (width / 2 + 8),
                                     .visitor = visitor},
                     out);
}

/* ---- Batches ---- */

bool polyad_visit_next(polyad_visit *visit) {
    const polyad_walk *walk = visit->walk;
    polyad_stretch *stretch = &visit->stretch;
    if (stretch->fibre == stretch->end)
        return false;
    const size_t first = stretch->cell;
    visit->count = walk->kernels->expand(stretch, visit->products);
    if (!visit->values)
        return true;
    const double scale = stretch->fibres.scale, *values = stretch->fibres.values + first;
    for (size_t k = 0; k < visit->count; k++)
        visit->values[k] = scale * values[k];
    walk->kernels->evaluate(visit->count, walk->width, visit->products, visit->factor_row,
                            visit->models);
    return true;
}

void polyad_visit_begin_system(polyad_visit *visit) {
    const size_t width = visit->walk->width;
    memset(visit->square, 0, width * width * sizeof(double));
    memset(visit->spare_row, 0, width * sizeof(double));
}

void polyad_visit_add_to_system(polyad_visit *visit, bool curved) {
    const polyad_walk *walk = visit->walk;
    if (visit->values)
        walk->kernels->add_products(visit->count, walk->width, visit->products, visit->slopes,
                                    visit->spare_row);
    if (curved)
        walk->kernels->weigh(visit->count, walk->width, visit->products, visit->curvatures,
                             visit->weighted);
    walk->kernels->add_outer(visit->count, walk->rank, walk->width,
                             curved ? visit->weighted : visit->products, visit->products,
                             visit->square);
}

void polyad_visit_end_system(const polyad_visit *visit, double *system) {
    const size_t rank = visit->walk->rank, width = visit->walk->width;
    for (size_t r = 0; r < rank; r++)
        for (size_t s = 0; s <= r; s++)
            system[r * rank + s] = system[s * rank + r] = visit->square[r * width + s];
    memcpy(system + rank * rank, visit->spare_row, rank * sizeof *system);
}
