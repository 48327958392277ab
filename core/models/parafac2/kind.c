/* PARAFAC2 as a kind of model: what it refuses, and what it tells the user. */
#include "core/kernels/algebra.h"
#include "core/models/finish.h"
#include "core/models/parafac2/method.h"
#include "core/models/parafac2/model.h"
#include "core/models/parafac2/sketch.h"
#include "core/models/parafac2/starts.h"
#include "core/solvers/warnings.h"
#include "core/support/error.h"
#include "core/support/naming.h"

#include <string.h>

/* With fewer slices, the free model of two components is never unique (ten Berge and Kiers, 1996).
 */
enum { UNIQUE_FROM = 4, NAMED_SLICES = 5 };

static const double SMALL_GAP = 1e-7;

static polyad_status check_shape(const polyad_problem *problem, polyad_error *error) {
    const polyad_tensor *tensor = &problem->tensor;
    if (problem->order != 3)
        return polyad_fail(error, POLYAD_INVALID, "/model",
                           "A PARAFAC2 model needs three modes: the slices, their rows, which may "
                           "shift, and their columns. This tensor has %d; merge some, or use the "
                           "model cp.",
                           problem->order);
    if (tensor->layout != POLYAD_DENSE)
        return polyad_fail(error, POLYAD_INVALID, "/model",
                           "A PARAFAC2 model needs a dense tensor, and this one lists its cells. "
                           "Send it as an array, with NaN in missing cells, or use the model cp.");
    for (int n = 1; n < 3; n++)
        if (problem->rank > tensor->shape[n])
            return polyad_fail(error, POLYAD_INVALID, "/rank",
                               "A PARAFAC2 model cannot have more components than mode %s is long. "
                               "Set rank to %zu or less.",
                               polyad_mode_name(tensor, n).text,
                               polyad_smaller(tensor->shape[1], tensor->shape[2]));
    return POLYAD_OK;
}

static polyad_status check_rules(const polyad_problem *problem, polyad_error *error) {
    for (int n = 0; n < 2; n++)
        if (problem->rules[n].constraint == POLYAD_UNIMODAL)
            return polyad_fail(error, POLYAD_INVALID,
                               n == 0 ? "/modes/0/constraint" : "/modes/1/constraint",
                               "In a PARAFAC2 model only mode 2 can be unimodal. Make mode %d "
                               "nonnegative, or leave it free.",
                               n);
    if (polyad_has_nonnegative_profiles(problem) && problem->rank > POLYAD_PIVOTING_RANK)
        return polyad_fail(error, POLYAD_INVALID, "/rank",
                           "With nonnegative profiles, a PARAFAC2 model has at most %d components. "
                           "Lower the rank, or set the constraint of mode 1 to none.",
                           POLYAD_PIVOTING_RANK);
    return POLYAD_OK;
}

/* Whether the start has the arrays of this problem's model. */
static polyad_status compare_arrays(const polyad_problem *problem, bool *are_alike,
                                    polyad_error *error) {
    polyad_model wanted;
    polyad_array own, given;
    const polyad_status status = polyad_problem_outline(problem, &wanted, error);
    for (size_t i = 0; status == POLYAD_OK && polyad_model_array(&wanted, i, &own); i++)
        *are_alike &= polyad_model_array_named(problem->request->start, own.name, &given) &&
                      given.order == own.order &&
                      memcmp(given.shape, own.shape, (size_t)own.order * sizeof(size_t)) == 0;
    polyad_model_destroy(&wanted);
    return status;
}

static bool is_finite_or_open(size_t rows, const double *column) {
    size_t finite = 0, open = 0;
    for (size_t i = 0; i < rows; i++) {
        finite += isfinite(column[i]) != 0;
        open += isnan(column[i]) != 0;
    }
    return finite == rows || open == rows;
}

