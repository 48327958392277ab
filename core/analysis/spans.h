/* The space that a matrix's columns span, by its singular value decomposition. */
#ifndef POLYAD_CORE_ANALYSIS_SPANS_H
#define POLYAD_CORE_ANALYSIS_SPANS_H

#include "polyad.h"

typedef struct polyad_span {
    size_t rows, columns;
    size_t count;            /* of singular values */
    size_t rank;             /* those that are above rounding */
    double *u, *values, *vt; /* by columns */
} polyad_span;

/* Makes room for a matrix in `u`. Destroy it even on failure. */
polyad_status polyad_span_create(polyad_span *span, size_t rows, size_t columns,
                                 polyad_error *error);

/* Overwrites that matrix with its left singular vectors. */
polyad_status polyad_span_decompose(polyad_span *span, polyad_error *error);

/* Both steps, for one of a real model's factors. */
polyad_status polyad_span_of_factor(polyad_span *span, const polyad_model *model, int mode,
                                    polyad_error *error);

/* Adds the diagonal of U U', which has an entry for each row. */
void polyad_add_leverage(const polyad_span *span, double *leverage);
void polyad_span_destroy(polyad_span *span);

#endif
