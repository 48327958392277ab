/* Dense data with missing cells: a copy in which they are filled in, under the dimension tree.
 *
 * For an MTTKRP they take the model's values. For row systems they are zeros, and a row's Hessian
 * is the complete one less the terms of its missing cells. */
#include "core/tensor/incomplete.h"

#include "core/kernels/algebra.h"
#include "core/kernels/tree.h"
#include "core/tensor/marked.h"
#include "core/tensor/tiles.h"
#include "core/tensor/whole.h"

#include <math.h>
#include <string.h>

enum { PIECE_CELLS = 1 << 16 };

/* Below this share of the complete curvature, what is left of a row's may be rounding alone. */
static const double UNSEEN = 1e-11;

/* Storing a cell costs about as much as this many multiply-adds. */
static const double STORE_COST = 10;

typedef enum contents { OUT_OF_DATE, MODEL, ZEROS } contents;

typedef struct incomplete {
    polyad_data base;
    const polyad_data_source *source;
    polyad_tensor copy; /* scaled, and in doubles */
    size_t cells;
    double observed_norm_squared;
    double *values;
    int8_t *missing;
    bool copied;
    contents holds;       /* in the missing cells */
    polyad_factors model; /* whose values they are */
    double squared_error; /* of that model */
    polyad_tree tree;
    polyad_tiles tiles;
    polyad_fill_sums *sums;
    polyad_walk walk; /* over the missing cells */
    polyad_holes holes;
    polyad_marked *marked; /* where that is faster than the walk */
    double *hessian, *mttkrp;
} incomplete;

static void copy_piece(void *context, size_t piece, int worker) {
    (void)worker;
    const incomplete *self = context;
    const size_t first = piece * PIECE_CELLS;
    const size_t count = polyad_smaller(PIECE_CELLS, self->cells - first);
    const double scale = self->source->scale;
    double *restrict values = self->values + first;
    int8_t *restrict missing = self->missing + first;
    polyad_tensor_read(self->source->tensor, first, count, values);
    for (size_t i = 0; i < count; i++) {
        uint64_t bits; /* masked, since a random mask would defeat a branch */
        const double scaled = scale * values[i];
        missing[i] = (int8_t) - (isnan(scaled) != 0);
        memcpy(&bits, &scaled, sizeof bits);
        bits &= ~(uint64_t)(int64_t)missing[i];
        memcpy(values + i, &bits, sizeof bits);
    }
}

static void fill_with_zeros(incomplete *self) {
    const double work = 2 * STORE_COST * (double)self->cells;
    polyad_parallel(self->base.team, polyad_pieces(self->cells, PIECE_CELLS), work, copy_piece,
                    self);
    polyad_tree_forget(&self->tree);
    const bool finished = !atomic_load(&self->base.team->interrupted);
    if (finished && !self->copied && self->holes.mode >= 0)
        polyad_holes_find(&self->holes, &self->copy, self->missing);
    self->copied |= finished;
    self->holds = finished ? ZEROS : OUT_OF_DATE;
}

static void compare_tile(void *context, size_t tile, const polyad_comparison *part) {
    const incomplete *self = context;
    const ptrdiff_t first = (const double *)part->slab.values - self->values;
    self->sums[tile] = self->walk.kernels->fill(&(polyad_filling){
        *part, self->missing + first, self->holds == ZEROS ? NULL : self->values + first});
}

/* Fills the missing cells in as it goes, unless they are zeros. */
static polyad_fill_sums compare(incomplete *self, const polyad_factors *factors) {
    polyad_fill_sums total = {0, 0};
    polyad_tiles_compare(&self->tiles, &self->base, factors, compare_tile, self);
    self->base.work += STORE_COST * (double)self->cells;
    for (size_t tile = 0; tile < self->tiles.count; tile++) {
        total.squared_error += self->sums[tile].squared_error;
        total.norm_squared += self->sums[tile].norm_squared;
    }
    return total;
}

static void fill_from(incomplete *self, const polyad_factors *factors) {
    if (self->holds == MODEL &&
        memcmp(self->model.values, factors->values, factors->size * sizeof(double)) == 0)
        return;
    if (!self->copied)
        fill_with_zeros(self);
    self->holds = OUT_OF_DATE;
    const polyad_fill_sums sums = compare(self, factors);
    self->squared_error = sums.squared_error;
    self->base.norm_squared = sums.norm_squared;
    polyad_factors_copy(&self->model, factors);
    polyad_tree_forget(&self->tree);
    if (!atomic_load(&self->base.team->interrupted))
        self->holds = MODEL;
}

static bool has_only_holes(incomplete *self) {
    if (!self->copied)
        fill_with_zeros(self);
    return self->holes.mode >= 0 &&
           self->holes.count * self->copy.shape[self->holes.mode] == self->copy.summary.missing;
}

static bool stays_zeros(incomplete *self) {
    return self->base.operations->discount_holes && has_only_holes(self);
}

static void forget(polyad_data *data) {
    incomplete *self = (incomplete *)data;
    if (!self->copied || !stays_zeros(self))
        self->holds = OUT_OF_DATE;
    polyad_tree_forget(&self->tree);
    if (self->marked)
        polyad_marked_forget(self->marked);
    data->keeps_fill = false;
}

static void contract(incomplete *self, const polyad_factors *factors, int mode, double *out) {
    polyad_tree_mttkrp(&self->tree, self->base.team, factors, mode, out);
    self->base.work += self->tree.mttkrp_work;
}

static void mttkrp(polyad_data *data, const polyad_factors *factors, int mode, double *out) {
    incomplete *self = (incomplete *)data;
    const bool by_holes = stays_zeros(self);
    if (!by_holes && (!data->keeps_fill || self->holds != MODEL))
        fill_from(self, factors);
    contract(self, factors, mode, out);
    if (by_holes)
        data->norm_squared = self->observed_norm_squared +
                             polyad_holes_mttkrp(&self->holes, data, factors, mode, out);
}

