/* Each kind of doubt is told once, for its first case. Components are numbered as in the result. */
#include "core/models/coupled/trust.h"

#include "core/analysis/columns.h"
#include "core/analysis/findings.h"
#include "core/models/coupled/arrays.h"
#include "core/models/coupled/sweep.h"
#include "core/solvers/balance.h"
#include "core/solvers/warnings.h"
#include "core/support/error.h"
#include "core/support/naming.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_NAMED = 5 };

/* A component is undetermined with less than this of its fair share in a block's observed cells. */
static const double BARELY_SEEN = 0.1;

/* Below this share of a block's sum of squares, a component is not in it, however exact the fit. */
static const double TRACE = 1e-8;

static polyad_name block_name(size_t b) {
    polyad_name name = {"the tensor"};
    if (b > 0)
        snprintf(name.text, sizeof name.text, "coupled tensor %zu", b - 1);
    return name;
}

static void warn_once(polyad_result *result, size_t b, const char *warning) {
    for (size_t w = 0; w < result->warning_count; w++)
        if (strstr(result->warnings[w], warning))
            return;
    if (b == 0)
        polyad_warn(result, "%s", warning);
    else
        polyad_warn(result, "In %s: %s", block_name(b).text, warning);
}

/* ---- Each block as a CP model ---- */

/* Negative data, idle penalties and escaped simplices. */
static void warn_as_cp(const polyad_coupled *layout, size_t b, polyad_result *result) {
    polyad_result own = {.model = polyad_block_model(&result->model, b),
                         .components = layout->rank,
                         .stop_reason = POLYAD_CONVERGED};
    polyad_warn_of_fit(&layout->blocks[b].alone.problem, &own);
    for (size_t w = 0; w < own.warning_count; w++)
        warn_once(result, b, own.warnings[w]);
}

/* polyad_review does this for block 0. */
static polyad_status warn_if_cancelling(const polyad_coupled *layout, size_t b,
                                        polyad_result *result, polyad_error *error) {
    const polyad_model model = polyad_block_model(&result->model, b);
    char warnings[POLYAD_MAX_WARNINGS][POLYAD_MESSAGE_SIZE];
    size_t count = 0;
    polyad_model unit = {0};
    const polyad_status status = polyad_unit_model(&model, 0, &unit, error);
    const polyad_findings findings = {.tensor = polyad_block_tensor(layout, b),
                                      .kind = result->model.kind,
                                      .count = &count,
                                      .warnings = warnings};
    if (status == POLYAD_OK && polyad_report_pairs(&findings, &unit)) {
        result->degenerate = true;
        warn_once(result, b, warnings[0]);
    }
    polyad_model_destroy(&unit);
    return status;
}

/* ---- Rows ---- */

/* Names the rows as slices of the first block that has the first of them. */
static void warn_of_rows(const polyad_coupled *layout, size_t f, size_t *rows, size_t count,
                         const char *fault, polyad_result *result) {
    const polyad_use *use = layout->factors[f].uses;
    const size_t *slices = layout->blocks[use->block].slices[use->mode];
    while (slices && slices[rows[0]] == POLYAD_ABSENT) {
        use++;
        slices = layout->blocks[use->block].slices[use->mode];
    }
    size_t named = 0;
    for (size_t i = 0; i < polyad_smaller(count, MOST_NAMED); i++)
        if (!slices || slices[rows[i]] != POLYAD_ABSENT)
            rows[named++] = slices ? slices[rows[i]] : rows[i];
    const polyad_tensor *tensor = polyad_block_tensor(layout, use->block);
    polyad_warn(result, "Mode %s of %s has %zu %s (index %s) %s",
                polyad_mode_name(tensor, use->mode).text, block_name(use->block).text, count,
                count == 1 ? "slice" : "slices",
                polyad_slice_names(tensor, use->mode, rows, named, count).text, fault);
}

