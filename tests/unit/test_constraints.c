/* Projections and constrained minima, against worked examples and optimality conditions. */
#include "core/solvers/constraints.h"
#include "core/solvers/curve.h"
#include "core/solvers/steps/row.h"
#include "tests/unit/numbers.h"
#include "tests/unit/stationary.h"

#include <string.h>

enum { MOST = 40 };

static const polyad_mode SIMPLEX = {.constraint = POLYAD_SIMPLEX, .upper = 1};
static const polyad_mode UNIMODAL = {.constraint = POLYAD_UNIMODAL, .upper = INFINITY};

/* Four boxes, then `other`, in turn. */
static polyad_mode rule_for(size_t trial, polyad_mode other) {
    static const double boxes[][2] = {
        {0, INFINITY}, {-INFINITY, INFINITY}, {-0.3, 0.6}, {-2, -0.1}};
    if (trial % 5 == 4)
        return other;
    return (polyad_mode){
        .constraint = POLYAD_BOUNDS, .lower = boxes[trial % 5][0], .upper = boxes[trial % 5][1]};
}

static double scratch[MOST * (MOST + 8) + 8];

static void draw(polyad_random *random, size_t count, double *values) {
    for (size_t i = 0; i < count; i++)
        values[i] = polyad_random_normal(random);
}

static void simplex_examples(void **state) {
    (void)state;
    /* Three rows, by columns: the last is far away, and the second is feasible already. */
    double factor[] = {0.2, 0.1, 1e17, 0.9, 0, -1e17, 1.3, 0.9, 1e17};
    polyad_project(&SIMPLEX, 3, 3, factor, NULL);
    assert_all_near(9, factor, (double[]){0, 0.1, 0.5, 0.3, 0, 0, 0.7, 0.9, 0.5}, 4e-16);
    assert_true(factor[0] == 0 && factor[4] == 0 && factor[5] == 0);
}

/* The projection p of y has <y - p, v - p> <= 0 at every vertex v. */
static void simplex_projection_is_nearest(void **state) {
    (void)state;
    polyad_random random = {1};
    for (size_t trial = 0; trial < 300; trial++) {
        const size_t rank = 1 + trial % MOST;
        double point[MOST] = {0}, nearest[MOST], sum = 0, level = 0;
        draw(&random, rank, point);
        memcpy(nearest, point, sizeof point);
        polyad_project(&SIMPLEX, 1, rank, nearest, NULL);
        for (size_t r = 0; r < rank; r++) {
            sum += nearest[r];
            level += (point[r] - nearest[r]) * nearest[r];
        }
        assert_true(fabs(sum - 1) < 1e-15);
        for (size_t r = 0; r < rank; r++)
            assert_true(nearest[r] >= 0 && point[r] - nearest[r] <= level + 1e-14);
    }
}

static double distance(size_t rows, const double *weights, const double *a, const double *b) {
    double sum = 0;
    for (size_t i = 0; i < rows; i++)
        sum += weights[i] * (a[i] - b[i]) * (a[i] - b[i]);
    return sum;
}

/* The best fit is level on runs, at their means or zero, so every way to cut the runs is tried. */
static double least_unimodal_distance(size_t rows, const double *weights, const double *column) {
    double least = INFINITY, fit[MOST] = {0};
    for (size_t cuts = 0; cuts < (size_t)1 << (rows - 1); cuts++) {
        double sum = 0, weight = 0;
        for (size_t i = 0, first = 0; i < rows; i++) {
            sum += weights[i] * column[i];
            weight += weights[i];
            if (i + 1 < rows && !(cuts >> i & 1))
                continue;
            while (first <= i)
                fit[first++] = fmax(sum / weight, 0);
            sum = weight = 0;
        }
        if (is_unimodal(rows, fit))
            least = fmin(least, distance(rows, weights, fit, column));
    }
    return least;
}

