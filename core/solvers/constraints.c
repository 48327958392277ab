/* Projections and penalties. */
#include "core/solvers/constraints.h"

#include "core/solvers/orthogonal.h"

#include <float.h>
#include <math.h>

void polyad_restore_sum(size_t count, size_t stride, double *row) {
    double sum = 0;
    for (size_t r = 0; r < count; r++)
        sum += row[r * stride] = row[r * stride] > DBL_EPSILON ? row[r * stride] : 0;
    for (size_t r = 0; sum != 1 && r < count; r++)
        row[r * stride] = sum > 0 ? row[r * stride] / sum : 1 / (double)count;
}

/* Michelot's method (1986): the entries above a level are kept, and the level is raised until they
 * sum to 1. It works from the largest entry, so a far-away point loses no accuracy. */
static void shift_onto_simplex(size_t count, size_t stride, double *row) {
    double largest = -INFINITY, level = -1;
    for (size_t r = 0; r < count; r++)
        largest = row[r * stride] > largest ? row[r * stride] : largest;
    for (size_t r = 0; r < count; r++)
        row[r * stride] = row[r * stride] == largest ? 0 : row[r * stride] - largest;
    for (size_t before = count + 1;;) {
        size_t kept = 0;
        double sum = 0;
        for (size_t r = 0; r < count; r++) {
            kept += row[r * stride] > level;
            sum += row[r * stride] > level ? row[r * stride] : 0;
        }
        if (kept == 0 || kept >= before)
            break;
        level = (sum - 1) / (double)kept;
        before = kept;
    }
    for (size_t r = 0; r < count; r++)
        row[r * stride] = polyad_clamp(row[r * stride] - level, 0, 1);
}

/* A row that is feasible but for rounding is only rescaled, as a shift would lift its zeros and
 * swamp its smallest entries. */
static void project_row_on_simplex(size_t count, size_t stride, double *row) {
    double sum = 0;
    for (size_t r = 0; r < count; r++)
        sum += row[r * stride] >= 0 ? row[r * stride] : INFINITY;
    if (!(fabs(sum - 1) <= 4 * DBL_EPSILON * (double)count))
        shift_onto_simplex(count, stride, row);
    polyad_restore_sum(count, stride, row);
}

/* The runs of equal values in a rising fit, as a stack. Those below the first are held at zero. */
typedef struct pools {
    double *means, *weights, *starts;
    size_t count;
    double error; /* the fit's sum of squares */
} pools;

/* `place` counts the values pooled so far. */
static void pool_value(pools *stack, size_t place, double mean, double weight) {
    double start = (double)place;
    while (stack->count > 0 && stack->means[stack->count - 1] > mean) {
        const double other = stack->weights[--stack->count], share = other / (other + weight);
        const double gap = stack->means[stack->count] - mean;
        stack->error += gap * gap * weight * share;
        mean += gap * share;
        weight += other;
        start = stack->starts[stack->count];
    }
    if (stack->count == 0 && !(mean > 0)) {
        stack->error += weight * mean * mean;
        return;
    }
    stack->means[stack->count] = mean;
    stack->weights[stack->count] = weight;
    stack->starts[stack->count++] = start;
}

/* Fits a nonnegative sequence that rises from `first`, which is one end of the column. */
static void make_rising(pools stack, size_t first, size_t count, const double *weights,
                        double *column) {
    for (size_t k = 0; k < count; k++) {
        const size_t i = first ? first - k : k;
        pool_value(&stack, k, column[i], weights ? weights[i] : 1);
    }
    for (size_t k = count; k-- > 0;) {
        stack.count -= stack.count > 0 && (double)k < stack.starts[stack.count - 1];
        column[first ? first - k : k] = stack.count > 0 ? stack.means[stack.count - 1] : 0;
    }
}

/* Stout's method (2008): one pass from each end gives the error of every place for the peak. */
void polyad_make_unimodal(size_t rows, const double *weights, double *column, double *scratch) {
    const pools empty = {scratch, scratch + rows, scratch + 2 * rows, 0, 0};
    double *rising_errors = scratch + 3 * rows;
    pools stack = empty;
    for (size_t i = 0; i < rows; i++) {
        rising_errors[i] = stack.error;
        pool_value(&stack, i, column[i], weights ? weights[i] : 1);
    }
    size_t split = rows;
    double lowest = stack.error;
    stack = empty;
    for (size_t i = rows; i-- > 0;) {
        pool_value(&stack, rows - 1 - i, column[i], weights ? weights[i] : 1);
        if (rising_errors[i] + stack.error < lowest) {
            lowest = rising_errors[i] + stack.error;
            split = i;
        }
    }
    make_rising(empty, 0, split, weights, column);
    make_rising(empty, rows - 1, rows - split, weights, column);
}

void polyad_project(const polyad_mode *rule, size_t rows, size_t rank, double *factor,
                    double *scratch) {
    const double lower = rule->lower, upper = rule->upper;
    if (rule->constraint == POLYAD_SIMPLEX)
        for (size_t i = 0; i < rows; i++)
            project_row_on_simplex(rank, rows, factor + i);
    else if (rule->constraint == POLYAD_UNIMODAL)
        for (size_t r = 0; r < rank; r++)
            polyad_make_unimodal(rows, NULL, factor + r * rows, scratch);
    else if (rule->constraint == POLYAD_ORTHOGONAL)
        polyad_fit_orthogonal(
            &(polyad_orthogonal_block){rows, rank, factor, .factor = factor, .scratch = scratch},
            1);
    else
        for (size_t i = 0; i < rows * rank; i++)
            factor[i] = polyad_clamp(factor[i], lower, upper);
}

void polyad_shrink(const polyad_mode *rule, size_t rows, size_t rank, double threshold,
                   double *factor, double *scratch) {
    /* Where entries cannot be negative the term is linear, so it only shifts the point. */
    const double floor = rule->lower >= 0 ? threshold : -threshold;
    for (size_t i = 0; threshold > 0 && i < rows * rank; i++)
        factor[i] -= polyad_clamp(factor[i], floor, threshold);
    polyad_project(rule, rows, rank, factor, scratch);
}

polyad_penalty polyad_column_penalty(const polyad_mode *rule, size_t rows, const double *column) {
    double magnitude = 0, energy = 0, roughness = 0;
    for (size_t i = 0; (rule->l1 > 0 || rule->l2 > 0) && i < rows; i++) {
        magnitude += fabs(column[i]);
        energy += column[i] * column[i];
    }
    for (size_t i = 2; rule->smoothness > 0 && i < rows; i++) {
        const double bend = column[i] - 2 * column[i - 1] + column[i - 2];
        roughness += bend * bend;
    }
    return (polyad_penalty){rule->l1 * magnitude,
                            (rule->l2 * energy + rule->smoothness * roughness) / 2};
}

void polyad_add_roughness_gradient(const polyad_mode *rule, size_t rows, size_t rank,
                                   const double *factor, double *gradient) {
    for (size_t r = 0; rule->smoothness > 0 && r < rank; r++, factor += rows, gradient += rows)
        for (size_t i = 2; i < rows; i++) {
            const double bend = rule->smoothness * (factor[i] - 2 * factor[i - 1] + factor[i - 2]);
            gradient[i] += bend;
            gradient[i - 1] -= 2 * bend;
            gradient[i - 2] += bend;
        }
}