static bool warn_of_empty_rows(const polyad_coupled *layout, size_t f, polyad_result *result) {
    const polyad_coupled_factor *factor = &layout->factors[f];
    size_t rows[MOST_NAMED], count = 0;
    for (size_t row = 0; factor->seen && row < factor->rows; row++)
        if (factor->seen[row] == 0 && count++ < MOST_NAMED)
            rows[count - 1] = row;
    if (count > 0)
        warn_of_rows(layout, f, rows, count,
                     polyad_follows_neighbours(&factor->rule)
                         ? "with no observed cell in any block. The data say nothing there, so the "
                           "factor only follows the neighbouring rows."
                         : "with no observed cell in any block. The data say nothing there, so the "
                           "factor is as near zero as its constraint allows.",
                     result);
    return count > 0;
}

static bool warn_of_loose_rows(const polyad_run *run, size_t f, polyad_result *result) {
    const polyad_coupled_run *self = run->state;
    const polyad_coupled_factor *factor = &self->layout->factors[f];
    if (factor->rule.smoothness > 0)
        return false;
    size_t rows[MOST_NAMED];
    const size_t count = polyad_find_loose_rows(self->updaters[f], &run->factors, MOST_NAMED, rows);
    if (count > 0)
        warn_of_rows(self->layout, f, rows, count,
                     "whose observed cells cannot tell the components apart, so the factor's rows "
                     "are not determined there. Use a lower rank, or a small l2.",
                     result);
    return count > 0;
}

/* ---- Components ---- */

static double observed_energy(const polyad_run *run, size_t b, size_t r) {
    const polyad_coupled_run *self = run->state;
    const double weight = polyad_coupled_weights(self->layout, &run->factors, b)[r];
    return weight * weight * self->parts[b].products[r * (self->layout->rank + 1)];
}

/* Of the component's sum of squares over the block's own slices. NaN if that is 0. */
static double observed_share(const polyad_run *run, size_t b, size_t r) {
    const polyad_part *part = &((const polyad_coupled_run *)run->state)->parts[b];
    const double whole = pow(polyad_component_size(&part->alone.factors, r), 2);
    return observed_energy(run, b, r) > 0
               ? fmin(part->products[r * (run->problem->rank + 1)] / whole, 1)
               : NAN;
}

static bool warn_if_hidden(const polyad_run *run, size_t b, polyad_result *result) {
    const polyad_coupled_run *self = run->state;
    const double fair = self->layout->blocks[b].observed;
    for (size_t place = 0; place < self->layout->rank; place++) {
        const size_t r = self->order[place];
        const double share = observed_share(run, b, r);
        if (!(share < BARELY_SEEN * fair &&
              observed_energy(run, b, r) > TRACE * share * self->layout->blocks[b].norm_squared))
            continue;
        polyad_warn(result,
                    "The observed cells of %s do not determine component %zu, which has %.3g%% of "
                    "its sum of squares in them: its weight and its shape may be far out. Use a "
                    "lower rank, or a small l2.",
                    block_name(b).text, place, 100 * share);
        return true;
    }
    return false;
}

/* The sum of squares up to which a component may be the block's noise. Noise gives one about the
 * variance times the square of the sum of the lengths' roots, and this is twice that. */
static double noise_level(const polyad_coupled_run *self, size_t b) {
    const polyad_tensor *tensor = polyad_block_tensor(self->layout, b);
    double roots = 0, cells = self->layout->blocks[b].observed;
    for (int n = 0; n < tensor->order; n++) {
        roots += sqrt((double)tensor->shape[n]);
        cells *= (double)tensor->shape[n];
    }
    return fmax(self->parts[b].squared_error * fmin(2 * roots * roots / cells, 0.25),
                TRACE * self->layout->blocks[b].norm_squared);
}

/* In a block that pins, a component that only repeats others does not count. */
static bool stands_out(const polyad_run *run, size_t b, size_t r) {
    const polyad_coupled_run *self = run->state;
    return (self->layout->blocks[b].pins ? self->parts[b].worths[r] : observed_energy(run, b, r)) >
           noise_level(self, b);
}

