#include "core/solvers/given.h"

#include "core/solvers/constraints.h"

static size_t given_rows(const polyad_problem *problem, int mode) {
    const polyad_model *start = problem->request->start;
    return start->shape[mode] * (start->is_complex ? 2 : 1);
}

const double *polyad_given_column(const polyad_problem *problem, int mode, size_t r) {
    const polyad_request *request = problem->request;
    if (request->init != POLYAD_INIT_GIVEN || !request->start->factors[mode])
        return NULL;
    const double *column = request->start->factors[mode] + r * given_rows(problem, mode);
    return isnan(column[0]) ? NULL : column;
}

static double largest_given(const polyad_problem *problem, int mode, size_t r) {
    const double *column = polyad_given_column(problem, mode, r);
    double largest = column ? 0 : 1;
    for (size_t i = 0; column && i < given_rows(problem, mode); i++)
        largest = fmax(largest, fabs(column[i]));
    return largest;
}

/* A known spectrum may be of any size beside its free neighbours, which would make H ill
 * conditioned. Its size matters only to a penalty, or where no other mode can make up for it. */
double polyad_fixed_stretch(const polyad_problem *problem, int mode, size_t r) {
    if (!polyad_is_pinned(problem, mode, r) || polyad_absorber(problem, r) >= 0 ||
        polyad_scale_holder(problem, r) < 0)
        return 1;
    const double size = largest_given(problem, mode, r) * sqrt((double)problem->rows[mode]) / 2;
    return size > 0 ? problem->units[mode] / size : 1;
}

static int weighted_mode(const polyad_problem *problem, size_t r) {
    int mode = polyad_scale_holder(problem, r);
    for (int n = 0; mode < 0 && n < problem->order; n++)
        mode = polyad_is_fixed(problem, n, r) ? n : -1;
    return mode < 0 ? 0 : mode;
}

/* A component with a zero column needs no zero weight besides, which a bound might not allow. */
double polyad_given_weight(const polyad_problem *problem, size_t r) {
    const double *weights = problem->request->start->weights;
    double weight = weights ? weights[r] : 1;
    for (int n = 0; n < problem->order; n++) {
        if (weight == 0 && largest_given(problem, n, r) == 0)
            return 1;
        weight /= polyad_fixed_stretch(problem, n, r);
    }
    return weight;
}

void polyad_take_given(const polyad_problem *problem, polyad_factors *factors, int mode, size_t r) {
    const double *given = polyad_given_column(problem, mode, r);
    const double weight = mode == weighted_mode(problem, r)
                              ? polyad_given_weight(problem, r)
                              : polyad_fixed_stretch(problem, mode, r);
    double *column = polyad_column(factors, mode, r);
    for (size_t i = 0; i < problem->rows[mode]; i++)
        column[i] = i < given_rows(problem, mode) ? given[i] * weight / problem->units[mode] : 0;
}

void polyad_pin(const polyad_problem *problem, polyad_factors *factors, int mode) {
    for (size_t r = 0; problem->pins[mode] && r < problem->rank; r++)
        if (problem->pins[mode][r])
            polyad_take_given(problem, factors, mode, r);
}

void polyad_make_feasible(const polyad_problem *problem, polyad_factors *factors, int mode,
                          double *scratch) {
    if (problem->rules[mode].fixed)
        return;
    polyad_project(&problem->rules[mode], problem->rows[mode], problem->rank, factors->mode[mode],
                   scratch);
    polyad_pin(problem, factors, mode);
}
