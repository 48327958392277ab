/* What cannot be seen through HTTP: rounding, tiling, files left behind, and a failing child. */
#include "api/formats/arrays/npy.h"
#include "api/formats/child.h"
#include "api/formats/export/export.h"
#include "api/formats/import.h"
#include "api/formats/reading/format.h"

#include <math.h>
#include <setjmp.h>
#include <signal.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <cmocka.h>

static uint64_t next_random(uint64_t *state) {
    *state = *state * 6364136223846793005U + 1442695040888963407U;
    return *state >> 11;
}

static void numbers_are_rounded_as_strtod_rounds_them(void **state) {
    (void)state;
    uint64_t seed = 1;
    for (int trial = 0; trial < 200000; trial++) {
        /* Near the middle of two doubles, where rounding twice goes wrong. */
        const double low = ldexp((double)next_random(&seed), (int)(next_random(&seed) % 160) - 130);
        const long double middle = ((long double)low + nextafter(low, INFINITY)) / 2;
        char text[64];
        const int size = snprintf(text, sizeof text, "%.*Lg", 15 + trial % 7, middle);
        double value = NAN;
        assert_int_equal(number_scan(text, (size_t)size, &value), size);
        assert_true(value == strtod(text, NULL));
        assert_true(strtod(number_as_text(value).text, NULL) == value);
    }
}

/* A .npy file of doubles that count up in C order, stored in Fortran order. */
static import_request counting_npy(int order, const size_t *shape) {
    char header[NPY_HEADER_SIZE];
    const size_t start = npy_header(header, "f8", true, order, shape);
    const size_t cells = polyad_cell_count(order, shape), size = start + cells * sizeof(double);
    double *file = malloc(size);
    assert_non_null(file);
    memcpy(file, header, start);
    for (size_t at = 0; at < cells; at++) {
        size_t cell = 0, rest = at;
        for (int mode = 0; mode < order; rest /= shape[mode++])
            cell = cell * shape[mode] + rest % shape[mode];
        file[start / sizeof(double) + at] = (double)cell + 0.1;
    }
    return (import_request){.bytes = file, .size = size};
}

static void fortran_order_is_turned_at_any_shape(void **state) {
    (void)state;
    const size_t shapes[][POLYAD_MAX_ORDER] = {
        {2, 300001},   {300001, 2},      {701, 1, 853},
        {3, 50021, 5}, {31, 17, 29, 37}, {2, 2, 2, 2, 2, 2, 3, 2, 2, 2, 2, 2, 2, 2, 2, 2}};
    for (size_t i = 0; i < sizeof shapes / sizeof *shapes; i++) {
        int order = 0;
        while (order < POLYAD_MAX_ORDER && shapes[i][order])
            order++;
        const import_request request = counting_npy(order, shapes[i]);
        import_result result;
        api_problem problem = {0};
        assert_true(import_tensor(&request, &result, &problem));
        const double *values = result.stored.tensor.values;
        assert_int_equal((uintptr_t)values % 4096, 0);
        size_t wrong = 0;
        for (size_t cell = polyad_cell_count(order, shapes[i]); cell-- > 0;)
            wrong += values[cell] != (double)cell + 0.1;
        assert_int_equal(wrong, 0);
        import_result_destroy(&result);
        free((void *)request.bytes);
    }
}

static void a_small_job_touches_no_file(void **state) {
    (void)state;
    const char text[] = "{\"rank\": 2, \"tensor\": {\"data\": [[1, 2], [3, -4]]}, \"seed\": 7}";
    const import_request request = {
        .bytes = text, .size = strlen(text), .target = "/no/such/folder", .memory_bytes = 1 << 20};
    import_result result;
    api_problem problem = {0};
    json_t *body = NULL, *expected = json_pack("{s:i, s:i}", "rank", 2, "seed", 7);
    assert_true(import_job(&request, &body, &result, &problem));
    assert_true(json_equal(body, expected));
    assert_memory_equal(result.stored.tensor.values, ((int16_t[]){1, 2, 3, -4}), 8);
    stored_tensor view;
    for (size_t size = 0; size < result.size; size++)
        assert_false(stored_view(result.bytes, size, &view, &problem));
    json_decref(body);
    json_decref(expected);
    import_result_destroy(&result);
}

