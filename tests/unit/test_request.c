/* Job requests: what is refused and where, and that an echo parses back to the same request. */
#include "api/request.h"

#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

static const double VALUES[] = {1, 2, 3, 4, 5, 6, 7, 8};
static const polyad_tensor TENSOR = {.order = 3, .shape = {2, 1, 2}, .values = VALUES};

/* The job "wide" has five samples in mode 0. */
static bool load_model(void *context, const char *id, polyad_model *model, api_problem *problem) {
    (void)context;
    if (strcmp(id, "wide") != 0)
        return problem_set(problem, PROBLEM_NOT_FOUND, NULL, "No such job.");
    return polyad_model_create(model, 3, (size_t[]){5, 1, 2}, 2, false, NULL) == POLYAD_OK;
}

/* Reads JSON that is written with single quotes. */
static bool parse(const char *text, const polyad_tensor *tensor, job_request *request,
                  api_problem *problem) {
    char quoted[512] = "";
    for (size_t i = 0; text[i] && i + 1 < sizeof quoted; i++)
        quoted[i] = (char)(text[i] == '\'' ? '"' : text[i]);
    json_t *body = json_loads(quoted, 0, NULL);
    assert_non_null(body);
    const request_context context = {.tensor = tensor, .load_model = load_model};
    const bool parsed = request_parse(body, &context, request, problem);
    json_decref(body);
    return parsed;
}

static const struct {
    const char *request, *pointer, *words;
} REFUSALS[] = {
    {"[1]", "", "must be an object"},
    {"{}", "/rank", "required"},
    {"{'rank': 0}", "/rank", "whole number"},
    {"{'rank': 2.5}", "/rank", "not 2.5"},
    {"{'rank': '2'}", "/rank", "the text"},
    {"{'rank': 1e30}", "/rank", "whole number"},
    {"{'rank': 1, 'nonegative': true}", "/nonegative", "\"nonnegative\"?"},
    {"{'rank': 1, 'a/b~': 1}", "/a~1b~0", "no field"},
    {"{'rank': 1, 'tolerance': 1}", "/tolerance", "in \"stop\""},
    {"{'ranks': [1, 2]}", "/ranks", "study"},
    {"{'rank': 1, 'seed': -1}", "/seed", "0 or more"},
    {"{'rank': 1, 'nonnegative': 1}", "/nonnegative", "true or false"},
    {"{'rank': 1, 'solver': 'halz'}", "/solver", "\"hals\"?"},
    {"{'rank': 1, 'loss': 3}", "/loss", "frobenius, kl, huber"},
    {"{'rank': 1, 'stop': {'max_iteration': 3}}", "/stop/max_iteration", "\"max_iterations\"?"},
    {"{'rank': 1, 'stop': 5}", "/stop", "an object"},
    {"{'rank': 1, 'l1': -1}", "/l1", "0 or more"},
    {"{'rank': 1, 'options': 3}", "/options", "an object"},
    {"{'rank': 1, 'options': {'nothing': 3}}", "/options/nothing", "no such option"},
    {"{'rank': 1, 'options': {'nothing': null}}", "/options/nothing", "no such option"},
    {"{'rank': 1, 'options': {'a': {'b': 1}}}", "/options/a", "not an object"},
    {"{'rank': 1, 'solver': 'als', 'nonnegative': true}", NULL, "hals"},
    {"{'rank': 1, 'modes': [{}]}", "/modes", "3 modes"},
    {"{'rank': 1, 'modes': [{}, {'constraint': 'simplx'}, {}]}", "/modes/1/constraint", "simplex"},
    {"{'rank': 1, 'modes': [{'lower': 2, 'upper': 1}, {}, {}]}", "/modes/0/upper", "below"},
    {"{'rank': 1, 'modes': [{'constraint': 'bounds'}, {}, {}]}", "/modes/0/constraint", "needs"},
    {"{'rank': 1, 'modes': [{'constraint': 'none', 'upper': 1}, {}, {}]}", "/modes/0/constraint",
     "bounds"},
    {"{'rank': 1, 'modes': [{}, {}, {'fixed': true}]}", "/modes/2/fixed", "init"},
    {"{'rank': 1, 'init': 'hosvd'}", "/init", "\"svd\""},
    {"{'init': {'job': 'gone'}}", "/init/job", "No such job"},
    {"{'init': {'job': 'wide'}}", "/init/job", "new samples"},
    {"{'init': {'job': 'wide'}, 'modes': [{'fixed': true}, {}, {}]}", "/init/job", "5 rows"},
    {"{'init': {'factors': [null, null, null]}}", "/init/factors", "at least one"},
    {"{'init': {'factors': [[[1], [2, 3]], null, null]}}", "/init/factors/0/1", "list of 1"},
    {"{'init': {'factors': [[[1], [null]], null, null]}}", "/init/factors/0/1", "finite"},
    {"{'init': {'factors': [null, [[1]], null], 'weights': [1, 2]}}", "/init/weights", "1 finite"},
    {"{'init': {'factors': [null, [[1]], null], 'factors_imag': []}}", "/init/factors_imag",
     "real"},
    {"{'rank': 2, 'init': {'factors': [null, [[1]], null]}}", "/rank", "rank 1"},
    {"{'rank': 1, 'starts': 'many'}", "/starts", "\"auto\" or a whole number"},
    {"{'rank': 1, 'modes': [{'fixed': 0}, {}, {}]}", "/modes/0/fixed", "list of columns"},
    {"{'rank': 1, 'modes': [{'fixed': [0]}, {}, {}]}", "/modes/0/fixed", "init"},
    {"{'init': {'factors': [[1, 2], null, null]}, 'modes': [{'fixed': [1]}, {}, {}]}",
     "/modes/0/fixed", "0 to 0"},
    {"{'rank': 2, 'init': {'factors': [[1, 2], null, null]}, 'modes': [{'fixed': [1]}, {}, {}]}",
     "/modes/0/fixed", "does not give"},
    {"{'init': {'factors': [[[1, null], [2, 3]], null, null]}}", "/init/factors/0/1",
     "null in every row"},
    {"{'rank': 1, 'holdout': {'fraction': 1}}", "/holdout/fraction", "between"},
    {"{'rank': 1, 'holdout': {'fraction': 0.1, 'half': 0}}", "/holdout", "one of"},
    {"{'rank': 1, 'holdout': {'slices': [2]}}", "/holdout/slices", "no slice 2"},
    {"{'rank': 1, 'holdout': {'slices': [0, 1]}}", "/holdout", "nothing to fit"},
};