static polyad_status check_start(const polyad_problem *problem, polyad_error *error) {
    const polyad_model *start = problem->request->start;
    const polyad_kind_info *kind = polyad_model_kind(start);
    const size_t *shape = problem->tensor.shape;
    if (start->is_complex || (kind != &problem->kind->info && !(kind->traits & POLYAD_HOLDS_CP)))
        return polyad_fail(error, POLYAD_INVALID, "/init",
                           "A PARAFAC2 model can start from another, or from a real CP model.");
    bool fits = start->rank == problem->rank;
    const polyad_status status =
        kind == &problem->kind->info ? compare_arrays(problem, &fits, error) : POLYAD_OK;
    for (int n = 0; n < 3; n++)
        fits &= !start->factors[n] || start->shape[n] == shape[n];
    if (status != POLYAD_OK || !fits)
        return status != POLYAD_OK
                   ? status
                   : polyad_fail(error, POLYAD_INVALID, "/init",
                                 "init must be a model of rank %zu, of a %zu x %zu x %zu tensor.",
                                 problem->rank, shape[0], shape[1], shape[2]);
    for (size_t r = 0; r < start->rank; r++) {
        fits &= !start->weights || isfinite(start->weights[r]);
        for (int n = 0; n < 3; n++)
            fits &=
                !start->factors[n] || is_finite_or_open(shape[n], start->factors[n] + r * shape[n]);
    }
    return fits
               ? POLYAD_OK
               : polyad_fail(error, POLYAD_INVALID, "/init", "init must hold only finite numbers.");
}

static polyad_status prepare(polyad_problem *problem, polyad_error *error) {
    polyad_status status = check_shape(problem, error);
    if (status == POLYAD_OK)
        status = check_rules(problem, error);
    return status == POLYAD_OK && problem->request->init == POLYAD_INIT_GIVEN
               ? check_start(problem, error)
               : status;
}

static void draw(polyad_run *run, polyad_init init) {
    polyad_parafac2_draw(&((polyad_parafac2 *)run->state)->descent, init, &run->factors);
}

/* The B_k D_k laid end to end are a factor of the slices laid end to end. */
static polyad_status agreement(polyad_run *run, const polyad_factors *first,
                               const polyad_factors *second, double *score, polyad_error *error) {
    polyad_parafac2 *self = run->state;
    const polyad_parafac2_stage stage = polyad_parafac2_whole(run->problem);
    const polyad_slices *slices = stage.slices;
    double *block = self->descent.sweeper.scratch;
    double *stacks[2] = {self->descent.sweeper.scores, self->descent.last};
    polyad_model models[2];
    for (int i = 0; i < 2; i++) {
        const polyad_factors *x = i ? second : first;
        for (size_t k = 0; k < slices->count; k++) {
            polyad_parafac2_left(stage, x, k, true, block);
            for (size_t r = 0, rows = slices->lengths[k]; r < x->rank; r++)
                memcpy(stacks[i] + r * slices->rows + slices->starts[k], block + r * rows,
                       rows * sizeof *block);
        }
        models[i] = (polyad_model){.order = 2,
                                   .shape = {slices->rows, slices->width},
                                   .rank = x->rank,
                                   .factors = {stacks[i], x->mode[PARAFAC2_C]}};
    }
    polyad_match match;
    const polyad_status status = polyad_model_match(models, models + 1, 0, &match, error);
    *score = match.score;
    polyad_match_destroy(&match);
    return status;
}

/* Of each slice's cross-product from the mean of them all. */
static double largest_gap(polyad_run *run, size_t *filled) {
    const polyad_sweeper *sweeper = &((polyad_parafac2 *)run->state)->descent.sweeper;
    const polyad_parafac2_stage stage = polyad_parafac2_whole(run->problem);
    const size_t rank = run->problem->rank, size = rank * rank;
    double *mean = sweeper->hessian, *grams = sweeper->products, largest = 0;
    *filled = 0;
    for (size_t k = 0; k < stage.slices->count; k++) {
        const size_t rows = stage.slices->lengths[k];
        if (rows == 0)
            continue;
        polyad_parafac2_left(stage, &run->factors, k, false, sweeper->scores);
        polyad_cross(NULL, rows, rank, sweeper->scores, sweeper->scores, grams + *filled * size);
        ++*filled;
    }
    memset(mean, 0, size * sizeof *mean);
    for (size_t i = 0; i < *filled; i++)
        polyad_add_scaled(size, 1 / (double)*filled, grams + i * size, mean);
    for (size_t i = 0; i < *filled; i++)
        largest = fmax(largest, polyad_cross_product_gap(rank, grams + i * size, mean));
    return largest;
}

typedef enum slice_fault { IS_EMPTY, IS_SHORT, LACKS_ROW, IS_SOUND } slice_fault;