static double residual(polyad_data *data, const polyad_factors *factors) {
    incomplete *self = (incomplete *)data;
    if (stays_zeros(self) || self->holds == ZEROS)
        return compare(self, factors).squared_error;
    fill_from(self, factors);
    return self->squared_error;
}

static void sum_missing_terms(polyad_visit *visit, double *system) {
    polyad_visit_begin_system(visit);
    while (polyad_visit_next(visit))
        polyad_visit_add_to_system(visit, false);
    polyad_visit_end_system(visit, system);
}

typedef struct range {
    const incomplete *self;
    int mode;
    size_t first;
    double *systems;
} range;

static void complete_system(void *context, size_t place, int worker) {
    (void)worker;
    const range *rows = context;
    const incomplete *self = rows->self;
    const size_t rank = self->walk.rank, row = rows->first + place;
    const double *factor_row = self->walk.tables[rows->mode] + row * self->walk.width;
    double *hessian = rows->systems + place * rank * (rank + 1), *gradient = hessian + rank * rank;
    for (size_t i = 0; i < rank * rank; i++)
        hessian[i] = self->hessian[i] - hessian[i];
    for (size_t r = 0; r < rank; r++)
        gradient[r] = polyad_dot(rank, hessian + r * rank, factor_row) -
                      self->mttkrp[r * self->copy.shape[rows->mode] + row];
    for (size_t r = 0; r < rank; r++) {
        if (hessian[r * rank + r] > UNSEEN * self->hessian[r * rank + r])
            continue;
        gradient[r] = 0;
        for (size_t s = 0; s < rank; s++)
            hessian[r * rank + s] = hessian[s * rank + r] = 0;
    }
}

static void row_systems(polyad_data *data, const polyad_factors *factors, int mode, size_t first,
                        size_t count, double *out) {
    incomplete *self = (incomplete *)data;
    if (first == 0) {
        if (self->holds != ZEROS)
            fill_with_zeros(self);
        contract(self, factors, mode, self->mttkrp);
        polyad_gram_product(data, factors, mode, self->hessian);
    }
    polyad_walk_load_range(&self->walk, factors, mode, first, count);
    if (has_only_holes(self))
        polyad_holes_systems(&self->holes, data, factors, mode, first, count, out);
    else if (self->marked)
        polyad_marked_systems(self->marked, data, factors, mode, first, count, out);
    else
        polyad_walk_systems(&self->walk, mode, first, count, sum_missing_terms, out);
    polyad_parallel(data->team, count, 8 * (double)count * (double)(factors->rank * factors->rank),
                    complete_system, &(range){self, mode, first, out});
}

static void discount_holes(polyad_data *data, const polyad_factors *factors,
                           const polyad_factors *vector, polyad_factors *product) {
    polyad_holes_discount(&((incomplete *)data)->holes, data, factors, vector, product);
}

const double *polyad_incomplete_filled(polyad_data *data, const polyad_factors *factors) {
    incomplete *self = (incomplete *)data;
    if (stays_zeros(self))
        data->norm_squared = self->observed_norm_squared;
    else
        fill_from(self, factors);
    return self->values;
}

const polyad_holes *polyad_incomplete_holes(const polyad_data *data) {
    return &((const incomplete *)data)->holes;
}

static const polyad_data_operations FILLING = {
    .forget = forget, .mttkrp = mttkrp, .residual = residual, .row_systems = row_systems};

void polyad_incomplete_spare_holes(polyad_data *data) {
    static const polyad_data_operations sparing = {.forget = forget,
                                                   .mttkrp = mttkrp,
                                                   .residual = residual,
                                                   .row_systems = row_systems,
                                                   .discount_holes = discount_holes};
    if (data && data->operations == &FILLING && ((incomplete *)data)->holes.mode >= 0)
        data->operations = &sparing;
}

polyad_data *polyad_incomplete_open(const polyad_data_source *source, polyad_arena *arena,
                                    polyad_team *team) {
    incomplete *self = polyad_arena_object(arena, sizeof *self);
    if (!self)
        return NULL;
    const polyad_tensor *tensor = source->tensor;
    const size_t rank = source->rank;
    polyad_holes_reserve(&self->holes, arena, tensor, rank);
    self->base = (polyad_data){.operations = &FILLING, .team = team, .fills_in = true};
    self->source = source;
    self->observed_norm_squared = pow(tensor->summary.norm * source->scale, 2);
    self->cells = polyad_cell_count(tensor->order, tensor->shape);
    self->values = polyad_arena_matrix(arena, self->cells, 1);
    self->missing = polyad_arena_array(arena, self->cells, 1);
    self->copy = *tensor;
    self->copy.element = POLYAD_FLOAT64;
    self->copy.values = self->values;
    polyad_factors_reserve(&self->model, arena, tensor->order, tensor->shape, rank);
    polyad_tree_reserve(&self->tree, arena, &self->copy, 1, rank, team->capacity);
    polyad_tiles_reserve(&self->tiles, arena, &self->copy, 1, rank);
    self->sums = polyad_arena_array(arena, self->tiles.count, sizeof *self->sums);
    polyad_walk_reserve(&self->walk, arena, source, &self->base, POLYAD_MISSING_CELLS, true);
    if (polyad_marked_pays(tensor, rank))
        self->marked = polyad_marked_reserve(tensor, self->missing, rank, arena, team);
    self->hessian = polyad_arena_matrix(arena, rank, 2 * rank);
    self->mttkrp = polyad_arena_matrix(arena, self->walk.longest, rank);
    return &self->base;
}
