/* What every solver must do, in each of its variants, through the public interface alone.
 * POLYAD_VARIANT=text runs only the variants whose label holds that text. */
#include "tests/unit/numbers.h"
#include "tests/unit/specimen.h"
#include "tests/unit/stationary.h"
#include "tests/unit/variants.h"

#include <stdatomic.h>
#include <stdio.h>
#include <string.h>

#define SHAPE(...) ((const size_t[]){__VA_ARGS__, 0})

/* Solvers, and single variants, whose objective never rises. */
static const char *const monotone[] = {
    "als", "mu",       "prox-bpp", "apg", "apg-momentum",
    "lm",  "gradient", "dtpnn",    "cno", "hals extrapolation=false"};

static bool is_monotone(const variant *subject) {
    for (size_t i = 0; i < sizeof monotone / sizeof *monotone; i++)
        if (!strcmp(monotone[i], subject->solver->name) || !strcmp(monotone[i], subject->label))
            return true;
    return false;
}

typedef struct history {
    double first_error, last_objective, largest_rise;
    size_t points;
    bool in_order;
    bool singular; /* the caller's: rounding is magnified, so the objective may wobble more */
} history;

static void record(void *context, const polyad_point *point) {
    history *seen = context;
    seen->in_order &= point->iteration == seen->points && isfinite(point->relative_error);
    if (seen->points++ == 0)
        seen->first_error = point->relative_error;
    else
        seen->largest_rise = fmax(seen->largest_rise, point->objective - seen->last_objective);
    seen->last_objective = point->objective;
}

/* A mode with a box is checked entry by entry under plain least squares, unless another mode's
 * penalty bears on it. */
static void expect_stationary(const char *what, const specimen *sample,
                              const polyad_request *request, const polyad_result *result) {
    bool is_tied = request->loss != POLYAD_FROBENIUS || request->cell_weights;
    for (int n = 0; n < sample->tensor.order; n++) {
        const polyad_mode *rule = &request->modes[n];
        is_tied |= rule->l1 + rule->l2 + rule->smoothness > 0 ||
                   rule->constraint == POLYAD_SIMPLEX || rule->constraint == POLYAD_UNIMODAL ||
                   rule->constraint == POLYAD_ORTHOGONAL;
    }
    if (is_tied && result->components > 0) {
        const double gain = best_small_gain(sample, request, &result->model);
        expect(gain < 2e-8, "%s: converged, but a small move gains %g", what, gain);
    }
    for (int n = 0; n < sample->tensor.order && !is_tied; n++) {
        const polyad_mode *rule = &request->modes[n];
        const double violation =
            rule->fixed ? 0 : specimen_violation(sample, &result->model, n, rule);
        expect(violation < 2e-4, "%s: converged, but mode %d could move by %g", what, n, violation);
    }
}

/* Fits, and checks what holds of any fit. The caller destroys the result. */
static polyad_result checked_fit(const variant *subject, const char *what, const specimen *sample,
                                 const polyad_request *request, history *trace) {
    history seen = {.in_order = true, .singular = trace && trace->singular};
    const polyad_monitor monitor = {.context = &seen, .threads = 1, .progress = record};
    polyad_result result;
    polyad_error error;
    const polyad_status status = polyad_fit(&sample->tensor, request, &monitor, &result, &error);
    if (!expect(status == POLYAD_OK, "%s: %s", what, error.message))
        return (polyad_result){.relative_error = NAN, .objective = NAN};
    const double actual = error_of(sample, request, &result.model), norm = specimen_norm(sample);
    expect(fabs(actual - result.relative_error) <= 1e-12 + 1e-9 * actual,
           "%s: reports an error of %.15g, and has %.15g", what, result.relative_error, actual);
    expect(seen.in_order && seen.points == result.iterations + 1, "%s: the trace has gaps", what);
    expect(
        !is_monotone(subject) || seen.largest_rise <= (seen.singular ? 1e-8 : 1e-12) * norm * norm,
        "%s: the objective rose by %g of the squared norm", what, seen.largest_rise / norm / norm);
    for (int n = 0; n < sample->tensor.order; n++)
        expect(is_feasible(request, &result.model, n), "%s: mode %d is not feasible", what, n);
    if (result.stop_reason == POLYAD_CONVERGED)
        expect_stationary(what, sample, request, &result);
    if (trace)
        *trace = seen;
    return result;
}

