/* Checks and summarises a caller's tensor. */
#include "core/tensor/tensor.h"

#include "core/kernels/kernels.h"
#include "core/support/arena.h"
#include "core/support/error.h"

#include <float.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

enum { CHUNK = 1024 };

size_t polyad_element_size(polyad_element element) {
    static const size_t sizes[] = {
        [POLYAD_FLOAT64] = 8, [POLYAD_FLOAT32] = 4, [POLYAD_INT16] = 2,
        [POLYAD_UINT16] = 2,  [POLYAD_UINT8] = 1,   [POLYAD_COMPLEX128] = 16};
    return (size_t)element < sizeof sizes / sizeof *sizes ? sizes[element] : 0;
}

size_t polyad_cell_count(int order, const size_t *shape) {
    size_t cells = 1;
    for (int n = 0; n < order; n++)
        if (__builtin_mul_overflow(cells, shape[n], &cells))
            return 0;
    return cells;
}

void polyad_tensor_read(const polyad_tensor *tensor, size_t first, size_t count, double *out) {
    const size_t size = polyad_element_size(tensor->element);
    if (size < sizeof(double))
        for (size_t i = 0; i < count; i++)
            out[i] = polyad_value_at(tensor->values, tensor->element, first + i);
    else if (count > 0)
        memcpy(out, (const char *)tensor->values + first * size, count * size);
}

polyad_status polyad_tensor_check(const polyad_tensor *tensor, polyad_error *error) {
    if (tensor->order < POLYAD_MIN_ORDER || tensor->order > POLYAD_MAX_ORDER)
        return polyad_fail(error, POLYAD_INVALID, "/tensor",
                           "A tensor needs %d to %d modes, and this one has %d.", POLYAD_MIN_ORDER,
                           POLYAD_MAX_ORDER, tensor->order);
    for (int n = 0; n < tensor->order; n++)
        if (tensor->shape[n] == 0)
            return polyad_fail(error, POLYAD_INVALID, "/tensor",
                               "Mode %d has length 0; every mode needs at least one index.", n);
    const size_t size = polyad_element_size(tensor->element);
    if (size == 0 || (unsigned)tensor->layout > POLYAD_SPARSE_OBSERVED ||
        (tensor->layout != POLYAD_DENSE && tensor->element != POLYAD_FLOAT64))
        return polyad_fail(error, POLYAD_INVALID, "/tensor",
                           "The layout and element type do not go together; sparse is float64.");
    const size_t cells = polyad_cell_count(tensor->order, tensor->shape);
    if (tensor->layout == POLYAD_DENSE && (cells == 0 || polyad_times(cells, size) > PTRDIFF_MAX))
        return polyad_fail(error, POLYAD_INVALID, "/tensor",
                           "The shape has too many cells for a dense tensor; send it as sparse.");
    return POLYAD_OK;
}

static bool precedes(int order, const uint32_t *a, const uint32_t *b) {
    for (int n = 0; n < order; n++)
        if (a[n] != b[n])
            return a[n] < b[n];
    return false;
}

static polyad_status check_indices(const polyad_tensor *tensor, polyad_error *error) {
    for (size_t entry = 0; entry < tensor->entries; entry++) {
        const uint32_t *index = tensor->indices + entry * (size_t)tensor->order;
        for (int n = 0; n < tensor->order; n++)
            if (index[n] >= tensor->shape[n])
                return polyad_fail(error, POLYAD_INVALID, "/tensor",
                                   "Entry %zu has index %u in mode %d, whose length is %zu.", entry,
                                   index[n], n, tensor->shape[n]);
        if (entry > 0 && !precedes(tensor->order, index - tensor->order, index))
            return polyad_fail(error, POLYAD_INVALID, "/tensor",
                               "Entry %zu is out of order or repeated; sort the entries.", entry);
    }
    return POLYAD_OK;
}

static polyad_status refuse_value(const polyad_tensor *tensor, size_t position, double value,
                                  polyad_error *error) {
    char cell[POLYAD_MESSAGE_SIZE] = "", number[24];
    for (int n = 0; n < tensor->order; n++) {
        size_t index = tensor->layout == POLYAD_DENSE
                           ? position /
                                 polyad_cell_count(tensor->order - n - 1, tensor->shape + n + 1) %
                                 tensor->shape[n]
                           : tensor->indices[position * (size_t)tensor->order + (size_t)n];
        snprintf(number, sizeof number, "%zu", index);
        polyad_list_append(cell, sizeof cell, number);
    }
    return polyad_fail(error, POLYAD_INVALID, "/tensor", "Cell [%s] is %s", cell,
                       isnan(value)
                           ? "NaN; a sparse tensor lists only known values."
                           : "infinite; replace it with a number, or mark it missing with NaN.");
}

