/* Judges a model: in full on request, and after each fit as far as that is cheap. */
#include "core/analysis/columns.h"
#include "core/analysis/fibres.h"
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

static bool has_shape(const polyad_tensor *tensor, int order, const size_t *shape) {
    return order == tensor->order &&
           memcmp(shape, tensor->shape, (size_t)order * sizeof *shape) == 0;
}

static polyad_status check_inputs(const polyad_tensor *tensor, const polyad_tensor *weights,
                                  const polyad_model *model, polyad_error *error) {
    if (tensor->element == POLYAD_COMPLEX128 || model->is_complex)
        return polyad_fail(error, POLYAD_INVALID, "",
                           "Diagnostics are for real tensors. Complex models can be compared.");
    if (weights && (weights->element == POLYAD_COMPLEX128 ||
                    !has_shape(tensor, weights->order, weights->shape)))
        return polyad_fail(error, POLYAD_INVALID, "/cell_weights",
                           "The weights must be real, and have the tensor's shape.");
    if (!has_shape(tensor, model->order, model->shape))
        return polyad_fail(error, POLYAD_INVALID, "", "The model and the tensor differ in shape.");
    return POLYAD_OK;
}

static polyad_status select_cells(polyad_selection *selection, const polyad_tensor *tensor,
                                  const polyad_holdout *holdout, const polyad_request *request,
                                  const polyad_model *model, polyad_error *error) {
    const polyad_status status =
        polyad_selection_create(selection, tensor, holdout, request, error);
    return status == POLYAD_OK
               ? polyad_spare_fibres(selection, tensor, polyad_model_kind(model), error)
               : status;
}

polyad_status polyad_diagnose(const polyad_tensor *tensor, const polyad_holdout *holdout,
                              const polyad_model *model, polyad_diagnostics *diagnostics,
                              polyad_error *error) {
    return polyad_diagnose_fit(tensor, holdout, NULL, model, diagnostics, error);
}

