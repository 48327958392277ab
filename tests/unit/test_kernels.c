/* Every kernel set against the plain reference, on awkward sizes and every element type. */
#include "tests/unit/simulated_avx512.h" /* first, as it changes what the others declare */

#include "core/kernels/algebra.h"
#include "core/support/random.h"
#include "tests/unit/numbers.h"

enum { TRIALS = 400 };

static size_t pick(polyad_random *random, size_t most) {
    return 1 + polyad_random_bits(random) % most;
}

/* Exactly as long as it must be, so that AddressSanitizer sees any read past its end. */
static polyad_slab random_slab(polyad_random *random, size_t trial) {
    polyad_slab slab = {.element = (polyad_element)(trial % 5),
                        .rows = pick(random, trial % 7 ? 20 : 150),
                        .columns = pick(random, trial % 23 ? 70 : 1500),
                        .streamed = trial % 2};
    slab.stride = slab.columns + trial % 3;
    slab.values = random_values(random, slab.element, (slab.rows - 1) * slab.stride + slab.columns);
    return slab;
}

static void check_contraction(const polyad_kernels *kernels, bool dots) {
    polyad_random random = {dots};
    const size_t step = kernels == &polyad_kernels_blas ? 5 : 1; /* it takes float64 alone */
    for (size_t trial = 0; trial < TRIALS; trial += step) {
        const polyad_slab slab = random_slab(&random, trial);
        const size_t rank = pick(&random, trial % 11 ? 13 : 40);
        const size_t length = dots ? slab.columns : slab.rows,
                     kept = dots ? slab.rows : slab.columns;
        double *weights =
            random_values(&random, POLYAD_FLOAT64, (rank - 1) * (length + 1) + length);
        const size_t size = rank * (kept + 2);
        double *expected = random_values(&(polyad_random){trial}, POLYAD_FLOAT64, size);
        double *actual = random_values(&(polyad_random){trial}, POLYAD_FLOAT64, size);
        polyad_contraction task = {slab, rank, weights, length + 1, expected, kept + 2};
        (dots ? polyad_kernels_reference.dot_rows : polyad_kernels_reference.combine_rows)(&task);
        task.out = actual;
        (dots ? kernels->dot_rows : kernels->combine_rows)(&task);
        assert_all_near(size, actual, expected, 1e-13);
        free((void *)slab.values);
        free(weights);
        free(expected);
        free(actual);
    }
}

static void check_distance(const polyad_kernels *kernels) {
    polyad_random random = {2};
    for (size_t trial = 0; trial < TRIALS; trial++) {
        const polyad_slab slab = random_slab(&random, trial);
        const size_t rank = pick(&random, 9);
        double *left = random_values(&random, POLYAD_FLOAT64, rank * slab.rows);
        double *right = random_values(&random, POLYAD_FLOAT64, rank * slab.columns);
        const double scale = slab.element >= POLYAD_INT16 ? 1e-3 : 0.7;
        const polyad_comparison task = {slab, scale, rank, left, right, slab.rows, slab.columns};
        const double expected = polyad_kernels_reference.squared_distance(&task);
        const double actual = kernels->squared_distance(&task);
        assert_all_near(1, &actual, &expected, 1e-12);
        free((void *)slab.values);
        free(left);
        free(right);
    }
}

static void check_descent(const polyad_kernels *kernels) {
    polyad_random random = {3};
    for (size_t trial = 0; trial < TRIALS; trial++) {
        const size_t rows = pick(&random, POLYAD_DESCENT_ROWS), rank = pick(&random, 12),
                     size = rank * (rows + 1);
        double *mttkrp = random_values(&random, POLYAD_FLOAT64, size);
        double *coupling = random_values(&random, POLYAD_FLOAT64, rank * rank);
        double *inverse = random_values(&random, POLYAD_FLOAT64, rank);
        double *scratch = random_values(&random, POLYAD_FLOAT64, 2 * rank * POLYAD_DESCENT_ROWS);
        double *expected = random_values(&(polyad_random){trial}, POLYAD_FLOAT64, size);
        double *actual = random_values(&(polyad_random){trial}, POLYAD_FLOAT64, size);
        polyad_scale(rank * rank, 0.3, coupling);
        for (size_t r = 0; r < rank; r++)
            inverse[r] = fabs(inverse[r]);
        polyad_descent task = {expected,
                               mttkrp,
                               rows,
                               rows + 1,
                               rank,
                               pick(&random, 3),
                               coupling,
                               inverse,
                               trial % 2 ? 0.2 : 0,
                               trial % 3 ? 0 : -INFINITY,
                               trial % 5 ? INFINITY : 0.4,
                               scratch};
        polyad_kernels_reference.descend(&task);
        task.factor = actual;
        kernels->descend(&task);
        assert_all_near(size, actual, expected, 1e-13);
        double *const owned[] = {mttkrp, coupling, inverse, scratch, expected, actual};
        for (size_t i = 0; i < 6; i++)
            free(owned[i]);
    }
}

