/* One column of a factor, whose entries are tied by a smoothness penalty or by unimodality. */
#ifndef POLYAD_SOLVERS_CURVE_H
#define POLYAD_SOLVERS_CURVE_H

#include "polyad.h"

/* Minimise <slopes, d> + sum weights d^2 / 2 + smoothness / 2 * |second differences of d|^2
 * + l1 |values + d| over the rule's box, or over unimodal columns. */
typedef struct polyad_curve {
    polyad_mode rule;
    size_t rows;
    const double *weights;  /* 0 or more */
    const double *ceilings; /* NULL, or each entry's own upper bound */
    double *slopes;         /* overwritten */
    double *values;         /* feasible, before and after */
    double *scratch;
} polyad_curve;

size_t polyad_curve_scratch(size_t rows);

/* Never raises the objective. Exact without smoothness; with it, exact unless many bounds have to
 * change, and then a later call goes on from there. */
void polyad_solve_curve(const polyad_curve *curve);

#endif
