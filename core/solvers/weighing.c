#include "core/solvers/weighing.h"

#include "core/solvers/constraints.h"
#include "core/solvers/robust.h"
#include "core/solvers/warnings.h"
#include "core/support/error.h"
#include "core/support/naming.h"
#include "core/tensor/sliced.h"
#include "core/tensor/tensor.h"

#include <stdio.h>
#include <string.h>

/* The most cells that a sparse tensor is expanded to. */
static const size_t MOST_EXPANDED = (size_t)1 << 27;

static bool is_weighed(const polyad_problem *problem) {
    return problem->request->cell_weights || problem->loss->visits_zeros;
}

/* ---- Checks ---- */

static polyad_name_list shape_of(const polyad_tensor *tensor) {
    polyad_name_list name = {""};
    for (int n = 0; n < tensor->order && n < POLYAD_MAX_ORDER; n++) {
        const size_t used = strlen(name.text);
        snprintf(name.text + used, sizeof name.text - used, "%s%zu", n > 0 ? " x " : "",
                 tensor->shape[n]);
    }
    return name;
}

static polyad_status check_weights(const polyad_problem *problem, polyad_error *error) {
    static const char *const field = "/cell_weights";
    polyad_tensor weights = *problem->request->cell_weights;
    polyad_error cause;
    if (problem->is_complex || weights.element == POLYAD_COMPLEX128)
        return polyad_fail(error, POLYAD_INVALID, field,
                           "cell_weights and the tensor must both be real.");
    if (weights.order != problem->order ||
        memcmp(weights.shape, problem->tensor.shape, (size_t)weights.order * sizeof(size_t)) != 0)
        return polyad_fail(
            error, POLYAD_INVALID, field,
            "cell_weights must have the tensor's shape, %s, but has %s. Steps that "
            "prepare a tensor do not apply to its weights: crop or bin them to match.",
            shape_of(&problem->tensor).text, shape_of(&weights).text);
    const polyad_status status = weights.summary.known ? polyad_tensor_check(&weights, &cause)
                                                       : polyad_tensor_summarize(&weights, &cause);
    if (status != POLYAD_OK)
        return polyad_fail(error, status, field, "In cell_weights: %s", cause.message);
    if (weights.summary.negative > 0)
        return polyad_fail(error, POLYAD_INVALID, field,
                           "cell_weights has negative cells (%llu); a weight must be 0 or more.",
                           (unsigned long long)weights.summary.negative);
    return POLYAD_OK;
}

/* No step could make up for a fixed column that takes the model below zero. */
static polyad_status check_fixed_signs(const polyad_problem *problem, polyad_error *error) {
    char field[sizeof error->field];
    for (int n = 0; problem->loss->positive && n < problem->order; n++)
        for (size_t i = 0, rows = problem->rows[n]; i < rows * problem->rank; i++) {
            if (!problem->rules[n].fixed && !problem->pins[n])
                break;
            if (!polyad_is_fixed(problem, n, i / rows) ||
                problem->request->start->factors[n][i] >= 0)
                continue;
            snprintf(field, sizeof field, "/modes/%d/fixed", n);
            return polyad_fail(error, POLYAD_INVALID, field,
                               "Fixed column %zu of mode %d has a negative entry, which the %s "
                               "loss does not allow. Set such entries to 0.",
                               i / rows, n, problem->loss->name);
        }
    return POLYAD_OK;
}

static polyad_status check_census(const polyad_problem *problem, polyad_error *error) {
    const polyad_census *census = &problem->census;
    if (census->largest == 0)
        return polyad_fail(error, POLYAD_INVALID, "/cell_weights",
                           "Every cell with a weight above 0 is zero or missing, so there is "
                           "nothing to decompose.");
    if (census->largest < 1e-280 || census->heaviest < 1e-280)
        return polyad_fail(error, POLYAD_INVALID, "/cell_weights",
                           "The weights, or the cells that have one, are at the edge of floating "
                           "point; rescale them.");
    if (problem->loss->binary && census->zeros + census->ones < census->count)
        return polyad_fail(error, POLYAD_INVALID, "/loss",
                           "The %s loss is for %s, and the tensor has other values (%zu cells). "
                           "Turn them into 0 and 1, or use kl for counts.",
                           problem->loss->name, problem->loss->purpose,
                           census->count - census->zeros - census->ones);
    return POLYAD_OK;
}

