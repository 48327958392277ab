/* Woodbury's inverse and the holes' share of J'J, against the Jacobian formed cell by cell. */
#include "core/solvers/steps/woodbury.h"
#include "core/tensor/incomplete.h"
#include "tests/unit/numbers.h"

#include <string.h>

typedef struct trial {
    int order;
    size_t shape[4], rank;
} trial;

/* The product of the columns' entries at `index`, over the modes other than the skipped one. */
static double product_but(const polyad_factors *point, const size_t *index, size_t r, int skipped) {
    double product = 1;
    for (int n = 0; n < point->order; n++)
        product *= n == skipped ? 1 : polyad_column(point, n, r)[index[n]];
    return product;
}

/* out = J'J vector, over the cells that are NaN in `values`, or over all if there are none. */
static void apply_jacobian(const polyad_factors *point, const double *values,
                           const polyad_factors *vector, polyad_factors *out) {
    memset(out->values, 0, out->size * sizeof(double));
    for (size_t cell = 0; cell < polyad_span(point->rows, 0, point->order); cell++) {
        size_t index[4] = {0}, rest = cell;
        double change = 0;
        for (int n = point->order; n-- > 0; rest /= point->rows[n])
            index[n] = rest % point->rows[n];
        for (int n = 0; (!values || isnan(values[cell])) && n < point->order; n++)
            for (size_t r = 0; r < point->rank; r++)
                change += polyad_column(vector, n, r)[index[n]] * product_but(point, index, r, n);
        for (int n = 0; n < point->order; n++)
            for (size_t r = 0; r < point->rank; r++)
                polyad_column(out, n, r)[index[n]] += change * product_but(point, index, r, n);
    }
}

static polyad_factors draw(const trial *plan, polyad_arena *arena, polyad_random *random) {
    polyad_factors factors;
    polyad_factors_reserve(&factors, arena, plan->order, plan->shape, plan->rank);
    for (size_t i = 0; i < factors.size; i++)
        factors.values[i] = polyad_random_uniform(random) - 0.2;
    return factors;
}

static void multiply_grams(const polyad_factors *point, int skipped, int also, double *out) {
    for (size_t k = 0; k < point->rank * point->rank; k++) {
        out[k] = 1;
        for (int n = 0; n < point->order; n++) {
            double sum = 0;
            for (size_t i = 0; i < point->rows[n]; i++)
                sum += polyad_column(point, n, k / point->rank)[i] *
                       polyad_column(point, n, k % point->rank)[i];
            out[k] *= n == skipped || n == also ? 1 : sum;
        }
    }
}

/* One component is a copy of another, and in odd trials a whole mode is held. */
static void check_woodbury(const trial *plan, size_t number) {
    const double damping = 1e-3;
    const size_t square = plan->rank * plan->rank, order = (size_t)plan->order;
    polyad_arena arena = {0};
    polyad_random random = {number};
    const polyad_factors point = draw(plan, &arena, &random), right = draw(plan, &arena, &random);
    polyad_factors step = draw(plan, &arena, &random), back = draw(plan, &arena, &random);
    const polyad_curvature curvature = {&point, draw(plan, &arena, &random),
                                        polyad_arena_matrix(&arena, square, order),
                                        polyad_arena_matrix(&arena, square, order * order)};
    for (size_t i = 0; i < point.size; i++)
        curvature.free.values[i] =
            curvature.free.values[i] > 0 && (number % 2 == 0 || i >= polyad_mode_size(&point, 0));
    for (int n = 0; n < plan->order; n++)
        memmove(point.mode[n], polyad_column(&point, n, plan->rank - 1),
                point.rows[n] * sizeof(double));
    for (int n = 0; n < plan->order; n++) {
        multiply_grams(&point, n, n, curvature.hessians + (size_t)n * square);
        for (int m = 0; m < n; m++)
            multiply_grams(&point, n, m, polyad_coupling_of(&curvature, n, m));
    }
    polyad_woodbury *woodbury = polyad_woodbury_reserve(&curvature, &arena);
    assert_false(arena.failed);
    for (int round = 0; round < 2; round++) /* the second finds what the first left behind */
        assert_true(polyad_woodbury_factorize(woodbury, NULL, round ? damping : 1));
    polyad_woodbury_solve(woodbury, NULL, &right, &step);
    apply_jacobian(&point, NULL, &step, &back);
    for (size_t i = 0; i < point.size; i++)
        assert_true(curvature.free.values[i] != 0
                        ? fabs(back.values[i] + damping * step.values[i] - right.values[i]) < 1e-3
                        : step.values[i] == 0);
    polyad_arena_release(&arena);
}

static void woodbury_solves_the_free_equations(void **state) {
    (void)state;
    static const trial trials[] = {{3, {9, 12, 10}, 4}, {3, {2, 17, 11}, 7},  {3, {3, 4, 2}, 6},
                                   {2, {13, 9}, 3},     {4, {5, 1, 9, 7}, 6}, {3, {8, 8, 8}, 1}};
    for (size_t number = 0; number < 2 * sizeof trials / sizeof *trials; number++)
        check_woodbury(&trials[number / 2], number);
}

static void check_holes(const trial *plan, int along) {
    polyad_arena arena = {0};
    polyad_random random = {(uint64_t)along};
    polyad_tensor tensor = {.order = plan->order};
    memcpy(tensor.shape, plan->shape, sizeof plan->shape);
    const size_t cells = polyad_cell_count(plan->order, plan->shape);
    const size_t after = polyad_span(plan->shape, along + 1, plan->order);
    double *values = polyad_arena_matrix(&arena, cells, 1);
    for (size_t cell = 0; cell < cells; cell++) {
        polyad_random fibre = polyad_random_stream(cell / after / plan->shape[along], cell % after);
        values[cell] = polyad_random_uniform(&fibre) < 0.35 ? NAN : 1;
    }
    tensor.values = values;
    assert_int_equal(polyad_tensor_summarize(&tensor, NULL), POLYAD_OK);
    polyad_team team = {.capacity = 1, .threads = 1};
    const polyad_data_source source = {.tensor = &tensor, .scale = 1, .rank = plan->rank};
    polyad_data *data = polyad_incomplete_open(&source, &arena, &team);
    const polyad_factors point = draw(plan, &arena, &random), vector = draw(plan, &arena, &random);
    polyad_factors actual = draw(plan, &arena, &random), expected = draw(plan, &arena, &random);
    assert_int_equal(polyad_incomplete_holes(data)->mode, along);
    polyad_incomplete_spare_holes(data);
    assert_true(data->operations->residual(data, &point) > 0);
    apply_jacobian(&point, values, &vector, &expected);
    for (size_t i = 0; i < actual.size; i++)
        expected.values[i] = actual.values[i] - expected.values[i];
    data->operations->discount_holes(data, &point, &vector, &actual);
    assert_all_near(actual.size, actual.values, expected.values, 1e-12);
    polyad_arena_release(&arena);
}

static void holes_are_taken_out_of_the_curvature(void **state) {
    (void)state;
    check_holes(&(trial){3, {5, 33, 29}, 4}, 0);
    check_holes(&(trial){3, {9, 6, 14}, 1}, 1);
    check_holes(&(trial){4, {6, 7, 5, 4}, 7}, 3);
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(woodbury_solves_the_free_equations),
                                       cmocka_unit_test(holes_are_taken_out_of_the_curvature)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
