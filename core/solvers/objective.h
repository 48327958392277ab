/* The objective and its derivatives, at any factors shaped as the run's.
 *
 * For a mode, A is the factor, M the MTTKRP, and H the elementwise product of the other modes' Gram
 * matrices; the gradient of half the squared error is A H - M. Functions here may overwrite the
 * run's `hessian`, `mttkrp` and `product`. */
#ifndef POLYAD_SOLVERS_OBJECTIVE_H
#define POLYAD_SOLVERS_OBJECTIVE_H

#include "core/solvers/constraints.h"
#include "core/solvers/run.h"

/* The rounding error of the squared error from M and H, relative to the data's squared norm. */
#define POLYAD_FORMULA_NOISE 2e-15

/* Whether that formula is good enough at this level. Below it the residual is computed directly. */
static inline bool polyad_formula_resolves(const polyad_problem *problem, double squared_error) {
    return squared_error > 1e-10 * problem->norm_squared;
}

void polyad_grams_reserve(polyad_run *run, polyad_arena *arena);

/* A'A, computed only if the factor has changed. Valid until the next call for this mode. */
const double *polyad_gram(polyad_run *run, const polyad_factors *factors, int mode);

void polyad_hessian(polyad_run *run, const polyad_factors *factors, int mode, double *out);
void polyad_mttkrp(polyad_run *run, const polyad_factors *factors, int mode, double *out);

/* The model's squared norm, from the Gram matrices. Real data only. */
double polyad_model_energy(polyad_run *run, const polyad_factors *factors);

/* <A, M>, which is the same in every mode. */
double polyad_overlap(polyad_run *run, const polyad_factors *factors);

/* The squared error from <A, M>, H and A'A of one mode. NaN if it is too small for that formula. */
double polyad_error_by_formula(const polyad_run *run, double overlap, const double *hessian,
                               const double *gram);

/* The squared error, given the last MTTKRP, which was taken at these factors. Costs no pass over
 * the data unless the error is too small for the formula. */
double polyad_squared_error_from(polyad_run *run, const polyad_factors *factors, int mode,
                                 const double *mttkrp);

/* The squared error, at the cost of a pass that the next sweep or gradient at these factors reuses.
 */
double polyad_squared_error(polyad_run *run, const polyad_factors *factors);

/* The gradient of the loss in one mode. Each component's curvature goes to run->per_component, with
 * missing cells counted as if they were observed. */
void polyad_mode_gradient(polyad_run *run, const polyad_factors *factors, int mode,
                          double *gradient);

/* The same for A H - M, whatever the loss. M is left in run->mttkrp. */
void polyad_squares_gradient(polyad_run *run, const polyad_factors *factors, int mode,
                             double *gradient);

/* The gradient of half the squared error, zero in fixed modes. Returns the squared error. */
double polyad_gradient(polyad_run *run, const polyad_factors *factors, polyad_factors *gradient);

polyad_penalty polyad_factor_penalty(const polyad_problem *problem, const polyad_factors *factors,
                                     int mode, size_t r);
double polyad_component_penalty(const polyad_problem *problem, const polyad_factors *factors,
                                size_t r);
double polyad_penalties(const polyad_problem *problem, const polyad_factors *factors);
double polyad_objective(polyad_run *run, const polyad_factors *factors, double squared_error);

/* Sets run->score for run->factors, given their squared error. */
void polyad_run_report(polyad_run *run, double squared_error);

/* What rounding adds to the run's objective, if that came from the cheap formula. */
static inline double polyad_noise(const polyad_run *run) {
    const bool cheap = polyad_formula_resolves(run->problem, run->score.squared_error);
    return run->problem->norm_squared * (cheap ? POLYAD_FORMULA_NOISE : 0);
}

/* The fall in the run's objective that the stopping rule still calls flat. */
static inline double polyad_flat_gain(const polyad_run *run) {
    return POLYAD_STOP_WINDOW * run->stop->tolerance * fabs(run->score.objective) +
           polyad_noise(run);
}

/* Fills run->systems with one kind of the data's row systems from row `first` on, and returns their
 * number. */
size_t polyad_form_systems(polyad_run *run, polyad_row_systems *form, const polyad_factors *factors,
                           int mode, size_t first);

/* Each entry's own slope and curvature in those systems. Both are by columns. */
void polyad_system_derivatives(polyad_run *run, polyad_row_systems *form,
                               const polyad_factors *factors, int mode, double *slopes,
                               double *curvatures);

/* The same in the loss. */
static inline void polyad_row_derivatives(polyad_run *run, const polyad_factors *factors, int mode,
                                          double *slopes, double *curvatures) {
    polyad_system_derivatives(run, run->data->operations->row_systems, factors, mode, slopes,
                              curvatures);
}

/* What the penalties add to a component's curvature, and the same added to H's diagonal: the mode's
 * l2, or, while other modes are penalised, the multiplier that holds this one's columns at unit
 * norm. */
double polyad_ridge(const polyad_problem *problem, const polyad_factors *factors, int mode,
                    size_t r);
void polyad_add_ridge(const polyad_run *run, const polyad_factors *factors, int mode,
                      double *hessian);

#endif