/* One iteration of a solver that wraps another is many of that one's. */
static size_t budget(const variant *subject, size_t iterations) {
    return subject->wraps ? iterations / 100 + 1 : iterations;
}

static void expect_recovery(const variant *subject, const char *what, const specimen *sample,
                            polyad_request request) {
    double error = NAN, match = 0;
    request.stop.target_error = 1e-4;
    /* Any local method may meet a local minimum, but not from two starts of so easy a problem. */
    for (; request.seed < 2 && !(error <= 1e-4); request.seed++) {
        polyad_result result = checked_fit(subject, what, sample, &request, NULL);
        error = result.relative_error;
        match = specimen_match(sample, &result.model);
        polyad_result_destroy(&result);
    }
    expect(error <= 1e-4 && match > 0.9999, "%s: error %g and match %g", what, error, match);
}

static void recovers_planted_models(const variant *subject) {
    const size_t *const shapes[] = {SHAPE(7, 6, 5), SHAPE(5, 4, 4, 3), SHAPE(4, 3, 3, 3, 3)};
    const char *const names[] = {"order 3", "order 4", "order 5"};
    for (size_t i = 0; i < 3; i++) {
        specimen sample = specimen_plant(shapes[i], i == 0 ? 3 : 2, 0);
        polyad_request request = variant_request(subject, sample.truth.rank);
        expect_recovery(subject, names[i], &sample, request);
        if (i == 1) {
            request.init = POLYAD_INIT_SVD;
            expect_recovery(subject, "from svd", &sample, request);
            request.init = POLYAD_INIT_RANDOM;
            for (size_t cell = 3; cell < sample.cells; cell += 11)
                sample.values[cell] = NAN;
            expect_recovery(subject, "missing cells", &sample, request);
        }
        constrain_all(&request, POLYAD_UNCONSTRAINED);
        if (i == 0 && subject->is_default && subject->capabilities & POLYAD_CAN_UNCONSTRAINED)
            expect_recovery(subject, "unconstrained", &sample, request);
        specimen_destroy(&sample);
    }
}

/* The noise is large and one slice is negative, so that the constraint binds. */
static specimen noisy_specimen(void) {
    specimen sample = specimen_plant(SHAPE(6, 5, 4), 2, 0.2);
    for (size_t cell = 0; cell < sample.cells / 6; cell++)
        sample.values[cell] *= -0.3;
    return sample;
}

static void ends_at_a_kkt_point(const variant *subject) {
    specimen sample = noisy_specimen();
    polyad_request request = variant_request(subject, 2);
    polyad_result result = checked_fit(subject, "noisy", &sample, &request, NULL);
    /* A smooth penalty in place of a bound that binds can only bring a fit near such a point. */
    const bool near = !strcmp(subject->solver->name, "ccg") &&
                      result.stop_reason == POLYAD_STALLED && result.kkt_residual < 1e-3;
    expect(result.stop_reason == POLYAD_CONVERGED || near || !subject->is_default, "ended as %s",
           polyad_stop_reason_name(result.stop_reason));
    expect(result.stop_reason != POLYAD_CONVERGED || result.kkt_residual < 2e-4,
           "converged with a residual of %g", result.kkt_residual);
    polyad_result_destroy(&result);
    specimen_destroy(&sample);
}

