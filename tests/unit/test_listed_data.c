/* Sparse, incomplete and count data against plain loops over every cell. */
#include "core/kernels/kernels.h"
#include "core/tensor/incomplete.h"
#include "tests/unit/numbers.h"

#include <string.h>

/* How many of the fastest instruction sets the library is not to see. */
static size_t passed_over;

// NOLINTBEGIN(bugprone-reserved-identifier): the linker's names
const polyad_kernels *__real_polyad_kernels_at(size_t index);
const polyad_kernels *__wrap_polyad_kernels_at(size_t index);
const polyad_kernels *__wrap_polyad_kernels_at(size_t index) {
    const polyad_kernels *kernels = __real_polyad_kernels_at(index + passed_over);
    return kernels || index > 0 ? kernels : &polyad_kernels_portable;
}
// NOLINTEND(bugprone-reserved-identifier)

typedef struct recipe {
    size_t shape[5], rank;
    double listed; /* the share of cells that are nonzero, or observed */
    int order;
    polyad_layout layout;
    polyad_loss loss;
    bool incomplete;
    int along; /* with `spared`: a third of the fibres of this mode are missing whole */
    bool spared;
} recipe;

typedef struct sample {
    polyad_arena arena;
    polyad_tensor tensor;
    polyad_data_source source;
    polyad_factors factors;
    size_t cells;
    double *all; /* every cell, with NaN where it is missing */
    polyad_team teams[2];
    polyad_data *data[2]; /* on one thread, and on three */
} sample;

static double *numbers(sample *s, size_t count) {
    double *values = polyad_arena_matrix(&s->arena, count, 1);
    assert_non_null(values);
    return values;
}

static void index_of(const polyad_tensor *tensor, size_t cell, size_t *index) {
    for (int n = tensor->order; n-- > 0; cell /= tensor->shape[n])
        index[n] = cell % tensor->shape[n];
}

static void list_cells(sample *s) {
    const size_t order = (size_t)s->tensor.order;
    uint32_t *indices = polyad_arena_array(&s->arena, s->cells * order, sizeof *indices);
    double *values = numbers(s, s->cells);
    size_t index[POLYAD_MAX_ORDER] = {0}, count = 0;
    for (size_t cell = 0; cell < s->cells; cell++) {
        if (isnan(s->all[cell]) || (s->all[cell] == 0 && s->tensor.layout == POLYAD_SPARSE))
            continue;
        index_of(&s->tensor, cell, index);
        for (size_t n = 0; n < order; n++)
            indices[count * order + n] = (uint32_t)index[n];
        values[count++] = s->all[cell];
    }
    s->tensor.entries = count;
    s->tensor.indices = indices;
    s->tensor.values = values;
}

static void open_data(sample *s, const recipe *plan, double scale) {
    s->tensor.values = s->all;
    if (plan->layout != POLYAD_DENSE)
        list_cells(s);
    assert_int_equal(polyad_tensor_summarize(&s->tensor, NULL), POLYAD_OK);
    s->source = (polyad_data_source){
        .tensor = &s->tensor, .loss = plan->loss, .scale = scale, .rank = plan->rank};
    assert_int_equal(polyad_data_choose(&s->source, NULL), POLYAD_OK);
    for (int k = 0; k < 2; k++) {
        s->teams[k].capacity = s->teams[k].threads = 1 + 2 * k;
        s->data[k] = s->source.open(&s->source, &s->arena, &s->teams[k]);
        assert_false(s->arena.failed);
        if (plan->spared) {
            polyad_incomplete_spare_holes(s->data[k]);
            assert_non_null(s->data[k]->operations->discount_holes);
        }
    }
}

static void begin_sample(sample *s, const recipe *plan) {
    memset(s, 0, sizeof *s);
    s->tensor = (polyad_tensor){.order = plan->order, .layout = plan->layout};
    memcpy(s->tensor.shape, plan->shape, sizeof plan->shape);
    s->cells = polyad_cell_count(plan->order, plan->shape);
    s->all = numbers(s, s->cells);
    polyad_factors_reserve(&s->factors, &s->arena, plan->order, plan->shape, plan->rank);
}

static bool is_in_hole(const recipe *plan, const size_t *index) {
    size_t sum = 0;
    for (int n = 0; n < plan->order; n++)
        sum += n == plan->along ? 0 : index[n] * index[n] + index[n] / 4;
    return sum % 3 == 0;
}