static void refusals_name_the_field_and_the_cause(void **state) {
    (void)state;
    for (size_t i = 0; i < sizeof REFUSALS / sizeof *REFUSALS; i++) {
        job_request request;
        api_problem problem = {0};
        if (parse(REFUSALS[i].request, &TENSOR, &request, &problem)) {
            request_check(&request, &TENSOR, 1, NULL, &problem);
            request_destroy(&request);
        }
        const char *pointer = REFUSALS[i].pointer;
        if (problem.status != PROBLEM_INVALID || !strstr(problem.detail, REFUSALS[i].words) ||
            (pointer && strcmp(problem.pointer, pointer) != 0))
            fail_msg("%s gave %d at \"%s\": %s", REFUSALS[i].request, problem.status,
                     problem.pointer, problem.detail);
    }
}

static void assert_round_trip(const char *text) {
    job_request first, second;
    api_problem problem = {0};
    assert_true(parse(text, &TENSOR, &first, &problem));
    json_t *echo = request_echo(&first);
    assert_true(request_parse(echo, &(request_context){.tensor = &TENSOR, .load_model = load_model},
                              &second, &problem));
    json_t *again = request_echo(&second);
    assert_true(json_equal(echo, again));
    assert_memory_equal(first.fit.modes, second.fit.modes, sizeof first.fit.modes);
    assert_memory_equal(&first.fit.stop, &second.fit.stop, sizeof first.fit.stop);
    assert_true(first.fit.seed == second.fit.seed && first.fit.init == second.fit.init);
    assert_true(first.holdout.kind == second.holdout.kind &&
                first.holdout.seed == second.holdout.seed);
    assert_true(request_check(&first, &TENSOR, 1, NULL, &problem) ==
                request_check(&second, &TENSOR, 1, NULL, &problem));
    json_decref(echo);
    json_decref(again);
    request_destroy(&first);
    request_destroy(&second);
}

static void an_echo_parses_back_to_the_same_request(void **state) {
    (void)state;
    assert_round_trip("{'tensor': 't', 'name': 'n', 'rank': 2.0, 'seed': 9223372036854775807}");
    assert_round_trip(
        "{'rank': 1, 'l1': 2, 'modes': [{'l1': 0, 'upper': 3}, null, {'lower': -1}]}");
    assert_round_trip("{'rank': 1, 'modes': [{'lower': null, 'upper': 3}, {}, {'smoothness': 1}]}");
    assert_round_trip(
        "{'rank': 1, 'init': 'svd', 'stop': {'tolerance': 0, 'max_iterations': 1e3}}");
    assert_round_trip("{'rank': 1, 'seed': 4, 'holdout': {'fraction': 0.25}, 'loss': 'kl'}");
    assert_round_trip("{'rank': 1, 'holdout': {'mode': 2, 'slices': [1]}, 'options': []}");
    assert_round_trip("{'l2': 1, 'init': {'job': 'wide'}, 'modes': [{}, {'fixed': true}, {}]}");
    assert_round_trip("{'rank': 1, 'starts': 'auto'}");
    assert_round_trip("{'rank': 2, 'init': {'factors': [[1, 2], null, null]},"
                      " 'modes': [{'fixed': [0]}, {}, {}]}");
    for (size_t i = 0; polyad_solver_at(i); i++) {
        char text[128];
        snprintf(text, sizeof text, "{'rank': 1, 'solver': '%s'}", polyad_solver_at(i)->name);
        assert_round_trip(text);
    }
}

