/* The fibres are taken a block at a time, so D is never held whole. */
#include "core/tensor/holes.h"

#include "core/kernels/algebra.h"
#include "core/kernels/kernels.h"
#include "core/support/random.h"
#include "core/tensor/cells.h"
#include "core/tensor/whole.h"

#include <string.h>

enum { BLOCK = 256, SHORTEST_FIBRE = 4, PROBES = 1024 };

/* Fetching or storing an entry by its index costs about as much as this many multiply-adds. */
static const double SCATTER_COST = 7;

/* ---- Finding them ---- */

typedef struct fibres {
    size_t length, after, count;
} fibres;

static fibres fibres_of(const polyad_tensor *tensor, int mode) {
    const size_t after = polyad_span(tensor->shape, mode + 1, tensor->order);
    return (fibres){tensor->shape[mode], after, polyad_span(tensor->shape, 0, mode) * after};
}

static size_t cell_of(fibres all, size_t place, size_t k) {
    return (place / all.after * all.length + k) * all.after + place % all.after;
}

static double share_in_holes(const polyad_tensor *tensor, int mode) {
    const fibres all = fibres_of(tensor, mode);
    const size_t probes = polyad_smaller(all.count, PROBES);
    polyad_random random = polyad_random_stream(0, 0);
    size_t found = 0;
    for (size_t probe = 0; probe < probes; probe++) {
        const double position = (double)probe + polyad_random_uniform(&random);
        const size_t place =
            polyad_smaller((size_t)(position * (double)all.count / (double)probes), all.count - 1);
        const size_t first = cell_of(all, place, 0);
        size_t k = 0;
        while (k < all.length &&
               isnan(polyad_value_at(tensor->values, tensor->element, first + k * all.after)))
            k++;
        found += k == all.length;
    }
    return (double)found / (double)probes;
}

int polyad_holes_mode(const polyad_tensor *tensor) {
    int best = -1;
    if (tensor->order < 3)
        return best; /* such fibres are whole slices */
    double most = polyad_missing_share(tensor) / 4;
    for (int n = 0; n < tensor->order; n++) {
        /* Longer fibres are fewer, and so cheaper. */
        const double share = tensor->shape[n] < SHORTEST_FIBRE ? 0 : share_in_holes(tensor, n);
        if (share > most * (best >= 0 && tensor->shape[n] > tensor->shape[best] ? 0.99 : 1)) {
            best = n;
            most = share;
        }
    }
    return best;
}

void polyad_holes_reserve(polyad_holes *holes, polyad_arena *arena, const polyad_tensor *tensor,
                          size_t rank) {
    *holes = (polyad_holes){.mode = arena->measuring ? -1 : polyad_holes_mode(tensor)};
    if (holes->mode < 0 && !arena->measuring)
        return;
    size_t length = holes->mode < 0 ? SIZE_MAX : tensor->shape[holes->mode];
    for (int n = 0; holes->mode < 0 && n < tensor->order; n++)
        length = polyad_smaller(length, polyad_larger(tensor->shape[n], SHORTEST_FIBRE));
    const size_t most = (size_t)tensor->summary.missing / length + 1;
    holes->places = polyad_arena_array(arena, most, sizeof *holes->places);
    for (int n = 0; n < tensor->order; n++)
        holes->keys[n] = polyad_arena_array(arena, most, sizeof(uint32_t));
    for (size_t i = 0; i < 3; i++)
        holes->blocks[i] = polyad_arena_matrix(arena, polyad_smaller(most, BLOCK), 2 * rank);
    for (size_t i = 0; i < 4; i++)
        holes->squares[i] = polyad_arena_matrix(arena, rank, 2 * rank);
    holes->tall = polyad_arena_matrix(arena, polyad_longest_of(tensor->order, tensor->shape), rank);
}