/* a'a, with a ridge unless it may be singular. */
static double *random_hessian(polyad_random *random, size_t rank, bool singular) {
    const size_t rows = singular ? rank / 2 + 1 : rank + 2;
    double *a = random_values(random, POLYAD_FLOAT64, rows * rank);
    double *hessian = random_values(random, POLYAD_FLOAT64, rank * rank);
    for (size_t i = 0; i < rows * rank; i++)
        a[i] += 1; /* alike, as components are */
    polyad_cross(NULL, rows, rank, a, a, hessian);
    for (size_t r = 0; !singular && r < rank; r++)
        hessian[r * rank + r] += 0.01;
    free(a);
    return hessian;
}

/* The row's objective, and the furthest that a projected gradient step would move an entry. */
static double row_objective(const polyad_pivoting *task, size_t i, double *violation) {
    double objective = 0;
    *violation = 0;
    for (size_t r = 0; r < task->rank; r++) {
        const double a = task->factor[r * task->stride + i], m = task->mttkrp[r * task->stride + i];
        double product = 0;
        for (size_t s = 0; s < task->rank; s++)
            product += task->hessian[r * task->rank + s] * task->factor[s * task->stride + i];
        assert_true(a >= task->lower && a <= task->upper);
        objective += a * (product / 2 - m);
        *violation =
            fmax(*violation, fabs(fmin(fmax(a - product + m, task->lower), task->upper) - a));
    }
    return objective;
}

/* No row gets worse, and with rounds enough nearly all are solved: pivoting may cycle. */
static void check_pivoting(const polyad_kernels *kernels) {
    polyad_random random = {5};
    size_t tried = 0, solved = 0;
    for (size_t trial = 0; trial < TRIALS / 4; trial++) {
        const size_t rows = pick(&random, 19), rank = pick(&random, POLYAD_PIVOTING_RANK);
        const size_t size = rank * (rows + 1) - 1;
        const bool singular = trial % 4 == 0, in_full = trial % 2;
        double *hessian = random_hessian(&random, rank, singular), before[19], violation;
        double *mttkrp = random_values(&random, POLYAD_FLOAT64, size);
        polyad_pivoting task = {random_values(&random, POLYAD_FLOAT64, size),
                                mttkrp,
                                hessian,
                                rows,
                                rows + 1,
                                rank,
                                in_full ? 40 : 1,
                                trial % 3 ? 0 : -0.5,
                                trial % 5 ? INFINITY : 1};
        for (size_t i = 0; i < size; i++)
            task.factor[i] = fmax(task.factor[i], task.lower);
        for (size_t i = 0; i < rows; i++)
            before[i] = row_objective(&task, i, &violation);
        kernels->pivot(&task);
        for (size_t i = 0; i < rows; i++) {
            assert_true(row_objective(&task, i, &violation) <= before[i] + 1e-9);
            tried += in_full;
            solved += in_full && violation < 1e-5;
        }
        free(task.factor);
        free(mttkrp);
        free(hessian);
    }
    assert_true(tried > 0 && 10 * solved >= 9 * tried);
}