static void draw_sample(sample *s, const recipe *plan, polyad_random *random) {
    begin_sample(s, plan);
    for (size_t cell = 0; cell < s->cells; cell++) {
        size_t index[POLYAD_MAX_ORDER] = {0};
        index_of(&s->tensor, cell, index);
        /* Slice 1 of the last mode is left out whole. */
        const bool listed = polyad_random_uniform(random) < plan->listed &&
                            (plan->spared ? !is_in_hole(plan, index) : index[plan->order - 1] != 1);
        const double value = floor(6 * polyad_random_uniform(random)) - (plan->loss != POLYAD_KL);
        s->all[cell] = listed ? value : plan->incomplete ? NAN : 0;
    }
    open_data(s, plan, 0.3);
}

/* ---- The oracle ---- */

typedef struct truth {
    double squared_error, loss, filled_norm;
    double *mttkrp, *exposures, *ratios, *gradient, *systems, *changes;
} truth;

static double divergence(double x, double m) {
    return (x > 0 ? x * log(x / m) - x : 0) + m;
}

static void add_cell(const sample *s, int mode, size_t cell, const double *steps, truth *t) {
    const size_t rank = s->factors.rank, rows = s->factors.rows[mode];
    size_t index[POLYAD_MAX_ORDER] = {0};
    double z[32] = {0}, m = 0, moved = 0;
    index_of(&s->tensor, cell, index);
    const size_t i = index[mode];
    for (size_t r = 0; r < rank; r++) {
        z[r] = 1;
        for (int n = 0; n < s->tensor.order; n++)
            z[r] *= n == mode ? 1 : polyad_column(&s->factors, n, r)[index[n]];
        m += z[r] * s->factors.mode[mode][r * rows + i];
        moved += z[r] * steps[r * rows + i];
    }
    const bool missing = isnan(s->all[cell]), kl = s->source.loss == POLYAD_KL;
    const double x = missing ? m : s->all[cell] * s->source.scale;
    t->filled_norm += x * x;
    for (size_t r = 0; r < rank; r++)
        t->mttkrp[r * rows + i] += x * z[r];
    if (missing)
        return;
    t->squared_error += (x - m) * (x - m);
    t->loss += kl ? divergence(x, m) : 0;
    t->changes[i] += kl ? divergence(x, m + moved) - divergence(x, m) : 0;
    const double slope = kl ? 1 - x / m : m - x, curvature = kl ? x / (m * m) : 1;
    double *system = t->systems + i * rank * (rank + 1);
    for (size_t r = 0; r < rank; r++) {
        t->exposures[r * rows + i] += z[r];
        t->ratios[r * rows + i] += z[r] * x / m;
        t->gradient[r * rows + i] += slope * z[r];
        system[rank * rank + r] += slope * z[r];
        for (size_t q = 0; q < rank; q++)
            system[r * rank + q] += curvature * z[r] * z[q];
    }
}

static truth compute_truth(sample *s, int mode, const double *steps) {
    const size_t size = polyad_mode_size(&s->factors, mode);
    truth t = {.mttkrp = numbers(s, size),
               .exposures = numbers(s, size),
               .ratios = numbers(s, size),
               .gradient = numbers(s, size),
               .systems = numbers(s, size * (s->factors.rank + 1)),
               .changes = numbers(s, s->factors.rows[mode])};
    for (size_t cell = 0; cell < s->cells; cell++)
        add_cell(s, mode, cell, steps, &t);
    return t;
}

/* ---- Comparing ---- */

typedef struct record {
    double *values;
    size_t count;
} record;

/* Checks what was just written at the end of the record, and keeps it there. */
static void accept(record *out, size_t count, const double *expected) {
    assert_all_near(count, out->values + out->count, expected, 1e-11);
    out->count += count;
}

static void accept_number(record *out, double actual, double expected) {
    out->values[out->count] = actual;
    accept(out, 1, &expected);
}

static void check_counts(polyad_data *data, const polyad_factors *factors, int mode,
                         const double *steps, const truth *t, record *out) {
    const polyad_data_operations *does = data->operations;
    const size_t size = polyad_mode_size(factors, mode);
    double curvatures[32] = {0}, *next = out->values + out->count;
    does->gradient_parts(data, factors, mode, next, next + size);
    accept(out, size, t->exposures);
    accept(out, size, t->ratios);
    does->gradient(data, factors, mode, out->values + out->count, curvatures);
    accept(out, size, t->gradient);
    assert_true(curvatures[factors->rank - 1] > 0);
    does->row_changes(data, factors, mode, steps, out->values + out->count);
    accept(out, factors->rows[mode], t->changes);
    accept_number(out, does->loss(data, factors), t->loss);
}

