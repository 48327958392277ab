/* A tensor's summary against plain loops, and its transposed fit as a monitor sees it. */
#include "api/columns/by_columns.h"

#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <string.h>

#include <cmocka.h>

enum { MOST_CELLS = 2100 };

static void assert_summary(const double *values, size_t count, polyad_element narrowest) {
    long double squares = 0, negative_squares = 0;
    uint64_t missing = 0, negative = 0;
    for (size_t i = 0; i < count; i++) {
        const long double square = (long double)values[i] * values[i];
        missing += isnan(values[i]) != 0;
        negative += values[i] < 0;
        squares += isnan(values[i]) ? 0 : square;
        negative_squares += values[i] < 0 ? square : 0;
    }
    polyad_tensor tensor = {.order = 2, .shape = {1, count}, .values = values};
    assert_int_equal(polyad_tensor_summarize(&tensor, NULL), POLYAD_OK);
    const polyad_summary *found = &tensor.summary;
    assert_true(fabsl(found->norm - sqrtl(squares)) <= 1e-14L * sqrtl(squares));
    assert_true(fabsl(found->negative_norm - sqrtl(negative_squares)) <=
                1e-14L * sqrtl(negative_squares));
    assert_int_equal(found->missing, missing);
    assert_int_equal(found->negative, negative);
    assert_int_equal(found->narrowest, narrowest);
}

/* The places cover every lane, both ends of a chunk, and the cells that fill no vector. */
static void one_odd_cell_is_noticed_wherever_it_is(void **state) {
    (void)state;
    static const struct {
        double value;
        polyad_element narrowest;
    } ODD[] = {{-0.0, POLYAD_UINT8},      {256, POLYAD_UINT16},     {-3, POLYAD_INT16},
               {65536, POLYAD_FLOAT32},   {0.5, POLYAD_FLOAT32},    {NAN, POLYAD_FLOAT32},
               {-0.1, POLYAD_FLOAT64},    {1e-300, POLYAD_FLOAT64}, {-1e300, POLYAD_FLOAT64},
               {16777217, POLYAD_FLOAT64}};
    static const size_t PLACES[] = {0, 1, 2, 3, 4, 5, 6, 7, 1023, 1024, 2047, 2048, MOST_CELLS - 1};
    double values[MOST_CELLS];
    for (size_t p = 0; p < sizeof PLACES / sizeof *PLACES; p++) {
        for (size_t i = 0; i < MOST_CELLS; i++)
            values[i] = (double)(i * 37 % 256);
        for (size_t k = 0; k < sizeof ODD / sizeof *ODD; k++) {
            values[PLACES[p]] = ODD[k].value;
            assert_summary(values, MOST_CELLS, ODD[k].narrowest);
        }
        values[PLACES[p]] = p % 2 ? INFINITY : -INFINITY;
        polyad_tensor tensor = {.order = 2, .shape = {1, MOST_CELLS}, .values = values};
        assert_int_equal(polyad_tensor_summarize(&tensor, NULL), POLYAD_INVALID);
    }
}

static void keep_checkpoint(void *kept, const polyad_model *best, const polyad_point *point) {
    (void)point;
    polyad_model_destroy(kept);
    assert_int_equal(polyad_model_copy(kept, best, NULL), POLYAD_OK);
}

static void a_fit_by_columns_resumes_from_its_checkpoint(void **state) {
    (void)state;
    double values[2 * 3 * 4];
    for (size_t i = 0; i < sizeof values / sizeof *values; i++)
        values[i] = (double)(i * i % 7);
    const polyad_tensor tensor = {.order = 3, .shape = {2, 3, 4}, .values = values};
    json_t *body = json_pack("{s:i, s:b, s:s, s:{s:i}}", "rank", 2, "by_columns", true, "solver",
                             "hals", "stop", "max_iterations", 3);
    job_request request;
    api_problem problem = {0};
    assert_true(request_parse(body, &(request_context){.tensor = &tensor}, &request, &problem));
    polyad_model kept = {0};
    const polyad_monitor monitor = {.context = &kept, .checkpoint = keep_checkpoint};
    polyad_result first, resumed;
    assert_true(fit_in_either_order(&request, &tensor, NULL, &monitor, &first, &problem));
    assert_memory_equal(kept.shape, tensor.shape, 3 * sizeof *kept.shape);
    request.fit.init = POLYAD_INIT_GIVEN;
    request.fit.start = &kept;
    request.fit.iterations_done = 3;
    assert_true(fit_in_either_order(&request, &tensor, NULL, NULL, &resumed, &problem));
    assert_true(fabs(resumed.relative_error - first.relative_error) < 1e-12);
    polyad_result_destroy(&first);
    polyad_result_destroy(&resumed);
    polyad_model_destroy(&kept);
    request_destroy(&request);
    json_decref(body);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(one_odd_cell_is_noticed_wherever_it_is),
        cmocka_unit_test(a_fit_by_columns_resumes_from_its_checkpoint),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
