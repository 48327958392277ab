/* Fits on part of a tensor. The model's error on held-out cells is reported, and held-out slices
 * come back as zero rows of its factors. */
#include "core/analysis/blocks.h"
#include "core/analysis/fibres.h"
#include "core/analysis/held_out.h"
#include "core/solvers/warnings.h"
#include "core/support/error.h"

#include <string.h>

typedef struct partial_fit {
    const polyad_monitor *monitor; /* the caller's */
    polyad_selection selection;
    polyad_training training;
    polyad_blocks blocks;
    polyad_request request;
    polyad_model start;
    polyad_arena arena;
} partial_fit;

static bool relay_cancelled(void *context) {
    const polyad_monitor *monitor = ((const partial_fit *)context)->monitor;
    return monitor->cancelled(monitor->context);
}

static int relay_share(void *context) {
    const polyad_monitor *monitor = ((const partial_fit *)context)->monitor;
    return monitor->share(monitor->context);
}

static void relay_progress(void *context, const polyad_point *point) {
    const polyad_monitor *monitor = ((const partial_fit *)context)->monitor;
    monitor->progress(monitor->context, point);
}

/* Without the memory for it, this checkpoint is skipped. */
static void relay_checkpoint(void *context, const polyad_model *best, const polyad_point *point) {
    const partial_fit *part = context;
    polyad_model whole;
    if (polyad_model_copy(&whole, best, NULL) == POLYAD_OK &&
        polyad_blocks_reshape(&part->blocks, &whole, true, NULL) == POLYAD_OK)
        part->monitor->checkpoint(part->monitor->context, &whole, point);
    polyad_model_destroy(&whole);
}

static polyad_status cut_start(partial_fit *part, polyad_error *error) {
    const polyad_status status = polyad_model_copy(&part->start, part->request.start, error);
    part->request.start = &part->start;
    return status == POLYAD_OK ? polyad_blocks_reshape(&part->blocks, &part->start, false, error)
                               : status;
}

static polyad_status fit_copy(partial_fit *part, polyad_result *result, polyad_error *error) {
    const size_t *kept = part->selection.kept, *asked = part->blocks.whole->ranks;
    for (int n = 0; n < part->training.tensor.order; n++)
        part->request.ranks[n] = polyad_smaller(asked[n], kept[n]);
    polyad_status status =
        part->request.init == POLYAD_INIT_GIVEN ? cut_start(part, error) : POLYAD_OK;
    polyad_monitor relay = part->monitor ? *part->monitor : (polyad_monitor){0};
    relay.context = part;
    relay.cancelled = relay.cancelled ? relay_cancelled : NULL;
    relay.share = relay.share ? relay_share : NULL;
    relay.progress = relay.progress ? relay_progress : NULL;
    relay.checkpoint = relay.checkpoint ? relay_checkpoint : NULL;
    if (status == POLYAD_OK)
        status = polyad_fit(&part->training.tensor, &part->request, &relay, result, error);
    for (int n = 0; status == POLYAD_OK && n < part->training.tensor.order; n++)
        if (part->selection.slice_is_out[n] && asked[n] > kept[n])
            polyad_warn(result, "Mode %d keeps only %zu slices, so its rank is not %zu.", n,
                        kept[n], asked[n]);
    return status == POLYAD_OK ? polyad_blocks_reshape(&part->blocks, &result->model, true, error)
                               : status;
}

/* The whole tensor stands in for its part. To count the memory for missing cells, it is said to
 * have as many as the part will. */