static void a_full_disk_is_told_apart_and_leaves_nothing(void **state) {
    (void)state;
    char folder[] = "/tmp/polyad-test-XXXXXX", target[64];
    assert_non_null(mkdtemp(folder));
    snprintf(target, sizeof target, "%s/tensor", folder);
    import_request request = counting_npy(2, (size_t[]){300, 300});
    request.target = target;
    struct rlimit before;
    assert_int_equal(getrlimit(RLIMIT_FSIZE, &before), 0);
    signal(SIGXFSZ, SIG_IGN);
    setrlimit(RLIMIT_FSIZE, &(struct rlimit){100000, before.rlim_max});
    import_result result;
    api_problem problem = {0};
    const bool ok = import_tensor(&request, &result, &problem);
    setrlimit(RLIMIT_FSIZE, &before);
    assert_false(ok);
    assert_int_equal(problem.status, PROBLEM_DISK_FULL);
    assert_int_equal(rmdir(folder), 0);
    free((void *)request.bytes);
}

static void a_stream_can_be_read_in_pieces_of_any_size(void **state) {
    (void)state;
    const polyad_tensor tensor = {.order = 2,
                                  .shape = {3, 1000},
                                  .layout = POLYAD_SPARSE,
                                  .values = (double[]){1.5, -2, 3},
                                  .entries = 3,
                                  .indices = (uint32_t[]){0, 0, 2, 48, 2, 999}};
    static double expected[3000] = {[0] = 1.5, [2048] = -2, [2999] = 3};
    static char file[NPY_HEADER_SIZE + sizeof expected + 30000];
    npy_stream stream;
    api_problem problem = {0};
    assert_true(npy_stream_open(&stream, NPY_DATA, &tensor, NULL, &problem));
    for (size_t piece = 1; piece < 30000; piece = 3 * piece + 2) {
        memset(file, 1, sizeof file);
        size_t done = 0;
        for (size_t size = 1; size > 0; done += size)
            size = npy_stream_read(&stream, done, file + done, piece);
        assert_int_equal(done, stream.header_size + sizeof expected);
        assert_memory_equal(file + stream.header_size, expected, sizeof expected);
    }
}

static bool count_up(void *context, size_t first, size_t count, double *out, api_problem *problem) {
    (void)problem;
    for (size_t i = 0; i < count; i++)
        out[i] = *(const double *)context + (double)(first + i);
    return true;
}

static void companions_are_kept_after_the_values(void **state) {
    (void)state;
    const import_request request = {.memory_bytes = 1 << 20};
    api_problem problem = {0};
    import_result blanks, whole;
    json_t *about = json_pack("{s:[{s:n, s:[s]}]}", "modes", "name", "labels", "water");
    computed_tensor tensor = {
        2, {1, 3}, .read = count_up, .context = &(double){0.1}, .metadata = about};
    assert_true(import_computed(&request, &tensor, &blanks, &problem));
    assert_int_equal(((const uint32_t *)blanks.bytes)[2], 1); /* an older Polyad can open it */
    tensor =
        (computed_tensor){2,
                          {3, 3},
                          .read = count_up,
                          .context = &(double){1},
                          .companions = {{"other", &blanks.stored}, {"blanks", &blanks.stored}}};
    assert_true(import_computed(&request, &tensor, &whole, &problem));
    assert_memory_equal(whole.stored.tensor.values, "\1\2\3\4\5\6\7\10\11", 9);
    stored_tensor view;
    assert_false(stored_companion(&whole.stored, "absorbance", &view));
    assert_true(stored_companion(&whole.stored, "blanks", &view));
    assert_true(((const double *)view.tensor.values)[2] == 0.1 + 2);
    json_t *described = stored_metadata(&whole.stored);
    const char *label = "";
    json_unpack(described, "{s:{s:{s:[s]}}}", "companions", "blanks", "labels", &label);
    assert_string_equal(label, "water");
    assert_false(stored_view(whole.bytes, whole.size - 1, &view, &problem));
    json_decref(described);
    json_decref(about);
    import_result_destroy(&blanks);
    import_result_destroy(&whole);
}