static record check_instance(sample *s, polyad_data *data, int mode, const double *steps,
                             const truth *t) {
    const polyad_factors *factors = &s->factors;
    const polyad_data_operations *does = data->operations;
    const size_t size = polyad_mode_size(factors, mode), rows = factors->rows[mode];
    const size_t system = factors->rank * (factors->rank + 1), half = rows / 2 + 1;
    record out = {numbers(s, 5 * size + rows * system + 8), 0};
    if (does->row_systems) {
        does->row_systems(data, factors, mode, 0, half, out.values);
        if (half < rows)
            does->row_systems(data, factors, mode, half, rows - half, out.values + half * system);
        accept(&out, rows * system, t->systems);
    }
    accept_number(&out, does->residual(data, factors), t->squared_error);
    if (s->source.loss == POLYAD_KL) {
        check_counts(data, factors, mode, steps, t, &out);
        return out;
    }
    does->mttkrp(data, factors, mode, out.values + out.count);
    accept(&out, size, t->mttkrp);
    accept_number(&out, data->norm_squared, t->filled_norm);
    accept_number(&out, does->residual(data, factors), t->squared_error);
    return out;
}

static void check_recipe(const recipe *plan, polyad_random *random) {
    sample s;
    draw_sample(&s, plan, random);
    for (int mode = 0; mode < plan->order; mode++) {
        for (size_t i = 0; i < s.factors.size; i++)
            s.factors.values[i] = polyad_random_uniform(random) - 0.3 * (plan->loss != POLYAD_KL);
        double *steps = numbers(&s, polyad_mode_size(&s.factors, mode));
        for (size_t i = 0; i < polyad_mode_size(&s.factors, mode); i++)
            steps[i] = s.factors.mode[mode][i] * (2 * polyad_random_uniform(random) - 0.9);
        const truth t = compute_truth(&s, mode, steps);
        const record one = check_instance(&s, s.data[0], mode, steps, &t);
        const record three = check_instance(&s, s.data[1], mode, steps, &t);
        assert_memory_equal(one.values, three.values, one.count * sizeof(double));
    }
    polyad_arena_release(&s.arena);
}

/* Short and long fibres, rows that several pieces share, runs that are split, and ragged ranks. */
static void check_shapes(polyad_layout layout, polyad_loss loss, bool incomplete) {
    static const recipe shapes[] = {
        {.order = 2, .shape = {9, 300}, .rank = 1, .listed = 0.8},
        {.order = 2, .shape = {40, 3}, .rank = 2, .listed = 0.3},
        {.order = 3, .shape = {3, 70, 131}, .rank = 6, .listed = 0.7},
        {.order = 3, .shape = {21, 17, 19}, .rank = 11, .listed = 0.05},
        {.order = 4, .shape = {7, 1, 9, 6}, .rank = 18, .listed = 0.6},
        {.order = 5, .shape = {4, 3, 5, 2, 9}, .rank = 15, .listed = 0.2}};
    polyad_random random = {11};
    for (size_t k = 0; k < 3 * sizeof shapes / sizeof *shapes; k++) {
        recipe plan = shapes[k / 3];
        plan.layout = layout;
        plan.loss = loss;
        plan.incomplete = incomplete;
        passed_over = k % 3;
        check_recipe(&plan, &random);
    }
    passed_over = 0;
}

static void sparse_with_zeros(void **state) {
    (void)state;
    check_shapes(POLYAD_SPARSE, POLYAD_FROBENIUS, false);
}

/* Pieces that end within a row and among empty rows, tables that are prefetched, and each width of
 * strip. The oracle's row systems would take long here, so this has one of its own. */
static void check_large_sparse(const recipe *plan, polyad_random *random) {
    sample s;
    draw_sample(&s, plan, random);
    for (size_t i = 0; i < s.factors.size; i++)
        s.factors.values[i] = polyad_random_uniform(random) - 0.3;
    for (int mode = 0; mode < plan->order; mode++) {
        const size_t size = polyad_mode_size(&s.factors, mode);
        double *expected = numbers(&s, size), *found[] = {numbers(&s, size), numbers(&s, size)};
        for (size_t entry = 0; entry < s.tensor.entries; entry++)
            for (size_t r = 0; r < plan->rank; r++) {
                const uint32_t *index = s.tensor.indices + entry * (size_t)plan->order;
                double term = s.source.scale * ((const double *)s.tensor.values)[entry];
                for (int n = 0; n < plan->order; n++)
                    term *= n == mode ? 1 : polyad_column(&s.factors, n, r)[index[n]];
                expected[r * plan->shape[mode] + index[mode]] += term;
            }
        for (size_t k = 0; k < 2; k++)
            s.data[k]->operations->mttkrp(s.data[k], &s.factors, mode, found[k]);
        assert_all_near(size, found[0], expected, 1e-11);
        assert_memory_equal(found[0], found[1], size * sizeof(double));
    }
    polyad_arena_release(&s.arena);
}