static void unimodal_projection_is_nearest(void **state) {
    (void)state;
    polyad_random random = {2};
    for (size_t trial = 0; trial < 400; trial++) {
        const size_t rows = 1 + trial / 2 % 10;
        double column[MOST] = {0}, weights[MOST] = {0}, fit[MOST], again[MOST];
        for (size_t i = 0; i < rows; i++) {
            column[i] = fit[i] = polyad_random_normal(&random) + 0.5;
            weights[i] = trial % 2 ? exp(2 * polyad_random_normal(&random)) : 1;
        }
        if (trial % 2)
            polyad_make_unimodal(rows, weights, fit, scratch);
        else
            polyad_project(&UNIMODAL, rows, 1, fit, scratch);
        assert_true(is_unimodal(rows, fit));
        assert_true(distance(rows, weights, fit, column) <=
                    least_unimodal_distance(rows, weights, column) * (1 + 1e-12) + 1e-25);
        memcpy(again, fit, rows * sizeof *fit);
        polyad_project(&UNIMODAL, rows, 1, again, scratch);
        assert_memory_equal(again, fit, rows * sizeof *fit);
    }
}

/* ---- Minima of <gradient, d> + d' H d / 2 + l1 |start + d| ---- */

typedef struct quadratic {
    polyad_mode rule;
    size_t size;
    double hessian[MOST * MOST], gradient[MOST], start[MOST];
} quadratic;

static void gradient_at(const quadratic *q, const double *values, double *out) {
    for (size_t i = 0; i < q->size; i++) {
        out[i] = q->gradient[i];
        for (size_t j = 0; j < q->size; j++)
            out[i] += q->hessian[i * q->size + j] * (values[j] - q->start[j]);
    }
}

/* No entry gains by moving up or down. */
static void assert_box_minimum(const quadratic *q, const double *values, double tolerance) {
    double slopes[MOST] = {0};
    gradient_at(q, values, slopes);
    for (size_t i = 0; i < q->size; i++) {
        const double up = slopes[i] + (values[i] >= 0 ? q->rule.l1 : -q->rule.l1);
        const double down = -slopes[i] + (values[i] <= 0 ? q->rule.l1 : -q->rule.l1);
        assert_true(values[i] >= q->rule.lower && values[i] <= q->rule.upper);
        assert_true(values[i] == q->rule.upper || up >= -tolerance);
        assert_true(values[i] == q->rule.lower || down >= -tolerance);
    }
}

/* No entry gains by giving to another. */
static void assert_simplex_minimum(const quadratic *q, const double *values) {
    double slopes[MOST] = {0}, sum = 0;
    gradient_at(q, values, slopes);
    for (size_t r = 0; r < q->size; r++) {
        sum += values[r];
        for (size_t s = 0; s < q->size; s++)
            assert_true(values[r] == 0 || (values[r] > 0 && slopes[r] <= slopes[s] + 1e-7));
    }
    assert_true(fabs(sum - 1) < 1e-15);
}

/* Least squares on `cells` correlated observations; fewer than the unknowns make it singular. */
static void draw_row_problem(polyad_random *random, size_t cells, quadratic *q) {
    draw(random, q->size, q->start);
    polyad_project(&q->rule, 1, q->size, q->start, NULL);
    for (size_t cell = 0; cell < cells; cell++) {
        double z[MOST] = {0}, gap = -3 * polyad_random_uniform(random);
        for (size_t r = 0; r < q->size; r++) {
            z[r] = polyad_random_uniform(random) + 0.5;
            gap += z[r] * q->start[r];
        }
        for (size_t r = 0; r < q->size; r++) {
            q->gradient[r] += gap * z[r];
            for (size_t s = 0; s < q->size; s++)
                q->hessian[r * q->size + s] += z[r] * z[s];
        }
    }
}

