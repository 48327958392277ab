/* Random, singular-vector and given starts. */
#include "core/solvers/start.h"

#include "core/kernels/algebra.h"
#include "core/solvers/balance.h"
#include "core/solvers/constraints.h"
#include "core/solvers/empty_slices.h"
#include "core/solvers/given.h"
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
    while (mode < problem->order && problem->rules[mode].constraint != POLYAD_UNCONSTRAINED &&
           problem->rules[mode].constraint != POLYAD_ORTHOGONAL)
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

/* Weights and unit columns can be far apart in size, so they are evened out by powers of two before
 * anything is squared. */
static void tame_magnitudes(polyad_run *run, size_t r) {
    const polyad_problem *problem = run->problem;
    const int holder = polyad_scale_holder(problem, r);
    for (int n = 0; n < problem->order; n++) {
        double *column = polyad_column(&run->factors, n, r);
        const bool gives = polyad_is_scalable(problem, n, r) && n != holder;
        const double largest = gives ? polyad_largest_entry(&run->factors, n, column) : 0;
        if (largest == 0 || (largest > 1e-20 && largest < 1e20))
            continue;
        polyad_scale(problem->rows[n], ldexp(1, -ilogb(largest)), column);
        polyad_scale(problem->rows[holder], ldexp(1, ilogb(largest)),
                     polyad_column(&run->factors, holder, r));
    }
}

static void scale_component(polyad_run *run, size_t r, double by) {
    const int mode = polyad_scale_holder(run->problem, r);
    if (mode >= 0 && isfinite(by) && by > 0)
        polyad_scale(run->factors.rows[mode], by, polyad_column(&run->factors, mode, r));
}

static void scale_model(polyad_run *run, double by) {
    for (size_t r = 0; r < run->problem->rank; r++)
        scale_component(run, r, by);
    polyad_balance(run, &run->factors, 1, (polyad_followers){0});
}

/* The multiple of the model that fits best, where that is clearly better than none. */
static double best_multiple(polyad_run *run) {
    if (run->data->operations->gradient || run->data->fills_in)
        return 1;
    const double overlap = polyad_overlap(run, &run->factors);
    return atomic_load(&run->team.interrupted)
               ? 1
               : fmax(overlap / polyad_model_energy(run, &run->factors), 0.05);
}

static bool is_given(const polyad_problem *problem, polyad_init init, int mode, size_t r) {
    return polyad_is_fixed(problem, mode, r) ||
           (init == POLYAD_INIT_GIVEN && polyad_given_column(problem, mode, r));
}

/* One unpenalised least-squares step in each column of an unconstrained mode. */
static void fit_columns(polyad_run *run, polyad_init init, int mode) {
    const size_t rows = run->problem->rows[mode], rank = run->problem->rank;
    polyad_mttkrp(run, &run->factors, mode, run->mttkrp);
    polyad_hessian(run, &run->factors, mode, run->hessian);
    for (size_t r = 0; r < rank && !polyad_interrupted(&run->team); r++) {
        double *column = polyad_column(&run->factors, mode, r), *next = run->product;
        const double *couplings = run->hessian + r * rank;
        if (is_given(run->problem, init, mode, r) || !(couplings[r] > 1e-200))
            continue;
        polyad_multiply(NULL, rows, rank, 1, run->factors.mode[mode], couplings, next);
        for (size_t i = 0; i < rows; i++)
            next[i] = column[i] + (run->mttkrp[r * rows + i] - next[i]) / couplings[r];
        if (polyad_total_across(&run->factors, polyad_dot(rows, next, next)) > 0)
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
        if (problem->rules[n].constraint == POLYAD_UNCONSTRAINED && !problem->rules[n].fixed)
            fit_columns(run, init, n);
}

void polyad_start_factors(polyad_run *run, polyad_init init) {
    const polyad_problem *problem = run->problem;
    bool drawn = false, mixed = false;
    for (int n = 0; n < problem->order; n++) {
        for (size_t r = 0; r < problem->rank; r++) {
            const bool given = is_given(problem, init, n, r);
            if (given)
                polyad_take_given(problem, &run->factors, n, r);
            else
                polyad_draw_column(run, n, polyad_column(&run->factors, n, r));
            drawn |= !given;
            mixed |= given != is_given(problem, init, n, 0);
        }
        if (init == POLYAD_INIT_SVD)
            use_singular_vectors(run, n);
        /* Rows that no cell sees could otherwise make up for any angle between the columns. */
        if (problem->rules[n].constraint == POLYAD_ORTHOGONAL)
            polyad_clear_empty_rows(run, &run->factors, n);
        polyad_make_feasible(problem, &run->factors, n, run->projection_scratch);
    }
    for (size_t r = 0; r < problem->rank; r++) {
        tame_magnitudes(run, r);
        /* Given columns may be of any size beside drawn ones. */
        if (mixed)
            scale_component(run, r, 1 / polyad_component_size(&run->factors, r));
    }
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