/* The rule is for mode 1, and `last_l2` for mode 2. */
static void honours_rule(const variant *subject, unsigned capability, polyad_mode rule,
                         double last_l2) {
    const char *what = polyad_capability_name(capability);
    specimen sample = noisy_specimen();
    polyad_request request = variant_request(subject, 2);
    polyad_model start = sample.truth;
    start.factors[0] = start.factors[2] = NULL;
    start.factors[1][0] = -0.9; /* so that the fixed columns oppose each other */
    start.factors[1][2] = -0.9;
    request.start = &start;
    request.init = rule.fixed ? POLYAD_INIT_GIVEN : POLYAD_INIT_RANDOM;
    if (rule.constraint == POLYAD_NONNEGATIVE && capability >= POLYAD_CAN_L1)
        rule.constraint = request.modes[1].constraint;
    request.modes[1] = rule;
    request.modes[2].l2 = last_l2;
    request.stop.max_iterations = budget(subject, 300);
    polyad_error error;
    if (polyad_request_check(&sample.tensor, &request, 1, NULL, &error) != POLYAD_OK) {
        /* A variant may be narrower than its solver. */
        expect(!(subject->capabilities & capability) || !subject->is_default, "%s: %s", what,
               error.message);
    } else if (expect(subject->capabilities & capability, "accepts %s, unlisted", what)) {
        history seen = {0};
        polyad_result result = checked_fit(subject, what, &sample, &request, &seen);
        const double expected = objective_of(&sample, &request, &result.model);
        expect(fabs(result.objective - expected) <= 1e-9 * expected,
               "%s: reports an objective of %.12g, and has %.12g", what, result.objective,
               expected);
        expect(result.relative_error < 0.9 * seen.first_error, "%s: went only from %g to %g", what,
               seen.first_error, result.relative_error);
        polyad_result_destroy(&result);
    }
    specimen_destroy(&sample);
}

static void honours_or_refuses_each_rule(const variant *subject) {
    honours_rule(subject, POLYAD_CAN_UNCONSTRAINED,
                 (polyad_mode){.constraint = POLYAD_UNCONSTRAINED}, 0);
    honours_rule(subject, POLYAD_CAN_NONNEGATIVE, (polyad_mode){.constraint = POLYAD_NONNEGATIVE},
                 0);
    honours_rule(subject, POLYAD_CAN_SIMPLEX, (polyad_mode){.constraint = POLYAD_SIMPLEX}, 0);
    honours_rule(subject, POLYAD_CAN_UNIMODAL, (polyad_mode){.constraint = POLYAD_UNIMODAL}, 0);
    honours_rule(subject, POLYAD_CAN_BOUNDS,
                 (polyad_mode){.constraint = POLYAD_BOUNDS, .lower = 0.4, .upper = 0.9}, 0);
    honours_rule(subject, POLYAD_CAN_L1, (polyad_mode){.l1 = 0.3}, 0);
    honours_rule(subject, POLYAD_CAN_L2, (polyad_mode){.l2 = 0.1}, 0);
    honours_rule(subject, POLYAD_CAN_SMOOTHNESS, (polyad_mode){.smoothness = 0.02}, 0);
    honours_rule(subject, POLYAD_CAN_L1, (polyad_mode){.l1 = 0.3}, 0.1);
    honours_rule(subject, POLYAD_CAN_SMOOTHNESS, (polyad_mode){.l2 = 0.01, .smoothness = 0.5}, 0.1);
    honours_rule(subject, POLYAD_CAN_FIXED, (polyad_mode){.fixed = true}, 0);
    honours_rule(subject, POLYAD_CAN_ORTHOGONAL, (polyad_mode){.constraint = POLYAD_ORTHOGONAL}, 0);
    honours_rule(subject, POLYAD_CAN_ORTHOGONAL, (polyad_mode){.constraint = POLYAD_ORTHOGONAL},
                 0.1);
}

