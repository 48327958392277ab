/* The update of a factor whose rows are tied together, by smoothness, unimodality or right angles.
 */
#ifndef POLYAD_SOLVERS_TIED_H
#define POLYAD_SOLVERS_TIED_H

#include "core/solvers/run.h"

static inline bool polyad_ties_rows(const polyad_mode *rule) {
    return !rule->fixed && (rule->smoothness > 0 || rule->constraint == POLYAD_UNIMODAL ||
                            rule->constraint == POLYAD_ORTHOGONAL);
}

/* A quadratic model of the loss around `factor`, to be minimised with the rule's l1 and smoothness
 * terms, over its constraint. */
typedef struct polyad_tied {
    const polyad_mode *rule;
    size_t rows, rank, passes;
    const double *hessians; /* row i's is at i * stride, so a stride of 0 shares one */
    size_t stride;
    double *gradient; /* by columns; overwritten */
    double *factor;
    double *scratch;
} polyad_tied;

/* The rows of the longest tied mode, and the scratch for it. Both are 0 if there is none. */
size_t polyad_tied_rows(const polyad_problem *problem);
double *polyad_tied_reserve(const polyad_problem *problem, polyad_arena *arena);

/* Minimises over each column in turn, or on a simplex over each pair of columns. An orthogonal
 * factor moves as a whole. */
void polyad_solve_tied(polyad_run *run, const polyad_tied *task);

#endif
