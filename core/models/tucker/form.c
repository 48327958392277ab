/* Products go through the kernels' passes, which share them between threads. */
#include "core/models/tucker/form.h"

#include "core/kernels/algebra.h"
#include "core/kernels/eigen.h"
#include "core/support/factors.h"
#include "core/tensor/model.h"

#include <string.h>

enum { SPILL = 1 << 16, SLICE_MULTIPLE = 64, MOST_PROJECTIONS = 3 };
enum { SHORT_FIBRE = 20, TILE_FIBRES = 96, PIECE_FIBRES = 32 * TILE_FIBRES };

/* In multiply-adds: what a call costs, and an eigenproblem for each cube of its size. */
static const double CALL_WORK = 4e3, EIGEN_WORK = 60;

tucker_model polyad_tucker_at(int order, const size_t *shape, const size_t *ranks, double *values) {
    tucker_model model = {.order = order, .core_size = polyad_span(ranks, 0, order)};
    model.core = values;
    model.size = model.core_size;
    for (int n = 0; n < order; n++) {
        model.shape[n] = shape[n];
        model.ranks[n] = ranks[n];
        model.factors[n] = values ? values + model.size : NULL;
        model.size = polyad_plus(model.size, polyad_times(shape[n], ranks[n]));
    }
    return model;
}

tucker_model polyad_tucker_reserve(polyad_arena *arena, int order, const size_t *shape,
                                   const size_t *ranks) {
    const size_t size = polyad_tucker_at(order, shape, ranks, NULL).size;
    return polyad_tucker_at(order, shape, ranks, polyad_arena_matrix(arena, size, 1));
}

void polyad_tucker_copy(const tucker_model *to, const tucker_model *from) {
    memcpy(to->core, from->core, from->core_size * sizeof(double));
    for (int n = 0; n < from->order; n++)
        memcpy(to->factors[n], from->factors[n], from->shape[n] * from->ranks[n] * sizeof(double));
}

tucker_model polyad_tucker_view(const polyad_model *model) {
    tucker_model view = polyad_tucker_at(model->order, model->shape, model->ranks, NULL);
    view.core = polyad_model_values(model, "core");
    memcpy(view.factors, model->factors, sizeof view.factors);
    return view;
}

void polyad_tucker_reserve_space(tucker_space *space, polyad_arena *arena,
                                 const tucker_model *largest) {
    const size_t rank = polyad_longest_of(largest->order, largest->ranks);
    size_t factor = 0, column = 0;
    for (int n = 0; n < largest->order; n++) {
        factor = polyad_larger(factor, polyad_times(largest->shape[n], largest->ranks[n]));
        column = polyad_larger(column,
                               polyad_larger(largest->shape[n], polyad_tucker_others(largest, n)));
    }
    for (int i = 0; i < 2; i++) {
        space->tall[i] = polyad_arena_matrix(arena, factor, 1);
        space->flat[i] = polyad_arena_matrix(arena, largest->core_size, 1);
    }
    for (int i = 0; i < 4; i++)
        space->square[i] = polyad_arena_matrix(arena, rank, rank);
    space->values = polyad_arena_matrix(arena, rank, 1);
    space->column = polyad_arena_matrix(arena, column, 1);
    space->eigen = polyad_arena_matrix(arena, polyad_eigen_scratch(rank), 1);
    space->spill_size =
        polyad_smaller(SPILL, polyad_times(column / SLICE_MULTIPLE, largest->core_size));
    space->spill = polyad_arena_matrix(arena, space->spill_size, 1);
}

static inline void gather(const void *values, polyad_element element, size_t first, size_t stride,
                          size_t count, double scale, double *restrict out) {
    if (element == POLYAD_FLOAT64)
        for (size_t i = 0; i < count; i++)
            out[i] = scale * ((const double *)values)[first + i * stride];
    else
        for (size_t i = 0; i < count; i++)
            out[i] = scale * polyad_value_at(values, element, first + i * stride);
}

/* Summing a vector's lanes costs more than a short fibre's products, so such fibres are set side by
 * side first. */
static void contract_short_fibres(void *context, size_t piece, int worker) {
    (void)worker;
    const polyad_contraction *whole = context;
    const polyad_slab *fibres = &whole->slab;
    const size_t end = polyad_smaller(fibres->rows, (piece + 1) * PIECE_FIBRES);
    double tile[SHORT_FIBRE * TILE_FIBRES];
    for (size_t first = piece * PIECE_FIBRES; first < end; first += TILE_FIBRES) {
        const size_t count = polyad_smaller(TILE_FIBRES, end - first);
        for (size_t k = 0; k < fibres->columns; k++)
            gather(fibres->values, fibres->element, first * fibres->stride + k, fibres->stride,
                   count, 1, tile + k * TILE_FIBRES);
        polyad_contraction task = *whole;
        task.slab = (polyad_slab){tile, POLYAD_FLOAT64, fibres->columns, count, TILE_FIBRES, false};
        task.out += first;
        polyad_kernels_best()->combine_rows(&task);
    }
}