polyad_status polyad_diagnose_fit(const polyad_tensor *tensor, const polyad_holdout *holdout,
                                  const polyad_request *request, const polyad_model *model,
                                  polyad_diagnostics *diagnostics, polyad_error *error) {
    memset(diagnostics, 0, sizeof *diagnostics);
    polyad_selection selection = {0};
    polyad_model unit = {0};
    polyad_status status =
        check_inputs(tensor, request ? request->cell_weights : NULL, model, error);
    if (status == POLYAD_OK)
        status = select_cells(&selection, tensor, holdout, request, model, error);
    if (status == POLYAD_OK)
        status = polyad_unit_components(model, &unit, error);
    if (status == POLYAD_OK)
        status = polyad_survey(tensor, &selection, model, &unit, (polyad_survey_depth){true, 1},
                               diagnostics, error);
    if (status == POLYAD_OK) {
        const polyad_findings findings = {tensor, polyad_model_kind(model),
                                          &diagnostics->warning_count, diagnostics->warnings};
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
static double affordable_share(const polyad_tensor *tensor, const polyad_selection *selection,
                               const polyad_result *result) {
    const bool dense = tensor->layout == POLYAD_DENSE;
    const double cells = (double)polyad_cell_count(tensor->order, tensor->shape);
    const double stored =
        dense ? cells : (double)(selection->listing ? selection->listing : tensor)->entries;
    const double earned =
        fmax(FEW_CELLS, stored * (double)result->iterations / ITERATIONS_PER_PASS);
    if (dense)
        return fmin(1, fmin(earned, MANY_CELLS) / cells);
    return (selection->listing ? stored : cells) <= earned;
}

/* Modes in which a group of rows cannot be rescaled freely, or that have no factor to rescale. */
static unsigned pinned_modes(const polyad_request *request, const polyad_model *model) {
    unsigned pinned = 0;
    for (int n = 0; n < model->order; n++) {
        const polyad_mode *mode = &request->modes[n];
        if (mode->fixed || mode->smoothness > 0 || mode->constraint == POLYAD_SIMPLEX ||
            !model->factors[n])
            pinned |= 1U << n;
    }
    for (size_t b = 0; b < request->coupled_count; b++)
        for (int n = 0; n < request->coupled[b].tensor->order; n++)
            if (request->coupled[b].shared[n] != POLYAD_NO_MODE)
                pinned |= 1U << request->coupled[b].shared[n];
    return pinned;
}

typedef struct review {
    const polyad_request *request;
    const polyad_monitor *monitor;
    polyad_findings findings;
    polyad_selection selection;
    polyad_model unit;
} review;

static polyad_status review_links(const review *state, const polyad_model *model,
                                  polyad_error *error) {
    const polyad_tensor *tensor = state->findings.tensor;
    const bool is_whole =
        tensor->layout == POLYAD_SPARSE || (tensor->summary.known && tensor->summary.missing == 0);
    if (is_whole && !state->selection.weights)
        return POLYAD_OK;
    polyad_unlinked unlinked;
    const polyad_status status =
        polyad_find_unlinked(tensor, &state->selection, pinned_modes(state->request, model),
                             state->monitor, &unlinked, error);
    polyad_report_unlinked(&state->findings, &unlinked);
    return status;
}

static polyad_status review_residual(const review *state, bool is_full, polyad_result *result,
                                     polyad_error *error) {
    const polyad_tensor *tensor = state->findings.tensor;
    const polyad_survey_depth depth = {
        is_full, is_full ? 1 : affordable_share(tensor, &state->selection, result)};
    if (depth.share == 0)
        return POLYAD_OK;
    polyad_diagnostics found = {0};
    const polyad_status status = polyad_survey(tensor, &state->selection, &result->model,
                                               &state->unit, depth, &found, error);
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
                    .findings = {tensor, polyad_model_kind(&result->model), &result->warning_count,
                                 result->warnings}};
    polyad_status status = polyad_unit_components(&result->model, &state.unit, error);
    if (status == POLYAD_OK)
        result->degenerate |= polyad_report_pairs(&state.findings, &state.unit);
    if (status == POLYAD_OK && depth != POLYAD_REVIEW_MODEL && !result->model.is_complex) {
        status = select_cells(&state.selection, tensor, holdout, request, &result->model, error);
        for (size_t i = 0; i < result->figure_count; i++)
            if (strcmp(result->figures[i].name, "huber_delta") == 0)
                state.selection.huber_delta = result->figures[i].values[0];
        if (status == POLYAD_OK)
            status = review_links(&state, &result->model, error);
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

size_t polyad_review_bytes_of(const polyad_tensor *tensor, const polyad_kind_info *kind,
                              size_t rank, size_t model_bytes, polyad_review_depth depth) {
    if (kind->traits & POLYAD_HAS_COMPONENTS) {
        /* Beyond a CP model's: the other arrays, and a flag for each row that may be spared. */
        const size_t flags = kind->traits & POLYAD_TAKES_RAGGED ? model_bytes / sizeof(double) : 0;
        return polyad_plus(polyad_review_bytes(tensor, rank, depth),
                           polyad_plus(kind->solver ? model_bytes : 0, flags));
    }
    /* The model and its core's contractions; for a sparse tensor two more cores; and one factor's
     * decomposition, which is at most twice its size. */
    const size_t longest = polyad_longest_of(tensor->order, tensor->shape);
    const size_t factor =
        polyad_times(polyad_times(longest, rank ? rank : longest), sizeof(double));
    const size_t bytes =
        polyad_plus(polyad_times(model_bytes, tensor->layout == POLYAD_SPARSE ? 4 : 2),
                    polyad_times(polyad_smaller(factor, model_bytes), 2));
    return polyad_plus(polyad_review_bytes(tensor, 1, depth), bytes);
}