/* The rule is for mode 1. With weights, some cells are missing too. */
static void honours_loss(const variant *subject, polyad_loss loss, bool is_weighted,
                         polyad_mode rule) {
    static const unsigned needs[] = {0, POLYAD_CAN_KL, POLYAD_CAN_HUBER, POLYAD_CAN_BERNOULLI,
                                     POLYAD_CAN_GAMMA};
    const unsigned needed = needs[loss] | (is_weighted ? POLYAD_CAN_CELL_WEIGHTS : 0);
    char what[96];
    snprintf(what, sizeof what, "%s%s with constraint %d, l1 %g", is_weighted ? "weighted " : "",
             polyad_loss_name(loss), rule.constraint, rule.l1);
    specimen sample = noisy_specimen();
    specimen_suit(&sample, loss);
    double values[120];
    for (size_t cell = 0; cell < sample.cells; cell++)
        values[cell] = cell % 17 == 5 ? NAN : 0.5 * (double)(cell % 7);
    polyad_tensor weights = sample.tensor;
    weights.values = values;
    polyad_request request = variant_request(subject, 2);
    request.loss = loss;
    request.huber_delta = loss == POLYAD_HUBER ? 0.1 : 0;
    request.cell_weights = is_weighted ? &weights : NULL;
    request.modes[1] = rule;
    request.stop.max_iterations = budget(subject, 1000);
    const bool is_listed = (subject->capabilities & needed) == needed;
    polyad_error error;
    if (polyad_request_check(&sample.tensor, &request, 1, NULL, &error) != POLYAD_OK) {
        expect(!is_listed || !subject->is_default, "%s: %s", what, error.message);
    } else if (expect(is_listed, "accepts %s, unlisted", what)) {
        polyad_result result = checked_fit(subject, what, &sample, &request, NULL);
        const double expected = objective_of(&sample, &request, &result.model);
        expect(fabs(result.objective - expected) <= 1e-9 * fabs(expected),
               "%s: reports an objective of %.12g, and has %.12g", what, result.objective,
               expected);
        /* Odds may grow without end. */
        expect(result.stop_reason == POLYAD_CONVERGED || loss == POLYAD_BERNOULLI ||
                   !(subject->capabilities & POLYAD_CAN_CELL_WEIGHTS),
               "%s: ended as %s", what, polyad_stop_reason_name(result.stop_reason));
        polyad_result_destroy(&result);
    }
    specimen_destroy(&sample);
}

static void honours_or_refuses_each_loss(const variant *subject) {
    const polyad_mode *const rules[] = {
        &(polyad_mode){.l1 = 0.3},
        &(polyad_mode){.l2 = 0.01, .smoothness = 0.1},
        &(polyad_mode){.constraint = POLYAD_SIMPLEX},
        &(polyad_mode){.constraint = POLYAD_UNIMODAL},
        &(polyad_mode){.constraint = POLYAD_BOUNDS, .lower = 0.4, .upper = 0.9},
        &(polyad_mode){.constraint = POLYAD_UNCONSTRAINED},
        &(polyad_mode){.constraint = POLYAD_ORTHOGONAL}};
    static const size_t allowed[] = {7, 2, 7, 5, 5}; /* the first so many, for each loss */
    const bool takes_all = subject->is_default && subject->capabilities & POLYAD_CAN_CELL_WEIGHTS;
    for (polyad_loss loss = 0; polyad_loss_name(loss); loss++) {
        if (loss != POLYAD_FROBENIUS && (subject->is_default || !subject->wraps))
            honours_loss(subject, loss, false, (polyad_mode){0});
        honours_loss(subject, loss, true, (polyad_mode){0});
        for (size_t i = 0; takes_all && i < allowed[loss]; i++)
            honours_loss(subject, loss, true, *rules[i]);
    }
}

static bool same_bits(const polyad_model *a, const polyad_model *b) {
    bool same = a->order > 0 && a->order == b->order &&
                !memcmp(a->weights, b->weights, a->rank * sizeof(double));
    for (int n = 0; same && n < a->order; n++)
        same = !memcmp(a->factors[n], b->factors[n], a->shape[n] * a->rank * sizeof(double));
    return same;
}

/* Large enough for the kernels and the block updates to use threads. */
static specimen large;

