/* What weights and losses promise beyond the conformance suite, and their kernels. */
#include "core/kernels/cellwise.h"
#include "tests/unit/numbers.h"
#include "tests/unit/stationary.h"

#include <string.h>

#define SHAPE(...) ((const size_t[]){__VA_ARGS__, 0})

enum { CELLS = 40, RANK = 7, SYSTEM = RANK * (RANK + 1) };

/* ---- Kernels ---- */

static void check_cell_loss(const polyad_cell_loss *kernel, polyad_loss loss) {
    polyad_random random = {3};
    double x[CELLS], w[CELLS], m[CELLS], changes[CELLS], slopes[CELLS], curvatures[CELLS];
    const polyad_cell_batch batch = {CELLS, x, w, m, 0.5, INFINITY};
    double value = 0, rise = 0;
    for (size_t k = 0; k < CELLS; k++) {
        const bool is_whole = loss == POLYAD_BERNOULLI || (loss == POLYAD_KL && k < 9);
        x[k] = k % 11 == 4 ? NAN : is_whole ? (double)(k % 2) : exp(polyad_random_normal(&random));
        w[k] = polyad_random_uniform(&random);
        m[k] = exp(2 * polyad_random_normal(&random));
        changes[k] = m[k] * (2 * polyad_random_uniform(&random) - 0.9);
    }
    kernel->derive(&batch, slopes, curvatures);
    for (size_t k = 0; k < CELLS; k++) {
        const double step = 1e-5 * m[k], here = cell_loss(loss, 0.5, x[k], m[k]);
        const double across =
            cell_loss(loss, 0.5, x[k], m[k] + step) - cell_loss(loss, 0.5, x[k], m[k] - step);
        assert_all_near(1, slopes + k, &(double){isnan(x[k]) ? 0 : w[k] * across / 2 / step}, 1e-6);
        assert_true(isnan(x[k]) ? curvatures[k] == 0 : curvatures[k] >= 0);
        if (isnan(x[k]))
            continue;
        value += w[k] * (here - (loss == POLYAD_GAMMA ? 1 + log(x[k]) : 0));
        rise += w[k] * (cell_loss(loss, 0.5, x[k], m[k] + changes[k]) - here);
    }
    assert_all_near(1, &(double){kernel->value(&batch)}, &value, 1e-13);
    if (kernel->rise)
        assert_all_near(1, &(double){kernel->rise(&batch, changes)}, &rise, 1e-12);
}

static void check_systems(const polyad_cellwise_kernels *kernels, size_t rank) {
    polyad_random random = {5};
    double z[CELLS * (RANK + 2)], got[SYSTEM] = {0}, wanted[SYSTEM] = {0};
    double models[CELLS], sums[CELLS] = {0};
    const double *slopes = z + CELLS * rank, *curvatures = slopes + CELLS;
    for (size_t i = 0; i < sizeof z / sizeof *z; i++)
        z[i] = polyad_random_normal(&random);
    for (size_t r = 0; r < rank; r++)
        for (size_t k = 0; k < CELLS; k++) {
            sums[k] += slopes[2 * r] * z[r * CELLS + k];
            wanted[rank * rank + r] += slopes[k] * z[r * CELLS + k];
            for (size_t s = 0; s <= r; s++)
                wanted[r * rank + s] += curvatures[k] * z[r * CELLS + k] * z[s * CELLS + k];
        }
    kernels->add_system(CELLS, rank, z, slopes, curvatures, got);
    assert_all_near(SYSTEM, got, wanted, 1e-13);
    kernels->combine(CELLS, rank, z, slopes, 2, models);
    assert_all_near(CELLS, models, sums, 1e-13);
}

static void kernels_agree_with_the_formulas(void **state) {
    (void)state;
    for (size_t i = 0; polyad_kernels_at(i); i++) {
        const polyad_cellwise_kernels *kernels = polyad_cellwise_for(polyad_kernels_at(i));
        for (polyad_loss loss = 0; polyad_loss_name(loss); loss++)
            check_cell_loss(&kernels->losses[loss], loss);
        for (size_t rank = 1; rank <= RANK; rank++)
            check_systems(kernels, rank);
    }
}

/* ---- Fits ---- */

static polyad_request request_for(polyad_loss loss, size_t rank) {
    polyad_request request = polyad_request_defaults();
    request.loss = loss;
    request.rank = rank;
    return request;
}

