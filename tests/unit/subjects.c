#include "tests/unit/subjects.h"

#include "tests/unit/numbers.h"
#include "tests/unit/variants.h"

#include <stdio.h>
#include <string.h>

static void pose(subject *one, const polyad_kind_info *kind, size_t rank, bool is_signed) {
    one->request = polyad_request_defaults();
    one->request.model = kind->name;
    one->request.rank = rank;
    one->coupling = (polyad_coupling){
        .tensor = &one->sample.tensor, .weight = 1, .shared = {0, POLYAD_NO_MODE, POLYAD_NO_MODE}};
    for (int n = 0; is_signed && n < 3; n++)
        if (!(kind->signless_modes >> n & 1))
            one->request.modes[n].constraint = one->coupling.modes[n].constraint =
                POLYAD_UNCONSTRAINED;
    one->request.coupled = &one->coupling;
    one->request.coupled_count = (kind->traits & POLYAD_TAKES_COUPLED) != 0;
}

void for_each_subject(const size_t *shape, size_t rank, double noise, void (*property)(subject *)) {
    for (size_t i = 0; polyad_kind_at(i / 4); i++) {
        const polyad_kind_info *kind = polyad_kind_at(i / 4);
        const bool is_signed = i & 1, has_holes = i & 2;
        subject one = {.sample = specimen_plant(shape, rank, noise)};
        snprintf(one.label, sizeof one.label, "%s, %s, %s", kind->name,
                 is_signed ? "signed" : "nonnegative", has_holes ? "with holes" : "complete");
        for (size_t cell = 3; has_holes && cell < one.sample.cells; cell += 11)
            one.sample.values[cell] = NAN;
        pose(&one, kind, rank, is_signed);
        expect_about(one.label);
        property(&one);
        specimen_destroy(&one.sample);
    }
    expect_about(NULL);
}

static polyad_array named(const polyad_model *model, size_t block, const char *name) {
    char whole[64];
    snprintf(whole, sizeof whole, "%s%s", block ? "coupled_0_" : "", name);
    polyad_array array;
    return polyad_model_array_named(model, whole, &array) ? array : (polyad_array){0};
}

static double at(const polyad_array *array, size_t i, size_t j, size_t k) {
    return array->values[i + array->shape[0] * (j + array->shape[1] * k)];
}

double subject_cell(const polyad_model *model, size_t block, size_t cell) {
    const size_t k = cell % model->shape[2], j = cell / model->shape[2] % model->shape[1],
                 i = cell / model->shape[2] / model->shape[1];
    const polyad_array a = named(model, block, "factor_0"), b = named(model, block, "factor_1"),
                       c = named(model, block, "factor_2"), core = named(model, block, "core"),
                       weights = named(model, block, "weights"),
                       turns = named(model, block, "projections");
    if (!a.values || !b.values || !c.values)
        return NAN;
    double sum = 0;
    for (size_t p = 0; p < a.shape[1]; p++)
        for (size_t q = 0; q < b.shape[1]; q++) {
            double profile = turns.values ? 0 : at(&b, j, q, 0);
            for (size_t s = 0; turns.values && s < b.shape[0]; s++)
                profile += at(&turns, i, j, s) * at(&b, s, q, 0);
            for (size_t r = 0; r < c.shape[1]; r++) {
                const double diagonal = weights.values && p == q && q == r ? weights.values[r] : 0;
                sum += (core.values ? at(&core, p, q, r) : diagonal) * at(&a, i, p, 0) * profile *
                       at(&c, k, r, 0);
            }
        }
    return sum;
}

double subject_error(const subject *one, const polyad_model *model) {
    const double *values = one->sample.values;
    double largest = 0, error = 0, total = 0;
    for (size_t cell = 0; cell < one->sample.cells; cell++)
        largest = fmax(largest, fabs(values[cell]));
    for (size_t block = 0; block <= one->request.coupled_count; block++)
        for (size_t cell = 0; cell < one->sample.cells; cell++)
            if (!isnan(values[cell])) {
                error += pow((values[cell] - subject_cell(model, block, cell)) / largest, 2);
                total += pow(values[cell] / largest, 2);
            }
    return sqrt(error / total);
}
