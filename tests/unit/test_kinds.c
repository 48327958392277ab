/* What must hold of every kind of model. A new kind joins by being in the registry. */
#include "tests/unit/numbers.h"
#include "tests/unit/subjects.h"
#include "tests/unit/variants.h"

#include <stdatomic.h>
#include <string.h>

static const size_t SMALL[] = {6, 9, 7, 0};
static const double NOISE = 0.01;

/* False if the request was refused, which only `may_refuse` allows. */
static bool checked_fit(const subject *one, const char *what, const polyad_monitor *monitor,
                        bool may_refuse, polyad_result *result) {
    polyad_error error = {0};
    const polyad_status status =
        polyad_fit(&one->sample.tensor, &one->request, monitor, result, &error);
    if (status != POLYAD_OK) {
        expect(may_refuse && status == POLYAD_INVALID && *error.message, "%s: %s", what,
               error.message);
        return false;
    }
    const double truth = subject_error(one, &result->model);
    expect(fabs(result->relative_error - truth) <= 1e-7 * truth + 1e-9,
           "%s: reported an error of %.12g, and has %.12g", what, result->relative_error, truth);
    return true;
}

static void expect_feasible(const subject *one, const polyad_model *model) {
    polyad_array array;
    for (size_t a = 0; one->request.modes[2].constraint == POLYAD_NONNEGATIVE &&
                       polyad_model_array(model, a, &array);
         a++) {
        const bool may_turn = strcmp(array.name, "projections") == 0 ||
                              (array.order == 2 && array.modes[0] == POLYAD_NO_MODE);
        size_t negative = 0;
        for (size_t i = 0; !may_turn && i < polyad_array_size(&array); i++)
            negative += !(array.values[i] >= 0);
        expect(negative == 0, "%s has %zu negative entries", array.name, negative);
    }
}

static void expect_evaluation(const subject *one, const polyad_model *model) {
    enum { FIRST = 5, COUNT = 150 }; /* from within one slice to within another */
    double cells[COUNT];
    polyad_model copy;
    assert_int_equal(polyad_model_copy(&copy, model, NULL), POLYAD_OK);
    polyad_model_evaluate(&copy, FIRST, COUNT, cells);
    size_t wrong = 0;
    for (size_t i = 0; i < COUNT; i++)
        wrong += !(fabs(cells[i] - subject_cell(model, 0, FIRST + i)) <=
                   1e-9 * specimen_norm(&one->sample));
    expect(wrong == 0, "%zu cells are evaluated wrongly", wrong);
    polyad_model_destroy(&copy);
}

static void recovers(subject *one) {
    polyad_result result;
    one->request.starts = 3;
    if (!checked_fit(one, "planted", NULL, false, &result))
        return;
    const double planted = specimen_error(&one->sample, &one->sample.truth);
    expect(result.relative_error <= planted, "error %g, and the planted model has %g",
           result.relative_error, planted);
    expect(result.stop_reason == POLYAD_CONVERGED && result.kkt_residual < 1e-4,
           "%s with a KKT residual of %g", polyad_stop_reason_name(result.stop_reason),
           result.kkt_residual);
    expect(result.start_count == 3, "%zu starts are reported", result.start_count);
    expect_feasible(one, &result.model);
    expect_evaluation(one, &result.model);
    polyad_result_destroy(&result);
}

static void a_planted_model_is_recovered(void **state) {
    (void)state;
    for_each_subject(SMALL, 2, NOISE, recovers);
}

static bool same_bits(const polyad_model *first, const polyad_model *second) {
    polyad_array a, b;
    for (size_t i = 0; polyad_model_array(first, i, &a); i++)
        if (!polyad_model_array(second, i, &b) || polyad_array_size(&a) != polyad_array_size(&b) ||
            memcmp(a.values, b.values, polyad_array_size(&a) * sizeof(double)) != 0)
            return false;
    return true;
}

static void is_reproducible(subject *one) {
    one->request.stop.max_iterations = 2;
    for (one->request.starts = 1; one->request.starts <= 2; one->request.starts++) {
        polyad_result results[2];
        for (int i = 0; i < 2; i++)
            assert_int_equal(polyad_fit(&one->sample.tensor, &one->request,
                                        &(polyad_monitor){.threads = 1 + 2 * i}, results + i, NULL),
                             POLYAD_OK);
        expect(same_bits(&results[0].model, &results[1].model),
               "with %zu starts, the threads changed the model", one->request.starts);
        polyad_result_destroy(results);
        polyad_result_destroy(results + 1);
    }
}

static void threads_change_no_bit(void **state) {
    (void)state;
    for_each_subject((const size_t[]){30, 70, 60, 0}, 4, NOISE, is_reproducible);
}