static polyad_result fit(const polyad_tensor *tensor, const polyad_request *request, int threads) {
    polyad_result result;
    polyad_error error;
    if (polyad_fit(tensor, request, &(polyad_monitor){.threads = threads}, &result, &error))
        fail_msg("%s", error.message);
    return result;
}

/* Destroys the second. */
static void assert_same_fit(const polyad_result *first, polyad_result second, double tolerance) {
    assert_all_near(1, &first->objective, &second.objective, tolerance);
    assert_all_near(1, &first->relative_error, &second.relative_error, tolerance);
    for (int n = 0; tolerance == 0 && n < first->model.order; n++)
        assert_memory_equal(first->model.factors[n], second.model.factors[n],
                            first->model.shape[n] * first->model.rank * sizeof(double));
    polyad_result_destroy(&second);
}

typedef struct listing {
    polyad_tensor tensor;
    double values[1000];
    uint32_t indices[3000];
} listing;

/* A dense tensor of order 3 without its zeros, or without its missing cells. */
static const polyad_tensor *list(listing *room, const polyad_tensor *dense, polyad_layout layout) {
    const size_t *shape = dense->shape;
    size_t count = 0;
    for (size_t cell = 0; cell < shape[0] * shape[1] * shape[2]; cell++) {
        const double value = room->values[count] = ((const double *)dense->values)[cell];
        room->indices[3 * count] = (uint32_t)(cell / shape[2] / shape[1]);
        room->indices[3 * count + 1] = (uint32_t)(cell / shape[2] % shape[1]);
        room->indices[3 * count + 2] = (uint32_t)(cell % shape[2]);
        count += layout == POLYAD_SPARSE ? value != 0 : !isnan(value);
    }
    room->tensor = (polyad_tensor){3,
                                   {shape[0], shape[1], shape[2]},
                                   layout,
                                   .values = room->values,
                                   .entries = count,
                                   .indices = room->indices};
    return &room->tensor;
}

static void weights_of_zero_and_one_are_a_mask(void **state) {
    (void)state;
    for (polyad_loss loss = 0; polyad_loss_name(loss); loss++) {
        specimen sample = specimen_plant(SHAPE(7, 6, 5), 2, 0.1);
        specimen_suit(&sample, loss);
        uint8_t flags[210];
        for (size_t cell = 0; cell < sample.cells; cell++) {
            flags[cell] = cell >= 30 && cell % 7 != 3;
            sample.values[cell] = flags[cell] ? sample.values[cell] : 1e200;
        }
        polyad_tensor weights = sample.tensor;
        weights.element = POLYAD_UINT8;
        weights.values = flags;
        polyad_request request = request_for(loss, 2);
        request.stop.max_iterations = 40;
        request.cell_weights = &weights;
        polyad_result weighted = fit(&sample.tensor, &request, 1);
        for (size_t cell = 0; cell < sample.cells; cell++)
            sample.values[cell] = flags[cell] ? sample.values[cell] : NAN;
        request.cell_weights = NULL;
        assert_same_fit(&weighted, fit(&sample.tensor, &request, 1), 0);
        assert_non_null(strstr(weighted.warnings[0], "wholly missing slice"));
        polyad_result_destroy(&weighted);
        specimen_destroy(&sample);
    }
}

static void a_slices_weight_scales_it_by_the_root(void **state) {
    (void)state;
    specimen sample = specimen_plant(SHAPE(7, 6, 5), 2, 0.2);
    double values[210];
    for (size_t cell = 0; cell < sample.cells; cell++)
        values[cell] = pow(4, (double)(cell / 5 % 6) - 1);
    polyad_tensor weights = sample.tensor;
    weights.values = values;
    polyad_request request = request_for(POLYAD_FROBENIUS, 2);
    request.stop.tolerance = 1e-12;
    request.cell_weights = &weights;
    polyad_result weighted = fit(&sample.tensor, &request, 1);
    for (size_t cell = 0; cell < sample.cells; cell++)
        sample.values[cell] *= sqrt(values[cell]);
    request.cell_weights = NULL;
    assert_same_fit(&weighted, fit(&sample.tensor, &request, 1), 1e-9);
    polyad_result_destroy(&weighted);
    specimen_destroy(&sample);
}

