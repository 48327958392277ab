/* A mode's feasible set and penalties, on a factor stored by columns. */
#ifndef POLYAD_SOLVERS_CONSTRAINTS_H
#define POLYAD_SOLVERS_CONSTRAINTS_H

#include "polyad.h"

#include <math.h>

static inline double polyad_clamp(double value, double lower, double upper) {
    value = value > lower ? value : lower;
    return value < upper ? value : upper;
}

/* The range that a random entry is drawn from: its width, and its base, which may be infinite. */
static inline double polyad_box_width(const polyad_mode *rule) {
    return isfinite(rule->upper - rule->lower) ? rule->upper - rule->lower : 1;
}

static inline double polyad_box_base(const polyad_mode *rule) {
    return isfinite(rule->lower) ? rule->lower : rule->upper - polyad_box_width(rule);
}

static inline bool polyad_ties_columns(const polyad_mode *rule) {
    return rule->constraint == POLYAD_SIMPLEX || rule->constraint == POLYAD_ORTHOGONAL;
}

static inline bool polyad_is_below(size_t count, const double *values, double limit) {
    for (size_t i = 0; i < count; i++)
        if (values[i] >= limit)
            return false;
    return true;
}

/* Where the data are no mixture, a component can escape a simplex: its shares vanish as its
 * scale grows without end. The scale is left alone once they are all below this, and the user is
 * told from ten times as much. */
#define POLYAD_SMALLEST_SHARE 1e-4

/* Moves the factor to the nearest feasible one, or to a near one if it is to be orthogonal. That
 * needs the scratch of orthogonal.h, and a unimodal mode four columns, here and below. */
void polyad_project(const polyad_mode *rule, size_t rows, size_t rank, double *factor,
                    double *scratch);

/* The proximal map of the constraint together with threshold * sum |a|. */
void polyad_shrink(const polyad_mode *rule, size_t rows, size_t rank, double threshold,
                   double *factor, double *scratch);

/* Removes the rounding from a row on the simplex: from its sum, and from what should be zeros. */
void polyad_restore_sum(size_t count, size_t stride, double *row);

/* The nearest unimodal column, with a positive weight on each squared difference (NULL for ones).
 */
void polyad_make_unimodal(size_t rows, const double *weights, double *column, double *scratch);

/* One column's penalty, in the parts that grow with its scale and with the square of it. */
typedef struct polyad_penalty {
    double linear, quadratic;
} polyad_penalty;

polyad_penalty polyad_column_penalty(const polyad_mode *rule, size_t rows, const double *column);

/* gradient += the gradient of the smoothness term. */
void polyad_add_roughness_gradient(const polyad_mode *rule, size_t rows, size_t rank,
                                   const double *factor, double *gradient);

#endif
