/* A starting model that a request spells out: factors as [mode][row][component], and weights. */
#include "api/json.h"
#include "api/request_parts.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

/* Columns that are not given take memory before the job is admitted, and none in the request. */
enum { MOST_WIDENED_ENTRIES = 1 << 24 };

static bool refuse_row(api_problem *problem, const char *name, int mode, size_t row, size_t width) {
    char pointer[96];
    snprintf(pointer, sizeof pointer, "/init/%s/%d/%zu", name, mode, row);
    return problem_set(problem, PROBLEM_INVALID, pointer,
                       "Row %zu of factor %d must be a list of %zu finite numbers, one for each "
                       "component: factors are [mode][row][component]. A column that is not known "
                       "is null in every row.",
                       row, mode, width);
}

/* A single spectrum may come as a plain list of numbers. */
static size_t row_width(const json_t *row) {
    return json_is_number(row) ? 1 : json_array_size(row);
}

static const json_t *row_entry(const json_t *row, size_t r) {
    return json_is_number(row) && r == 0 ? row : json_array_get(row, r);
}

/* Reads one part, real or imaginary, of a factor. Its first real row says which columns it has. */
static bool read_rows(const fields *init, const char *name, int mode, bool imaginary,
                      polyad_model *model) {
    const json_t *rows = json_array_get(field_value(init, name), (size_t)mode);
    const json_t *top =
        json_array_get(json_array_get(field_value(init, "factors"), (size_t)mode), 0);
    const size_t length = model->shape[mode];
    const size_t stride = model->is_complex ? 2 * length : length;
    double *first = model->factors[mode] + (imaginary ? length : 0);
    for (size_t i = 0; i < length; i++) {
        const json_t *row = json_array_get(rows, i);
        for (size_t r = 0; r < model->rank; r++) {
            const json_t *entry = row_entry(row, r);
            const bool is_known = r < row_width(top) && !json_is_null(row_entry(top, r));
            first[r * stride + i] = json_number_or_nan(entry);
            if (row_width(row) != row_width(top) ||
                (is_known ? !json_is_number(entry) : entry && !json_is_null(entry)))
                return refuse_row(init->problem, name, mode, i, row_width(top));
        }
    }
    if (json_array_size(rows) > length)
        return field_refuse(init, name, "Factor %d has %zu imaginary rows but %zu real ones.", mode,
                            json_array_size(rows), length);
    return true;
}

static bool read_weights(const fields *init, polyad_model *model) {
    const json_t *weights = field_value(init, "weights");
    for (size_t r = 0; weights && r < model->rank; r++) {
        model->weights[r] = json_number_or_nan(json_array_get(weights, r));
        if (!isfinite(model->weights[r]) || json_array_size(weights) != model->rank) {
            char wanted[80];
            snprintf(wanted, sizeof wanted, "%zu finite numbers, one for each component",
                     model->rank);
            return field_expected(init, "weights", wanted);
        }
    }
    return true;
}

bool request_may_widen(const fields *init, const job_request *request, size_t rows, size_t rank) {
    return !request_fixes_columns(request) || (double)rows * (double)rank <= MOST_WIDENED_ENTRIES ||
           problem_set(init->problem, PROBLEM_INVALID, "/rank",
                       "A start of %zu rows and %zu columns is too large for fixed columns.", rows,
                       rank);
}

/* Finds the given factors' sizes, and checks that every row is there before any is allocated.
 * Factors may differ in width only where some columns are fixed. */
static bool measure_factors(const fields *init, const job_request *request, size_t *shape,
                            size_t *rank) {
    const json_t *factors = field_value(init, "factors");
    char wanted[128];
    snprintf(wanted, sizeof wanted,
             "a list of %d matrices, each a list of rows (null draws one at random)",
             request->order);
    if (json_array_size(factors) != (size_t)request->order)
        return field_expected(init, "factors", wanted);
    for (int n = 0; n < request->order; n++) {
        const json_t *rows = json_array_get(factors, (size_t)n);
        shape[n] = json_is_null(rows) ? 1 : json_array_size(rows);
        if (json_is_null(rows))
            continue;
        const size_t width = *rank == 0 || request_fixes_columns(request)
                                 ? row_width(json_array_get(rows, 0))
                                 : *rank;
        if (width == 0 || width > REQUEST_MAX_RANK || shape[n] == 0)
            return field_refuse(init, "factors", "\"factors\" must be %s; entry %d is not.", wanted,
                                n);
        for (size_t i = 0; i < shape[n]; i++)
            if (row_width(json_array_get(rows, i)) != width)
                return refuse_row(init->problem, "factors", n, i, width);
        *rank = width > *rank ? width : *rank;
    }
    return *rank > 0 ||
           field_refuse(init, "factors", "Give at least one factor, or use \"random\".");
}

bool request_read_factors(const fields *init, const polyad_tensor *tensor, job_request *request) {
    size_t shape[POLYAD_MAX_ORDER] = {0}, rank = 0;
    if (!measure_factors(init, request, shape, &rank))
        return false;
    for (int n = 0; n < tensor->order; n++)
        if (!request_may_widen(init, request, shape[n], rank))
            return false;
    const bool is_complex = tensor->element == POLYAD_COMPLEX128;
    const bool has_imaginary = field_value(init, "factors_imag") != NULL;
    if (has_imaginary && !is_complex)
        return field_refuse(init, "factors_imag",
                            "The tensor is real, so its factors must be too.");
    polyad_model *start = &request->start;
    polyad_error error;
    if (polyad_model_create(start, tensor->order, shape, rank, is_complex, &error) != POLYAD_OK)
        return problem_from_error(init->problem, &error);
    for (int n = 0; n < tensor->order; n++) {
        if (json_is_null(json_array_get(field_value(init, "factors"), (size_t)n))) {
            free(start->factors[n]);
            start->factors[n] = NULL;
        } else if (!read_rows(init, "factors", n, false, start) ||
                   (has_imaginary && !read_rows(init, "factors_imag", n, true, start))) {
            return false;
        }
    }
    return read_weights(init, start);
}