static void large_sparse_with_zeros(void **state) {
    (void)state;
    static const recipe shapes[] = {
        {.order = 2, .shape = {3, 9000}, .rank = 23, .listed = 0.3},
        {.order = 3, .shape = {2500, 2, 9}, .rank = 72, .listed = 0.1},
        {.order = 3, .shape = {4, 3, 12000}, .rank = 16, .listed = 0.05},
        {.order = 4, .shape = {2, 5000, 3, 4}, .rank = 32, .listed = 0.04},
        {.order = 4, .shape = {9, 8, 7, 30}, .rank = 61, .listed = 0.2}};
    polyad_random random = {12};
    for (size_t k = 0; k < 3 * sizeof shapes / sizeof *shapes; k++) {
        recipe plan = shapes[k / 3];
        plan.layout = POLYAD_SPARSE;
        passed_over = k % 3;
        check_large_sparse(&plan, &random);
    }
    passed_over = 0;
}

/* Alone, and beside scattered cells; in one block of fibres, and in several. */
static void holes(void **state) {
    (void)state;
    static const recipe shapes[] = {{.order = 3, .shape = {6, 40, 31}, .rank = 5, .along = 0},
                                    {.order = 3, .shape = {7, 12, 5}, .rank = 1, .along = 1},
                                    {.order = 4, .shape = {3, 1, 9, 8}, .rank = 9, .along = 3}};
    polyad_random random = {13};
    for (size_t k = 0; k < 2 * sizeof shapes / sizeof *shapes; k++) {
        recipe plan = shapes[k / 2];
        plan.incomplete = plan.spared = true;
        plan.listed = k % 2 ? 0.9 : 1;
        check_recipe(&plan, &random);
    }
}

static void missing_cells(void **state) {
    (void)state;
    check_shapes(POLYAD_DENSE, POLYAD_FROBENIUS, true);
    check_shapes(POLYAD_SPARSE_OBSERVED, POLYAD_FROBENIUS, true);
}

static void counts(void **state) {
    (void)state;
    check_shapes(POLYAD_DENSE, POLYAD_KL, false);
    check_shapes(POLYAD_SPARSE, POLYAD_KL, false);
    check_shapes(POLYAD_DENSE, POLYAD_KL, true);
    check_shapes(POLYAD_SPARSE_OBSERVED, POLYAD_KL, true);
}

/* The model is the data, but for 1e-11 in one factor entry that reaches only unlisted cells. */
static void a_tiny_error_outside_the_list_is_resolved(void **state) {
    (void)state;
    for (polyad_loss loss = POLYAD_FROBENIUS; loss <= POLYAD_KL; loss++) {
        const recipe plan = {{12, 10, 11}, 2, 0, 3, POLYAD_SPARSE, loss, false, 0, false};
        polyad_random random = {5};
        sample s;
        begin_sample(&s, &plan);
        for (size_t i = 0; i < s.factors.size; i++)
            s.factors.values[i] = i % 12 == 0 && i < 24 ? 0 : polyad_random_uniform(&random);
        const polyad_model model = {
            3,
            {12, 10, 11},
            2,
            .weights = (double[]){1, 1},
            .factors = {s.factors.mode[0], s.factors.mode[1], s.factors.mode[2]}};
        polyad_model_evaluate(&model, 0, s.cells, s.all);
        open_data(&s, &plan, 1);
        s.factors.values[0] = 1e-11;
        double slice[110], mass = 0, energy = 0;
        polyad_model_evaluate(&model, 0, 110, slice);
        for (size_t i = 0; i < 110; i++) {
            mass += slice[i];
            energy += slice[i] * slice[i];
        }
        const polyad_data_operations *does = s.data[0]->operations;
        assert_all_near(1, &(double){does->residual(s.data[0], &s.factors)}, &energy, 1e-6);
        if (loss == POLYAD_KL)
            assert_all_near(1, &(double){does->loss(s.data[0], &s.factors)}, &mass, 1e-9);
        polyad_arena_release(&s.arena);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(sparse_with_zeros),
                                       cmocka_unit_test(large_sparse_with_zeros),
                                       cmocka_unit_test(missing_cells),
                                       cmocka_unit_test(holes),
                                       cmocka_unit_test(counts),
                                       cmocka_unit_test(a_tiny_error_outside_the_list_is_resolved)};
    return cmocka_run_group_tests_name("listed data", tests, NULL, NULL);
}