polyad_status polyad_weighing_prepare(polyad_problem *problem, polyad_error *error) {
    const polyad_tensor *tensor = &problem->tensor, *weights = problem->request->cell_weights;
    const size_t cells = polyad_cell_count(tensor->order, tensor->shape);
    polyad_status status = polyad_data_choose(&problem->source, error);
    if (status != POLYAD_OK || !is_weighed(problem))
        return status;
    if (!weights && tensor->layout == POLYAD_SPARSE && (cells == 0 || cells > MOST_EXPANDED))
        return polyad_fail(error, POLYAD_INVALID, "/loss",
                           "The %s loss must visit every cell, and this sparse tensor has more "
                           "than %zu. Use kl or frobenius, which skip the zeros; or list the cells "
                           "that count, and let the others be missing.",
                           problem->loss->name, MOST_EXPANDED);
    status = weights ? check_weights(problem, error) : POLYAD_OK;
    if (status == POLYAD_OK)
        status = check_fixed_signs(problem, error);
    if (status != POLYAD_OK)
        return status;
    if (!tensor->values || (weights && !weights->values &&
                            (weights->layout == POLYAD_DENSE || weights->entries > 0))) {
        problem->census.count = cells && tensor->layout != POLYAD_SPARSE_OBSERVED
                                    ? cells - (size_t)tensor->summary.missing
                                : weights && weights->layout != POLYAD_DENSE ? weights->entries
                                                                             : tensor->entries;
        return POLYAD_OK;
    }
    problem->census = polyad_take_census(tensor, weights);
    return check_census(problem, error);
}

/* ---- The problem's own tensor ---- */

/* Cells are cut off at `clip`, and those lighter than `weight_unit` shrink in proportion. */
static void fill_copy(polyad_tensor *copy, double *values, uint32_t *indices, polyad_weighed cells,
                      double clip, double weight_unit) {
    const int last = copy->order - 1;
    const size_t count = polyad_cell_count(copy->order, copy->shape);
    for (size_t i = 0; copy->layout == POLYAD_DENSE && i < count; i++)
        values[i] = NAN;
    for (size_t entry = 0; polyad_weighed_next(&cells);) {
        size_t first = 0;
        for (int n = 0; n < last; n++)
            first = (first + cells.run.index[n]) * copy->shape[n + 1];
        for (size_t k = 0; k < cells.run.count; k++, entry++) {
            const double weight = cells.weights[k];
            values[copy->layout == POLYAD_DENSE ? first + cells.run.lasts[k] : entry] =
                polyad_clamp(cells.run.values[k], -clip, clip) *
                (weight < weight_unit ? weight / weight_unit : 1);
            for (int n = 0; copy->layout != POLYAD_DENSE && n <= last; n++)
                *indices++ = polyad_weighed_index(&cells, k, n);
        }
    }
    polyad_tensor_summarize(copy, NULL);
}

static bool drops_cells(const polyad_problem *problem) {
    const size_t cells = polyad_cell_count(problem->order, problem->tensor.shape);
    return problem->census.count !=
           (cells ? cells - problem->tensor.summary.missing : problem->tensor.entries);
}

static void replace_tensor(polyad_problem *problem, polyad_arena *arena, double clip,
                           double weight_unit) {
    const polyad_tensor original = problem->tensor;
    polyad_tensor *copy = &problem->tensor;
    const size_t cells = polyad_cell_count(copy->order, copy->shape), count = problem->census.count;
    const bool is_dense = original.layout == POLYAD_DENSE ||
                          (original.layout == POLYAD_SPARSE && polyad_is_dense_enough(copy, count));
    double *values = polyad_arena_matrix(arena, is_dense ? cells : count, 1);
    uint32_t *indices =
        is_dense ? NULL : polyad_arena_array(arena, count, (size_t)copy->order * sizeof *indices);
    copy->layout = is_dense ? POLYAD_DENSE : POLYAD_SPARSE_OBSERVED;
    copy->element = POLYAD_FLOAT64;
    copy->values = values;
    copy->entries = is_dense ? 0 : count;
    copy->indices = indices;
    copy->summary.missing = cells ? cells - count : UINT64_MAX;
    if (values && !arena->failed)
        fill_copy(copy, values, indices,
                  (polyad_weighed){&original, .cell_weights = problem->request->cell_weights}, clip,
                  weight_unit);
}

static void apply_mask(polyad_problem *problem, polyad_arena *arena) {
    const polyad_tensor *tensor = &problem->tensor;
    if (!drops_cells(problem))
        return;
    replace_tensor(problem, arena, INFINITY, 0);
    polyad_problem_set_units(problem, tensor->summary.norm, tensor->summary.norm);
    polyad_data_choose(&problem->source, NULL);
}

/* ---- The sliced copy ---- */

/* The weights' mean, and under weights whose mean is 1, the cells' mean and norms. */
typedef struct moments {
    double weight, mean, norm, clipped_norm;
} moments;

