/* The factor match score of two models, over the optimal pairing of their components. Models that
 * have none are compared by the principal angles between their factors. */
#include "core/analysis/assignment.h"
#include "core/analysis/columns.h"
#include "core/analysis/expansion.h"
#include "core/analysis/spans.h"
#include "core/kernels/algebra.h"
#include "core/support/arena.h"
#include "core/support/error.h"
#include "core/tensor/model.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* The assignment needs no more rows than columns, so the model of lower rank gives the rows. */
typedef struct pairing {
    polyad_model rows, columns;
    unsigned skipped_modes;
    double *gain;
    size_t *partner;
    void *workspace;
} pairing;

static polyad_status check_models(const polyad_model *first, const polyad_model *second,
                                  unsigned skipped_modes, polyad_error *error) {
    if (polyad_model_kind(first) != polyad_model_kind(second))
        return polyad_fail(error, POLYAD_INVALID, "",
                           "A %s model cannot be compared with a %s model. Compare two of one "
                           "kind, or their errors on the same held-out cells.",
                           polyad_model_kind(first)->title, polyad_model_kind(second)->title);
    if (first->order != second->order)
        return polyad_fail(error, POLYAD_INVALID, "", "One model has %d modes and the other %d.",
                           first->order, second->order);
    if (first->is_complex != second->is_complex)
        return polyad_fail(error, POLYAD_INVALID, "", "One model is complex and the other real.");
    int compared = 0;
    for (int n = 0; n < first->order; n++) {
        if (skipped_modes >> n & 1)
            continue;
        if (first->shape[n] != second->shape[n])
            return polyad_fail(error, POLYAD_INVALID, "",
                               "Mode %d has length %zu in one model and %zu in the other: skip it.",
                               n, first->shape[n], second->shape[n]);
        compared++;
    }
    if (compared == 0)
        return polyad_fail(error, POLYAD_INVALID, "",
                           "The models have no mode left to compare: each is skipped or differs in "
                           "length.");
    return POLYAD_OK;
}

static double cosine(const pairing *pairs, size_t r, size_t s, int mode) {
    if (pairs->rows.weights[r] == 0 && pairs->columns.weights[s] == 0)
        return 1;
    return fmin(1, fabs(polyad_column_product(&pairs->rows, r, &pairs->columns, s, mode)));
}

static void fill_similarities(const pairing *pairs) {
    for (size_t r = 0; r < pairs->rows.rank; r++) {
        for (size_t s = 0; s < pairs->columns.rank; s++) {
            double product = 1;
            for (int n = 0; n < pairs->rows.order; n++)
                if (!(pairs->skipped_modes >> n & 1))
                    product *= cosine(pairs, r, s, n);
            pairs->gain[r * pairs->columns.rank + s] = product;
        }
    }
}

/* 1 - |a - b| / max(a, b) is the smaller size over the larger. */
static void scale_by_sizes(const pairing *pairs) {
    for (size_t r = 0; r < pairs->rows.rank; r++) {
        for (size_t s = 0; s < pairs->columns.rank; s++) {
            const double a = fabs(pairs->rows.weights[r]), b = fabs(pairs->columns.weights[s]);
            if (a != b)
                pairs->gain[r * pairs->columns.rank + s] *= fmin(a, b) / fmax(a, b);
        }
    }
}

static double best_mean(const pairing *pairs) {
    return polyad_assign(pairs->gain, pairs->rows.rank, pairs->columns.rank, pairs->partner,
                         pairs->workspace) /
           (double)pairs->rows.rank;
}

/* Allocates a match in which nothing is paired yet. */
static bool unpaired(size_t rank, size_t order, polyad_match *match) {
    match->partner = calloc(rank, sizeof(size_t));
    match->similarity = calloc(rank, sizeof(double));
    match->cosines = calloc(rank, order * sizeof(double));
    if (!match->partner || !match->similarity || !match->cosines)
        return false;
    for (size_t r = 0; r < rank; r++)
        match->partner[r] = POLYAD_UNPAIRED;
    for (size_t i = 0; i < rank * order; i++)
        match->cosines[i] = (double)NAN;
    return true;
}

static void record_pairs(const pairing *pairs, bool swapped, polyad_match *match) {
    const size_t order = (size_t)pairs->rows.order;
    for (size_t r = 0; r < pairs->rows.rank; r++) {
        const size_t s = pairs->partner[r], component = swapped ? s : r;
        match->partner[component] = swapped ? r : s;
        match->similarity[component] = pairs->gain[r * pairs->columns.rank + s];
        for (size_t n = 0; n < order; n++)
            if (!(pairs->skipped_modes >> n & 1))
                match->cosines[component * order + n] = cosine(pairs, r, s, (int)n);
    }
}

