#include "core/models/parafac2/slices.h"

#include "core/kernels/algebra.h"
#include "core/kernels/pass.h"

#include <math.h>

static size_t missing_in_row(const polyad_tensor *tensor, size_t k, size_t row) {
    const size_t width = tensor->shape[2], first = (k * tensor->shape[1] + row) * width;
    size_t count = 0;
    for (size_t i = first; tensor->summary.missing > 0 && i < first + width; i++)
        count += isnan(polyad_value_at(tensor->values, tensor->element, i)) != 0;
    return count;
}

size_t polyad_observed_length(const polyad_tensor *tensor, size_t k) {
    size_t length = tensor->shape[1];
    while (length > 0 && missing_in_row(tensor, k, length - 1) == tensor->shape[2])
        length--;
    return length;
}

bool polyad_has_missing_row(const polyad_slices *slices, size_t k) {
    const polyad_tensor *tensor = slices->source->tensor;
    for (size_t row = polyad_observed_length(tensor, k); slices->holes && row-- > 0;)
        if (missing_in_row(tensor, k, row) == slices->width)
            return true;
    return false;
}

void polyad_slices_open(polyad_slices *slices, const polyad_problem *problem, polyad_arena *arena) {
    const polyad_tensor *tensor = &problem->tensor;
    const size_t count = tensor->shape[0];
    size_t *holes = polyad_arena_array(arena, count, sizeof *holes);
    *slices = (polyad_slices){.count = count,
                              .width = tensor->shape[2],
                              .lengths = polyad_arena_array(arena, count, sizeof(size_t)),
                              .starts = polyad_arena_array(arena, count, sizeof(size_t)),
                              .norm_squared = problem->norm_squared,
                              .source = &problem->source};
    if (tensor->summary.missing > 0)
        slices->is_thin =
            polyad_arena_array(arena, polyad_times(count, tensor->shape[1]), sizeof(bool));
    for (size_t k = 0; !arena->failed && !arena->measuring && k < count; k++) {
        const size_t length = polyad_observed_length(tensor, k);
        slices->lengths[k] = length > 0 ? polyad_larger(length, problem->rank) : 0;
        slices->starts[k] = slices->rows;
        slices->rows += slices->lengths[k];
        for (size_t row = 0; slices->is_thin && row < slices->lengths[k]; row++) {
            const size_t missing = missing_in_row(tensor, k, row);
            holes[k] += missing;
            slices->is_thin[slices->starts[k] + row] = slices->width - missing < problem->rank;
        }
        if (holes[k] > 0)
            slices->holes = holes;
    }
}

polyad_slice polyad_slice_at(const polyad_slices *slices, size_t k) {
    const size_t length = slices->lengths[k], width = slices->width;
    if (!slices->source)
        return (polyad_slice){.slab = {polyad_slice_block(slices, k, width, slices->values),
                                       POLYAD_FLOAT64, width, length, length, false},
                              .is_transposed = true,
                              .scale = 1};
    const polyad_tensor *tensor = slices->source->tensor;
    const size_t bytes = slices->rows * width * polyad_element_size(tensor->element);
    const polyad_slab all = {tensor->values, tensor->element, slices->count * tensor->shape[1],
                             width,          width,           polyad_is_streamed(bytes)};
    return (polyad_slice){.slab = polyad_slab_part(all, k * tensor->shape[1], length, 0, width),
                          .has_holes = slices->holes && slices->holes[k] > 0,
                          .scale = slices->source->scale};
}

static void contract(const polyad_slice *slice, bool along_rows, size_t columns,
                     const double *weights, double *out) {
    const polyad_slab slab = slice->slab;
    const size_t summed = along_rows ? slab.columns : slab.rows;
    const size_t kept = along_rows ? slab.rows : slab.columns;
    const polyad_kernels *kernels = polyad_kernels_best();
    (along_rows ? kernels->dot_rows : kernels->combine_rows)(
        &(polyad_contraction){slab, columns, weights, summed, out, kept});
    if (slice->scale != 1)
        polyad_scale(kept * columns, slice->scale, out);
}

void polyad_slice_times(const polyad_slice *slice, size_t columns, const double *right,
                        double *out) {
    contract(slice, !slice->is_transposed, columns, right, out);
}

void polyad_slice_across(const polyad_slice *slice, size_t columns, const double *left,
                         double *out) {
    contract(slice, slice->is_transposed, columns, left, out);
}

size_t polyad_slice_room(const polyad_problem *problem) {
    const size_t *shape = problem->tensor.shape;
    return problem->tensor.summary.missing > 0
               ? polyad_plus(polyad_times(shape[1], polyad_plus(shape[2], problem->rank)), shape[2])
               : 0;
}

/* Replaces the model's values by the observed ones, and leaves their differences in `gaps`. */
static void overlay(size_t count, double scale, double *restrict gaps, double *restrict cells) {
    for (size_t i = 0; i < count; i++) {
        const double gap = scale * gaps[i] - cells[i];
        gaps[i] = isnan(gap) ? 0 : gap;
    }
    polyad_add_scaled(count, 1, gaps, cells);
}

double polyad_slice_compare(polyad_slice *slice, size_t rank, const double *left,
                            const double *right, double *room) {
    const polyad_slab slab = slice->slab;
    const size_t rows = slab.rows, width = slab.columns;
    if (!slice->has_holes)
        return polyad_kernels_best()->squared_distance(
            &(polyad_comparison){slab, slice->scale, rank, left, right, rows, width});
    const polyad_tensor stored = {.element = slab.element, .values = slab.values};
    double *turned = room + rows * width, *gaps = turned + rows * rank, sum = 0;
    for (size_t i = 0; i < rows; i++)
        for (size_t r = 0; r < rank; r++)
            turned[i * rank + r] = left[r * rows + i];
    polyad_multiply(NULL, width, rank, rows, right, turned, room);
    for (size_t i = 0; i < rows; i++) {
        polyad_tensor_read(&stored, i * width, width, gaps);
        overlay(width, slice->scale, gaps, room + i * width);
        sum += polyad_dot(width, gaps, gaps);
    }
    *slice = (polyad_slice){.slab = {room, POLYAD_FLOAT64, rows, width, width, false}, .scale = 1};
    return sum;
}