static polyad_status check_part(const partial_fit *part, int threads, size_t *bytes,
                                polyad_error *error) {
    polyad_tensor tensor = *part->training.whole;
    for (int n = 0; n < tensor.order; n++)
        if (part->selection.slice_is_out[n] && part->request.modes[n].fixed)
            return polyad_fail(error, POLYAD_INVALID, "/holdout/mode",
                               "Mode %d is fixed, so its slices cannot be held out.", n);
    if (polyad_holds_cells(&part->selection) && part->training.tensor.layout == POLYAD_DENSE &&
        tensor.summary.known) {
        const polyad_status status =
            tensor.layout == POLYAD_DENSE
                ? POLYAD_OK
                : polyad_request_check(&tensor, &part->request, threads, NULL, error);
        if (status != POLYAD_OK)
            return status;
        const size_t observed =
            polyad_cell_count(tensor.order, tensor.shape) - tensor.summary.missing;
        tensor.values = tensor.layout == POLYAD_DENSE ? tensor.values : NULL;
        tensor.layout = POLYAD_DENSE;
        tensor.summary.missing += (uint64_t)(part->selection.cells.fraction * (double)observed);
    }
    return polyad_request_check(&tensor, &part->request, threads, bytes, error);
}

static bool holds_nothing(const polyad_holdout *holdout) {
    return !holdout || (holdout->kind == POLYAD_HOLD_NOTHING && !holdout->next);
}

static void release(partial_fit *part) {
    polyad_blocks_destroy(&part->blocks);
    polyad_selection_destroy(&part->selection);
    polyad_model_destroy(&part->start);
    polyad_arena_release(&part->arena);
}

/* Checks the fit, and reserves its copies. */
static polyad_status open_part(partial_fit *part, const polyad_tensor *tensor,
                               const polyad_holdout *holdout, const polyad_request *request,
                               int threads, size_t *bytes, polyad_error *error) {
    part->request = *request;
    polyad_status status =
        polyad_selection_create(&part->selection, tensor, holdout, request, error);
    if (status != POLYAD_OK)
        return status;
    polyad_training_reserve(&part->training, tensor, &part->selection, &part->arena);
    status = check_part(part, threads, bytes, error);
    if (status == POLYAD_OK)
        status =
            polyad_blocks_reserve(&part->blocks, &part->training, request, &part->arena, error);
    return status == POLYAD_OK && part->arena.failed ? polyad_fail_memory(error) : status;
}

polyad_status polyad_holdout_check(const polyad_tensor *tensor, const polyad_holdout *holdout,
                                   const polyad_request *request, int threads, size_t *bytes,
                                   polyad_error *error) {
    if (holds_nothing(holdout))
        return polyad_request_check(tensor, request, threads, bytes, error);
    partial_fit part = {.arena.measuring = true};
    const polyad_status status = open_part(&part, tensor, holdout, request, threads, bytes, error);
    if (status == POLYAD_OK && bytes)
        *bytes = polyad_plus(*bytes, part.arena.bytes);
    /* The start and each checkpoint are copied, and only a CP model is always small. */
    if (status == POLYAD_OK && bytes && polyad_request_kind(request)->solver)
        *bytes = polyad_plus(*bytes, polyad_times(polyad_request_model_bytes(tensor, request), 2));
    release(&part);
    return status;
}

polyad_status polyad_holdout_fit(const polyad_tensor *tensor, const polyad_holdout *holdout,
                                 const polyad_request *request, const polyad_monitor *monitor,
                                 polyad_result *result, polyad_error *error) {
    if (holds_nothing(holdout))
        return polyad_fit(tensor, request, monitor, result, error);
    memset(result, 0, sizeof *result);
    partial_fit part = {.monitor = monitor};
    polyad_status status = open_part(&part, tensor, holdout, request, 1, NULL, error);
    if (status == POLYAD_OK)
        status = polyad_spare_fibres(&part.selection, tensor, polyad_request_kind(request), error);
    if (status == POLYAD_OK)
        status = polyad_training_fill(&part.training, error);
    if (status == POLYAD_OK)
        status = polyad_blocks_fill(&part.blocks, &part.request, error);
    if (status == POLYAD_OK)
        status = fit_copy(&part, result, error);
    /* Another pass would hold up a cancellation. */
    if (status == POLYAD_OK && polyad_holds_cells(&part.selection) &&
        result->stop_reason != POLYAD_CANCELLED)
        status = polyad_test_on_held_out(tensor, &part.selection, result, error);
    if (status != POLYAD_OK)
        polyad_result_destroy(result);
    release(&part);
    return status;
}
