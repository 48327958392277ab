/* Judges a model: in full on request, and after each fit as far as that is cheap. */
#include "core/analysis/columns.h"
#include "core/analysis/findings.h"
#include "core/analysis/survey.h"
#include "core/support/arena.h"
#include "core/support/error.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* A review reads the whole tensor after this many iterations, and a share of it after fewer. A
 * small tensor is always read whole, and a huge one never. */
static const double ITERATIONS_PER_PASS = 100, FEW_CELLS = 0x1p17, MANY_CELLS = 0x1p23;

static polyad_status check_inputs(const polyad_tensor *tensor, const polyad_model *model,
                                  polyad_error *error) {
    if (tensor->element == POLYAD_COMPLEX128 || model->is_complex)
        return polyad_fail(error, POLYAD_INVALID, "",
                           "Diagnostics are for real tensors. Complex models can be compared.");
    if (model->order != tensor->order ||
        memcmp(model->shape, tensor->shape, (size_t)tensor->order * sizeof(size_t)) != 0)
        return polyad_fail(error, POLYAD_INVALID, "", "The model and the tensor differ in shape.");
    return POLYAD_OK;
}

polyad_status polyad_diagnose(const polyad_tensor *tensor, const polyad_holdout *holdout,
                              const polyad_model *model, polyad_diagnostics *diagnostics,
                              polyad_error *error) {
    memset(diagnostics, 0, sizeof *diagnostics);
    polyad_selection selection = {0};
    polyad_model unit = {0};
    polyad_status status = check_inputs(tensor, model, error);
    if (status == POLYAD_OK)
        status = polyad_selection_create(&selection, tensor, holdout, error);
    if (status == POLYAD_OK)
        status = polyad_unit_model(model, 0, &unit, error);
    if (status == POLYAD_OK)
        status = polyad_survey(tensor, &selection, &unit, (polyad_survey_depth){true, 1},
                               diagnostics, error);
    if (status == POLYAD_OK) {
        const polyad_findings findings = {tensor, &diagnostics->warning_count,
                                          diagnostics->warnings};
        polyad_report_pairs(&findings, &unit);
        polyad_report_rank(&findings, &unit, diagnostics->core_consistency);
        polyad_report_residual(&findings, diagnostics);
    } else {
        polyad_diagnostics_destroy(diagnostics);
    }
    polyad_selection_destroy(&selection);
    polyad_model_destroy(&unit);
    return status;
}

void polyad_diagnostics_destroy(polyad_diagnostics *diagnostics) {
    free(diagnostics->explained_variance);
    for (int n = 0; n < POLYAD_MAX_ORDER; n++) {
        free(diagnostics->leverage[n]);
        free(diagnostics->residual[n]);
        free(diagnostics->slice_error[n]);
        free(diagnostics->outliers[n]);
    }
    memset(diagnostics, 0, sizeof *diagnostics);
}

/* ---- Reviewing a fit ---- */

/* The share of the tensor that can be read for little beside the fit. Only a dense one can be read
 * in part. */
static double affordable_share(const polyad_tensor *tensor, const polyad_result *result) {
    const bool dense = tensor->layout == POLYAD_DENSE;
    const double cells = (double)polyad_cell_count(tensor->order, tensor->shape);
    const double stored = dense ? cells : (double)tensor->entries;
    const double earned =
        fmax(FEW_CELLS, stored * (double)result->iterations / ITERATIONS_PER_PASS);
    if (dense)
        return fmin(1, fmin(earned, MANY_CELLS) / cells);
    return (polyad_is_nearly_dense(tensor) ? cells : stored) <= earned;
}

/* Modes in which a group of rows cannot be rescaled freely. */
static unsigned pinned_modes(const polyad_request *request, int order) {
    unsigned pinned = 0;
    for (int n = 0; n < order; n++) {
        const polyad_mode *mode = &request->modes[n];
        if (mode->fixed || mode->smoothness > 0 || mode->constraint == POLYAD_SIMPLEX)
            pinned |= 1U << n;
    }
    return pinned;
}