typedef struct tally {
    double unit; /* a power of two near the largest magnitude, so squares cannot overflow */
    double squares, negative_squares, lowest, highest;
    uint64_t missing, negative;
    bool fractional, needs_double;
    const double *upcoming; /* a chunk that is fetched from memory while this one is summed */
} tally;

/* Sums are kept apart in this many lanes, so that they are vectorised in a fixed order. */
typedef double pair __attribute__((vector_size(16), aligned(8), may_alias));
typedef int64_t pair_mask __attribute__((vector_size(16)));
enum { PAIRS = 4, LANES = 2 * PAIRS };

static pair either(pair_mask is_first, pair first, pair second) {
    return (pair)((is_first & (pair_mask)first) | (~is_first & (pair_mask)second));
}

/* These two give `b` if `a` is NaN. */
static pair lower(pair a, pair b) {
#ifdef __SSE2__
    return __builtin_ia32_minpd(a, b);
#else
    return either(a < b, a, b);
#endif
}

static pair higher(pair a, pair b) {
#ifdef __SSE2__
    return __builtin_ia32_maxpd(a, b);
#else
    return either(a > b, a, b);
#endif
}

static double total(const pair *lanes) {
    const pair sum = (lanes[0] + lanes[1]) + (lanes[2] + lanes[3]);
    return sum[0] + sum[1];
}

/* Widens the range, in which NaN does not count, and says whether there may be one. */
static bool tally_range(tally *sums, const pair *values, size_t pairs) {
    pair lowest[PAIRS] = {0}, highest[PAIRS] = {0}, sum[PAIRS] = {0};
    for (size_t i = 0; i < pairs; i += PAIRS)
        for (size_t k = 0; k < PAIRS; k++) {
            lowest[k] = lower(values[i + k], lowest[k]);
            highest[k] = higher(values[i + k], highest[k]);
            sum[k] += values[i + k];
        }
    for (size_t k = 0; k < LANES; k++) {
        const double low = lowest[k / 2][k % 2], high = highest[k / 2][k % 2];
        sums->lowest = low < sums->lowest ? low : sums->lowest;
        sums->highest = high > sums->highest ? high : sums->highest;
    }
    return isnan(total(sum));
}

static void tally_squares(tally *sums, const pair *values, size_t pairs) {
    const double reciprocal = 1 / sums->unit;
    pair squares[PAIRS] = {0};
    for (size_t i = 0; i < pairs; i += PAIRS) {
        __builtin_prefetch(sums->upcoming + 2 * i, 0, 2);
        for (size_t k = 0; k < PAIRS; k++) {
            const pair scaled = values[i + k] * reciprocal;
            squares[k] += scaled * scaled;
        }
    }
    sums->squares += total(squares);
}

static void tally_negatives(tally *sums, const pair *values, size_t pairs) {
    const double reciprocal = 1 / sums->unit;
    const pair zero = {0};
    pair squares[PAIRS] = {0};
    pair_mask count = {0};
    for (size_t i = 0; i < pairs; i += PAIRS)
        for (size_t k = 0; k < PAIRS; k++) {
            const pair_mask is_negative = values[i + k] < zero;
            const pair scaled = either(is_negative, values[i + k], zero) * reciprocal;
            squares[k] += scaled * scaled;
            count -= is_negative;
        }
    sums->negative_squares += total(squares);
    sums->negative += (uint64_t)(count[0] + count[1]);
}

/* Adding this to a smaller number rounds it to a whole one. */
static const double ROUNDER = 0x1.8p52;

static bool has_fractions(const pair *values, size_t pairs) {
    pair_mask found = {0};
    for (size_t i = 0; i < pairs; i++)
        found |= (pair_mask)(((values[i] + ROUNDER) - ROUNDER) - values[i]);
    return ((uint64_t)(found[0] | found[1]) << 1) != 0; /* the sign of a zero does not count */
}

static bool has_doubles(const double *values, size_t count) {
    double found = 0;
#pragma omp simd reduction(+ : found)
    for (size_t i = 0; i < count; i++)
        found += fabs(values[i] - (float)values[i]);
    return found > 0;
}

