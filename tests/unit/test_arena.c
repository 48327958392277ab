/* An arena's arrays begin as zeros, also where an earlier arena's memory is used again. */
#include "core/support/arena.h"
#include "tests/unit/numbers.h"

enum { ARRAYS = 40, ROUNDS = 4 };

static void reused_memory_is_zero(void **state) {
    (void)state;
    polyad_random random = polyad_random_stream(1, 0);
    for (int round = 0; round < ROUNDS; round++) {
        polyad_arena arena = {0};
        size_t dirty = 0;
        for (int a = 0; a < (round == 1 ? 3 : ARRAYS); a++) {
            const size_t count = 600 + (size_t)(polyad_random_uniform(&random) * 1e5);
            double *values = polyad_arena_matrix(&arena, count, 1);
            assert_non_null(values);
            /* Some stay untouched, as in a fit. */
            for (size_t i = 0; (a + round) % 3 != 0 && i < count; i++) {
                dirty += values[i] != 0;
                values[i] = 1;
            }
        }
        assert_int_equal(dirty, 0);
        polyad_arena_release(&arena);
    }
    polyad_trim();
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(reused_memory_is_zero)};
    return cmocka_run_group_tests_name("arena", tests, NULL, NULL);
}