static void is_reproducible(const variant *subject) {
    specimen small = noisy_specimen();
    const specimen *sample = subject->wraps ? &small : &large;
    polyad_request request = variant_request(subject, sample->truth.rank);
    polyad_result results[3];
    request.stop.max_iterations = 2;
    for (int i = 0; i < 3; i++) {
        request.seed = i == 2;
        const polyad_monitor monitor = {.threads = i == 1 ? 3 : 1};
        assert_int_equal(polyad_fit(&sample->tensor, &request, &monitor, &results[i], NULL), 0);
    }
    expect(same_bits(&results[0].model, &results[1].model), "the threads changed the model");
    expect(!same_bits(&results[0].model, &results[2].model), "the seed changed nothing");
    for (int i = 0; i < 3; i++)
        polyad_result_destroy(&results[i]);
    specimen_destroy(&small);
}

static void starts_where_it_is_told(const variant *subject) {
    specimen sample = specimen_plant(SHAPE(6, 5, 4), 2, 0);
    polyad_request request = variant_request(subject, 2);
    request.stop.max_iterations = 0;
    polyad_request plain = request;
    plain.solver = "hals";
    plain.setting_count = 0;
    polyad_result own = checked_fit(subject, "no iterations", &sample, &request, NULL);
    polyad_result shared = checked_fit(subject, "hals", &sample, &plain, NULL);
    expect(same_bits(&own.model, &shared.model), "its start is not that of hals");
    polyad_result_destroy(&own);
    polyad_result_destroy(&shared);

    history seen = {.first_error = NAN};
    request.init = POLYAD_INIT_GIVEN;
    request.start = &sample.truth;
    request.stop = (polyad_stop){.max_iterations = budget(subject, 3), .max_seconds = 3600};
    own = checked_fit(subject, "exact start", &sample, &request, &seen);
    expect(seen.first_error < 1e-14 && own.relative_error < 1e-14,
           "an exact start had error %g, and ended with %g", seen.first_error, own.relative_error);
    polyad_result_destroy(&own);
    specimen_destroy(&sample);
}

static void expect_survival(const variant *subject, const char *what, specimen sample,
                            polyad_request request) {
    history seen = {.singular = true};
    request.stop.max_iterations = budget(subject, 25);
    polyad_result result = checked_fit(subject, what, &sample, &request, &seen);
    expect(result.relative_error <= fmax(seen.first_error, 1) + 1e-7, "%s: went from %g to %g",
           what, seen.first_error, result.relative_error);
    polyad_result_destroy(&result);
    specimen_destroy(&sample);
}

/* The first `count` cells become value * scale + offset. */
static specimen altered(size_t count, double scale, double offset) {
    specimen sample = specimen_plant(SHAPE(4, 3, 3), 2, 0.1);
    for (size_t cell = 0; cell < count; cell++)
        sample.values[cell] = sample.values[cell] * scale + offset;
    return sample;
}

static void survives_degenerate_data(const variant *subject) {
    polyad_request request = variant_request(subject, 3);
    expect_survival(subject, "one cell", specimen_plant(SHAPE(1, 1, 1), 1, 0), request);
    expect_survival(subject, "a vector", specimen_plant(SHAPE(1, 5), 1, 0), request);
    expect_survival(subject, "rank 1", specimen_plant(SHAPE(4, 3, 2), 1, 0), request);
    expect_survival(subject, "order 16",
                    specimen_plant(SHAPE(2, 1, 1, 2, 1, 1, 1, 2, 1, 1, 1, 1, 2, 1, 1, 1), 2, 0),
                    request);
    expect_survival(subject, "a zero slice", altered(9, 0, 0), request);
    expect_survival(subject, "a missing slice", altered(9, 0, NAN), request);
    expect_survival(subject, "one nonzero", altered(35, 0, 0), request);
    expect_survival(subject, "constant", altered(36, 0, 2), request);
    expect_survival(subject, "negative", altered(36, 0, -1), request);
    expect_survival(subject, "huge", altered(36, 1e140, 0), request);
    expect_survival(subject, "tiny", altered(36, 1e-140, 0), request);
    request.init = POLYAD_INIT_SVD;
    expect_survival(subject, "svd of one nonzero", altered(35, 0, 0), request);
    for (int n = 0; n < 3 && subject->is_default && subject->capabilities & POLYAD_CAN_L1; n++) {
        request.modes[n].l1 = 1e9;
        expect_survival(subject, "a crushing l1", altered(0, 1, 0), request);
    }
}

