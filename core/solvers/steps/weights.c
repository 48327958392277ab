/* The weights solve G w = s, where G is the elementwise product of all the Gram matrices. That is
 * solved for the change in w, from the gradient, so it serves any kind of data. A complex system is
 * solved as a real one of twice the size. */
#include "core/solvers/steps/weights.h"

#include "core/kernels/algebra.h"
#include "core/solvers/objective.h"

#include <complex.h>

static size_t unknowns(const polyad_problem *problem) {
    return problem->rank * (problem->is_complex ? 2 : 1);
}

void polyad_weighted_reserve(polyad_weighted *model, const polyad_run *run, polyad_arena *arena) {
    const size_t size = unknowns(run->problem);
    polyad_run_reserve_factors(run, arena, &model->columns);
    model->weights = polyad_arena_matrix(arena, run->problem->rank, 1);
    model->system = polyad_arena_matrix(arena, size, size);
    model->inverse = polyad_arena_matrix(arena, size, size);
    model->scratch = polyad_arena_matrix(arena, size, size);
    model->slopes = polyad_arena_matrix(arena, size, 1);
}

void polyad_weighted_expand(const polyad_weighted *model, polyad_run *run,
                            const polyad_factors *columns) {
    const int holder = run->problem->first_free;
    polyad_factors_copy(&run->factors, columns);
    for (size_t r = 0; r < columns->rank; r++)
        polyad_scale(columns->rows[holder], model->weights[r],
                     polyad_column(&run->factors, holder, r));
}

void polyad_weighted_normalize(polyad_weighted *model, polyad_run *run) {
    const polyad_problem *problem = run->problem;
    for (int n = 0; n < problem->order; n++)
        for (size_t r = 0; !problem->rules[n].fixed && r < problem->rank; r++) {
            double *column = polyad_column(&model->columns, n, r);
            double norm = sqrt(polyad_dot(problem->rows[n], column, column));
            model->weights[r] *= norm;
            if (norm == 0) {
                polyad_draw_column(run, n, column);
                norm = sqrt(polyad_dot(problem->rows[n], column, column));
            }
            polyad_scale(problem->rows[n], 1 / norm, column);
        }
}

/* The imaginary part of a^H b, for columns that hold their real parts and then their imaginary. */
static double imaginary_product(size_t rows, const double *a, const double *b) {
    const size_t half = rows / 2;
    return polyad_dot(half, a, b + half) - polyad_dot(half, a + half, b);
}

static void form_complex_system(polyad_weighted *model) {
    const polyad_factors *columns = &model->columns;
    const size_t rank = columns->rank, size = 2 * rank;
    for (size_t q = 0; q < rank; q++)
        for (size_t p = 0; p < rank; p++) {
            double complex entry = 1;
            for (int n = 0; n < columns->order; n++) {
                const double *a = polyad_column(columns, n, p), *b = polyad_column(columns, n, q);
                entry *= polyad_dot(columns->rows[n], a, b) +
                         imaginary_product(columns->rows[n], a, b) * I;
            }
            double *left = model->system + q * size + p, *right = left + rank * size;
            left[0] = right[rank] = creal(entry);
            left[rank] = cimag(entry);
            right[0] = -cimag(entry);
        }
}

/* Leaves the holding mode's gradient in run->product, and G in the system. */
static void differentiate(polyad_weighted *model, polyad_run *run) {
    const int holder = run->problem->first_free;
    const size_t rank = run->problem->rank, rows = run->problem->rows[holder];
    if (run->problem->is_complex) {
        run->data->operations->gradient(run->data, &run->factors, holder, run->product,
                                        run->per_component);
        form_complex_system(model);
        return;
    }
    polyad_mttkrp(run, &run->factors, holder, run->mttkrp);
    polyad_hessian(run, &run->factors, holder, run->hessian);
    polyad_multiply(&run->team, rows, rank, rank, run->factors.mode[holder], run->hessian,
                    run->product);
    polyad_add_scaled(rows * rank, -1, run->mttkrp, run->product);
    const double *unit = model->columns.mode[holder];
    polyad_cross(&run->team, rows, rank, unit, unit, model->system);
    for (size_t i = 0; i < rank * rank; i++)
        model->system[i] *= run->hessian[i];
}

static void rotate(size_t rows, double cosine, double sine, double *column) {
    for (size_t i = 0, half = rows / 2; i < half; i++) {
        const double real = column[i], imaginary = column[half + i];
        column[i] = cosine * real - sine * imaginary;
        column[half + i] = sine * real + cosine * imaginary;
    }
}

void polyad_weighted_refit(polyad_weighted *model, polyad_run *run) {
    const polyad_problem *problem = run->problem;
    const int holder = problem->first_free;
    const size_t rank = problem->rank, rows = problem->rows[holder], size = unknowns(problem);
    polyad_weighted_expand(model, run, &model->columns);
    differentiate(model, run);
    for (size_t r = 0; r < rank; r++) {
        const double *column = polyad_column(&model->columns, holder, r);
        model->slopes[r] = polyad_dot(rows, column, run->product + r * rows);
        if (problem->is_complex)
            model->slopes[rank + r] = imaginary_product(rows, column, run->product + r * rows);
    }
    polyad_invert(size, model->system, 0, model->inverse, model->scratch);
    for (size_t r = 0; r < rank; r++) {
        double *column = polyad_column(&model->columns, holder, r);
        const double real =
            model->weights[r] - polyad_dot(size, model->inverse + r * size, model->slopes);
        const double imaginary =
            problem->is_complex
                ? -polyad_dot(size, model->inverse + (rank + r) * size, model->slopes)
                : 0;
        const double modulus = model->weights[r] = hypot(real, imaginary);
        if (imaginary != 0)
            rotate(rows, real / modulus, imaginary / modulus, column);
        else if (real < 0)
            polyad_scale(rows, -1, column);
    }
    polyad_weighted_expand(model, run, &model->columns);
}