void polyad_tucker_contract(const tucker_space *space, polyad_pass pass, const double *weights,
                            size_t stride, double *out) {
    const size_t size = pass.rank * pass.before * pass.after;
    const double work = (double)(pass.before * pass.after * (pass.rank + 4)) * (double)pass.length;
    *space->work += CALL_WORK + work;
    if (pass.after == 1 && pass.length <= SHORT_FIBRE && pass.length <= 4 * pass.rank &&
        pass.before >= TILE_FIBRES / 4) {
        polyad_contraction task = {
            {pass.values, pass.element, pass.before, pass.length, pass.length, false},
            pass.rank,
            weights,
            stride,
            out,
            pass.before};
        polyad_parallel(space->team, polyad_pieces(pass.before, PIECE_FIBRES), work,
                        contract_short_fibres, &task);
        return;
    }
    polyad_pass_plan(&pass);
    pass.weight_stride = stride;
    if (pass.slices > 1 && pass.slices * size > space->spill_size) {
        const size_t length =
            polyad_pieces(pass.length, polyad_larger(space->spill_size / size, 1));
        pass.piece_length = polyad_pieces(length, SLICE_MULTIPLE) * SLICE_MULTIPLE;
        pass.slices = polyad_pieces(pass.length, pass.piece_length);
    }
    polyad_pass_run(&pass, space->team, weights, pass.slices > 1 ? space->spill : out);
    if (pass.slices > 1)
        memcpy(out, space->spill, size * sizeof *out);
}

void polyad_tucker_cross(const tucker_space *space, size_t rows, size_t a_columns, const double *a,
                         size_t b_columns, const double *b, double *out) {
    const polyad_pass pass = {
        .values = a, .before = a_columns, .length = rows, .after = 1, .rank = b_columns};
    polyad_tucker_contract(space, pass, b, rows, out);
}

void polyad_tucker_multiply(const tucker_space *space, size_t rows, size_t inner, size_t columns,
                            const double *a, const double *s, double *out) {
    polyad_multiply(space->team, rows, inner, columns, a, s, out);
    *space->work += CALL_WORK + (double)(rows * inner) * (double)columns;
}

void polyad_tucker_identity(size_t rows, size_t columns, double *matrix) {
    memset(matrix, 0, rows * columns * sizeof *matrix);
    for (size_t j = 0; j < columns; j++)
        matrix[j * rows + j] = 1;
}

static void swap(size_t count, double *first, double *second) {
    for (size_t i = 0; i < count; i++) {
        const double kept = first[i];
        first[i] = second[i];
        second[i] = kept;
    }
}

double polyad_tucker_eigen_work(size_t size) {
    return 10 * CALL_WORK + EIGEN_WORK * pow((double)size + 4, 3);
}

void polyad_tucker_eigenvectors(const tucker_space *space, size_t size, double *matrix) {
    *space->work += polyad_tucker_eigen_work(size);
    if (!polyad_eigenvectors(size, matrix, space->values, space->eigen)) {
        memset(space->values, 0, size * sizeof(double));
        polyad_tucker_identity(size, size, matrix);
        return;
    }
    for (size_t j = 0; j < size / 2; j++) {
        swap(size, matrix + j * size, matrix + (size - 1 - j) * size);
        swap(1, space->values + j, space->values + size - 1 - j);
    }
}

/* Takes the earlier columns out of column j until it stops shrinking, and gives it unit norm. */
static bool separate(const tucker_space *space, size_t rows, size_t j, double *matrix) {
    const polyad_kernels *kernels = polyad_kernels_best();
    const polyad_slab earlier = {matrix, POLYAD_FLOAT64, j, rows, rows, false};
    double *column = matrix + j * rows, left = polyad_dot(rows, column, column);
    for (int round = 0; round < MOST_PROJECTIONS && left > 1e-280 && isfinite(left); round++) {
        const double before = left;
        if (j > 0) {
            kernels->dot_rows(&(polyad_contraction){earlier, 1, column, rows, space->values, j});
            kernels->combine_rows(
                &(polyad_contraction){earlier, 1, space->values, j, space->column, rows});
            polyad_add_scaled(rows, -1, space->column, column);
            left = polyad_dot(rows, column, column);
        }
        if (left > before / 4) {
            polyad_scale(rows, 1 / sqrt(left), column);
            return true;
        }
    }
    return false;
}

