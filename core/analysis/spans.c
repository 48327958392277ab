#include "core/analysis/spans.h"

#include "core/analysis/expansion.h"
#include "core/support/error.h"

#include <float.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

void dgesvd_(const char *left, const char *right, const int *rows, const int *columns,
             double *matrix, const int *stride, double *values, double *u, const int *u_stride,
             double *vt, const int *vt_stride, double *work, const int *work_size, int *info,
             size_t left_length, size_t right_length);

polyad_status polyad_span_create(polyad_span *span, size_t rows, size_t columns,
                                 polyad_error *error) {
    const size_t count = rows < columns ? rows : columns;
    *span = (polyad_span){.rows = rows,
                          .columns = columns,
                          .count = count,
                          .u = calloc(rows, columns * sizeof(double)),
                          .values = calloc(count, sizeof(double)),
                          .vt = calloc(count, columns * sizeof(double))};
    if (span->u && span->values && span->vt)
        return POLYAD_OK;
    polyad_fail_memory(error);
    return POLYAD_NO_MEMORY;
}

polyad_status polyad_span_decompose(polyad_span *span, polyad_error *error) {
    const size_t longer = span->rows + span->columns - span->count;
    const size_t size = longer + 70 * span->count;
    if (size > INT_MAX)
        return polyad_fail(error, POLYAD_INVALID, "", "A mode is too long for diagnostics.");
    double *work = calloc(size, sizeof(double));
    if (!work)
        return polyad_fail_memory(error);
    const int rows = (int)span->rows, columns = (int)span->columns, count = (int)span->count;
    const int work_size = (int)size;
    int info = 0;
    dgesvd_("O", "S", &rows, &columns, span->u, &rows, span->values, NULL, &rows, span->vt, &count,
            work, &work_size, &info, 1, 1);
    free(work);
    if (info != 0)
        return polyad_fail(error, POLYAD_NUMERICAL, "", "A factor's SVD did not converge.");
    const double floor = span->values[0] * DBL_EPSILON * (double)(span->rows + span->columns);
    while (span->rank < span->count && span->values[span->rank] > floor)
        span->rank++;
    return POLYAD_OK;
}

polyad_status polyad_span_of_factor(polyad_span *span, const polyad_model *model, int mode,
                                    polyad_error *error) {
    const polyad_status status =
        polyad_span_create(span, model->shape[mode], polyad_columns_in(model, mode), error);
    if (status != POLYAD_OK)
        return status;
    memcpy(span->u, model->factors[mode], span->rows * span->columns * sizeof(double));
    return polyad_span_decompose(span, error);
}

void polyad_add_leverage(const polyad_span *span, double *leverage) {
    for (size_t k = 0; k < span->rank; k++)
        for (size_t i = 0; i < span->rows; i++)
            leverage[i] += span->u[k * span->rows + i] * span->u[k * span->rows + i];
}

void polyad_span_destroy(polyad_span *span) {
    free(span->u);
    free(span->values);
    free(span->vt);
}
