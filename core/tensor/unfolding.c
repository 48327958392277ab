/* Dense fibres are gathered into tiles for BLAS; sparse entries are sorted into their fibres. */
#include "core/tensor/unfolding.h"

#include "core/kernels/algebra.h"
#include "core/kernels/kernels.h"
#include "core/kernels/openblas.h"
#include "core/support/factors.h"

#include <math.h>
#include <string.h>

enum { TILE_VALUES = 32768, FEWEST_FIBRES = 8, MOST_FIBRES = 256, MOST_PIECES = 8 };
enum { SUM_VALUES = 1 << 20, ENTRIES_PER_CHECK = 1 << 16 };

typedef struct plan {
    size_t rows, width;
    size_t fibres, tile_fibres, pieces; /* dense only */
} plan;

struct polyad_unfolding {
    const polyad_tensor *tensor;
    double scale;
    size_t parts; /* of a number */
    plan plans[POLYAD_MAX_ORDER];
    int mode;
    polyad_team *team;
    const double *basis;
    double *sums, *tiles, *overlaps;
    size_t tile_size;
    size_t *sorted, *unsorted, *counts;
};

static void reserve_dense(polyad_unfolding *self, polyad_arena *arena, int threads) {
    const polyad_tensor *tensor = self->tensor;
    size_t sums = 0;
    for (int n = 0; n < tensor->order; n++) {
        plan *own = &self->plans[n];
        const size_t size = polyad_larger(polyad_times(own->rows, own->width), 1);
        own->fibres = polyad_cell_count(tensor->order, tensor->shape) / tensor->shape[n];
        own->tile_fibres = polyad_smaller(polyad_smaller(own->fibres, MOST_FIBRES),
                                          polyad_larger(TILE_VALUES / own->rows, FEWEST_FIBRES));
        own->pieces = polyad_smaller(polyad_pieces(own->fibres, own->tile_fibres),
                                     polyad_smaller(SUM_VALUES / size + 1, MOST_PIECES));
        sums = polyad_larger(sums, polyad_times(size, own->pieces));
        self->tile_size = polyad_larger(
            self->tile_size, polyad_times(own->tile_fibres * self->parts, own->rows + own->width));
    }
    self->sums = polyad_arena_matrix(arena, sums, 1);
    self->tiles = polyad_arena_matrix(arena, self->tile_size, (size_t)threads);
}

static void reserve_sparse(polyad_unfolding *self, polyad_arena *arena) {
    size_t longest = 0, widest = 0;
    for (int n = 0; n < self->tensor->order; n++) {
        longest = polyad_larger(longest, self->plans[n].rows);
        widest = polyad_larger(widest, self->plans[n].width);
    }
    self->sorted = polyad_arena_array(arena, self->tensor->entries, sizeof(size_t));
    self->unsorted = polyad_arena_array(arena, self->tensor->entries, sizeof(size_t));
    self->counts = polyad_arena_array(arena, polyad_plus(longest, 1), sizeof(size_t));
    self->overlaps = polyad_arena_matrix(arena, widest, 1);
}

polyad_unfolding *polyad_unfolding_reserve(polyad_arena *arena, const polyad_tensor *tensor,
                                           double scale, const size_t *widths, int threads) {
    polyad_unfolding *self = polyad_arena_object(arena, sizeof *self);
    if (!self)
        return NULL;
    self->tensor = tensor;
    self->scale = scale;
    self->parts = tensor->element == POLYAD_COMPLEX128 ? 2 : 1;
    for (int n = 0; n < tensor->order; n++)
        self->plans[n] = (plan){.rows = tensor->shape[n] * self->parts, .width = widths[n]};
    if (tensor->layout == POLYAD_DENSE)
        reserve_dense(self, arena, threads);
    else
        reserve_sparse(self, arena);
    return self;
}

static size_t index_of(const polyad_tensor *tensor, size_t entry, int mode) {
    return tensor->indices[entry * (size_t)tensor->order + (size_t)mode];
}

static void sort_stably_by(polyad_unfolding *self, int mode) {
    const polyad_tensor *tensor = self->tensor;
    size_t *from = self->sorted, *to = self->unsorted;
    memset(self->counts, 0, (tensor->shape[mode] + 1) * sizeof *self->counts);
    for (size_t i = 0; i < tensor->entries; i++)
        self->counts[index_of(tensor, i, mode) + 1]++;
    for (size_t i = 0; i < tensor->shape[mode]; i++)
        self->counts[i + 1] += self->counts[i];
    for (size_t i = 0; i < tensor->entries; i++)
        to[self->counts[index_of(tensor, from[i], mode)]++] = from[i];
    self->sorted = to;
    self->unsorted = from;
}

/* The entries come sorted by the earlier modes, so sorting by the later ones leaves `mode` last. */
void polyad_unfolding_select(polyad_unfolding *self, polyad_team *team, int mode) {
    self->mode = mode;
    if (self->tensor->layout == POLYAD_DENSE)
        return;
    for (size_t i = 0; i < self->tensor->entries; i++)
        self->sorted[i] = i;
    for (int n = self->tensor->order - 1; n > mode && !polyad_interrupted(team); n--)
        sort_stably_by(self, n);
}