void polyad_tucker_orthonormalize(const tucker_space *space, size_t rows, size_t columns,
                                  double *matrix) {
    polyad_random random = polyad_random_stream(rows, columns);
    for (size_t j = 0; j < columns; j++)
        while (!separate(space, rows, j, matrix))
            for (size_t i = 0; i < rows; i++)
                matrix[j * rows + i] = polyad_random_uniform(&random) - 0.5;
    *space->work += (double)columns * (CALL_WORK + 6 * (double)(rows * columns));
}

tucker_block polyad_tucker_core_block(const tucker_model *model) {
    tucker_block block = {.values = model->core, .order = model->order};
    for (int n = 0; n < model->order; n++) {
        block.modes[n] = model->order - 1 - n;
        block.lengths[n] = model->ranks[n];
    }
    return block;
}

void polyad_tucker_permute(const tucker_block *block, const int *modes, double scale, double *out) {
    size_t strides[POLYAD_MAX_ORDER] = {0}, index[POLYAD_MAX_ORDER] = {0}, size = 1;
    for (int axis = block->order - 1; axis >= 0; axis--) {
        strides[block->modes[axis]] = size;
        size *= block->lengths[block->modes[axis]];
    }
    const int last = block->order - 1;
    const size_t length = block->lengths[modes[last]], stride = strides[modes[last]];
    for (size_t done = 0, at = 0; done < size; done += length) {
        gather(block->values, block->element, at, stride, length, scale, out + done);
        for (int axis = last - 1; axis >= 0; axis--) {
            at += strides[modes[axis]];
            if (++index[axis] < block->lengths[modes[axis]])
                break;
            at -= index[axis] * strides[modes[axis]];
            index[axis] = 0;
        }
    }
}

/* From `first` groups of `second` runs of `inner` values, to `second` groups of `first`. */
static void transpose(size_t first, size_t second, size_t inner, const double *restrict from,
                      double *restrict to) {
    for (size_t a = 0; a < first; a++)
        for (size_t b = 0; b < second; b++, from += inner)
            for (size_t i = 0; i < inner; i++)
                to[(b * first + a) * inner + i] = from[i];
}

void polyad_tucker_unfold(const tucker_model *model, int mode, const double *core, double *out) {
    transpose(polyad_span(model->ranks, mode + 1, model->order), model->ranks[mode],
              polyad_span(model->ranks, 0, mode), core, out);
}

void polyad_tucker_fold(const tucker_model *model, int mode, const double *unfolded, double *core) {
    transpose(model->ranks[mode], polyad_span(model->ranks, mode + 1, model->order),
              polyad_span(model->ranks, 0, mode), unfolded, core);
}

void polyad_tucker_turn_core(const tucker_space *space, const tucker_model *model, int mode,
                             const double *matrix) {
    const size_t rank = model->ranks[mode];
    polyad_tucker_unfold(model, mode, model->core, space->flat[0]);
    polyad_tucker_multiply(space, polyad_tucker_others(model, mode), rank, rank, space->flat[0],
                           matrix, space->flat[1]);
    polyad_tucker_fold(model, mode, space->flat[1], model->core);
}

static void weigh_mode(const tucker_model *model, int mode, const double *matrix,
                       const double *core, double *out) {
    const size_t rank = model->ranks[mode], inner = polyad_span(model->ranks, 0, mode);
    if (inner == 1) {
        polyad_multiply(NULL, rank, rank, model->core_size / rank, matrix, core, out);
        return;
    }
    for (size_t at = 0; at < model->core_size; at += rank * inner)
        polyad_kernels_best()->combine_rows(
            &(polyad_contraction){{core + at, POLYAD_FLOAT64, rank, inner, inner, false},
                                  rank,
                                  matrix,
                                  rank,
                                  out + at,
                                  inner});
}

void polyad_tucker_weigh(const tucker_space *space, const tucker_model *model,
                         double *const *matrices, const double *core, double *spare, double *out) {
    int left = 0;
    for (int n = 0; n < model->order; n++)
        left += matrices[n] != NULL;
    if (left == 0)
        memcpy(out, core, model->core_size * sizeof *out);
    for (int n = 0; n < model->order; n++) {
        if (!matrices[n])
            continue;
        double *next = left-- % 2 ? out : spare;
        weigh_mode(model, n, matrices[n], core, next);
        *space->work += CALL_WORK + (double)model->core_size * (double)(model->ranks[n] + 16);
        core = next;
    }
}

void polyad_tucker_slice_sizes(const tucker_model *model, int mode, double *sizes) {
    const size_t rank = model->ranks[mode], inner = polyad_span(model->ranks, 0, mode);
    memset(sizes, 0, rank * sizeof *sizes);
    for (const double *run = model->core; run < model->core + model->core_size;)
        for (size_t k = 0; k < rank; k++, run += inner)
            for (size_t i = 0; i < inner; i++)
                sizes[k] += run[i] * run[i];
}