typedef struct review {
    const polyad_request *request;
    const polyad_monitor *monitor;
    polyad_findings findings;
    polyad_selection selection;
    polyad_model unit;
} review;

static polyad_status review_links(const review *state, polyad_error *error) {
    const polyad_tensor *tensor = state->findings.tensor;
    if (tensor->layout == POLYAD_SPARSE || (tensor->summary.known && tensor->summary.missing == 0))
        return POLYAD_OK;
    polyad_unlinked unlinked;
    const polyad_status status =
        polyad_find_unlinked(tensor, &state->selection, pinned_modes(state->request, tensor->order),
                             state->monitor, &unlinked, error);
    polyad_report_unlinked(&state->findings, &unlinked);
    return status;
}

static polyad_status review_residual(const review *state, bool is_full, polyad_result *result,
                                     polyad_error *error) {
    const polyad_tensor *tensor = state->findings.tensor;
    const polyad_survey_depth depth = {is_full, is_full ? 1 : affordable_share(tensor, result)};
    if (depth.share == 0)
        return POLYAD_OK;
    polyad_diagnostics found = {0};
    const polyad_status status =
        polyad_survey(tensor, &state->selection, &state->unit, depth, &found, error);
    if (status == POLYAD_OK)
        polyad_report_residual(&state->findings, &found);
    if (status == POLYAD_OK && is_full) {
        result->core_consistency = found.core_consistency;
        result->structured_error = found.structured_error;
    }
    polyad_diagnostics_destroy(&found);
    return status;
}

/* The residual of a fit that a limit cut short says more about the limit than about the data. */
static bool is_finished(const polyad_result *result) {
    return result->stop_reason != POLYAD_MAX_SECONDS &&
           result->stop_reason != POLYAD_TARGET_ERROR &&
           (result->stop_reason != POLYAD_MAX_ITERATIONS ||
            (double)result->iterations >= ITERATIONS_PER_PASS);
}

polyad_status polyad_review(const polyad_tensor *tensor, const polyad_holdout *holdout,
                            const polyad_request *request, polyad_review_depth depth,
                            const polyad_monitor *monitor, polyad_result *result,
                            polyad_error *error) {
    const bool is_full = depth == POLYAD_REVIEW_FULL;
    result->has_core_consistency = is_full;
    result->core_consistency = result->structured_error = (double)NAN;
    if (result->stop_reason == POLYAD_CANCELLED)
        return POLYAD_OK;
    review state = {.request = request,
                    .monitor = monitor,
                    .findings = {tensor, &result->warning_count, result->warnings}};
    polyad_status status = polyad_unit_model(&result->model, 0, &state.unit, error);
    if (status == POLYAD_OK)
        result->degenerate = polyad_report_pairs(&state.findings, &state.unit);
    if (status == POLYAD_OK && depth != POLYAD_REVIEW_MODEL && !result->model.is_complex) {
        status = polyad_selection_create(&state.selection, tensor, holdout, error);
        if (status == POLYAD_OK)
            status = review_links(&state, error);
        if (status == POLYAD_OK && (is_full || is_finished(result)))
            status = review_residual(&state, is_full, result, error);
    }
    polyad_selection_destroy(&state.selection);
    polyad_model_destroy(&state.unit);
    return status;
}

size_t polyad_review_bytes(const polyad_tensor *tensor, size_t rank, polyad_review_depth depth) {
    size_t rows = 1;
    for (int n = 0; n < tensor->order; n++)
        rows = polyad_plus(rows, tensor->shape[n]);
    const size_t parts = tensor->element == POLYAD_COMPLEX128 ? 2 : 1;
    const size_t models = polyad_times(polyad_times(rows, rank), 2 * parts * sizeof(double));
    if (depth == POLYAD_REVIEW_MODEL || parts == 2)
        return models;
    const size_t links = polyad_times(rows, (size_t)(tensor->order + 3) * sizeof(size_t));
    return polyad_plus(
        models,
        polyad_larger(links, polyad_survey_bytes(tensor, rank, depth == POLYAD_REVIEW_FULL)));
}