static void survives_degenerate_starts(const variant *subject) {
    polyad_model start;
    assert_int_equal(polyad_model_create(&start, 3, SHAPE(4, 3, 3), 3, false, NULL), POLYAD_OK);
    polyad_request request = variant_request(subject, 3);
    request.init = POLYAD_INIT_GIVEN;
    request.start = &start;
    expect_survival(subject, "a zero start", altered(0, 1, 0), request);
    for (int n = 0; n < 3; n++)
        for (size_t i = 0; i < 3 * start.shape[n]; i++)
            start.factors[n][i] = 1;
    expect_survival(subject, "equal columns", altered(0, 1, 0), request);
    for (int n = 0; n < 3; n++)
        for (size_t r = 0; r < 3; r++)
            start.factors[n][r * start.shape[n] + r] = 3;
    start.weights[0] = 1e12;
    start.weights[1] = 1e-30;
    start.weights[2] = 0;
    expect_survival(subject, "wild weights", altered(0, 1, 0), request);
    polyad_model_destroy(&start);
}

static bool count_down(void *context) {
    return atomic_fetch_sub((atomic_int *)context, 1) <= 0;
}

static void keeps_a_true_model_when_cancelled(const variant *subject) {
    specimen sample = specimen_plant(SHAPE(6, 5, 4), 4, 0.2);
    polyad_request request = variant_request(subject, 4);
    request.stop.tolerance = 0;
    for (int polls = 0; polls < 8; polls++) {
        atomic_int left = polls;
        const polyad_monitor monitor = {.context = &left, .threads = 1, .cancelled = count_down};
        polyad_result result;
        assert_int_equal(polyad_fit(&sample.tensor, &request, &monitor, &result, NULL), POLYAD_OK);
        expect(result.stop_reason == POLYAD_CANCELLED && result.iterations <= (size_t)polls &&
                   fabs(specimen_error(&sample, &result.model) - result.relative_error) < 1e-12 &&
                   is_feasible(&request, &result.model, 0),
               "cancelled at poll %d, it ended as %s after %zu iterations", polls,
               polyad_stop_reason_name(result.stop_reason), result.iterations);
        polyad_result_destroy(&result);
    }
    specimen_destroy(&sample);
}

typedef struct property {
    void (*check)(const variant *subject);
} property;

static void run_property(void **state) {
    for_each_variant(((const property *)*state)->check);
}

#define PROPERTY(function)                                                                         \
    {                                                                                              \
        .name = #function, .test_func = run_property, .initial_state = &(property) {               \
            function                                                                               \
        }                                                                                          \
    }

int main(void) {
    const struct CMUnitTest tests[] = {PROPERTY(recovers_planted_models),
                                       PROPERTY(ends_at_a_kkt_point),
                                       PROPERTY(honours_or_refuses_each_rule),
                                       PROPERTY(honours_or_refuses_each_loss),
                                       PROPERTY(is_reproducible),
                                       PROPERTY(starts_where_it_is_told),
                                       PROPERTY(survives_degenerate_data),
                                       PROPERTY(survives_degenerate_starts),
                                       PROPERTY(keeps_a_true_model_when_cancelled)};
    large = specimen_plant(SHAPE(270, 14, 12), 12, 0.1);
    const int failed = cmocka_run_group_tests_name("conformance", tests, NULL, NULL);
    specimen_destroy(&large);
    return failed;
}
