/* CP as a kind of model: its unknowns are the factors themselves. */
#include "core/solvers/export.h"
#include "core/solvers/hidden.h"
#include "core/solvers/kkt.h"
#include "core/solvers/objective.h"
#include "core/solvers/peers.h"
#include "core/solvers/redraw.h"
#include "core/solvers/result.h"
#include "core/solvers/start.h"
#include "core/solvers/svd.h"
#include "core/solvers/weighing.h"
#include "core/tensor/model.h"

#include <string.h>

enum { SYSTEM_DOUBLES = 1 << 17 };

static void reserve_unknowns(const polyad_problem *problem, polyad_arena *arena,
                             polyad_factors *unknowns) {
    polyad_factors_reserve(unknowns, arena, problem->order, problem->rows, problem->rank);
    unknowns->spread = problem->peers ? problem->peers->spread : NULL;
}

static void reserve(polyad_run *run, polyad_arena *arena) {
    const polyad_problem *problem = run->problem;
    const size_t rank = problem->rank;
    polyad_grams_reserve(run, arena);
    run->hessian = polyad_arena_matrix(arena, rank, rank);
    run->mttkrp = polyad_run_reserve_block(run, arena);
    run->product = polyad_run_reserve_block(run, arena);
    run->per_component = polyad_arena_matrix(arena, rank, 1);
    size_t scratch = 0;
    for (int n = 0; n < problem->order; n++)
        scratch =
            polyad_larger(scratch, polyad_kkt_scratch(&problem->rules[n], problem->rows[n], rank));
    run->projection_scratch = polyad_arena_matrix(arena, scratch, 1);
    run->svd = polyad_svd_reserve(run, arena);
    run->data = problem->source.open(&problem->source, arena, &run->team);
    if (run->data && run->data->operations->row_systems) {
        run->system_batch = polyad_smaller(polyad_pieces(SYSTEM_DOUBLES, rank * (rank + 1)),
                                           polyad_longest(problem));
        run->systems = polyad_arena_matrix(arena, run->system_batch, rank * (rank + 1));
    }
    run->redraw = polyad_redraw_reserve(run, arena);
    run->hidden = polyad_hidden_reserve(run, arena);
}

static void reserve_finish(polyad_run *run, polyad_arena *arena) {
    run->shrinker = polyad_arena_object(arena, sizeof *run->shrinker);
    if (run->shrinker)
        polyad_shrinker_reserve(run->shrinker, run, arena);
}

static void measure(polyad_run *run) {
    polyad_run_report(run, polyad_squared_error(run, &run->factors));
}

static polyad_status agreement(polyad_run *run, const polyad_factors *first,
                               const polyad_factors *second, double *score, polyad_error *error) {
    const polyad_problem *problem = run->problem;
    polyad_model models[2];
    for (int i = 0; i < 2; i++) {
        models[i] = (polyad_model){
            .order = problem->order, .rank = problem->rank, .is_complex = problem->is_complex};
        memcpy(models[i].shape, problem->tensor.shape, sizeof models[i].shape);
        memcpy(models[i].factors, (i ? second : first)->mode, sizeof models[i].factors);
    }
    polyad_match found;
    const polyad_status status = polyad_model_match(models, models + 1, 0, &found, error);
    *score = found.score;
    polyad_match_destroy(&found);
    return status;
}

static void export_model(polyad_run *run, const polyad_factors *unknowns, polyad_model *model) {
    polyad_export_model(run->problem, unknowns, model, NULL);
}

static polyad_status finish(polyad_run *run, polyad_result *result, polyad_error *error) {
    return polyad_result_fill(run, run->shrinker, result, error);
}

/* Starts that differ only where the data say nothing have found the same solution. */
static void settle_rival(polyad_run *run, polyad_factors *unknowns) {
    if (run->shrinker->outcome == POLYAD_SHRUNK)
        polyad_keep_observed_part(run, unknowns);
}

const polyad_kind polyad_kind_cp = {
    .info = {.name = "cp",
             .title = "CP",
             .summary = "A sum of components, each with one profile in every mode (PARAFAC).",
             .traits = POLYAD_HAS_COMPONENTS | POLYAD_HOLDS_CP},
    .prepare = polyad_weighing_prepare,
    .share = polyad_weighing_share,
    .reserve_unknowns = reserve_unknowns,
    .reserve = reserve,
    .reserve_finish = reserve_finish,
    .draw = polyad_start_factors,
    .measure = measure,
    .kkt_residual = polyad_kkt_residual,
    .redraw = polyad_redraw,
    .agreement = agreement,
    .export_model = export_model,
    .finish = finish,
    .settle_rival = settle_rival,
    .evaluate = polyad_cp_evaluate};
