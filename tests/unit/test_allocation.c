/* Every solver variant and kind of model, with each of its allocations failing in turn. The linker
 * sends the library's calls here (see solvers.mk). */
#include "tests/unit/numbers.h"
#include "tests/unit/subjects.h"
#include "tests/unit/variants.h"

#include <malloc.h>

#define POLYAD_SEPARATE_ARRAYS
#include "core/support/arena.c" /* NOLINT(bugprone-suspicious-include) */

void *real_malloc(size_t size) __asm__("__real_malloc");
void *real_calloc(size_t count, size_t size) __asm__("__real_calloc");
void *real_realloc(void *block, size_t size) __asm__("__real_realloc");
void real_free(void *block) __asm__("__real_free");
void *counted_malloc(size_t size) __asm__("__wrap_malloc");
void *counted_calloc(size_t count, size_t size) __asm__("__wrap_calloc");
void *counted_realloc(void *block, size_t size) __asm__("__wrap_realloc");
void counted_free(void *block) __asm__("__wrap_free");

/* What the estimate leaves out: alignment for each block, and a few small records. */
enum { BLOCK_OVERHEAD = 96, RECORDS = 2048 };

/* The fits run on one thread. */
static size_t calls, doomed, bytes, peak;
static long live;

static void *counted(void *block) {
    bytes += malloc_usable_size(block);
    peak = bytes > peak ? bytes : peak;
    live += block != NULL;
    return block;
}

void *counted_malloc(size_t size) {
    return ++calls == doomed ? NULL : counted(real_malloc(size));
}

void *counted_calloc(size_t count, size_t size) {
    return ++calls == doomed ? NULL : counted(real_calloc(count, size));
}

void *counted_realloc(void *block, size_t size) {
    if (++calls == doomed)
        return NULL;
    bytes -= malloc_usable_size(block);
    live -= block != NULL;
    return counted(real_realloc(block, size));
}

void counted_free(void *block) {
    bytes -= malloc_usable_size(block);
    live -= block != NULL;
    real_free(block);
}

/* Fails call number `failing`, or none for 0. */
static void fit_failing(const char *what, const polyad_tensor *tensor,
                        const polyad_request *request, size_t failing) {
    const polyad_monitor monitor = {.threads = 1};
    const long before = live;
    polyad_result result;
    polyad_error error = {0};
    calls = bytes = peak = 0;
    doomed = failing;
    const polyad_status status = polyad_fit(tensor, request, &monitor, &result, &error);
    doomed = 0;
    if (status == POLYAD_OK)
        polyad_result_destroy(&result);
    expect(failing ? status == POLYAD_NO_MEMORY && *error.message : status == POLYAD_OK,
           "%s: status %d with allocation %zu failing: %s", what, status, failing, error.message);
    expect(live == before, "%s: %ld blocks leaked with allocation %zu failing", what, live - before,
           failing);
}

/* `spare` is the share of the estimate that may go unused. */
static void fail_each(const char *what, const polyad_tensor *tensor, polyad_request request,
                      double spare) {
    size_t estimate = 0;
    request.stop.max_iterations = 1;
    assert_int_equal(polyad_request_check(tensor, &request, 1, &estimate, NULL), POLYAD_OK);
    fit_failing(what, tensor, &request, 0);
    const size_t count = calls, taken = peak;
    expect(count > 5, "%s: the allocations are not being seen", what);
    expect(taken <= estimate + count * BLOCK_OVERHEAD + RECORDS &&
               (1 - spare) * (double)estimate <= (double)(taken + RECORDS),
           "%s: took %zu bytes, and estimated %zu", what, taken, estimate);
    for (size_t failing = 1; failing <= count; failing++)
        fit_failing(what, tensor, &request, failing);
}

static void fail_with_other_data(const variant *which, specimen *sample) {
    static const uint32_t indices[] = {0, 0, 0, 0, 2, 1, 1, 1, 1, 3, 0, 2};
    static const double values[] = {1, 2, 3, 4};
    polyad_request request = variant_request(which, 2);
    polyad_tensor other = {.order = 3, .shape = {4, 3, 3}, .values = values};
    other.entries = 4;
    other.indices = indices;
    request.init = POLYAD_INIT_SVD;
    other.layout = POLYAD_SPARSE;
    fail_each("sparse", &other, request, 0);
    other.layout = POLYAD_SPARSE_OBSERVED;
    fail_each("observed cells", &other, request, 0);
    request.init = POLYAD_INIT_RANDOM;
    if (which->capabilities & POLYAD_CAN_KL) {
        polyad_request counts = request;
        counts.loss = POLYAD_KL;
        fail_each("kl", &sample->tensor, counts, 0);
    }
    if (which->capabilities & POLYAD_CAN_CELL_WEIGHTS) {
        polyad_request weighted = request;
        weighted.cell_weights = &other;
        fail_each("listed weights", &sample->tensor, weighted, 0);
        other.values = (const double[]){1, 1, 0, 1};
        fail_each("a mask as weights", &sample->tensor, weighted, 0);
        weighted.cell_weights = &sample->tensor;
        weighted.loss = POLYAD_HUBER;
        weighted.modes[0].l2 = 0.1;
        weighted.modes[1].constraint = POLYAD_ORTHOGONAL;
        fail_each("huber, orthogonal and penalised", &sample->tensor, weighted, 0);
    }
    if (which->capabilities & POLYAD_CAN_COMPLEX) {
        polyad_request unconstrained = request;
        constrain_all(&unconstrained, POLYAD_UNCONSTRAINED);
        other = (polyad_tensor){.order = 3, .shape = {2, 3, 3}, .values = sample->values};
        other.element = POLYAD_COMPLEX128;
        fail_each("complex", &other, unconstrained, 0);
    }
    sample->values[5] = NAN;
    request.starts = which->wraps ? 1 : 3;
    fail_each("missing cells and several starts", &sample->tensor, request, 0);
}

