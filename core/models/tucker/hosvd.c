#include "core/models/tucker/hosvd.h"

#include "core/kernels/algebra.h"
#include "core/kernels/eigen.h"
#include "core/models/tucker/hooi.h"
#include "core/support/factors.h"

#include <string.h>

enum { TILE = 128 };

/* In multiply-adds: what the cheapest mode may cost, and all of them with any further one. */
static const double FIRST_WORK = 2e8, FURTHER_WORK = 3e7;
/* The norm of the random part of a column that leans towards one slice. */
static const double BLUR = 0.3;

/* The shortest mode that the sketch cuts, of those not in `taken`; or POLYAD_NO_MODE. */
static int shortest_cut(const polyad_tensor *tensor, const size_t *widths, unsigned taken) {
    int mode = POLYAD_NO_MODE;
    for (int n = 0; n < tensor->order; n++)
        if (!(taken >> n & 1) && widths[n] < tensor->shape[n] &&
            (mode == POLYAD_NO_MODE || tensor->shape[n] < tensor->shape[mode]))
            mode = n;
    return mode;
}

void polyad_tucker_reserve_hosvd(tucker_hosvd *self, polyad_arena *arena, const tucker_data *data,
                                 const size_t *widths) {
    const polyad_tensor *tensor = &data->problem->tensor;
    const double cells = (double)polyad_cell_count(tensor->order, tensor->shape);
    *self = (tucker_hosvd){.data = data, .space = data->space};
    size_t longest = 0;
    for (double work = 0; !data->shared->is_listed;) {
        const int mode = shortest_cut(tensor, widths, self->exact);
        if (mode == POLYAD_NO_MODE)
            break;
        work += cells * (double)tensor->shape[mode] + polyad_tucker_eigen_work(tensor->shape[mode]);
        if (work > (self->exact ? FURTHER_WORK : FIRST_WORK))
            break;
        self->exact |= 1U << mode;
        longest = tensor->shape[mode];
    }
    if (!self->exact)
        return;
    self->gram = polyad_arena_matrix(arena, longest, longest);
    self->part = polyad_arena_matrix(arena, longest, longest);
    self->tile = polyad_arena_matrix(arena, (size_t)fmin(TILE * (double)longest, cells), 1);
    self->space.values = polyad_arena_matrix(arena, longest, 1);
    self->space.eigen = polyad_arena_matrix(arena, polyad_eigen_scratch(longest), 1);
}

static void take_singular_vectors(const tucker_hosvd *self, const tucker_model *wide, int mode) {
    const tucker_comparer *cells = &self->data->comparer;
    const size_t length = wide->shape[mode],
                 after = polyad_span(wide->shape, mode + 1, wide->order);
    const size_t fibres = polyad_span(wide->shape, 0, mode) * after;
    memset(self->gram, 0, length * length * sizeof *self->gram);
    for (size_t first = 0; first < fibres; first += TILE) {
        const size_t count = polyad_smaller(TILE, fibres - first);
        for (size_t k = 0; k < count; k++) {
            const size_t at = (first + k) / after * after * length + (first + k) % after;
            for (size_t i = 0; i < length; i++)
                self->tile[i * count + k] =
                    cells->scale * polyad_value_at(cells->values, cells->element, at + i * after);
        }
        polyad_tucker_cross(&self->space, count, length, self->tile, length, self->tile,
                            self->part);
        polyad_add_scaled(length * length, 1, self->part, self->gram);
    }
    polyad_tucker_eigenvectors(&self->space, length, self->gram);
    memcpy(wide->factors[mode], self->gram, length * wide->ranks[mode] * sizeof *self->gram);
}

/* The slices' sums of squares are the Gram matrix's diagonal. */
static void lean_to_largest_slices(const tucker_data *data, const tucker_model *wide, int mode,
                                   polyad_random *random) {
    const size_t length = wide->shape[mode], width = wide->ranks[mode];
    double *sizes = data->space.column, *factor = wide->factors[mode];
    polyad_cells cells = {.tensor = &data->problem->tensor, .selection = POLYAD_NONZERO_CELLS};
    memset(sizes, 0, length * sizeof *sizes);
    while (polyad_cells_next(&cells))
        for (size_t k = 0; k < cells.count; k++) {
            const double value = data->problem->source.scale * cells.values[k];
            sizes[mode == wide->order - 1 ? cells.lasts[k] : cells.index[mode]] += value * value;
        }
    polyad_tucker_draw_centred(random, length * width, factor);
    polyad_scale(length * width, BLUR * sqrt(12 / (double)length), factor);
    for (size_t k = 0; k < width; k++) {
        size_t largest = 0;
        for (size_t i = 1; i < length; i++)
            largest = sizes[i] > sizes[largest] ? i : largest;
        factor[k * length + largest] = 1;
        sizes[largest] = -1;
    }
    polyad_tucker_orthonormalize(&data->space, length, width, factor);
}

unsigned polyad_tucker_lead(const tucker_hosvd *self, const tucker_model *wide, bool may_take_pass,
                            polyad_random *random) {
    for (int n = 0; n < wide->order; n++)
        if (self->exact >> n & 1)
            take_singular_vectors(self, wide, n);
    const int mode = shortest_cut(&self->data->problem->tensor, wide->ranks, 0);
    if (self->exact || !may_take_pass || mode == POLYAD_NO_MODE)
        return self->exact;
    lean_to_largest_slices(self->data, wide, mode, random);
    return 1U << mode;
}
