/* Fits on part of a tensor. The model's error on held-out cells is reported, and held-out slices
 * come back as zero rows of the model. */
#include "core/analysis/columns.h"
#include "core/analysis/fibres.h"
#include "core/analysis/training.h"
#include "core/support/error.h"

#include <math.h>
#include <string.h>

typedef struct partial_fit {
    const polyad_monitor *monitor; /* the caller's */
    polyad_selection selection;
    polyad_training training;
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
    if (polyad_training_reshape(&part->training, best, true, &whole, NULL) != POLYAD_OK)
        return;
    part->monitor->checkpoint(part->monitor->context, &whole, point);
    polyad_model_destroy(&whole);
}

static polyad_status fit_copy(partial_fit *part, polyad_result *result, polyad_error *error) {
    const polyad_training *training = &part->training;
    polyad_status status = POLYAD_OK;
    if (part->request.init == POLYAD_INIT_GIVEN) {
        status = polyad_training_reshape(training, part->request.start, false, &part->start, error);
        part->request.start = &part->start;
    }
    polyad_monitor relay = part->monitor ? *part->monitor : (polyad_monitor){0};
    relay.context = part;
    relay.cancelled = relay.cancelled ? relay_cancelled : NULL;
    relay.share = relay.share ? relay_share : NULL;
    relay.progress = relay.progress ? relay_progress : NULL;
    relay.checkpoint = relay.checkpoint ? relay_checkpoint : NULL;
    if (status == POLYAD_OK)
        status = polyad_fit(&training->tensor, &part->request, &relay, result, error);
    if (status != POLYAD_OK)
        return status;
    polyad_model whole = {0};
    status = polyad_training_reshape(training, &result->model, true, &whole, error);
    polyad_model_destroy(&result->model);
    result->model = whole;
    return status;
}

typedef struct square_sums {
    double errors[POLYAD_HELD_OUT_PARTS], data, model, scale;
    size_t cells;
} square_sums;

static polyad_status sum_side(const partial_fit *part, const polyad_model *model, polyad_side side,
                              square_sums *sums, polyad_error *error) {
    polyad_fibres fibres;
    const polyad_status status =
        polyad_fibres_create(&fibres, part->training.whole, &part->selection, side, model, error);
    *sums = (square_sums){.scale = fibres.scale};
    while (status == POLYAD_OK && polyad_fibres_next(&fibres)) {
        for (size_t i = 0; i < fibres.count; i++) {
            const double difference = fibres.values[i] - fibres.fitted[i];
            sums->errors[sums->cells++ % POLYAD_HELD_OUT_PARTS] += difference * difference;
            sums->data += fibres.values[i] * fibres.values[i];
            sums->model += fibres.fitted[i] * fibres.fitted[i];
        }
    }
    polyad_fibres_destroy(&fibres);
    return status;
}

/* There are too many zeros to visit, so the held-out ones count for their share of the model's
 * squares in all of them. */
static polyad_status add_zeros(const partial_fit *part, const polyad_model *model,
                               square_sums *held_out, polyad_error *error) {
    square_sums listed;
    const polyad_status status = sum_side(part, model, POLYAD_BOTH_SIDES, &listed, error);
    double everywhere = 0;
    for (size_t r = 0; r < model->rank; r++) {
        for (size_t s = 0; s <= r; s++) {
            double product =
                (model->weights[r] * listed.scale) * (model->weights[s] * listed.scale);
            for (int n = 0; n < model->order; n++)
                product *= polyad_column_product(model, r, model, s, n);
            everywhere += s < r ? 2 * product : product;
        }
    }
    for (size_t k = 0; k < POLYAD_HELD_OUT_PARTS; k++)
        held_out->errors[k] += part->selection.cells.fraction * fmax(0, everywhere - listed.model) /
                               POLYAD_HELD_OUT_PARTS;
    return status;
}

static polyad_status test_model(const partial_fit *part, polyad_result *result,
                                polyad_error *error) {
    square_sums sums;
    polyad_status status = sum_side(part, &result->model, POLYAD_HELD_OUT_CELLS, &sums, error);
    if (status == POLYAD_OK && part->training.is_thinned)
        status = add_zeros(part, &result->model, &sums, error);
    result->has_held_out_error = true;
    double total = 0;
    for (size_t k = 0; k < POLYAD_HELD_OUT_PARTS; k++) {
        result->held_out_parts[k] = sums.data > 0 ? sums.errors[k] / sums.data : (double)NAN;
        total += result->held_out_parts[k];
    }
    result->held_out_error = sqrt(total);
    return status;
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
        const size_t observed =
            polyad_cell_count(tensor.order, tensor.shape) - tensor.summary.missing;
        tensor.layout = POLYAD_DENSE;
        tensor.summary.missing += (uint64_t)(part->selection.cells.fraction * (double)observed);
    }
    return polyad_request_check(&tensor, &part->request, threads, bytes, error);
}

static bool holds_nothing(const polyad_holdout *holdout) {
    return !holdout || (holdout->kind == POLYAD_HOLD_NOTHING && !holdout->next);
}

static void release(partial_fit *part) {
    polyad_selection_destroy(&part->selection);
    polyad_model_destroy(&part->start);
    polyad_arena_release(&part->arena);
}

polyad_status polyad_holdout_check(const polyad_tensor *tensor, const polyad_holdout *holdout,
                                   const polyad_request *request, int threads, size_t *bytes,
                                   polyad_error *error) {
    if (holds_nothing(holdout))
        return polyad_request_check(tensor, request, threads, bytes, error);
    partial_fit part = {.request = *request, .arena.measuring = true};
    polyad_status status = polyad_selection_create(&part.selection, tensor, holdout, error);
    if (status == POLYAD_OK) {
        polyad_training_reserve(&part.training, tensor, &part.selection, &part.arena);
        status = check_part(&part, threads, bytes, error);
    }
    if (status == POLYAD_OK && bytes)
        *bytes = polyad_plus(*bytes, part.arena.bytes);
    release(&part);
    return status;
}

polyad_status polyad_holdout_fit(const polyad_tensor *tensor, const polyad_holdout *holdout,
                                 const polyad_request *request, const polyad_monitor *monitor,
                                 polyad_result *result, polyad_error *error) {
    if (holds_nothing(holdout))
        return polyad_fit(tensor, request, monitor, result, error);
    memset(result, 0, sizeof *result);
    partial_fit part = {.monitor = monitor, .request = *request};
    polyad_status status = polyad_selection_create(&part.selection, tensor, holdout, error);
    if (status == POLYAD_OK) {
        polyad_training_reserve(&part.training, tensor, &part.selection, &part.arena);
        status = part.arena.failed ? polyad_fail_memory(error) : check_part(&part, 1, NULL, error);
    }
    if (status == POLYAD_OK)
        status = polyad_training_fill(&part.training, error);
    if (status == POLYAD_OK)
        status = fit_copy(&part, result, error);
    /* Another pass would hold up a cancellation. */
    if (status == POLYAD_OK && polyad_holds_cells(&part.selection) &&
        result->stop_reason != POLYAD_CANCELLED)
        status = test_model(&part, result, error);
    if (status != POLYAD_OK)
        polyad_result_destroy(result);
    release(&part);
    return status;
}
