/* The block of J'J for entries (i, r) of mode n and (j, s) of mode m is H_n(r, s) [i = j] when
 * n = m, and otherwise C_nm(r, s) A_n(i, s) A_m(j, r), with C_nm the coupling of the two modes. */
#include "core/solvers/steps/normal.h"

#include "core/kernels/algebra.h"
#include "core/solvers/objective.h"

#include <string.h>

/* Shares of the mean curvature. Below the first, Woodbury's identity loses too many digits. */
static const double LEAST_WOODBURY_DAMPING = 1e-9, SAFE_WOODBURY_DAMPING = 1e-5;
/* A factorisation still serves for a damping up to this many times its own. */
static const double STILL_SERVES = 10;

void polyad_normal_reserve(polyad_normal *normal, const polyad_run *run, polyad_arena *arena,
                           bool direct) {
    const size_t square = run->problem->rank * run->problem->rank,
                 order = (size_t)run->problem->order;
    polyad_factors *const vectors[] = {&normal->gradient, &normal->curvature.free,
                                       &normal->residual, &normal->direction,
                                       &normal->product,  &normal->preconditioned};
    for (size_t i = 0; i < sizeof vectors / sizeof(polyad_factors *); i++)
        polyad_run_reserve_factors(run, arena, vectors[i]);
    normal->curvature.hessians = polyad_arena_matrix(arena, square, order);
    normal->curvature.couplings = polyad_arena_matrix(arena, square, order * (order - 1) / 2);
    normal->crosses = polyad_arena_matrix(arena, square, order);
    normal->inverses = polyad_arena_matrix(arena, square, order);
    normal->mixed = polyad_arena_matrix(arena, square, 1);
    normal->block = polyad_run_reserve_block(run, arena);
    if (direct) {
        normal->matrix =
            polyad_arena_matrix(arena, normal->curvature.free.size, normal->curvature.free.size);
        normal->positions = polyad_arena_array(arena, normal->curvature.free.size, sizeof(size_t));
    }
}

double polyad_normal_iteration_cost(const polyad_factors *shape) {
    const double rank = (double)shape->rank, order = shape->order;
    return (double)shape->size * (5 * rank + 40) + order * (4 * order * rank * rank + 2000);
}

double polyad_normal_direct_cost(const polyad_factors *shape) {
    const double size = (double)shape->size;
    return size * size * (size / 4 + 30);
}

static double *of_mode(const polyad_normal *normal, double *squares, int mode) {
    return squares + (size_t)mode * normal->curvature.free.rank * normal->curvature.free.rank;
}

static void form_couplings(polyad_normal *normal, polyad_run *run) {
    const polyad_factors *point = normal->curvature.point;
    const size_t square = point->rank * point->rank;
    const double *grams[POLYAD_MAX_ORDER];
    for (int n = 0; n < point->order; n++)
        grams[n] = polyad_gram(run, point, n);
    for (int n = 0; n < point->order; n++)
        for (int m = 0; m < n; m++) {
            double *product = polyad_coupling_of(&normal->curvature, n, m);
            for (size_t i = 0; i < square; i++)
                product[i] = 1;
            for (int k = 0; k < point->order; k++)
                for (size_t i = 0; k != n && k != m && i < square; i++)
                    product[i] *= grams[k][i];
        }
}

double polyad_normal_linearize(polyad_normal *normal, polyad_run *run,
                               const polyad_factors *point) {
    const double squared_error = polyad_gradient(run, point, &normal->gradient);
    const size_t rank = point->rank;
    double trace = 0;
    normal->curvature.point = point;
    normal->factorized = 0;
    form_couplings(normal, run);
    for (int n = 0; n < point->order; n++) {
        const polyad_mode *rule = &run->problem->rules[n];
        const double *factor = point->mode[n], *gradient = normal->gradient.mode[n];
        double *hessian = of_mode(normal, normal->curvature.hessians, n);
        polyad_hessian(run, point, n, hessian);
        for (size_t r = 0; !rule->fixed && r < rank; r++)
            trace += hessian[r * rank + r];
        for (size_t i = 0; i < polyad_mode_size(point, n); i++) {
            const bool held = (factor[i] <= rule->lower && gradient[i] > 0) ||
                              (factor[i] >= rule->upper && gradient[i] < 0);
            normal->curvature.free.mode[n][i] =
                !held && !polyad_is_fixed(run->problem, n, i / point->rows[n]);
        }
    }
    normal->mean_curvature = trace / (double)rank / point->order;
    return squared_error;
}