/* The matrix times what the inverses give is the vector again, in the free entries. */
static void check_row_inverses(const polyad_kernels *kernels) {
    polyad_random random = {6};
    for (size_t trial = 0; trial < TRIALS / 4; trial++) {
        const size_t rows = pick(&random, 21), rank = pick(&random, POLYAD_ROW_MATRIX_RANK);
        const size_t size = rows * rank;
        double *hessian = random_hessian(&random, rank, false);
        double *x = random_values(&random, POLYAD_FLOAT64, 4 * size);
        double *is_free = x + size, *back = is_free + size, *out = back + size;
        const polyad_row_matrices inverses = {
            random_values(&random, POLYAD_FLOAT64, rows * polyad_triangle(rank)), rows, rank};
        for (size_t i = 0; i < size; i++)
            is_free[i] = is_free[i] > -0.5;
        kernels->invert_rows(&inverses, hessian, is_free);
        kernels->multiply_rows(&inverses, x, out);
        polyad_multiply(NULL, rows, rank, rank, out, hessian, back);
        for (size_t i = 0; i < size; i++)
            assert_true(is_free[i] != 0 ? fabs(back[i] - x[i]) < 1e-9 : out[i] == 0);
        free(inverses.entries);
        free(x);
        free(hessian);
    }
}

static void check_vectors(const polyad_kernels *kernels) {
    polyad_random random = {7};
    for (size_t count = 1; count < 80; count++) {
        double *x = random_values(&random, POLYAD_FLOAT64, count);
        double *expected = random_values(&(polyad_random){count}, POLYAD_FLOAT64, count);
        double *actual = random_values(&(polyad_random){count}, POLYAD_FLOAT64, count);
        assert_true(fabs(kernels->dot(count, x, actual) -
                         polyad_kernels_reference.dot(count, x, actual)) < 1e-13);
        polyad_kernels_reference.add_scaled(count, 0.3, x, expected);
        kernels->add_scaled(count, 0.3, x, actual);
        assert_all_near(count, actual, expected, 1e-15);
        free(x);
        free(expected);
        free(actual);
    }
}

static void check_set(const polyad_kernels *kernels) {
    print_message("kernels: %s\n", kernels->name);
    check_contraction(kernels, false);
    check_contraction(kernels, true);
    check_distance(kernels);
    check_descent(kernels);
    check_pivoting(kernels);
    check_row_inverses(kernels);
    check_vectors(kernels);
}

static void every_set_that_runs_here_matches_the_reference(void **state) {
    (void)state;
    for (size_t i = 0; polyad_kernels_at(i); i++)
        check_set(polyad_kernels_at(i));
}

static void dgemm_matches_the_reference(void **state) {
    (void)state;
    check_contraction(&polyad_kernels_blas, false);
    check_contraction(&polyad_kernels_blas, true);
}

static void the_avx512_source_matches_the_reference_on_any_processor(void **state) {
    (void)state;
    check_set(&simulated_avx512);
}

/* With S = a'a of any rank, S inverse(S) S is S again. */
static void inverses_hold_for_regular_and_singular_matrices(void **state) {
    (void)state;
    polyad_random random = {4};
    for (size_t size = 1; size < 70; size += 3)
        for (size_t rows = size / 2 + 1; rows <= 2 * size + 2; rows += size + 1) {
            double *a = random_values(&random, POLYAD_FLOAT64, rows * size);
            double *gram = random_values(&random, POLYAD_FLOAT64, 4 * size * size);
            double *inverse = gram + size * size, *first = inverse + size * size,
                   *second = first + size * size;
            polyad_cross(NULL, rows, size, a, a, gram);
            polyad_invert(size, gram, 0, inverse, first);
            polyad_multiply(NULL, size, size, size, gram, inverse, first);
            polyad_multiply(NULL, size, size, size, first, gram, second);
            assert_all_near(size * size, second, gram, rows > size ? 1e-11 : 1e-2);
            free(a);
            free(gram);
        }
}

static void the_self_check_passes(void **state) {
    (void)state;
    assert_int_equal(polyad_self_check(NULL), POLYAD_OK);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_set_that_runs_here_matches_the_reference),
        cmocka_unit_test(dgemm_matches_the_reference),
        cmocka_unit_test(the_avx512_source_matches_the_reference_on_any_processor),
        cmocka_unit_test(inverses_hold_for_regular_and_singular_matrices),
        cmocka_unit_test(the_self_check_passes)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
