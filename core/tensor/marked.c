/* One dimension tree, whose rank is the number of pairs of components. */
#include "core/tensor/marked.h"

#include "core/kernels/tree.h"
#include "core/tensor/cells.h"

enum { FEW_DOUBLES = 1 << 19, LOW_RANK = 8 };

/* Of missing cells, for a list to be slower. At low rank, sorting one is slower already. */
static const double LEAST_SHARE = 0.04;

struct polyad_marked {
    polyad_tensor marks;
    polyad_tree tree;
    polyad_factors pairs;
    double *sums;
};

static void reserve(polyad_marked *self, const polyad_tensor *tensor, const int8_t *marks,
                    size_t rank, polyad_arena *arena, int threads) {
    const size_t pairs = polyad_triangle(rank);
    self->marks = *tensor;
    self->marks.element = POLYAD_UINT8;
    self->marks.values = marks;
    polyad_tree_reserve(&self->tree, arena, &self->marks, 1.0 / UINT8_MAX, pairs, threads);
    polyad_factors_reserve(&self->pairs, arena, tensor->order, tensor->shape, pairs);
    self->sums = polyad_arena_matrix(arena, polyad_longest_of(tensor->order, tensor->shape), pairs);
}

bool polyad_marked_pays(const polyad_tensor *tensor, size_t rank) {
    polyad_arena trial = {.measuring = true};
    reserve(&(polyad_marked){0}, tensor, NULL, rank, &trial, 1);
    const size_t cells = polyad_cell_count(tensor->order, tensor->shape);
    const size_t doubles = trial.bytes / sizeof(double);
    polyad_arena_release(&trial);
    return (rank <= LOW_RANK || polyad_missing_share(tensor) >= LEAST_SHARE) &&
           doubles <= polyad_larger(FEW_DOUBLES, cells / 4);
}

polyad_marked *polyad_marked_reserve(const polyad_tensor *tensor, const int8_t *marks, size_t rank,
                                     polyad_arena *arena, const polyad_team *team) {
    polyad_marked *self = polyad_arena_object(arena, sizeof *self);
    if (self)
        reserve(self, tensor, marks, rank, arena, team->capacity);
    return self;
}

void polyad_marked_forget(polyad_marked *self) {
    polyad_tree_forget(&self->tree);
}

void polyad_marked_systems(polyad_marked *self, polyad_data *data, const polyad_factors *factors,
                           int mode, size_t first, size_t count, double *out) {
    const size_t rank = factors->rank, rows = factors->rows[mode];
    if (first == 0) {
        for (int n = 0; n < factors->order; n++)
            polyad_multiply_pairs(factors, n, self->pairs.mode[n]);
        polyad_tree_mttkrp(&self->tree, data->team, &self->pairs, mode, self->sums);
        data->work += self->tree.mttkrp_work;
    }
    for (size_t i = first; i < first + count; i++, out += rank * (rank + 1)) {
        const double *sum = self->sums + i;
        for (size_t r = 0; r < rank; r++)
            for (size_t s = 0; s <= r; s++, sum += rows)
                out[r * rank + s] = out[s * rank + r] = *sum;
    }
}