/* `count` is a multiple of LANES. `scratch` has room for as many. */
static void tally_values(tally *sums, const double *values, size_t count, double *scratch) {
    if (tally_range(sums, (const pair *)values, count / 2)) {
        for (size_t i = 0; i < count; i++) {
            sums->missing += isnan(values[i]) != 0;
            scratch[i] = isnan(values[i]) ? 0 : values[i];
        }
        values = scratch;
    }
    const double largest = fmin(fmax(-sums->lowest, sums->highest), DBL_MAX);
    if (largest >= 2 * sums->unit) {
        const double unit = ldexp(1, ilogb(largest)), shrink = sums->unit / unit;
        sums->squares *= shrink * shrink;
        sums->negative_squares *= shrink * shrink;
        sums->unit = unit;
    }
    tally_squares(sums, (const pair *)values, count / 2);
    if (sums->lowest < 0)
        tally_negatives(sums, (const pair *)values, count / 2);
    sums->fractional = sums->fractional || sums->missing > 0 || largest > UINT16_MAX ||
                       has_fractions((const pair *)values, count / 2);
    sums->needs_double =
        sums->needs_double || largest > FLT_MAX || (sums->fractional && has_doubles(values, count));
}

static polyad_element narrowest(const polyad_tensor *tensor, const tally *sums) {
    if (tensor->element == POLYAD_COMPLEX128 || tensor->layout != POLYAD_DENSE)
        return tensor->element;
    if (!sums->fractional && sums->lowest >= 0)
        return sums->highest <= UINT8_MAX ? POLYAD_UINT8 : POLYAD_UINT16;
    if (!sums->fractional && sums->lowest >= INT16_MIN && sums->highest <= INT16_MAX)
        return POLYAD_INT16;
    return sums->needs_double ? POLYAD_FLOAT64 : POLYAD_FLOAT32;
}

static polyad_status tally_tensor(const polyad_tensor *tensor, tally *sums, polyad_error *error) {
    const bool dense = tensor->layout == POLYAD_DENSE;
    const size_t parts = tensor->element == POLYAD_COMPLEX128 ? 2 : 1;
    const size_t stored = dense ? polyad_cell_count(tensor->order, tensor->shape) : tensor->entries;
    double buffer[2 * CHUNK] = {0}, scratch[2 * CHUNK];
    for (size_t first = 0; first < stored; first += CHUNK) {
        size_t count = polyad_smaller(CHUNK, stored - first) * parts;
        const double *values = buffer;
        if (tensor->element == POLYAD_FLOAT64 && count == CHUNK)
            values = (const double *)tensor->values + first;
        else
            polyad_tensor_read(tensor, first, count / parts, buffer);
        for (size_t i = 0; parts == 2 && i < count; i += 2)
            if (isnan(buffer[i]) || isnan(buffer[i + 1])) {
                buffer[i] = NAN; /* one missing cell, not two */
                buffer[i + 1] = 0;
            }
        while (count % LANES != 0)
            buffer[count++] = 0;
        sums->upcoming =
            values != buffer && stored - first - CHUNK >= CHUNK ? values + CHUNK : buffer;
        tally_values(sums, values, count, scratch);
        if (isfinite(sums->lowest) && isfinite(sums->highest) && (dense || sums->missing == 0))
            continue;
        for (size_t i = 0; i < count; i++)
            if (isinf(values[i]) || (!dense && isnan(values[i])))
                return refuse_value(tensor, first + i / parts, values[i], error);
    }
    return POLYAD_OK;
}

polyad_status polyad_tensor_summarize(polyad_tensor *tensor, polyad_error *error) {
    tally sums = {.unit = DBL_MIN};
    polyad_status status = polyad_tensor_check(tensor, error);
    if (status == POLYAD_OK && tensor->layout != POLYAD_DENSE)
        status = check_indices(tensor, error);
    if (status == POLYAD_OK)
        status = tally_tensor(tensor, &sums, error);
    if (status != POLYAD_OK)
        return status;
    const double norm = sums.unit * sqrt(sums.squares);
    if (!isfinite(norm))
        return polyad_fail(
            error, POLYAD_INVALID, "/tensor",
            "The values are so large that their norm overflows; divide them by a constant.");
    if (tensor->layout == POLYAD_SPARSE_OBSERVED) {
        const size_t cells = polyad_cell_count(tensor->order, tensor->shape);
        sums.missing = cells ? cells - tensor->entries : UINT64_MAX;
    }
    const bool real = tensor->element != POLYAD_COMPLEX128;
    tensor->summary =
        (polyad_summary){.known = true,
                         .norm = norm,
                         .negative_norm = real ? sums.unit * sqrt(sums.negative_squares) : 0,
                         .missing = sums.missing,
                         .negative = real ? sums.negative : 0,
                         .narrowest = narrowest(tensor, &sums)};
    return POLYAD_OK;
}