void polyad_holes_find(polyad_holes *holes, const polyad_tensor *tensor, const int8_t *missing) {
    const fibres all = fibres_of(tensor, holes->mode);
    holes->count = 0;
    for (size_t place = 0; place < all.count; place++) {
        const int8_t *marks = missing + cell_of(all, place, 0);
        size_t k = 0, rest = place;
        while (k < all.length && marks[k * all.after])
            k++;
        if (k < all.length)
            continue;
        for (int n = tensor->order - 1; n >= 0; n--) {
            const size_t length = n == holes->mode ? 1 : tensor->shape[n];
            holes->keys[n][holes->count] = (uint32_t)(rest % length);
            rest /= length;
        }
        holes->places[holes->count++] = place;
    }
}

/* ---- Blocks of D, by columns ---- */

typedef struct block {
    const polyad_holes *holes;
    polyad_data *data;
    const polyad_factors *factors;
    size_t first, count;
} block;

/* Start it with no first and no count. */
static bool next_block(block *at) {
    at->first += at->count;
    at->count = polyad_smaller(BLOCK, at->holes->count - at->first);
    return at->count > 0;
}

static void count_work(const block *at, double scatters, double products) {
    const double rank = (double)at->factors->rank;
    at->data->work += (double)at->count * rank * (scatters * SCATTER_COST + products * rank);
}

/* The products of the rows of every mode but the fibres' own and `skipped`. */
static void gather(const block *at, int skipped, double *restrict out) {
    const size_t count = at->count, rank = at->factors->rank;
    bool first = true;
    for (int n = 0; n < at->factors->order; n++) {
        if (n == at->holes->mode || n == skipped)
            continue;
        const uint32_t *keys = at->holes->keys[n] + at->first;
        for (size_t r = 0; r < rank; r++) {
            const double *column = polyad_column(at->factors, n, r);
            for (size_t h = 0; h < count; h++)
                out[r * count + h] = first ? column[keys[h]] : out[r * count + h] * column[keys[h]];
        }
        first = false;
        count_work(at, 1, 0);
    }
}

/* D, and after it D's derivative along `vector`. */
static void gather_with_change(const block *at, const polyad_factors *vector, double *out) {
    for (size_t r = 0; r < vector->rank; r++) {
        double *restrict value = out + r * at->count;
        double *restrict change = out + (vector->rank + r) * at->count;
        for (size_t h = 0; h < at->count; h++) {
            value[h] = 1;
            change[h] = 0;
        }
        for (int n = 0; n < vector->order; n++) {
            const double *column = polyad_column(at->factors, n, r),
                         *along = polyad_column(vector, n, r);
            const uint32_t *keys = at->holes->keys[n] + at->first;
            for (size_t h = 0; n != at->holes->mode && h < at->count; h++) {
                change[h] = change[h] * column[keys[h]] + value[h] * along[keys[h]];
                value[h] *= column[keys[h]];
            }
        }
    }
    count_work(at, 2 * (vector->order - 1), 0);
}

/* Adds `sign` times the MTTKRP for `mode`, given the contraction with the fibres' own factor. */
static void scatter(const block *at, int mode, double sign, const double *contracted, double *out) {
    const uint32_t *keys = at->holes->keys[mode] + at->first;
    const double *others = at->holes->blocks[2];
    gather(at, mode, at->holes->blocks[2]);
    for (size_t r = 0; r < at->factors->rank; r++, out += at->factors->rows[mode])
        for (size_t h = 0; h < at->count; h++)
            out[keys[h]] += sign * *contracted++ * *others++;
    count_work(at, 1, 0);
}

/* sum += a' b */
static void add_cross(const block *at, const double *a, const double *b, double *sum) {
    const size_t rank = at->factors->rank;
    polyad_cross(NULL, at->count, rank, a, b, at->holes->squares[3]);
    polyad_add_scaled(rank * rank, 1, at->holes->squares[3], sum);
    count_work(at, 0, 1);
}

/* ---- What they add ---- */

/* A'A, in the first square. */
static const double *own_gram(const polyad_holes *holes, polyad_data *data,
                              const polyad_factors *factors) {
    const double *own = factors->mode[holes->mode];
    polyad_cross(data->team, factors->rows[holes->mode], factors->rank, own, own,
                 holes->squares[0]);
    data->work += (double)(polyad_mode_size(factors, holes->mode) * factors->rank);
    return holes->squares[0];
}

