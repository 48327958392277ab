/* Random, singular-vector and given starts. */
#include "core/solvers/start.h"

#include "core/kernels/algebra.h"
#include "core/solvers/balance.h"
#include "core/solvers/constraints.h"
#include "core/solvers/objective.h"
#include "core/solvers/svd.h"

#include <string.h>

/* Where a mode has a bound, a singular vector's magnitudes are spread over the range that random
 * entries have. */
static void fit_into_box(const polyad_mode *rule, size_t rows, double *column) {
    const double width = polyad_box_width(rule), base = polyad_box_base(rule);
    double largest = 0;
    for (size_t i = 0; i < rows; i++)
        largest = fmax(largest, fabs(column[i]));
    for (size_t i = 0; i < rows; i++)
        column[i] = isfinite(base) ? base + width * fabs(column[i]) / largest : column[i] / largest;
}

/* Columns beyond the unfolding's rank stay random. */
static void use_singular_vectors(polyad_run *run, int mode) {
    const size_t found = polyad_svd_columns(run->svd, run, mode);
    for (size_t r = 0; r < found; r++)
        fit_into_box(&run->problem->rules[mode], run->problem->rows[mode],
                     polyad_column(&run->factors, mode, r));
}

/* The signs of singular vectors are arbitrary, so each component is turned towards the data. */
static void orient_components(polyad_run *run) {
    const polyad_problem *problem = run->problem;
    int mode = 0;
    while (mode < problem->order && problem->rules[mode].constraint != POLYAD_UNCONSTRAINED)
        mode++;
    if (mode == problem->order || problem->is_complex)
        return;
    const size_t rows = problem->rows[mode];
    polyad_mttkrp(run, &run->factors, mode, run->mttkrp);
    for (size_t r = 0; r < problem->rank; r++) {
        double *column = polyad_column(&run->factors, mode, r);
        if (polyad_dot(rows, column, run->mttkrp + r * rows) < 0)
            polyad_scale(rows, -1, column);
    }
}

/* The mode that takes a given model's weights. */
static int weighted_mode(const polyad_problem *problem) {
    for (int n = 0; n < problem->order; n++)
        if (problem->scalable[n])
            return problem->absorbing >= 0 ? problem->absorbing : n;
    for (int n = 0; n < problem->order; n++)
        if (problem->rules[n].fixed)
            return n;
    return 0;
}

static void copy_column(polyad_run *run, int mode, size_t r) {
    const polyad_problem *problem = run->problem;
    const polyad_model *start = problem->request->start;
    const size_t given = start->shape[mode] * (start->is_complex ? 2 : 1);
    const double weight = start->weights && mode == weighted_mode(problem) ? start->weights[r] : 1;
    double *column = polyad_column(&run->factors, mode, r);
    for (size_t i = 0; i < problem->rows[mode]; i++)
        column[i] =
            i < given ? start->factors[mode][r * given + i] * weight / problem->units[mode] : 0;
}

/* Weights and unit columns can be far apart in size, so they are evened out by powers of two before
 * anything is squared. */
static void tame_magnitudes(polyad_run *run, size_t r) {
    const polyad_problem *problem = run->problem;
    const int holder = weighted_mode(problem);
    for (int n = 0; n < problem->order; n++) {
        double *column = polyad_column(&run->factors, n, r), largest = 0;
        for (size_t i = 0; problem->scalable[n] && n != holder && i < problem->rows[n]; i++)
            largest = fmax(largest, fabs(column[i]));
        if (largest == 0 || (largest > 1e-20 && largest < 1e20))
            continue;
        polyad_scale(problem->rows[n], ldexp(1, -ilogb(largest)), column);
        polyad_scale(problem->rows[holder], ldexp(1, ilogb(largest)),
                     polyad_column(&run->factors, holder, r));
    }
}

static void scale_model(polyad_run *run, double by) {
    const int mode = weighted_mode(run->problem);
    if (run->problem->scalable[mode] && isfinite(by) && by > 0)
        polyad_scale(polyad_mode_size(&run->factors, mode), by, run->factors.mode[mode]);
    polyad_balance(run, &run->factors, 1, (polyad_followers){0});
}

/* The multiple of the model that fits best, where that is clearly better than none. */
static double best_multiple(polyad_run *run) {
    const int mode = run->problem->first_free;
    if (run->data->operations->gradient || run->data->fills_in)
        return 1;
    polyad_mttkrp(run, &run->factors, mode, run->mttkrp);
    const double overlap =
        polyad_dot(polyad_mode_size(&run->factors, mode), run->factors.mode[mode], run->mttkrp);
    return atomic_load(&run->team.interrupted)
               ? 1
               : fmax(overlap / polyad_model_energy(run, &run->factors), 0.05);
}

static bool is_given(const polyad_problem *problem, polyad_init init, int mode) {
    return problem->rules[mode].fixed ||
           (init == POLYAD_INIT_GIVEN && problem->request->start->factors[mode]);
}

/* One unpenalised least-squares step in each column of an unconstrained mode. */
static void fit_columns(polyad_run *run, int mode) {
    const size_t rows = run->problem->rows[mode], rank = run->problem->rank;
    polyad_mttkrp(run, &run->factors, mode, run->mttkrp);
    polyad_hessian(run, &run->factors, mode, run->hessian);
    for (size_t r = 0; r < rank && !polyad_interrupted(&run->team); r++) {
        double *column = polyad_column(&run->factors, mode, r), *next = run->product;
        const double *couplings = run->hessian + r * rank;
        if (!(couplings[r] > 1e-200))
            continue;
        polyad_multiply(NULL, rows, rank, 1, run->factors.mode[mode], couplings, next);
        for (size_t i = 0; i < rows; i++)
            next[i] = column[i] + (run->mttkrp[r * rows + i] - next[i]) / couplings[r];
        if (polyad_dot(rows, next, next) > 0)
            memcpy(column, next, rows * sizeof *column);
    }
}

/* Signed random columns are nearly orthogonal to the data, so an l1 term would zero them all in the
 * first sweep, for good. */
static void turn_towards_data(polyad_run *run, polyad_init init) {
    const polyad_problem *problem = run->problem;
    bool thresholds = false;
    for (int n = 0; n < problem->order; n++)
        thresholds |= problem->rules[n].l1 > 0;
    for (int n = 0; thresholds && n < problem->order; n++)
        if (problem->rules[n].constraint == POLYAD_UNCONSTRAINED && !is_given(problem, init, n))
            fit_columns(run, n);
}

void polyad_start_factors(polyad_run *run, polyad_init init) {
    const polyad_problem *problem = run->problem;
    bool drawn = false;
    for (int n = 0; n < problem->order; n++) {
        const bool given = is_given(problem, init, n);
        for (size_t r = 0; r < problem->rank; r++) {
            if (given)
                copy_column(run, n, r);
            else
                polyad_draw_column(run, n, polyad_column(&run->factors, n, r));
        }
        if (init == POLYAD_INIT_SVD)
            use_singular_vectors(run, n);
        if (!problem->rules[n].fixed)
            polyad_project(&problem->rules[n], problem->rows[n], problem->rank,
                           run->factors.mode[n], run->projection_scratch);
        drawn |= !given;
    }
    for (size_t r = 0; r < problem->rank; r++)
        tame_magnitudes(run, r);
    if (!drawn) {
        scale_model(run, 1);
        return;
    }
    scale_model(run, sqrt(problem->norm_squared / polyad_model_energy(run, &run->factors)));
    if (init == POLYAD_INIT_SVD)
        orient_components(run);
    turn_towards_data(run, init);
    scale_model(run, best_multiple(run));
}