void polyad_normal_apply(polyad_normal *normal, polyad_run *run, const polyad_factors *vector,
                         polyad_factors *out) {
    const polyad_factors *point = normal->curvature.point;
    const size_t rank = point->rank, square = rank * rank;
    for (int n = 0; n < point->order; n++)
        polyad_cross(&run->team, point->rows[n], rank, vector->mode[n], point->mode[n],
                     of_mode(normal, normal->crosses, n));
    for (int n = 0; n < point->order; n++) {
        double *mixed = normal->mixed;
        memset(mixed, 0, square * sizeof *mixed);
        for (int m = 0; m < point->order; m++) {
            if (m == n)
                continue;
            const double *weights = polyad_coupling_of(&normal->curvature, n, m),
                         *cross = of_mode(normal, normal->crosses, m);
            for (size_t i = 0; i < square; i++)
                mixed[i] += weights[i] * cross[i];
        }
        polyad_multiply(&run->team, point->rows[n], rank, rank, vector->mode[n],
                        of_mode(normal, normal->curvature.hessians, n), out->mode[n]);
        polyad_multiply(&run->team, point->rows[n], rank, rank, point->mode[n], mixed,
                        normal->block);
        polyad_add_scaled(polyad_mode_size(point, n), 1, normal->block, out->mode[n]);
    }
    if (run->data->operations->discount_holes)
        run->data->operations->discount_holes(run->data, point, vector, out);
}

/* ---- Direct ---- */

/* The entries of one column of the matrix, for unknown (j, s) of mode m, down to the diagonal. */
static void fill_column(const polyad_normal *normal, int m, size_t j, size_t s, double *column) {
    const polyad_factors *point = normal->curvature.point;
    const size_t rank = point->rank;
    for (int n = 0; n <= m; n++)
        for (size_t r = 0; r < (n < m ? rank : s + 1); r++) {
            const double *free = polyad_column(&normal->curvature.free, n, r),
                         *other = polyad_column(point, n, s);
            const size_t end = n == m && r == s ? j + 1 : point->rows[n];
            const double weight =
                n < m ? polyad_coupling_of(&normal->curvature, n, m)[s * rank + r] *
                            polyad_column(point, m, r)[j]
                      : of_mode(normal, normal->curvature.hessians, n)[s * rank + r];
            for (size_t i = 0; i < end; i++)
                if (free[i] != 0)
                    *column++ = n < m ? weight * other[i] : i == j ? weight : 0;
        }
}

bool polyad_normal_solve_direct(polyad_normal *normal, polyad_run *run, double damping,
                                polyad_factors *step) {
    const polyad_factors *point = normal->curvature.point;
    double *right = normal->residual.values;
    size_t size = 0, filled = 0;
    for (size_t i = 0; i < point->size; i++)
        if (normal->curvature.free.values[i] != 0) {
            right[size] = -normal->gradient.values[i];
            normal->positions[size++] = i;
        }
    for (int m = 0; m < point->order; m++)
        for (size_t s = 0; s < point->rank; s++)
            for (size_t j = 0; j < point->rows[m]; j++)
                if (polyad_column(&normal->curvature.free, m, s)[j] != 0) {
                    fill_column(normal, m, j, s, normal->matrix + filled * size);
                    normal->matrix[filled * size + filled] += damping;
                    filled++;
                }
    run->data->work += polyad_normal_direct_cost(point);
    if (!polyad_cholesky(size, normal->matrix))
        return false;
    polyad_cholesky_solve(size, normal->matrix, right);
    memset(step->values, 0, step->size * sizeof(double));
    for (size_t i = 0; i < size; i++)
        step->values[normal->positions[i]] = right[i];
    return true;
}

