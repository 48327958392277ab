/* What only a C caller can get wrong in a coupling, or leave unknown. */
#include "tests/unit/numbers.h"

#include <string.h>

/* Samples 1, 2, 3 and 5 times (1, 2), and the last three in falling order times (3, 1). */
static const polyad_tensor OWN = {
    .order = 2, .shape = {3, 2}, .values = (const double[]){1, 2, 2, 4, 3, 6}};
static const polyad_tensor OTHER = {
    .order = 2, .shape = {3, 2}, .values = (const double[]){15, 5, 9, 3, 6, 2}};

static polyad_request request_with(const polyad_coupling *coupling) {
    polyad_request request = polyad_request_defaults();
    request.coupled = coupling;
    request.coupled_count = 1;
    return request;
}

static void rows_are_mapped_and_summaries_computed(void **state) {
    (void)state;
    const polyad_coupling coupling = {
        .tensor = &OTHER, .shared = {0, POLYAD_NO_MODE}, .rows = {(size_t[]){3, 2, 1}}};
    const polyad_request request = request_with(&coupling);
    polyad_result result;
    polyad_array scores;
    assert_int_equal(polyad_fit(&OWN, &request, NULL, &result, NULL), POLYAD_OK);
    assert_true(polyad_model_array_named(&result.model, "coupled_0_factor_0", &scores));
    const double unit = 1 / sqrt(39);
    assert_all_near(3, result.model.factors[0], (double[]){unit, 2 * unit, 3 * unit}, 1e-7);
    assert_all_near(3, scores.values, (double[]){5 * unit, 3 * unit, 2 * unit}, 1e-7);
    assert_all_near(2, result.figures[1].values, (double[]){1, 70.0 / 380}, 1e-14);
    polyad_result_destroy(&result);
}

static void bad_couplings_are_refused(void **state) {
    (void)state;
    const polyad_tensor endless = {
        .order = 2, .shape = {3, 1}, .values = (double[]){1, INFINITY, 1}};
    const struct {
        polyad_coupling coupling;
        const char *words;
    } cases[] = {
        {{.shared = {0, -1}}, "no tensor"},
        {{.tensor = &endless, .shared = {0, -1}}, "In coupled tensor 0"},
        {{.tensor = &OTHER, .shared = {-1, -1}}, "No mode is shared"},
        {{.tensor = &OTHER, .shared = {0, 0}}, "that no other shares"},
        {{.tensor = &OTHER, .shared = {2, -1}}, "from 0 to 1"},
        {{.tensor = &OTHER, .shared = {1, -1}}, "which slices pair up"},
        {{.tensor = &OTHER, .shared = {0, -1}, .weight = -1}, "above 0"},
        {{.tensor = &OTHER, .shared = {0, -1}, .weight = 1e200}, "too far"},
        {{.tensor = &OTHER, .shared = {0, -1}, .modes = {{0}, {.fixed = true}}}, "can be fixed"},
        {{.tensor = &OTHER, .shared = {0, -1}, .modes = {{0}, {.l2 = NAN}}}, "0 or more"},
        {{.tensor = &OTHER, .shared = {0, -1}, .rows = {(size_t[]){1, 0, 1}}}, "have row 1"},
        {{.tensor = &OTHER, .shared = {0, -1}, .rows = {(size_t[]){0, 1, 4}}}, "without gaps"},
        {{.tensor = &OTHER, .shared = {0, -1}, .rows = {(size_t[]){0, 1, SIZE_MAX}}},
         "without gaps"}};
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        const polyad_request request = request_with(&cases[i].coupling);
        polyad_error error;
        assert_int_equal(polyad_request_check(&OWN, &request, 1, NULL, &error), POLYAD_INVALID);
        assert_non_null(strstr(error.field, "/coupled"));
        assert_non_null(strstr(error.message, cases[i].words));
    }
}

static void a_smooth_mode_has_no_place_for_other_rows(void **state) {
    (void)state;
    const polyad_coupling coupling = {
        .tensor = &OTHER, .shared = {0, POLYAD_NO_MODE}, .rows = {(size_t[]){3, 2, 1}}};
    polyad_request request = request_with(&coupling);
    polyad_error error;
    request.modes[0].smoothness = 1;
    assert_int_equal(polyad_request_check(&OWN, &request, 1, NULL, &error), POLYAD_INVALID);
    assert_non_null(strstr(error.message, "Add them to the tensor as missing cells"));
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(rows_are_mapped_and_summaries_computed),
                                       cmocka_unit_test(bad_couplings_are_refused),
                                       cmocka_unit_test(a_smooth_mode_has_no_place_for_other_rows)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
