#include "core/solvers/export.h"

#include "core/solvers/balance.h"
#include "core/solvers/constraints.h"
#include "core/solvers/given.h"

#include <string.h>

/* Entries this near the largest magnitude count as equal to it, so that noise does not choose
 * between the two peaks of a symmetric column. */
static const double NEARLY_LARGEST = 0.99;

/* Returns the factor that the component's weight takes from this column. */
static double export_column(const polyad_problem *problem, const polyad_factors *factors, int mode,
                            size_t r, double *out) {
    const polyad_mode *asked = &problem->request->modes[mode];
    const size_t rows = problem->rows[mode];
    const double *column = polyad_column(factors, mode, r);
    if (polyad_is_fixed(problem, mode, r)) {
        const polyad_model *start = problem->request->start;
        const size_t given = start->shape[mode] * (start->is_complex ? 2 : 1);
        memset(out, 0, rows * sizeof *out);
        memcpy(out, polyad_given_column(problem, mode, r), given * sizeof *out);
        return polyad_fixed_stretch(problem, mode, r);
    }
    const double norm = problem->scalable[mode] ? polyad_column_norm(factors, mode, r) : 0;
    for (size_t i = 0; i < rows; i++)
        out[i] = (norm > 0 ? column[i] / norm : column[i] * problem->units[mode]) + 0.0; /* no -0 */
    for (size_t i = 0; asked->constraint == POLYAD_BOUNDS && i < rows; i++)
        out[i] = polyad_clamp(out[i], asked->lower, asked->upper);
    return problem->scalable[mode] ? norm * problem->units[mode] : 1;
}

static double magnitude(const polyad_model *model, int mode, const double *column, size_t i) {
    return model->is_complex ? hypot(column[i], column[model->shape[mode] + i]) : fabs(column[i]);
}

/* The first entry of about the largest magnitude, in its real and imaginary parts. */
static void find_leading(const polyad_factors *factors, const polyad_model *model, int mode,
                         const double *column, double parts[2]) {
    const size_t length = model->shape[mode];
    double largest = model->is_complex ? 0 : polyad_largest_entry(factors, mode, column);
    for (size_t i = 0; model->is_complex && i < length; i++)
        largest = fmax(largest, magnitude(model, mode, column, i));
    size_t first = 0;
    while (first < length && magnitude(model, mode, column, first) < NEARLY_LARGEST * largest)
        first++;
    const double row = first < length ? (double)polyad_whole_row(factors, first) : INFINITY;
    const bool is_here = -polyad_largest_across(factors, -row) == row && first < length;
    parts[0] = is_here ? column[first] : 0;
    parts[1] = is_here && model->is_complex ? column[length + first] : 0;
    polyad_sum_across(factors, parts, 2);
}

/* Multiplies a column by a number of magnitude 1. */
static void turn_column(const polyad_model *model, int mode, double real, double imaginary,
                        double *column) {
    const size_t length = model->shape[mode];
    for (size_t i = 0; i < length; i++) {
        const double own = column[i], other = model->is_complex ? column[length + i] : 0;
        column[i] = real * own - imaginary * other + 0.0;
        if (model->is_complex)
            column[length + i] = real * other + imaginary * own + 0.0;
    }
}

/* Signs and phases cancel between the modes that allow either. In each of those but the first, the
 * leading entry is made positive. A sum would not do: that of a centred column is rounding. */
static void settle_signs(const polyad_problem *problem, const polyad_factors *factors,
                         polyad_model *model, size_t r) {
    int first = -1;
    for (int n = 0; n < problem->order; n++) {
        if (polyad_is_fixed(problem, n, r) || problem->rules[n].lower != -problem->rules[n].upper)
            continue;
        first = first < 0 ? n : first;
        if (n == first)
            continue;
        double *column = model->factors[n] + r * problem->rows[n], leading[2];
        find_leading(factors, model, n, column, leading);
        const double size = hypot(leading[0], leading[1]);
        if (!(size > 0) || (leading[0] > 0 && leading[1] == 0))
            continue;
        const double real = leading[0] / size, imaginary = leading[1] / size;
        turn_column(model, n, real, -imaginary, column);
        turn_column(model, first, real, imaginary,
                    model->factors[first] + r * problem->rows[first]);
    }
}

static void swap_values(size_t count, double *a, double *b) {
    for (size_t i = 0; i < count; i++) {
        const double kept = a[i];
        a[i] = b[i];
        b[i] = kept;
    }
}

static void sort_components(const polyad_problem *problem, polyad_model *model, double *tags) {
    for (size_t r = 0; r < model->rank; r++) {
        size_t heaviest = r;
        for (size_t s = r + 1; s < model->rank; s++)
            heaviest = model->weights[s] > model->weights[heaviest] ? s : heaviest;
        swap_values(1, model->weights + r, model->weights + heaviest);
        if (tags)
            swap_values(1, tags + r, tags + heaviest);
        for (int n = 0; n < model->order && heaviest != r; n++)
            swap_values(problem->rows[n], model->factors[n] + r * problem->rows[n],
                        model->factors[n] + heaviest * problem->rows[n]);
    }
}

/* With no mode to take it, the start's weight stays part of a fixed component. */
static double own_weight(const polyad_problem *problem, const polyad_factors *factors, size_t r) {
    for (int n = 0; polyad_scale_holder(problem, r) < 0 && n < problem->order; n++)
        if (polyad_is_fixed(problem, n, r))
            return polyad_given_weight(problem, r);
    return polyad_is_dead(factors, r) ? 0 : 1;
}

void polyad_export_model(const polyad_problem *problem, const polyad_factors *factors,
                         polyad_model *model, double *tags) {
    bool any_fixed = problem->has_pins;
    for (int n = 0; n < problem->order; n++)
        any_fixed |= problem->rules[n].fixed;
    for (size_t r = 0; r < problem->rank; r++) {
        model->weights[r] = own_weight(problem, factors, r);
        for (int n = 0; n < problem->order; n++)
            model->weights[r] *=
                export_column(problem, factors, n, r, model->factors[n] + r * problem->rows[n]);
        settle_signs(problem, factors, model, r);
    }
    if (!any_fixed)
        sort_components(problem, model, tags);
}
