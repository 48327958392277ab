#include "core/analysis/held_out.h"

#include "core/analysis/fibres.h"
#include "core/analysis/squares.h"
#include "core/solvers/warnings.h"
#include "core/support/error.h"

#include <math.h>
#include <stdlib.h>

typedef struct side_sums {
    double errors[POLYAD_HELD_OUT_PARTS], data, model;
    double deviations[POLYAD_HELD_OUT_PARTS], deviation_unit;
} side_sums;

static void add_fibre(const polyad_fibre_cursor *fibres, size_t *cells, side_sums *sums) {
    const polyad_loss_view *view = fibres->view;
    for (size_t i = 0; i < fibres->count; i++) {
        const size_t part = (*cells)++ % POLYAD_HELD_OUT_PARTS;
        const double value = fibres->values[i], fitted = fibres->fitted[i];
        const double weight = fibres->weights ? fibres->weights[i] : 1;
        sums->errors[part] += weight * (value - fitted) * (value - fitted);
        sums->data += weight * value * value;
        sums->model += fitted * fitted;
        if (!view->deviation)
            continue;
        double unit;
        sums->deviations[part] += weight * view->deviation(value, fitted, &unit);
        sums->deviation_unit += weight * unit;
    }
}

/* There are too many zeros to visit, so the held-out ones count for their share of the model's
 * squares in all of them. `fibres` is a new walk of both sides. */
static polyad_status add_zeros(polyad_fibre_cursor *fibres, side_sums *held_out,
                               polyad_error *error) {
    side_sums listed = {0};
    for (size_t cells = 0; polyad_fibres_next(fibres);)
        add_fibre(fibres, &cells, &listed);
    const size_t length = fibres->tensor->shape[0];
    double *slices[POLYAD_MAX_ORDER] = {calloc(length, sizeof(double))}, everywhere = 0;
    if (!slices[0])
        return polyad_fail_memory(error);
    const polyad_status status = polyad_add_model_squares(&fibres->expansion, slices, error);
    for (size_t i = 0; i < length; i++)
        everywhere += slices[0][i];
    free(slices[0]);
    for (size_t k = 0; k < POLYAD_HELD_OUT_PARTS; k++)
        held_out->errors[k] += fibres->selection->cells.fraction *
                               fmax(0, everywhere - listed.model) / POLYAD_HELD_OUT_PARTS;
    return status;
}

/* Returns their total. */
static double divide_parts(const double *sums, double unit, double *parts) {
    double total = 0;
    for (size_t k = 0; k < POLYAD_HELD_OUT_PARTS; k++)
        total += parts[k] = unit > 0 ? sums[k] / unit : (double)NAN;
    return total;
}

static polyad_status add_deviation(const polyad_loss_view *view, const side_sums *sums,
                                   polyad_result *result, polyad_error *error) {
    double parts[POLYAD_HELD_OUT_PARTS];
    const double total = divide_parts(sums->deviations, sums->deviation_unit, parts);
    const double deviation = view->is_deviation_squared ? sqrt(total) : total;
    const polyad_status status =
        polyad_add_figure(result, "held_out_deviation", 0, &deviation, error);
    return status == POLYAD_OK ? polyad_add_figure(result, "held_out_deviation_parts",
                                                   POLYAD_HELD_OUT_PARTS, parts, error)
                               : status;
}

polyad_status polyad_test_on_held_out(const polyad_tensor *tensor,
                                      const polyad_selection *selection, polyad_result *result,
                                      polyad_error *error) {
    side_sums sums = {0};
    polyad_fibre_cursor fibres;
    polyad_status status = polyad_fibres_create(&fibres, tensor, selection, POLYAD_HELD_OUT_CELLS,
                                                &result->model, error);
    for (size_t cells = 0; status == POLYAD_OK && polyad_fibres_next(&fibres);)
        add_fibre(&fibres, &cells, &sums);
    polyad_fibres_destroy(&fibres);
    if (status == POLYAD_OK && selection->omits_zeros) {
        status = polyad_fibres_create(&fibres, tensor, selection, POLYAD_BOTH_SIDES, &result->model,
                                      error);
        if (status == POLYAD_OK)
            status = add_zeros(&fibres, &sums, error);
        polyad_fibres_destroy(&fibres);
    }
    result->has_held_out_error = true;
    result->held_out_error = sqrt(divide_parts(sums.errors, sums.data, result->held_out_parts));
    const polyad_loss_view *view = polyad_view_of_loss(selection->loss);
    return status == POLYAD_OK && view->deviation ? add_deviation(view, &sums, result, error)
                                                  : status;
}
