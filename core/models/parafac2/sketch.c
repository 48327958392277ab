/* Subspace iteration on the slices laid end to end. With missing cells it is an EM iteration at the
 * model's rank, since more columns would fit the gaps with noise. */
#include "core/models/parafac2/sketch.h"

#include "core/kernels/algebra.h"
#include "core/models/parafac2/polar.h"
#include "core/support/random.h"

#include <string.h>

enum { KEPT_WHOLE = 24, SPARE_COLUMNS = 4, ROUNDS = 3, FILLING_ROUNDS = 24, GROUPS = 16 };

typedef struct sketching {
    polyad_sketches *out;
    size_t width, room;
    double *basis, *earlier; /* narrow's values are in the earlier one */
    double *sums;            /* a basis for each group of slices */
    double *scratch;
    bool is_ordered; /* the start is taken from the leading columns */
    bool is_last;
} sketching;

size_t polyad_sketch_width(const polyad_problem *problem) {
    const size_t columns = problem->tensor.shape[2];
    return columns <= KEPT_WHOLE ? columns
                                 : polyad_smaller(columns, 2 * problem->rank + SPARE_COLUMNS);
}

/* Imputation never moves a missing row from zero, where it distorts the slice's cross-product. So
 * rows that their own cells do not determine are put on a line between their neighbours. Before the
 * first row is a zero. */
static void bridge_gaps(size_t rows, size_t columns, const bool *is_thin, double *scores) {
    for (size_t first = 0, end = 0; end < rows; end++) {
        if (is_thin[end])
            continue;
        for (double *column = scores; first < end && column < scores + rows * columns;
             column += rows) {
            const double before = first > 0 ? column[first - 1] : 0;
            const double slope = (column[end] - before) / (double)(end - first + 1);
            for (size_t i = first; i < end; i++)
                column[i] = before + slope * (double)(i - first + 1);
        }
        first = end + 1;
    }
}

static void project_group(void *context, size_t group, int worker) {
    const sketching *self = context;
    const polyad_slices *whole = &self->out->whole;
    const size_t width = self->width, size = whole->width * width;
    double *sum = self->sums + group * size, *part = self->scratch + (size_t)worker * self->room;
    memset(sum, 0, size * sizeof *sum);
    for (size_t k = group; k < whole->count; k += GROUPS) {
        if (whole->lengths[k] == 0)
            continue;
        polyad_slice slice = polyad_slice_at(whole, k);
        double *scores = polyad_slice_block(whole, k, width, self->out->narrow.values);
        if (slice.has_holes) {
            bridge_gaps(whole->lengths[k], width, whole->is_thin + whole->starts[k], scores);
            polyad_slice_compare(&slice, width, scores, self->earlier, part + size);
        }
        polyad_slice_times(&slice, width, self->basis, scores);
        if (self->is_last)
            continue;
        polyad_slice_across(&slice, width, scores, part);
        polyad_add_scaled(size, 1, part, sum);
    }
}

static void find_basis(sketching *self, polyad_team *team) {
    const polyad_slices *whole = &self->out->whole;
    const size_t size = whole->width * self->width, groups = polyad_smaller(whole->count, GROUPS);
    const double work = 2 * (double)whole->rows * (double)size;
    polyad_random random = {0};
    for (size_t i = 0; i < size; i++)
        self->basis[i] = polyad_random_normal(&random);
    const int rounds = whole->holes                                     ? FILLING_ROUNDS
                       : self->width < whole->width || self->is_ordered ? ROUNDS
                                                                        : 0;
    for (int left = rounds; !self->is_last; left--) {
        self->is_last = left == 0 || polyad_interrupted(team);
        polyad_factor_qr(whole->width, self->width, self->basis, NULL);
        polyad_parallel(team, groups, work, project_group, self);
        if (self->is_last)
            return;
        memcpy(self->earlier, self->basis, size * sizeof(double));
        memcpy(self->basis, self->sums, size * sizeof(double));
        for (size_t group = 1; group < groups; group++)
            polyad_add_scaled(size, 1, self->sums + group * size, self->basis);
    }
}

static void reduce_slice(void *context, size_t k, int worker) {
    const sketching *self = context;
    const polyad_slices *narrow = &self->out->narrow, *square = &self->out->square;
    const size_t width = self->width, length = narrow->lengths[k];
    double *to = polyad_slice_block(square, k, width, square->values);
    double *copy = length > width ? self->scratch + (size_t)worker * self->room : to;
    memcpy(copy, polyad_slice_block(narrow, k, width, narrow->values),
           length * width * sizeof *copy);
    if (length > width)
        polyad_factor_qr(length, width, copy, to);
}

static void reduce(sketching *self, polyad_team *team, size_t *lengths, size_t *starts,
                   double *values) {
    polyad_slices *narrow = &self->out->narrow, *square = &self->out->square;
    const size_t width = self->width;
    narrow->norm_squared = polyad_dot(narrow->rows * width, narrow->values, narrow->values);
    *square = *narrow;
    square->lengths = lengths;
    square->starts = starts;
    square->values = values;
    square->rows = 0;
    for (size_t k = 0; k < narrow->count; k++) {
        lengths[k] = polyad_smaller(narrow->lengths[k], width);
        starts[k] = square->rows;
        square->rows += lengths[k];
    }
    polyad_parallel(team, narrow->count, 2 * (double)narrow->rows * (double)(width * width),
                    reduce_slice, self);
}

void polyad_sketch_slices(polyad_problem *problem, polyad_arena *arena, polyad_team *team) {
    polyad_sketches *out = problem->shared = polyad_arena_object(arena, sizeof *out);
    if (!out)
        return;
    polyad_slices_open(&out->whole, problem, arena);
    const size_t *shape = problem->tensor.shape, widest = polyad_sketch_width(problem);
    const size_t size = polyad_times(shape[2], widest);
    sketching self = {.out = out,
                      .is_ordered = problem->request->init == POLYAD_INIT_SVD,
                      .width = out->whole.holes ? problem->rank : widest,
                      .room = polyad_larger(polyad_plus(size, polyad_slice_room(problem)),
                                            polyad_times(shape[1], widest)),
                      .basis = polyad_arena_matrix(arena, size, 1),
                      .earlier = polyad_arena_matrix(arena, size, 1),
                      .sums = polyad_arena_matrix(arena, size, polyad_smaller(shape[0], GROUPS))};
    self.scratch = polyad_arena_matrix(arena, self.room, (size_t)team->capacity);
    out->narrow = (polyad_slices){
        .count = shape[0],
        .width = self.width,
        .rows = out->whole.rows,
        .lengths = out->whole.lengths,
        .starts = out->whole.starts,
        .values = polyad_arena_matrix(arena, polyad_times(shape[0], shape[1]), widest),
        .basis = self.basis};
    size_t *lengths = polyad_arena_array(arena, shape[0], sizeof *lengths);
    size_t *starts = polyad_arena_array(arena, shape[0], sizeof *starts);
    double *triangles = polyad_arena_matrix(
        arena, polyad_times(shape[0], polyad_smaller(shape[1], widest)), widest);
    if (arena->failed || arena->measuring)
        return;
    find_basis(&self, team);
    reduce(&self, team, lengths, starts, triangles);
    out->lost = fmax(problem->norm_squared - out->narrow.norm_squared, 0);
}