/* The child reads every file with this. The fifth byte says how it misbehaves. */
static bool faulty_reader(importer *in, span file) {
    char fault = 0;
    span_read(file, 4, &fault, 1, in->problem);
    if (fault == 'c')
        raise(SIGUSR1);
    if (fault == 'h')
        sleep(100);
    if (fault == 'g')
        return reader_reserve(in, 100 << 20) && reader_invalid(in, "granted");
    const bool mapped =
        mmap(NULL, (size_t)1 << 30, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) != MAP_FAILED;
    return reader_invalid(in, "%s, %s", mapped ? "unbounded" : "limited",
                          getenv("POLYAD_TOKEN") ? "token" : "no token");
}

static void assert_child_gives(const char *file, unsigned seconds, int status, const char *words) {
    const import_request request = {
        .bytes = file, .size = 5, .limits = {.max_memory = 1 << 20, .max_seconds = seconds}};
    import_result result;
    api_problem problem = {0};
    assert_false(import_tensor(&request, &result, &problem));
    assert_int_equal(problem.status, status);
    assert_non_null(strstr(problem.detail, words));
    problem_clear(&problem);
}

static void a_child_is_confined(void **state) {
    (void)state;
    setenv("POLYAD_TOKEN", "example", 1);
    assert_child_gives("PK\3\4c", 0, PROBLEM_MALFORMED, "damaged");
    assert_child_gives("PK\3\4h", 1, PROBLEM_TOO_LARGE, "1 seconds");
    assert_child_gives("PK\3\4m", 0, PROBLEM_INVALID, "limited, no token");
}

static bool on_third_asking(void *context) {
    return ++*(int *)context >= 3;
}

static void a_cancelled_import_stops(void **state) {
    (void)state;
    import_request requests[] = {{.bytes = "PK\3\4h", .size = 5},
                                 counting_npy(2, (size_t[]){400, 400})};
    for (size_t i = 0; i < 2; i++) {
        int askings = 0;
        requests[i].is_cancelled = on_third_asking;
        requests[i].context = &askings;
        import_result result;
        api_problem problem = {0};
        assert_false(import_tensor(&requests[i], &result, &problem));
        assert_non_null(strstr(problem.detail, "cancelled"));
        assert_int_equal(askings, 3);
    }
    free((void *)requests[1].bytes);
}

static bool spend(void *context, uint64_t bytes) {
    return (*(int64_t *)context -= (int64_t)bytes) >= 0;
}

static void a_child_gets_memory_as_it_is_reserved(void **state) {
    (void)state;
    for (int64_t megabytes = 50; megabytes < 300; megabytes += 200) {
        int64_t left = megabytes << 20;
        const import_request request = {
            .bytes = "PK\3\4g", .size = 5, .reserve = spend, .context = &left};
        import_result result;
        api_problem problem = {0};
        assert_false(import_tensor(&request, &result, &problem));
        assert_int_equal(problem.status, megabytes < 100 ? PROBLEM_UNAVAILABLE : PROBLEM_INVALID);
        assert_true(left < (megabytes - 100) * (1 << 20));
    }
}

int main(int argc, char **argv) {
    if (argc == 2 && strcmp(argv[1], IMPORT_CHILD_COMMAND) == 0)
        return child_main(&(reader_table){.read_file = faulty_reader});
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(numbers_are_rounded_as_strtod_rounds_them),
        cmocka_unit_test(fortran_order_is_turned_at_any_shape),
        cmocka_unit_test(a_small_job_touches_no_file),
        cmocka_unit_test(a_full_disk_is_told_apart_and_leaves_nothing),
        cmocka_unit_test(a_stream_can_be_read_in_pieces_of_any_size),
        cmocka_unit_test(companions_are_kept_after_the_values),
        cmocka_unit_test(a_child_is_confined),
        cmocka_unit_test(a_cancelled_import_stops),
        cmocka_unit_test(a_child_gets_memory_as_it_is_reserved),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