static moments take_moments(const polyad_census *census, polyad_weighed cells, double clip) {
    const double count = (double)census->count, top = fmin(clip, census->largest);
    const double by_largest = 1 / census->largest, by_top = 1 / top,
                 by_weight = 1 / census->heaviest;
    moments sums = {0};
    while (polyad_weighed_next(&cells)) {
        moments run = {0};
        for (size_t k = 0; k < cells.run.count; k++) {
            const double weight = cells.weights[k] * by_weight, size = fabs(cells.run.values[k]);
            const double value = size * by_largest, clipped = (size < top ? size : top) * by_top;
            run.weight += weight;
            run.mean += weight * value;
            run.norm += weight * value * value;
            run.clipped_norm += weight * clipped * clipped;
        }
        sums = (moments){sums.weight + run.weight, sums.mean + run.mean, sums.norm + run.norm,
                         sums.clipped_norm + run.clipped_norm};
    }
    const double weight = sums.weight / count;
    return (moments){weight * census->heaviest, sums.mean / sums.weight * census->largest,
                     sqrt(sums.norm / weight) * census->largest,
                     sqrt(sums.clipped_norm / weight) * top};
}

static double sum_constants(const polyad_problem *problem, polyad_weighed cells, double zero,
                            polyad_thresholds thresholds) {
    double sum = 0;
    while (problem->loss->constant && polyad_weighed_next(&cells)) {
        double run = 0;
        for (size_t k = 0; k < cells.run.count; k++)
            run += cells.weights[k] *
                   problem->loss->constant(cells.run.values[k] == 0 ? zero : cells.run.values[k],
                                           thresholds);
        sum += run;
    }
    return sum;
}

/* Returns what a zero counts as. */
static double fill_sliced(polyad_problem *problem, polyad_sliced *sliced, polyad_weighed cells,
                          double clip) {
    const moments found = take_moments(&problem->census, cells, clip);
    const double norm = found.clipped_norm, zero = problem->loss->zero_share * found.mean;
    const double units[] = {[POLYAD_BY_NORM] = norm,
                            [POLYAD_BY_TYPICAL_CELL] = norm / sqrt((double)sliced->count),
                            [POLYAD_AS_GIVEN] = 1};
    problem->weight_unit = found.weight;
    polyad_problem_set_units(problem, units[problem->loss->unit], norm);
    sliced->error_scale = norm / found.norm;
    polyad_sliced_fill(sliced, cells.tensor, cells.cell_weights,
                       (polyad_conversion){zero, problem->source.scale, found.weight});
    return zero;
}

static void slice(polyad_problem *problem, polyad_arena *arena, polyad_team *team) {
    const polyad_request *request = problem->request;
    const polyad_tensor original = problem->tensor;
    const polyad_weighed cells = {&original, .cell_weights = request->cell_weights};
    polyad_sliced *sliced = polyad_sliced_reserve(
        &original, problem->census.count, cells.cell_weights && !problem->census.is_mask, arena);
    polyad_robust *robust = problem->loss->has_delta ? polyad_robust_reserve(problem, arena) : NULL;
    if (arena->failed)
        return;
    const polyad_bulk bulk = robust && !arena->measuring
                                 ? polyad_robust_sample(robust, problem, cells)
                                 : (polyad_bulk){INFINITY, INFINITY, 0};
    const double zero = arena->measuring ? 0 : fill_sliced(problem, sliced, cells, bulk.norm_clip);
    if (request->init == POLYAD_INIT_SVD && (cells.cell_weights || robust))
        replace_tensor(problem, arena, bulk.vector_clip, problem->weight_unit);
    else if (drops_cells(problem))
        replace_tensor(problem, arena, INFINITY, 0);
    if (robust)
        problem->tensor.summary.negative_norm = bulk.negative_share * problem->tensor.summary.norm;
    problem->source.sliced = sliced;
    problem->source.open = polyad_cellwise_open;
    problem->shrinks_hidden = false;
    if (robust && !arena->failed)
        problem->thresholds = polyad_robust_settle(robust, problem, sliced, arena, team);
    if (!arena->measuring && !arena->failed)
        problem->constant = sum_constants(problem, cells, zero, problem->thresholds);
}

void polyad_weighing_share(polyad_problem *problem, polyad_arena *arena, polyad_team *team) {
    if (!is_weighed(problem))
        return;
    if (problem->census.is_mask && !problem->loss->visits_zeros)
        apply_mask(problem, arena);
    else
        slice(problem, arena, team);
}

polyad_status polyad_weighing_report(const polyad_problem *problem, polyad_result *result,
                                     polyad_error *error) {
    const polyad_loss_rules *loss = problem->loss;
    if (loss->zero_share > 0 && problem->census.zeros > 0)
        polyad_warn(result,
                    "The %s loss is for %s, and the tensor has zeros (%zu cells). They count as %g "
                    "of the mean cell, and may draw the model to zero around them. Mark them as "
                    "missing, add the detection limit to every cell, or use kl.",
                    loss->name, loss->purpose, problem->census.zeros, loss->zero_share);
    return loss->has_delta
               ? polyad_add_figure(result, "huber_delta", 0, &problem->thresholds.delta, error)
               : POLYAD_OK;
}
