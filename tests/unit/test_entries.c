/* Sparse text in every spelling, and the sort of its entries, against the C library's own. */
#include "api/formats/import.h"
#include "api/formats/stored/sort_entries.h"
#include "tests/unit/numbers.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { COUNT = 20000, MOST_MODES = 4 };

typedef struct entry {
    uint32_t index[MOST_MODES];
    double value; /* positive, so that its bits are in its own order */
} entry;

static int compare_entries(const void *first, const void *second) {
    const entry *a = first, *b = second;
    for (int n = 0; n < MOST_MODES; n++)
        if (a->index[n] != b->index[n])
            return a->index[n] < b->index[n] ? -1 : 1;
    return (a->value > b->value) - (a->value < b->value);
}

static void assert_entries(entry *expected, int order, const uint32_t *indices,
                           const double *values) {
    qsort(expected, COUNT, sizeof *expected, compare_entries);
    for (size_t i = 0; i < COUNT; i++) {
        assert_memory_equal(indices + i * (size_t)order, expected[i].index,
                            (size_t)order * sizeof *indices);
        assert_true(values[i] == expected[i].value);
    }
}

/* Below 2^bits, with every number of digits about as common. */
static uint32_t draw_index(polyad_random *random, unsigned bits) {
    const unsigned kept = (unsigned)(polyad_random_bits(random) % (bits + 1));
    return (uint32_t)(polyad_random_bits(random) >> 32 >> (32 - kept));
}

static void entries_are_sorted_by_index_and_then_value(void **state) {
    (void)state;
    static const unsigned bits[][MOST_MODES] = {{32, 32}, {0, 1}, {3, 20, 9}, {0, 17, 0, 2}};
    static const int orders[] = {2, 2, 3, 4};
    static entry expected[COUNT];
    static uint32_t indices[COUNT * MOST_MODES];
    static double values[COUNT];
    polyad_random random = {3};
    for (size_t k = 0; k < sizeof orders / sizeof *orders; k++) {
        for (size_t i = 0; i < COUNT; i++) {
            values[i] = 1 + ldexp(draw_index(&random, 30), i % 2 ? -52 : -10);
            expected[i] = (entry){.value = values[i]};
            for (size_t n = 0; n < (size_t)orders[k]; n++)
                indices[i * (size_t)orders[k] + n] = expected[i].index[n] =
                    draw_index(&random, bits[k][n]);
        }
        entries_sort(orders[k], COUNT, indices, values);
        assert_entries(expected, orders[k], indices, values);
    }
}

#define ANY_OF(random, texts)                                                                      \
    (texts)[polyad_random_bits(random) % (sizeof(texts) / sizeof *(texts))]

/* Returns the number of lines. The last index tells the entries apart. */
static size_t write_lines(FILE *out, entry *written) {
    static const char *const starts[] = {"", "", "", " ", "00000000", "+"};
    static const char *const gaps[] = {" ", " ", " ", "\t", "  \t ", ".0 ", "e0 "};
    static const char *const ends[] = {"\n", "\n", "\r\n", " \n", "\r", " # note\n", "\n\n"};
    polyad_random random = {4};
    size_t lines = 0;
    for (uint32_t i = 0; i < COUNT; i++) {
        written[i] = (entry){{draw_index(&random, 31), draw_index(&random, 31), i}, 0};
        for (int n = 0; n < 3; n++)
            fprintf(out, "%s%u%s", ANY_OF(&random, starts), written[i].index[n],
                    ANY_OF(&random, gaps));
        char number[64];
        snprintf(number, sizeof number, i % 3 ? "%.*f" : "%.*e", (int)(i % 19),
                 1 + 1000 * pow(polyad_random_uniform(&random), 4));
        written[i].value = strtod(number, NULL);
        const char *end = ANY_OF(&random, ends);
        fprintf(out, "%s%s", number, end);
        lines += strcmp(end, "\n\n") == 0 ? 2 : 1;
    }
    return lines;
}

static bool read_lines(entry *written, const char *ending, size_t *lines, import_result *result,
                       api_problem *problem) {
    char *text = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&text, &size);
    assert_non_null(out);
    *lines = write_lines(out, written);
    fputs(ending, out);
    assert_int_equal(fclose(out), 0);
    const bool ok = import_tensor(
        &(import_request){.bytes = text, .size = size, .memory_bytes = 1 << 20}, result, problem);
    free(text);
    return ok;
}

static void a_line_is_read_alike_however_it_is_spelled(void **state) {
    (void)state;
    static entry expected[COUNT];
    import_result result;
    size_t lines = 0;
    assert_true(read_lines(expected, "", &lines, &result, &(api_problem){0}));
    assert_int_equal(result.stored.tensor.entries, COUNT);
    assert_entries(expected, 3, result.stored.tensor.indices, result.stored.tensor.values);
    import_result_destroy(&result);
}

static void a_faulty_line_is_named(void **state) {
    (void)state;
    static const char *const faults[] = {
        "1 2 3",    "1 2 3 4 5", "1 2 3 4x",         "1 2.5 3 4",
        "1 -2 3 4", "1 2 3-4",   "1 4294967295 3 4", "1 18446744073709551617 3 4"};
    static entry expected[COUNT];
    for (size_t k = 0; k < sizeof faults / sizeof *faults; k++) {
        char ending[80], named[32];
        import_result result;
        api_problem problem = {0};
        size_t lines = 0;
        snprintf(ending, sizeof ending, "7 7 7 7\n%s\n8 8 8 8\n9 9 9 9\n", faults[k]);
        assert_false(read_lines(expected, ending, &lines, &result, &problem));
        snprintf(named, sizeof named, "Line %zu ", lines + 2);
        assert_non_null(strstr(problem.detail, named));
        problem_clear(&problem);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(entries_are_sorted_by_index_and_then_value),
                                       cmocka_unit_test(a_line_is_read_alike_however_it_is_spelled),
                                       cmocka_unit_test(a_faulty_line_is_named)};
    return cmocka_run_group_tests_name("entries", tests, NULL, NULL);
}