/* D'D, in the second. */
static const double *fibres_gram(const polyad_holes *holes, polyad_data *data,
                                 const polyad_factors *factors) {
    memset(holes->squares[1], 0, factors->rank * factors->rank * sizeof(double));
    for (block at = {holes, data, factors, 0, 0}; next_block(&at);) {
        gather(&at, -1, holes->blocks[0]);
        add_cross(&at, holes->blocks[0], holes->blocks[0], holes->squares[1]);
    }
    return holes->squares[1];
}

double polyad_holes_energy(const polyad_holes *holes, polyad_data *data,
                           const polyad_factors *factors) {
    return polyad_dot(factors->rank * factors->rank, own_gram(holes, data, factors),
                      fibres_gram(holes, data, factors));
}

/* out += sign a square, for a shaped as the fibres' own factor. */
static void add_product(const polyad_holes *holes, polyad_data *data, const polyad_factors *a,
                        double sign, const double *square, double *out) {
    const size_t size = polyad_mode_size(a, holes->mode);
    polyad_multiply(data->team, a->rows[holes->mode], a->rank, a->rank, a->mode[holes->mode],
                    square, holes->tall);
    polyad_add_scaled(size, sign, holes->tall, out);
    data->work += (double)(size * (a->rank + 2));
}

double polyad_holes_mttkrp(const polyad_holes *holes, polyad_data *data,
                           const polyad_factors *factors, int mode, double *out) {
    const size_t rank = factors->rank;
    if (mode == holes->mode) {
        const double energy = polyad_holes_energy(holes, data, factors);
        add_product(holes, data, factors, 1, holes->squares[1], out);
        return energy;
    }
    const double *gram = own_gram(holes, data, factors);
    double energy = 0;
    for (block at = {holes, data, factors, 0, 0}; next_block(&at);) {
        gather(&at, -1, holes->blocks[0]);
        polyad_multiply(NULL, at.count, rank, rank, holes->blocks[0], gram, holes->blocks[1]);
        energy += polyad_dot(at.count * rank, holes->blocks[0], holes->blocks[1]);
        scatter(&at, mode, 1, holes->blocks[1], out);
        count_work(&at, 0, 1);
    }
    return energy;
}

/* Along the vector, the model in the holes changes by V D' + A E', where E is D's change. */
void polyad_holes_discount(const polyad_holes *holes, polyad_data *data,
                           const polyad_factors *factors, const polyad_factors *vector,
                           polyad_factors *product) {
    const int own = holes->mode;
    const size_t rank = factors->rank, square = rank * rank;
    double *sums = holes->squares[1], *stacked = holes->squares[2], *mixed = holes->squares[3];
    const double *gram = own_gram(holes, data, factors);
    polyad_cross(data->team, factors->rows[own], rank, vector->mode[own], factors->mode[own],
                 mixed);
    for (size_t r = 0; r < rank; r++) {
        memcpy(stacked + 2 * r * rank, mixed + r * rank, rank * sizeof *stacked);
        memcpy(stacked + (2 * r + 1) * rank, gram + r * rank, rank * sizeof *stacked);
    }
    memset(sums, 0, 2 * square * sizeof *sums);
    for (block at = {holes, data, factors, 0, 0}; next_block(&at);) {
        double *both = holes->blocks[0];
        gather_with_change(&at, vector, both);
        add_cross(&at, both, both, sums);
        add_cross(&at, both + at.count * rank, both, sums + square);
        polyad_multiply(NULL, at.count, 2 * rank, rank, both, stacked, holes->blocks[1]);
        count_work(&at, 0, 2);
        for (int n = 0; n < factors->order; n++)
            if (n != own)
                scatter(&at, n, -1, holes->blocks[1], product->mode[n]);
    }
    add_product(holes, data, vector, -1, sums, product->mode[own]);
    add_product(holes, data, factors, -1, sums + square, product->mode[own]);
}