static void rows_reach_their_minimum(void **state) {
    (void)state;
    polyad_random random = {3};
    for (size_t trial = 0; trial < 1000; trial++) {
        quadratic q = {.rule = rule_for(trial, SIMPLEX), .size = 1 + trial % 13};
        q.rule.l1 = trial % 2 ? 0.3 : 0;
        draw_row_problem(&random, trial % 3 ? 30 : trial % 7, &q);
        double values[MOST], gradient[MOST];
        memcpy(values, q.start, sizeof values);
        for (int call = 0; call < 2; call++) {
            gradient_at(&q, values, gradient);
            polyad_solve_row(&(polyad_row){&q.rule, q.size, q.hessian, gradient, values, scratch});
        }
        if (q.rule.constraint == POLYAD_SIMPLEX)
            assert_simplex_minimum(&q, values);
        else
            assert_box_minimum(&q, values, 1e-7);
    }
}

/* A noisy hump, smoothed, of which a few entries are not observed. */
static void draw_curve_problem(polyad_random *random, quadratic *q, double *weights) {
    static const double stencil[] = {1, -2, 1};
    const size_t rows = q->size;
    draw(random, rows, q->start);
    polyad_project(&q->rule, rows, 1, q->start, scratch);
    for (size_t i = 0; i < rows; i++) {
        const double hump = sin(6.0 * (double)i / (double)rows - 1);
        weights[i] = i % 7 == 5 ? 0 : 0.2 + polyad_random_uniform(random);
        q->hessian[i * rows + i] = weights[i];
        q->gradient[i] = weights[i] * (q->start[i] - hump - 0.3 * polyad_random_normal(random));
    }
    for (size_t i = 0; i + 3 <= rows; i++)
        for (size_t a = 0; a < 3; a++)
            for (size_t b = 0; b < 3; b++) {
                const double entry = q->rule.smoothness * stencil[a] * stencil[b];
                q->hessian[(i + a) * rows + i + b] += entry;
                q->gradient[i + a] += entry * q->start[i + b];
            }
}

/* A unimodal column is a sum of indicators of intervals around its peak. Adding one gains nothing,
 * and nor does scaling the column. */
static void assert_unimodal_minimum(const quadratic *q, const double *values, double tolerance) {
    double slopes[MOST] = {0}, scaling = 0;
    size_t peak = 0;
    gradient_at(q, values, slopes);
    assert_true(is_unimodal(q->size, values));
    for (size_t i = 0; i < q->size; i++) {
        peak = values[i] > values[peak] ? i : peak;
        scaling += (slopes[i] + q->rule.l1) * values[i];
    }
    assert_true(fabs(scaling) <= tolerance);
    for (size_t first = 0; first <= peak; first++) {
        double sum = 0;
        for (size_t last = first; last < q->size; last++) {
            sum += slopes[last] + q->rule.l1;
            assert_true(last < peak || sum >= -tolerance);
        }
    }
}

static void curves_reach_their_minimum_however_stiff(void **state) {
    (void)state;
    polyad_random random = {4};
    for (size_t trial = 0; trial < 600; trial++) {
        quadratic q = {.rule = rule_for(trial, UNIMODAL), .size = 1 + trial % 37};
        q.rule.l1 = trial % 2 ? 0.1 : 0;
        q.rule.smoothness = (double[]){0.01, 3, 1e4}[trial % 3];
        double values[MOST], slopes[MOST], weights[MOST];
        draw_curve_problem(&random, &q, weights);
        memcpy(values, q.start, sizeof values);
        for (int call = 0; call < 20; call++) {
            gradient_at(&q, values, slopes);
            polyad_solve_curve(
                &(polyad_curve){q.rule, q.size, weights, NULL, slopes, values, scratch});
        }
        if (q.rule.constraint == POLYAD_UNIMODAL)
            assert_unimodal_minimum(&q, values, 1e-7);
        else
            assert_box_minimum(&q, values, 1e-7);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(simplex_examples),
                                       cmocka_unit_test(simplex_projection_is_nearest),
                                       cmocka_unit_test(unimodal_projection_is_nearest),
                                       cmocka_unit_test(rows_reach_their_minimum),
                                       cmocka_unit_test(curves_reach_their_minimum_however_stiff)};
    return cmocka_run_group_tests_name("constraints", tests, NULL, NULL);
}