static polyad_status pair_up(pairing *pairs, bool swapped, polyad_match *match,
                             polyad_error *error) {
    const size_t rank = swapped ? pairs->columns.rank : pairs->rows.rank;
    pairs->gain = calloc(pairs->rows.rank, pairs->columns.rank * sizeof(double));
    pairs->partner = calloc(pairs->rows.rank, sizeof(size_t));
    pairs->workspace = malloc(polyad_assignment_bytes(pairs->columns.rank));
    if (!pairs->gain || !pairs->partner || !pairs->workspace ||
        !unpaired(rank, (size_t)pairs->rows.order, match))
        return polyad_fail_memory(error);
    fill_similarities(pairs);
    match->score = best_mean(pairs);
    record_pairs(pairs, swapped, match);
    /* Without every mode, a component's size is not defined. */
    match->weighted_score = (double)NAN;
    if (pairs->skipped_modes == 0) {
        scale_by_sizes(pairs);
        match->weighted_score = best_mean(pairs);
    }
    return POLYAD_OK;
}

/* A component's profiles in all the slices count as one long column. */
static polyad_status stack_columns(const polyad_model *model, unsigned skipped_modes,
                                   polyad_model *unit, polyad_error *error) {
    polyad_model stacked = *model;
    double *profiles = polyad_model_values(model, "profiles");
    if (profiles) {
        stacked.factors[POLYAD_PROFILED_MODE] = profiles;
        stacked.shape[POLYAD_PROFILED_MODE] *= model->shape[0];
    }
    return polyad_unit_model(&stacked, skipped_modes, unit, error);
}

static polyad_status match_components(const polyad_model *first, const polyad_model *second,
                                      unsigned skipped_modes, polyad_match *match,
                                      polyad_error *error) {
    const bool swapped = first->rank > second->rank;
    pairing pairs = {.skipped_modes = skipped_modes};
    polyad_status status =
        stack_columns(swapped ? second : first, skipped_modes, &pairs.rows, error);
    if (status == POLYAD_OK)
        status = stack_columns(swapped ? first : second, skipped_modes, &pairs.columns, error);
    if (status == POLYAD_OK)
        status = pair_up(&pairs, swapped, match, error);
    polyad_model_destroy(&pairs.rows);
    polyad_model_destroy(&pairs.columns);
    free(pairs.gain);
    free(pairs.partner);
    free(pairs.workspace);
    return status;
}

/* The cosines are the singular values of one basis times the other. A direction that only one
 * factor has, where the other has an empty column, has a cosine of 0. */
static polyad_status match_mode(const polyad_model *first, const polyad_model *second, int mode,
                                polyad_match *match, polyad_error *error) {
    polyad_span a = {0}, b = {0}, product = {0};
    polyad_status status = polyad_span_of_factor(&a, first, mode, error);
    if (status == POLYAD_OK)
        status = polyad_span_of_factor(&b, second, mode, error);
    if (status == POLYAD_OK)
        status = polyad_span_create(&product, a.count, b.count, error);
    for (size_t s = 0; status == POLYAD_OK && s < b.rank; s++)
        for (size_t r = 0; r < a.rank; r++)
            product.u[s * a.count + r] = polyad_dot(a.rows, a.u + r * a.rows, b.u + s * a.rows);
    if (status == POLYAD_OK)
        status = polyad_span_decompose(&product, error);
    const size_t angles = polyad_smaller(product.count, polyad_larger(a.rank, b.rank));
    double squares = 0;
    for (size_t k = 0; status == POLYAD_OK && k < angles; k++) {
        const double value = fmin(1, product.values[k]);
        match->cosines[k * (size_t)first->order + (size_t)mode] = value;
        squares += value * value;
    }
    match->score *= angles > 0 ? sqrt(squares / (double)angles) : 1;
    polyad_span_destroy(&a);
    polyad_span_destroy(&b);
    polyad_span_destroy(&product);
    return status;
}

static polyad_status match_spans(const polyad_model *first, const polyad_model *second,
                                 unsigned skipped_modes, polyad_match *match, polyad_error *error) {
    if (!unpaired(first->rank, (size_t)first->order, match))
        return polyad_fail_memory(error);
    polyad_status status = POLYAD_OK;
    match->score = 1;
    for (int n = 0; status == POLYAD_OK && n < first->order; n++)
        if (!(skipped_modes >> n & 1))
            status = match_mode(first, second, n, match, error);
    match->weighted_score = match->score;
    return status;
}

polyad_status polyad_model_match(const polyad_model *first, const polyad_model *second,
                                 unsigned skipped_modes, polyad_match *match, polyad_error *error) {
    memset(match, 0, sizeof *match);
    if ((skipped_modes & 1) && polyad_model_values(first, "profiles"))
        skipped_modes |= 1U << POLYAD_PROFILED_MODE;
    polyad_status status = check_models(first, second, skipped_modes, error);
    if (status == POLYAD_OK)
        status = polyad_has_trait(first, POLYAD_HAS_COMPONENTS)
                     ? match_components(first, second, skipped_modes, match, error)
                     : match_spans(first, second, skipped_modes, match, error);
    if (status != POLYAD_OK)
        polyad_match_destroy(match);
    return status;
}

void polyad_match_destroy(polyad_match *match) {
    free(match->partner);
    free(match->similarity);
    free(match->cosines);
    memset(match, 0, sizeof *match);
}