static void leaks_nothing(const variant *which) {
    specimen sample = specimen_plant((const size_t[]){4, 3, 3, 0}, 2, 0);
    fail_each("dense", &sample.tensor, variant_request(which, 2), 0);
    if (which->is_default)
        fail_with_other_data(which, &sample);
    specimen_destroy(&sample);
}

static void any_allocation_may_fail(void **state) {
    (void)state;
    for_each_variant(leaks_nothing);
}

/* An estimate cannot see whether the missing cells are whole fibres, and allows for the worst. */
static void compressed_copies_are_estimated_and_may_fail(void **state) {
    (void)state;
    specimen sample = specimen_plant((const size_t[]){60, 24, 20, 0}, 2, 0.01);
    polyad_request request = polyad_request_defaults();
    request.rank = 2;
    fail_each("compressed", &sample.tensor, request, 0);
    for (size_t cell = 0; cell < sample.cells; cell += 5)
        sample.values[cell] = NAN;
    fail_each("compressed along holes", &sample.tensor, request, 0.25);
    specimen_destroy(&sample);
}

static void kind_leaks_nothing(subject *one) {
    one->request.starts = isnan(one->sample.values[3]) ? 2 : 1;
    fail_each("its arrays", &one->sample.tensor, one->request, 0.25);
}

static void every_kind_is_estimated_and_may_fail(void **state) {
    (void)state;
    for_each_subject((const size_t[]){4, 5, 3, 0}, 2, 0.01, kind_leaks_nothing);
}

/* Fits without some cells or slices, and then diagnoses the model and matches it with itself. */
static polyad_status fit_and_judge(const polyad_tensor *tensor, const polyad_holdout *holdout,
                                   polyad_request request) {
    const polyad_monitor monitor = {.threads = 1};
    request.rank = 2;
    request.stop.max_iterations = 1;
    polyad_result result;
    polyad_diagnostics diagnostics = {0};
    polyad_match match = {0};
    polyad_status status = polyad_holdout_fit(tensor, holdout, &request, &monitor, &result, NULL);
    if (status != POLYAD_OK)
        return status;
    status = polyad_diagnose_fit(tensor, holdout, &request, &result.model, &diagnostics, NULL);
    if (status == POLYAD_OK)
        status = polyad_model_match(&result.model, &result.model, 0, &match, NULL);
    polyad_match_destroy(&match);
    polyad_diagnostics_destroy(&diagnostics);
    polyad_result_destroy(&result);
    return status;
}

static void fail_each_judging(const polyad_tensor *tensor, polyad_request request) {
    const polyad_holdout half = {.kind = POLYAD_HOLD_HALF};
    const polyad_holdout holdout = {.kind = POLYAD_HOLD_CELLS, .fraction = 0.2, .next = &half};
    const long before = live;
    calls = 0;
    assert_int_equal(fit_and_judge(tensor, &holdout, request), POLYAD_OK);
    for (doomed = calls; doomed > 0; doomed--) {
        calls = 0;
        assert_int_equal(fit_and_judge(tensor, &holdout, request), POLYAD_NO_MEMORY);
    }
    assert_true(live == before);
}

static void holdouts_and_diagnostics_may_fail(void **state) {
    (void)state;
    specimen sample = specimen_plant((const size_t[]){4, 3, 3, 0}, 2, 0);
    const polyad_coupling coupling = {.tensor = &sample.tensor,
                                      .shared = {0, POLYAD_NO_MODE, POLYAD_NO_MODE},
                                      .rows = {(const size_t[]){3, 4, 0, 1}}};
    polyad_request request = polyad_request_defaults();
    for (size_t i = 0; polyad_kind_at(i); i++) {
        request.model = polyad_kind_at(i)->name;
        request.coupled = &coupling;
        request.coupled_count = polyad_kind_at(i)->traits & POLYAD_TAKES_COUPLED ? 1 : 0;
        fail_each_judging(&sample.tensor, request);
    }
    request = polyad_request_defaults();
    request.cell_weights = &sample.tensor;
    request.loss = POLYAD_GAMMA;
    fail_each_judging(&sample.tensor, request);
    specimen_destroy(&sample);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_allocation_may_fail),
        cmocka_unit_test(compressed_copies_are_estimated_and_may_fail),
        cmocka_unit_test(every_kind_is_estimated_and_may_fail),
        cmocka_unit_test(holdouts_and_diagnostics_may_fail)};
    return cmocka_run_group_tests_name("allocation", tests, NULL, NULL);
}