static void light_cells_do_not_mislead(void **state) {
    (void)state;
    specimen sample = specimen_plant(SHAPE(7, 6, 5), 2, 0);
    double values[210];
    for (size_t cell = 0; cell < sample.cells; cell++) {
        values[cell] = cell % 11 == 0 ? 1e-20 : 1;
        sample.values[cell] += cell % 11 == 0 ? 1e3 : 0;
    }
    polyad_tensor weights = sample.tensor;
    weights.values = values;
    polyad_request request = request_for(POLYAD_FROBENIUS, 2);
    request.cell_weights = &weights;
    for (request.init = POLYAD_INIT_RANDOM; request.init <= POLYAD_INIT_SVD; request.init++) {
        polyad_result result = fit(&sample.tensor, &request, 1);
        assert_true(specimen_match(&sample, &result.model) > 0.9999);
        polyad_result_destroy(&result);
    }
    specimen_destroy(&sample);
}

/* With one cell in `every` weighted, the cells are kept in their places or listed. */
static void check_layouts(polyad_loss loss, size_t every) {
    static listing cells, listed_weights;
    specimen sample = specimen_plant(SHAPE(11, 10, 9), 2, 0.1);
    specimen_suit(&sample, loss);
    double values[990];
    for (size_t cell = 0; cell < sample.cells; cell++)
        values[cell] = cell % every == 0 && cell % 13 != 0 ? 1 + (double)(cell % 3) : 0;
    polyad_tensor weights = sample.tensor;
    weights.values = values;
    polyad_request request = request_for(loss, 2);
    request.huber_delta = 0.2;
    request.stop.max_iterations = 3;
    request.cell_weights = every > 1 ? &weights : NULL;
    polyad_result dense = fit(&sample.tensor, &request, 1);
    assert_all_near(1, &dense.objective, &(double){objective_of(&sample, &request, &dense.model)},
                    1e-10);
    for (polyad_layout layout = POLYAD_SPARSE; layout <= POLYAD_SPARSE_OBSERVED; layout++) {
        assert_same_fit(&dense, fit(list(&cells, &sample.tensor, layout), &request, 1), 1e-10);
        request.cell_weights = every > 1 ? list(&listed_weights, &weights, layout) : NULL;
        assert_same_fit(&dense, fit(&sample.tensor, &request, 1), 1e-10);
    }
    polyad_result_destroy(&dense);
    specimen_destroy(&sample);
}

static void the_layouts_make_no_difference(void **state) {
    (void)state;
    for (polyad_loss loss = 0; polyad_loss_name(loss); loss++) {
        check_layouts(loss, 2);
        check_layouts(loss, 7);
        if (loss >= POLYAD_HUBER)
            check_layouts(loss, 1);
    }
}

static void the_threads_make_no_difference(void **state) {
    (void)state;
    for (polyad_loss loss = 0; polyad_loss_name(loss); loss++) {
        specimen sample = specimen_plant(SHAPE(150, 3, 70), 5, 0.1);
        specimen weights = specimen_plant(SHAPE(150, 3, 70), 1, 0);
        specimen_suit(&sample, loss);
        polyad_request request = request_for(loss, 5);
        request.huber_delta = 0.2;
        request.cell_weights = &weights.tensor;
        request.modes[0].constraint = loss == POLYAD_HUBER ? POLYAD_ORTHOGONAL : POLYAD_NONNEGATIVE;
        request.stop.max_iterations = 2;
        polyad_result alone = fit(&sample.tensor, &request, 1);
        assert_all_near(1, &alone.objective,
                        &(double){objective_of(&sample, &request, &alone.model)}, 1e-10);
        assert_same_fit(&alone, fit(&sample.tensor, &request, 3), 0);
        polyad_result_destroy(&alone);
        specimen_destroy(&sample);
        specimen_destroy(&weights);
    }
}

/* The spikes have either sign, and are so many times a typical cell. */
static void check_spikes(double size, double noise, polyad_init init) {
    specimen sample = specimen_plant(SHAPE(16, 15, 14), 3, noise);
    const double typical = specimen_norm(&sample) / sqrt((double)sample.cells);
    polyad_random random = {1};
    for (size_t cell = 0; cell < sample.cells; cell++)
        if (polyad_random_uniform(&random) < 0.02)
            sample.values[cell] = size * typical * (polyad_random_uniform(&random) - 0.3);
    polyad_request request = request_for(POLYAD_HUBER, 3);
    request.init = init;
    polyad_result result = fit(&sample.tensor, &request, 1);
    assert_true(specimen_match(&sample, &result.model) > 0.99);
    assert_int_equal(result.warning_count, 0);
    assert_string_equal(result.figures[0].name, "huber_delta");
    const double delta = result.figures[0].values[0];
    assert_true(fabs(delta / typical - 1.345 * noise) < 0.15 * noise + 1e-4);

    /* A resumed fit has another seed and start, and must have the same loss. */
    request.init = POLYAD_INIT_GIVEN;
    request.start = &result.model;
    request.seed = 9;
    request.stop.max_iterations = 0;
    polyad_result resumed = fit(&sample.tensor, &request, 1);
    assert_true(resumed.figures[0].values[0] == delta);
    assert_same_fit(&result, resumed, 1e-9);
    request.huber_delta = delta;
    assert_all_near(1, &result.objective, &(double){objective_of(&sample, &request, &result.model)},
                    1e-10);
    assert_all_near(1, &result.relative_error, &(double){specimen_error(&sample, &result.model)},
                    1e-10);
    polyad_result_destroy(&result);
    specimen_destroy(&sample);
}