void polyad_holes_systems(const polyad_holes *holes, polyad_data *data,
                          const polyad_factors *factors, int mode, size_t first, size_t count,
                          double *out) {
    const size_t rank = factors->rank, square = rank * rank, size = square + rank;
    if (mode == holes->mode) {
        const double *shared = fibres_gram(holes, data, factors);
        for (size_t i = 0; i < count; i++)
            memcpy(out + i * size, shared, square * sizeof *out);
        return;
    }
    memset(out, 0, count * size * sizeof *out);
    for (block at = {holes, data, factors, 0, 0}; next_block(&at);) {
        const uint32_t *keys = holes->keys[mode] + at.first;
        double *row = holes->squares[1];
        gather(&at, mode, holes->blocks[0]);
        for (size_t h = 0; h < at.count; h++) {
            if (keys[h] < first || keys[h] >= first + count)
                continue;
            double *restrict hessian = out + (keys[h] - first) * size;
            for (size_t r = 0; r < rank; r++)
                row[r] = holes->blocks[0][r * at.count + h];
            for (size_t r = 0; r < rank; r++)
                for (size_t s = 0; s < rank; s++)
                    hessian[r * rank + s] += row[r] * row[s];
        }
        count_work(&at, 1, 4);
    }
    const double *gram = own_gram(holes, data, factors);
    for (size_t i = 0; i < count; i++)
        for (size_t k = 0; k < square; k++)
            out[i * size + k] *= gram[k];
}

/* ---- As data ---- */

typedef struct holed {
    polyad_data base;
    const polyad_holes *holes;
    polyad_data *zeroed;
    int last_mode; /* whose MTTKRP costs no new pass */
    double *mttkrp, *grams;
} holed;

static void contract_zeroed(holed *self, const polyad_factors *factors, double *out) {
    self->zeroed->work = 0;
    self->zeroed->operations->mttkrp(self->zeroed, factors, self->last_mode, out);
    self->base.work += self->zeroed->work;
}

static void mttkrp(polyad_data *data, const polyad_factors *factors, int mode, double *out) {
    holed *self = (holed *)data;
    self->last_mode = mode;
    contract_zeroed(self, factors, out);
    data->norm_squared =
        self->zeroed->norm_squared + polyad_holes_mttkrp(self->holes, data, factors, mode, out);
}

static double residual(polyad_data *data, const polyad_factors *factors) {
    holed *self = (holed *)data;
    contract_zeroed(self, factors, self->mttkrp);
    double error = self->zeroed->norm_squared - polyad_holes_energy(self->holes, data, factors) -
                   2 * polyad_dot(polyad_mode_size(factors, self->last_mode),
                                  factors->mode[self->last_mode], self->mttkrp);
    polyad_gram_product(data, factors, -1, self->grams);
    for (size_t i = 0; i < factors->rank * factors->rank; i++)
        error += self->grams[i];
    return error < 0 ? 0 : error;
}

static void discount_holes(polyad_data *data, const polyad_factors *factors,
                           const polyad_factors *vector, polyad_factors *product) {
    polyad_holes_discount(((holed *)data)->holes, data, factors, vector, product);
}

static void forget(polyad_data *data) {
    ((holed *)data)->last_mode = 0;
}

polyad_data *polyad_holes_open(const polyad_holes *holes, polyad_data *zeroed,
                               const polyad_data_source *source, polyad_arena *arena) {
    static const polyad_data_operations operations = {
        .forget = forget, .mttkrp = mttkrp, .residual = residual, .discount_holes = discount_holes};
    holed *self = polyad_arena_object(arena, sizeof *self);
    if (!self)
        return NULL;
    const size_t longest = polyad_longest_of(source->tensor->order, source->tensor->shape);
    *self = (holed){.base = {.operations = &operations, .team = zeroed->team, .fills_in = true},
                    .holes = holes,
                    .zeroed = zeroed,
                    .mttkrp = polyad_arena_matrix(arena, longest, source->rank),
                    .grams = polyad_arena_matrix(arena, source->rank, 2 * source->rank)};
    return &self->base;
}
