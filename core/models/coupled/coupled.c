/* Coupled tensors and matrices as a kind of model: CP models that have factors in common. */
#include "core/analysis/assignment.h"
#include "core/models/coupled/arrays.h"
#include "core/models/coupled/export.h"
#include "core/models/coupled/method.h"
#include "core/models/coupled/start.h"
#include "core/models/coupled/sweep.h"
#include "core/models/coupled/trust.h"
#include "core/models/finish.h"
#include "core/solvers/warnings.h"
#include "core/support/error.h"
#include "core/tensor/model.h"

#include <stdlib.h>

static double joint_size(const polyad_coupled *layout, const polyad_factors *unknowns, size_t r) {
    double size = 0;
    for (size_t b = 0; b < layout->block_count; b++)
        size = hypot(size, polyad_size_in_block(layout, unknowns, b, r));
    return size;
}

/* The mean cosine of paired components, each taken over all blocks as one vector. */
static polyad_status agreement(polyad_run *run, const polyad_factors *first,
                               const polyad_factors *second, double *score, polyad_error *error) {
    (void)error;
    const polyad_coupled_run *self = run->state;
    const size_t rank = self->layout->rank;
    double *cosines = self->squares, *sizes = cosines + rank * rank;
    polyad_component_products(self, first, second, cosines);
    for (size_t s = 0; s < rank; s++)
        sizes[s] = joint_size(self->layout, second, s);
    for (size_t r = 0; r < rank; r++) {
        const double size = joint_size(self->layout, first, r);
        for (size_t s = 0; s < rank; s++)
            cosines[r * rank + s] = size > 0 && sizes[s] > 0
                                        ? fmin(fabs(cosines[r * rank + s]) / size / sizes[s], 1)
                                        : size == sizes[s];
    }
    *score = polyad_assign(cosines, rank, rank, self->order, self->assignment) / (double)rank;
    return POLYAD_OK;
}

static polyad_status add_block_figures(const polyad_coupled_run *self, polyad_result *result,
                                       polyad_error *error) {
    const size_t count = self->layout->block_count;
    double *errors = calloc(2 * count, sizeof *errors);
    if (!errors)
        return polyad_fail_memory(error);
    for (size_t b = 0; b < count; b++) {
        errors[b] = sqrt(self->parts[b].squared_error / self->layout->blocks[b].norm_squared);
        errors[count + b] = self->layout->blocks[b].weight;
    }
    polyad_status status = polyad_add_figure(result, "block_errors", count, errors, error);
    if (status == POLYAD_OK)
        status = polyad_add_figure(result, "block_weights", count, errors + count, error);
    free(errors);
    return status;
}

static polyad_status finish(polyad_run *run, polyad_result *result, polyad_error *error) {
    polyad_status status =
        polyad_finish_result(run, polyad_coupled_measure_directly, result, error);
    if (status == POLYAD_OK)
        status = add_block_figures(run->state, result, error);
    return status == POLYAD_OK ? polyad_coupled_review(run, result, error) : status;
}

const polyad_kind polyad_kind_coupled = {
    .info = {.name = "coupled",
             .title = "coupled",
             .summary = "CP models of several tensors and matrices that share factors.",
             .traits = POLYAD_HAS_COMPONENTS | POLYAD_HOLDS_CP | POLYAD_TAKES_COUPLED,
             .solver = &polyad_coupled_solver.info},
    .prepare = polyad_coupled_check,
    .share = polyad_coupled_lay_out,
    .outline = polyad_coupled_outline,
    .reserve_unknowns = polyad_coupled_reserve_unknowns,
    .draw = polyad_coupled_draw,
    .measure = polyad_coupled_measure,
    .kkt_residual = polyad_coupled_kkt_residual,
    .redraw = polyad_coupled_redraw,
    .agreement = agreement,
    .export_model = polyad_coupled_export,
    .finish = finish,
    .evaluate = polyad_cp_evaluate};