static slice_fault fault_of(const polyad_slices *slices, size_t k) {
    if (slices->lengths[k] == 0)
        return IS_EMPTY;
    if (polyad_observed_length(slices->source->tensor, k) < slices->lengths[k])
        return IS_SHORT;
    return polyad_has_missing_row(slices, k) ? LACKS_ROW : IS_SOUND;
}

static void warn_of_slices(const polyad_problem *problem, polyad_result *result) {
    static const char *const SAYINGS[IS_SOUND][2] = {
        [IS_EMPTY] = {"have no observed cell",
                      "Their scores are zero, and their profiles are copies of another slice's"},
        [IS_SHORT] = {"have fewer rows than the model has components",
                      "They were lengthened with missing rows, and their scores and profiles are "
                      "not determined. Leave them out, or lower the rank"},
        [LACKS_ROW] = {
            "have rows with no observed cell",
            "Each slice has profiles of its own, so the data do not determine those rows. "
            "They start between their neighbours, and a wide gap can distort the scores. Compare "
            "with a fit without those slices"}};
    const polyad_slices *slices = polyad_parafac2_whole(problem).slices;
    size_t named[IS_SOUND + 1][NAMED_SLICES], totals[IS_SOUND + 1] = {0};
    for (size_t k = 0; k < slices->count; k++) {
        const slice_fault fault = fault_of(slices, k);
        if (totals[fault]++ < NAMED_SLICES)
            named[fault][totals[fault] - 1] = k;
    }
    for (slice_fault fault = IS_EMPTY; fault < IS_SOUND; fault++)
        if (totals[fault] > 0)
            polyad_warn(result, "These slices of mode %s %s: %s. %s.",
                        polyad_mode_name(&problem->tensor, 0).text, SAYINGS[fault][0],
                        polyad_slice_names(&problem->tensor, 0, named[fault],
                                           polyad_smaller(totals[fault], NAMED_SLICES),
                                           totals[fault])
                            .text,
                        SAYINGS[fault][1]);
}

static polyad_status finish(polyad_run *run, polyad_result *result, polyad_error *error) {
    const polyad_problem *problem = run->problem;
    const polyad_status status = polyad_finish_result(run, polyad_parafac2_measure, result, error);
    if (status != POLYAD_OK)
        return status;
    size_t filled;
    const double gap = largest_gap(run, &filled);
    if (gap > SMALL_GAP)
        polyad_warn(result,
                    "The profiles' cross-products differ between slices by %.2g, so this is only "
                    "nearly a PARAFAC2 model. Try a lower rank, or leave mode 1 free.",
                    gap);
    if (filled < UNIQUE_FROM && problem->rank > 1)
        polyad_warn(
            result,
            "With only %zu of the %d or more slices that PARAFAC2 needs to be unique, other "
            "components may fit as well. Add slices, and compare several starts.",
            filled, UNIQUE_FROM);
    if (problem->rules[0].lower < 0 && !polyad_has_nonnegative_profiles(problem))
        polyad_warn(result, "With modes 0 and 1 both free, each slice has signs of its own: its "
                            "scores and profiles can be negated together. Make mode 0 nonnegative "
                            "to compare scores between slices.");
    warn_of_slices(problem, result);
    return polyad_add_figure(result, "cross_product_gap", 0, &gap, error);
}

extern const polyad_kind polyad_kind_parafac2;

const polyad_kind polyad_kind_parafac2 = {
    .info = {.name = "parafac2",
             .title = "PARAFAC2",
             .summary = "As CP, but each slice of mode 0 has its own profiles in mode 1, which may "
                        "shift and differ in length.",
             .traits = POLYAD_HAS_COMPONENTS | POLYAD_TAKES_RAGGED,
             .signless_modes = 1 << 0,
             .solver = &polyad_solver_parafac2.info},
    .prepare = prepare,
    .share = polyad_sketch_slices,
    .outline = polyad_parafac2_outline,
    .reserve_unknowns = polyad_parafac2_reserve,
    .draw = draw,
    .measure = polyad_parafac2_measure,
    .kkt_residual = polyad_parafac2_kkt_residual,
    .agreement = agreement,
    .export_model = polyad_parafac2_export,
    .finish = finish,
    .evaluate = polyad_parafac2_evaluate};