static void huber_sees_through_spikes(void **state) {
    (void)state;
    check_spikes(50, 0.05, POLYAD_INIT_RANDOM);
    check_spikes(1e3, 0, POLYAD_INIT_RANDOM);
    check_spikes(1e12, 0.05, POLYAD_INIT_SVD);
}

static void gamma_warns_of_zeros_and_stays_finite(void **state) {
    (void)state;
    specimen sample = specimen_plant(SHAPE(7, 6, 5), 2, 0);
    memset(sample.values, 0, 30 * sizeof(double));
    const polyad_request request = request_for(POLYAD_GAMMA, 2);
    polyad_result result = fit(&sample.tensor, &request, 1);
    assert_true(isfinite(result.objective) && result.relative_error < 0.1);
    assert_non_null(strstr(result.warnings[0], "zeros (30 cells)"));
    polyad_result_destroy(&result);
    specimen_destroy(&sample);
}

static void assert_refused(const polyad_tensor *tensor, polyad_request request, const char *words) {
    polyad_error error = {0};
    assert_int_equal(polyad_request_check(tensor, &request, 1, NULL, &error), POLYAD_INVALID);
    if (!strstr(error.message, words))
        fail_msg("\"%s\" lacks \"%s\"", error.message, words);
}

static void what_has_no_meaning_is_refused(void **state) {
    (void)state;
    double values[] = {1, 0, 2, 1}, weights[] = {1, 1, -1, 1};
    const polyad_tensor tensor = {2, {2, 2}, .values = values};
    polyad_tensor other = {2, {2, 2}, .values = weights};
    assert_refused(&tensor, request_for(POLYAD_BERNOULLI, 1), "other values (1 cells)");
    assert_refused(&other, request_for(POLYAD_GAMMA, 1), "negative cells");
    polyad_request request = request_for(POLYAD_GAMMA, 1);
    request.modes[0] = (polyad_mode){POLYAD_BOUNDS, .lower = -1, .upper = 1};
    assert_refused(&tensor, request, "bounds of 0 or more");
    request = request_for(POLYAD_FROBENIUS, 3);
    request.modes[1].constraint = POLYAD_ORTHOGONAL;
    assert_refused(&tensor, request, "no more than 2 columns");
    request = request_for(POLYAD_HUBER, 1);
    request.cell_weights = &other;
    assert_refused(&tensor, request, "0 or more");
    weights[2] = INFINITY;
    assert_refused(&tensor, request, "In cell_weights");
    weights[0] = weights[2] = weights[3] = 0;
    assert_refused(&tensor, request, "nothing to decompose");
    other.shape[1] = 1;
    assert_refused(&tensor, request, "shape, 2 x 2, but has 2 x 1. Steps that prepare");
    const polyad_tensor vast = {2,
                                {1 << 20, 1 << 20},
                                POLYAD_SPARSE,
                                .values = values,
                                .entries = 1,
                                .indices = (const uint32_t[]){4, 5}};
    assert_refused(&vast, request_for(POLYAD_BERNOULLI, 1), "Use kl or frobenius");
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(kernels_agree_with_the_formulas),
                                       cmocka_unit_test(weights_of_zero_and_one_are_a_mask),
                                       cmocka_unit_test(a_slices_weight_scales_it_by_the_root),
                                       cmocka_unit_test(light_cells_do_not_mislead),
                                       cmocka_unit_test(the_layouts_make_no_difference),
                                       cmocka_unit_test(the_threads_make_no_difference),
                                       cmocka_unit_test(huber_sees_through_spikes),
                                       cmocka_unit_test(gamma_warns_of_zeros_and_stays_finite),
                                       cmocka_unit_test(what_has_no_meaning_is_refused)};
    return cmocka_run_group_tests_name("losses", tests, NULL, NULL);
}