static void defaults_follow_the_solver_and_the_top_level(void **state) {
    (void)state;
    job_request request;
    api_problem problem = {0};
    assert_true(parse("{'rank': 1, 'solver': 'als'}", &TENSOR, &request, &problem));
    assert_int_equal(request.fit.modes[2].constraint, POLYAD_UNCONSTRAINED);
    request_destroy(&request);
    assert_true(parse("{'rank': 1, 'l1': 2, 'modes': [{'l1': 0, 'upper': 3}, {}, {'lower': -1}]}",
                      &TENSOR, &request, &problem));
    const polyad_mode *modes = request.fit.modes;
    assert_true(modes[0].constraint == POLYAD_BOUNDS && modes[0].lower == 0 && modes[0].upper == 3);
    assert_true(modes[0].l1 == 0 && modes[1].l1 == 2 && modes[1].constraint == POLYAD_NONNEGATIVE);
    assert_true(modes[2].lower == -1 && isinf(modes[2].upper));
    request_destroy(&request);
}

static void columns_that_are_not_given_are_nan(void **state) {
    (void)state;
    job_request request;
    api_problem problem = {0};
    assert_true(parse("{'rank': 3, 'init': {'factors': [[[null, 1], [null, 2]], null, [3, 4]]},"
                      " 'modes': [{'fixed': [1]}, {}, {}]}",
                      &TENSOR, &request, &problem));
    const double *first = request.fit.start->factors[0], *last = request.fit.start->factors[2];
    assert_true(isnan(first[1]) && first[2] == 1 && first[3] == 2 && isnan(first[5]));
    assert_true(last[1] == 4 && isnan(last[2]) && request.fit.start->weights[2] == 1);
    assert_memory_equal(request.fit.fixed_columns[0], ((bool[]){false, true, false}), 3);
    assert_true(!request.fit.modes[0].fixed && !request.fit.fixed_columns[2]);
    request_destroy(&request);
}

static void complex_factors_are_stored_by_columns(void **state) {
    (void)state;
    polyad_tensor tensor = TENSOR;
    tensor.element = POLYAD_COMPLEX128;
    job_request request;
    api_problem problem = {0};
    assert_true(parse("{'init': {'weights': [9, 10], 'factors': [[[1, 2], [3, 4]], null, null],"
                      " 'factors_imag': [[[5, 6], [7, 8]], null, null]}}",
                      &tensor, &request, &problem));
    const polyad_model *start = request.fit.start;
    assert_memory_equal(start->factors[0], ((double[]){1, 3, 5, 7, 2, 4, 6, 8}),
                        8 * sizeof(double));
    assert_true(request.fit.rank == 2 && start->weights[1] == 10 && !start->factors[1]);
    assert_int_equal(request.fit.modes[0].constraint, POLYAD_UNCONSTRAINED);
    request_destroy(&request);
}

static void a_problem_is_always_valid_json(void **state) {
    (void)state;
    api_problem problem = {0};
    problem_set(&problem, PROBLEM_INVALID, "/\xff", "%s and \xed\xa0\x80 %.1s", "é", "é");
    problem_set(&problem, PROBLEM_MALFORMED, problem.pointer, "Line 1: %s", problem.detail);
    problem_add(&problem, "choices", json_array());
    json_t *document = problem_json(&problem);
    assert_string_equal(json_string_value(json_object_get(document, "detail")),
                        "Line 1: é and ??? ?");
    assert_string_equal(json_string_value(json_object_get(document, "pointer")), "/?");
    assert_true(json_is_array(json_object_get(document, "choices")));
    json_decref(document);
    problem_clear(&problem);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(refusals_name_the_field_and_the_cause),
        cmocka_unit_test(an_echo_parses_back_to_the_same_request),
        cmocka_unit_test(defaults_follow_the_solver_and_the_top_level),
        cmocka_unit_test(columns_that_are_not_given_are_nan),
        cmocka_unit_test(complex_factors_are_stored_by_columns),
        cmocka_unit_test(a_problem_is_always_valid_json),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