/* ---- Iterative ---- */

static bool factorize(polyad_normal *normal, polyad_run *run, double damping, double least) {
    const double used = fmax(damping, least * normal->mean_curvature);
    run->data->work += polyad_woodbury_cost(&normal->gradient);
    normal->factorized = polyad_woodbury_factorize(normal->woodbury, &run->team, used) ? used : 0;
    return normal->factorized > 0;
}

static void prepare_preconditioner(polyad_normal *normal, polyad_run *run, double damping) {
    if (normal->by_woodbury && (damping < STILL_SERVES * normal->factorized ||
                                factorize(normal, run, damping, LEAST_WOODBURY_DAMPING) ||
                                factorize(normal, run, damping, SAFE_WOODBURY_DAMPING)))
        return;
    for (int n = 0; n < normal->gradient.order; n++)
        polyad_invert(normal->gradient.rank, of_mode(normal, normal->curvature.hessians, n),
                      damping, of_mode(normal, normal->inverses, n), normal->mixed);
}

/* Returns the residual's squared norm in the preconditioner's metric. */
static double precondition(polyad_normal *normal, polyad_run *run) {
    const polyad_factors *residual = &normal->residual;
    double *restrict out = normal->preconditioned.values;
    const double *free = normal->curvature.free.values;
    if (normal->factorized > 0) {
        polyad_woodbury_solve(normal->woodbury, &run->team, residual, &normal->preconditioned);
        run->data->work += polyad_woodbury_solve_cost(residual);
        return polyad_dot(residual->size, residual->values, out);
    }
    for (int n = 0; n < residual->order; n++)
        polyad_multiply(&run->team, residual->rows[n], residual->rank, residual->rank,
                        residual->mode[n], of_mode(normal, normal->inverses, n),
                        normal->preconditioned.mode[n]);
    for (size_t i = 0; i < residual->size; i++)
        out[i] *= free[i];
    return polyad_dot(residual->size, residual->values, out);
}

size_t polyad_normal_solve_iterative(polyad_normal *normal, polyad_run *run, double damping,
                                     size_t limit, double tolerance, polyad_factors *step) {
    const size_t size = step->size;
    const double *free = normal->curvature.free.values;
    double *restrict residual = normal->residual.values;
    prepare_preconditioner(normal, run, damping);
    memset(step->values, 0, size * sizeof(double));
    for (size_t i = 0; i < size; i++)
        residual[i] = -normal->gradient.values[i] * free[i];
    double energy = precondition(normal, run);
    const double goal = tolerance * tolerance * energy;
    const bool is_exact = normal->factorized == damping && !run->data->operations->discount_holes;
    polyad_factors_copy(is_exact ? step : &normal->direction, &normal->preconditioned);
    size_t iterations = 0;
    for (; !is_exact && iterations < limit && energy > goal && !atomic_load(&run->team.interrupted);
         iterations++) {
        const polyad_factors direction = normal->direction;
        double *product = normal->product.values;
        polyad_normal_apply(normal, run, &direction, &normal->product);
        polyad_add_scaled(size, damping, direction.values, product);
        const double curvature = polyad_dot(size, direction.values, product);
        if (!(curvature > 0) || (iterations % 16 == 15 && polyad_interrupted(&run->team)))
            break;
        const double length = energy / curvature;
        polyad_add_scaled(size, length, direction.values, step->values);
        for (size_t i = 0; i < size; i++)
            residual[i] -= length * product[i] * free[i];
        const double next = precondition(normal, run);
        polyad_add_scaled(size, next / energy, direction.values, normal->preconditioned.values);
        normal->direction = normal->preconditioned;
        normal->preconditioned = direction;
        energy = next;
    }
    run->data->work += (double)(iterations + 2) * polyad_normal_iteration_cost(step);
    return iterations;
}