typedef struct watcher {
    size_t points;
    polyad_model checkpoint;
    double lowest;
    atomic_long polls_left;
} watcher;

static void count_point(void *context, const polyad_point *point) {
    watcher *self = context;
    expect(point->iteration == self->points++, "the trace skips to %zu", point->iteration);
    self->lowest = fmin(self->lowest, point->relative_error);
}

static void keep_checkpoint(void *context, const polyad_model *best, const polyad_point *point) {
    watcher *self = context;
    (void)point;
    polyad_model_destroy(&self->checkpoint);
    assert_int_equal(polyad_model_copy(&self->checkpoint, best, NULL), POLYAD_OK);
}

static void resumes(subject *one) {
    watcher seen = {.lowest = INFINITY};
    const polyad_monitor monitor = {
        .context = &seen, .progress = count_point, .checkpoint = keep_checkpoint};
    polyad_result result;
    one->request.stop = (polyad_stop){.max_iterations = 3, .max_seconds = 3600};
    if (!checked_fit(one, "cut short", &monitor, false, &result))
        return;
    expect(seen.points == result.iterations + 1, "%zu points", seen.points);
    polyad_result_destroy(&result);
    if (!expect(seen.checkpoint.order > 0, "there was no checkpoint"))
        return;
    const double saved = subject_error(one, &seen.checkpoint);
    expect(fabs(saved - seen.lowest) <= 1e-4 * saved, "the checkpoint has %g, and the trace %g",
           saved, seen.lowest);
    one->request.init = POLYAD_INIT_GIVEN;
    one->request.start = &seen.checkpoint;
    one->request.iterations_done = 3;
    if (checked_fit(one, "resumed", NULL, false, &result)) {
        expect(fabs(result.relative_error - saved) <= 1e-4 * saved, "resumed at %g from %g",
               result.relative_error, saved);
        polyad_result_destroy(&result);
    }
    polyad_model_destroy(&seen.checkpoint);
}

static void a_checkpoint_is_a_start(void **state) {
    (void)state;
    for_each_subject(SMALL, 3, 0.1, resumes);
}

static bool count_down(void *context) {
    return --((watcher *)context)->polls_left < 0;
}

static void is_cancelled(subject *one) {
    one->request.stop.tolerance = 0;
    for (long polls = 0; polls < 30; polls += 1 + polls) {
        watcher seen = {.polls_left = polls};
        polyad_result result;
        one->request.starts = 1 + (size_t)polls % 2;
        if (!checked_fit(one, "cancelled",
                         &(polyad_monitor){.context = &seen, .cancelled = count_down}, false,
                         &result))
            continue;
        expect(result.stop_reason == POLYAD_CANCELLED || seen.polls_left >= 0,
               "cancelled after %ld polls, it says %s", polls,
               polyad_stop_reason_name(result.stop_reason));
        expect_feasible(one, &result.model);
        polyad_result_destroy(&result);
    }
}

static void a_cancelled_fit_keeps_a_true_model(void **state) {
    (void)state;
    for_each_subject(SMALL, 2, 0.1, is_cancelled);
}

/* The cells from `first` on become scale * x + offset, and must then be fitted this well. */
static void expect_survival(subject *one, const char *what, size_t first, double scale,
                            double offset, double enough) {
    for (size_t cell = first; cell < one->sample.cells; cell++)
        one->sample.values[cell] = scale * one->sample.values[cell] + offset;
    polyad_result result;
    if (!checked_fit(one, what, NULL, enough == 1, &result))
        return;
    expect(result.relative_error <= enough + 1e-9, "%s: error %g", what, result.relative_error);
    polyad_result_destroy(&result);
}

static void survives(subject *one) {
    one->request.stop.max_iterations = 60;
    expect_survival(one, "huge", 0, 1e140, 0, 0.1);
    expect_survival(one, "tiny", 0, 1e-280, 0, 0.1);
    expect_survival(one, "constant", 0, 0, 1, 0.01);
    expect_survival(one, "negative", 0, -1, 0, 1);
    expect_survival(one, "one cell", 1, 0, 0, 1);
    expect_survival(one, "one slice", SMALL[1] * SMALL[2], NAN, 0, 1);
    one->request.rank = 12;
    expect_survival(one, "a rank above every length", 0, 0, 1, 1);
}

static void degenerate_data_are_survived(void **state) {
    (void)state;
    for_each_subject(SMALL, 2, 0, survives);
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(a_planted_model_is_recovered),
                                       cmocka_unit_test(threads_change_no_bit),
                                       cmocka_unit_test(a_checkpoint_is_a_start),
                                       cmocka_unit_test(a_cancelled_fit_keeps_a_true_model),
                                       cmocka_unit_test(degenerate_data_are_survived)};
    return cmocka_run_group_tests_name("kinds", tests, NULL, NULL);
}