static bool share_fibre(const polyad_unfolding *self, size_t a, size_t b) {
    for (int n = 0; n < self->tensor->order; n++)
        if (n != self->mode && index_of(self->tensor, a, n) != index_of(self->tensor, b, n))
            return false;
    return true;
}

static void add_sparse_fibre(polyad_unfolding *self, const size_t *entries, size_t count,
                             double *out) {
    const size_t rows = self->plans[self->mode].rows, width = self->plans[self->mode].width;
    const double *values = self->tensor->values;
    memset(self->overlaps, 0, width * sizeof *self->overlaps);
    for (size_t i = 0; i < count; i++) {
        const size_t row = index_of(self->tensor, entries[i], self->mode);
        const double value = values[entries[i]] * self->scale;
        if (!self->basis)
            self->overlaps[row] = value;
        for (size_t k = 0; self->basis && k < width; k++)
            self->overlaps[k] += value * self->basis[k * rows + row];
    }
    for (size_t i = 0; i < count; i++) {
        const size_t row = index_of(self->tensor, entries[i], self->mode);
        const double value = values[entries[i]] * self->scale;
        /* X X' itself is symmetric, so it can be filled along its columns. */
        if (!self->basis)
            polyad_add_scaled(width, value, self->overlaps, out + row * rows);
        for (size_t k = 0; self->basis && k < width; k++)
            out[k * rows + row] += value * self->overlaps[k];
    }
}

static void apply_sparse(polyad_unfolding *self, double *out) {
    const size_t entries = self->tensor->entries;
    for (size_t first = 0, end, check = 0; first < entries; first = end) {
        for (end = first + 1; end < entries; end++)
            if (!share_fibre(self, self->sorted[first], self->sorted[end]))
                break;
        add_sparse_fibre(self, self->sorted + first, end - first, out);
        if (end < check)
            continue;
        if (polyad_interrupted(self->team))
            return;
        check = end + ENTRIES_PER_CHECK;
    }
}

/* Writes `count` fibres as the rows of a tile. A complex fibre f gives two, f and i f. */
static void gather(const polyad_unfolding *self, size_t first, size_t count, double *tile) {
    const polyad_tensor *tensor = self->tensor;
    const size_t length = tensor->shape[self->mode], height = count * self->parts;
    const size_t stride = polyad_span(tensor->shape, self->mode + 1, tensor->order);
    size_t origins[MOST_FIBRES];
    for (size_t f = 0; f < count; f++)
        origins[f] = (first + f) / stride * stride * length + (first + f) % stride;
    for (size_t i = 0; i < length; i++, tile += height) {
        for (size_t f = 0; self->parts == 1 && f < count; f++) {
            const double value =
                polyad_value_at(tensor->values, tensor->element, origins[f] + i * stride);
            tile[f] = isnan(value) ? 0 : value * self->scale;
        }
        for (size_t f = 0; self->parts == 2 && f < count; f++) {
            const double *value = (const double *)tensor->values + 2 * (origins[f] + i * stride);
            const bool missing = isnan(value[0]) || isnan(value[1]);
            double *lower = tile + length * height;
            tile[f] = lower[count + f] = missing ? 0 : value[0] * self->scale;
            lower[f] = missing ? 0 : value[1] * self->scale;
            tile[count + f] = -lower[f];
        }
    }
}

static void apply_piece(void *context, size_t piece, int worker) {
    const polyad_unfolding *self = context;
    const plan *own = &self->plans[self->mode];
    const int rows = (int)own->rows, width = (int)own->width;
    double *sum = self->sums + piece * own->rows * own->width;
    double *tile = self->tiles + (size_t)worker * self->tile_size;
    memset(sum, 0, own->rows * own->width * sizeof *sum);
    for (size_t first = piece * own->tile_fibres;
         first < own->fibres && !polyad_interrupted(self->team);
         first += own->pieces * own->tile_fibres) {
        const size_t count = polyad_smaller(own->tile_fibres, own->fibres - first);
        const int height = (int)(count * self->parts);
        double *overlaps = self->basis ? tile + (size_t)height * own->rows : tile;
        gather(self, first, count, tile);
        if (self->basis)
            polyad_dgemm(false, height, width, rows, tile, height, self->basis, rows, 0, overlaps,
                         height);
        polyad_dgemm(true, rows, width, height, tile, height, overlaps, height, 1, sum, rows);
    }
}

void polyad_unfolding_apply(polyad_unfolding *self, polyad_team *team, const double *basis,
                            double *out) {
    const plan *own = &self->plans[self->mode];
    const size_t size = own->rows * own->width;
    self->team = team;
    self->basis = basis;
    memset(out, 0, size * sizeof *out);
    if (self->tensor->layout != POLYAD_DENSE) {
        apply_sparse(self, out);
        return;
    }
    polyad_parallel(team, own->pieces, (double)own->fibres * (double)size, apply_piece, self);
    for (size_t piece = 0; piece < own->pieces; piece++)
        polyad_add_scaled(size, 1, self->sums + piece * size, out);
}
