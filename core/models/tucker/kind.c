/* Tucker as a kind of model: its unknowns are the core and then the factors (form.h). */
#include "core/kernels/algebra.h"
#include "core/models/finish.h"
#include "core/models/tucker/doubts.h"
#include "core/models/tucker/gauge.h"
#include "core/models/tucker/given.h"
#include "core/models/tucker/method.h"
#include "core/models/tucker/ranks.h"
#include "core/models/tucker/start.h"
#include "core/models/tucker/state.h"
#include "core/solvers/driver.h"
#include "core/solvers/objective.h"
#include "core/solvers/warnings.h"
#include "core/support/error.h"
#include "core/tensor/model.h"

#include <string.h>

static polyad_status prepare(polyad_problem *problem, polyad_error *error) {
    polyad_status status = polyad_data_choose(&problem->source, error);
    if (status == POLYAD_OK)
        status = polyad_tucker_read_ranks(problem, error);
    return status == POLYAD_OK ? polyad_tucker_check_given(problem, error) : status;
}

static void share(polyad_problem *problem, polyad_arena *arena, polyad_team *team) {
    polyad_tucker_share_data(problem, arena);
    polyad_tucker_settle_ranks(problem, arena, team);
}

static polyad_status outline(const polyad_problem *problem, polyad_model *model,
                             polyad_error *error) {
    polyad_array core = {.name = "core", .order = problem->order};
    for (int n = 0; n < problem->order; n++) {
        core.shape[n] = problem->ranks[n];
        core.modes[n] = POLYAD_NO_MODE;
    }
    polyad_status status = polyad_model_add_array(model, &core, error);
    for (int n = 0; status == POLYAD_OK && n < problem->order; n++) {
        const polyad_array factor =
            polyad_matrix_outline(problem->tensor.shape[n], problem->ranks[n], n, "factor_%d", n);
        status = polyad_model_add_array(model, &factor, error);
    }
    return status;
}

static void reserve_unknowns(const polyad_problem *problem, polyad_arena *arena,
                             polyad_factors *unknowns) {
    const size_t size = polyad_tucker_of(problem, &(polyad_factors){0}).size;
    polyad_factors_reserve(unknowns, arena, 1, &size, 1);
}

static void measure(polyad_run *run) {
    const tucker_model model = polyad_tucker_of(run->problem, &run->factors);
    tucker_state *self = run->state;
    const bool is_known = polyad_formula_resolves(run->problem, self->drawn_error);
    polyad_tucker_report(run, is_known ? self->drawn_error : polyad_tucker_error(self, &model));
    self->drawn_error = NAN;
}

static double kkt_residual(polyad_run *run, const polyad_factors *unknowns) {
    tucker_state *self = run->state;
    const tucker_model model = polyad_tucker_of(run->problem, unknowns);
    if (polyad_tucker_lists_observed(self->data.shared))
        return sqrt(polyad_tucker_observed_kkt_squared(&self->observed, &model));
    polyad_tucker_fill(&self->data, &model);
    return sqrt(polyad_tucker_kkt_squared(&self->blocks, self->data.source, &model));
}

/* The run's scratch, for work that neither counts towards its budgets nor may be interrupted. */
static tucker_space aside(const polyad_run *run, polyad_team *team, double *work) {
    const tucker_state *self = run->state;
    tucker_space space = self->data.space;
    team->capacity = team->threads = 1;
    space.team = team;
    space.work = work;
    return space;
}

static polyad_status agreement(polyad_run *run, const polyad_factors *first,
                               const polyad_factors *second, double *score, polyad_error *error) {
    (void)error;
    const tucker_space space = aside(run, &(polyad_team){0}, &(double){0});
    const tucker_model one = polyad_tucker_of(run->problem, first);
    const tucker_model other = polyad_tucker_of(run->problem, second);
    *score = polyad_tucker_likeness(&space, &one, &other);
    return POLYAD_OK;
}

static void export_model(polyad_run *run, const polyad_factors *unknowns, polyad_model *model) {
    const tucker_shared *shared = run->problem->shared;
    const tucker_space space = aside(run, &(polyad_team){0}, &(double){0});
    const tucker_model own = polyad_tucker_of(run->problem, unknowns),
                       out = polyad_tucker_view(model);
    polyad_tucker_copy(&out, &own);
    if (shared->is_incomplete) {
        polyad_tucker_clear_empty_rows(shared, &out);
        polyad_tucker_settle(&space, &out, shared->nonnegative);
    }
    polyad_tucker_arrange(&space, &out, shared->nonnegative);
    polyad_scale(out.core_size, run->problem->tensor.summary.norm, out.core);
}

static polyad_status finish(polyad_run *run, polyad_result *result, polyad_error *error) {
    const polyad_problem *problem = run->problem;
    const tucker_shared *shared = problem->shared;
    /* The fit may have come to an end of its own, at ranks where the search had not. */
    if (shared->was_cut_short && (result->stop_reason != POLYAD_TARGET_ERROR ||
                                  polyad_interruption(run) == POLYAD_CANCELLED))
        result->stop_reason = polyad_interruption(run);
    const polyad_status status = polyad_finish_result(run, measure, result, error);
    if (status != POLYAD_OK)
        return status;
    polyad_tucker_warn(run, result);
    double ranks[POLYAD_MAX_ORDER];
    for (int n = 0; n < problem->order; n++)
        ranks[n] = (double)problem->ranks[n];
    return polyad_add_figure(result, "ranks", (size_t)problem->order, ranks, error);
}

const polyad_kind polyad_kind_tucker = {
    .info = {.name = "tucker",
             .title = "Tucker",
             .summary = "A small core, multiplied by a factor with a rank of its own in each mode.",
             .traits = POLYAD_RANK_PER_MODE,
             .solver = &polyad_tucker_solver.info},
    .prepare = prepare,
    .share = share,
    .outline = outline,
    .reserve_unknowns = reserve_unknowns,
    .draw = polyad_tucker_draw,
    .measure = measure,
    .kkt_residual = kkt_residual,
    .agreement = agreement,
    .export_model = export_model,
    .finish = finish,
    .evaluate = polyad_tucker_evaluate};