static void warn_if_unpinned(const polyad_run *run, polyad_result *result) {
    const polyad_coupled_run *self = run->state;
    const polyad_coupled *layout = self->layout;
    char names[POLYAD_MESSAGE_SIZE / 4] = "", name[24];
    size_t count = 0, in_matrices = 0;
    for (size_t place = 0; place < layout->rank; place++) {
        bool is_pinned = false, is_in_matrix = false;
        for (size_t b = 0; b < layout->block_count; b++)
            if (stands_out(run, b, self->order[place]))
                *(layout->blocks[b].pins ? &is_pinned : &is_in_matrix) = true;
        in_matrices += is_in_matrix;
        if (is_pinned || !is_in_matrix)
            continue;
        count++;
        snprintf(name, sizeof name, "%zu", place);
        polyad_list_append(names, sizeof names, name);
    }
    if (count > 0 && in_matrices > 1)
        polyad_warn(result,
                    "%s %s %s out from the noise only in matrices, and nothing pins %s down: a "
                    "matrix fits as well with its components mixed, unless the constraints forbid "
                    "it. Trust the fit, but not those profiles.",
                    count == 1 ? "Component" : "Components", names, count == 1 ? "stands" : "stand",
                    count == 1 ? "it" : "them");
}

static polyad_status report_shares(const polyad_run *run, polyad_result *result,
                                   polyad_error *error) {
    const polyad_coupled_run *self = run->state;
    if (run->problem->tensor.summary.missing == 0)
        return POLYAD_OK;
    result->observed = calloc(self->layout->rank, sizeof *result->observed);
    for (size_t place = 0; result->observed && place < self->layout->rank; place++)
        result->observed[place] = observed_share(run, 0, self->order[place]);
    return result->observed ? POLYAD_OK : polyad_fail_memory(error);
}

/* A block says nothing of a component that is lost in its noise. */
static void drop_faint_weights(polyad_run *run) {
    const polyad_coupled_run *self = run->state;
    for (size_t b = 0; b < self->layout->block_count; b++)
        for (size_t r = 0; r < self->layout->rank; r++)
            if (observed_energy(run, b, r) <= noise_level(self, b))
                polyad_coupled_weights(self->layout, &run->factors, b)[r] = 0;
}

/* These cost about a sweep. */
static polyad_status review_cells(polyad_run *run, polyad_result *result, polyad_error *error) {
    const polyad_coupled_run *self = run->state;
    for (size_t b = 0; b < self->layout->block_count; b++) {
        polyad_part_weigh(&self->parts[b], &run->factors);
        polyad_part_appraise(&self->parts[b]);
        result->undetermined = result->undetermined || warn_if_hidden(run, b, result);
    }
    warn_if_unpinned(run, result);
    const polyad_status status = report_shares(run, result, error);
    drop_faint_weights(run);
    bool is_loose = false;
    for (size_t t = 0; t < self->turn_count && !is_loose; t++)
        is_loose = warn_of_loose_rows(run, self->turns[t], result);
    result->undetermined |= is_loose;
    return status;
}

polyad_status polyad_coupled_review(polyad_run *run, polyad_result *result, polyad_error *error) {
    const polyad_coupled_run *self = run->state;
    const polyad_coupled *layout = self->layout;
    polyad_status status = POLYAD_OK;
    if (result->stop_reason != POLYAD_CANCELLED)
        status = review_cells(run, result, error);
    for (size_t b = 1; status == POLYAD_OK && b < layout->block_count && !result->degenerate; b++)
        status = warn_if_cancelling(layout, b, result, error);
    for (size_t t = 0, told = 0; t < self->turn_count && told < MOST_NAMED; t++)
        told += warn_of_empty_rows(layout, self->turns[t], result);
    for (size_t b = 0; b < layout->block_count; b++)
        warn_as_cp(layout, b, result);
    return status;
}
