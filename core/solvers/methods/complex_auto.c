/* The default solver on complex data: extrapolated sweeps, and damped Gauss-Newton steps by
 * conjugate gradients whenever those gain more for their counted work. */
#include "core/kernels/algebra.h"
#include "core/solvers/balance.h"
#include "core/solvers/methods/complex.h"
#include "core/solvers/objective.h"
#include "core/solvers/steps/momentum.h"
#include "core/solvers/steps/newton.h"
#include "core/tensor/complex.h"

#include <string.h>

enum { MOMENTUM_DETAIL, DAMPING_DETAIL, ITERATIONS_DETAIL }; /* as in auto.c */

/* Iterations between comparisons of the two kinds of step. */
enum { SWEEP_SPELL = 15, NEWTON_SPELL = 6, CG_ITERATIONS = 40, ATTEMPTS = 6 };
static const double CG_TOLERANCE = 1e-3, FIRST_DAMPING = 1e-3;

/* Sweeps that cut the objective by this factor in a spell are left to it. */
static const double BRISK = 0.01;

/* Extrapolation overshoots where plain sweeps are quick. So it begins once a sweep leaves more than
 * SLOW of the objective, and pauses when one leaves less than FAST. */
enum { PLAIN_SWEEPS = 4 };
static const double SLOW = 0.7, FAST = 0.3;

typedef struct automatic {
    polyad_complex space;
    polyad_factors plain;
    double momentum, ceiling;
    bool pushes, rose;

    polyad_factors gradient, step, residual, direction, image;
    double *inverses, *crosses, *coupling;
    double damping, shift; /* relative to the mean curvature, and absolute */

    bool in_newton;
    size_t spell_left, wait; /* `wait` is the sweeps' next spell, which grows as Newton loses */
    double work, spell_work, spell_objective, sweep_rate;
} automatic;

static void *create(polyad_run *run, polyad_arena *arena) {
    automatic *self = polyad_arena_object(arena, sizeof *self);
    if (!self)
        return NULL;
    const size_t square = 4 * run->problem->rank * run->problem->rank;
    polyad_factors *const vectors[] = {&self->plain,    &self->gradient,  &self->step,
                                       &self->residual, &self->direction, &self->image};
    polyad_complex_reserve(&self->space, run, arena);
    for (size_t i = 0; i < sizeof vectors / sizeof(polyad_factors *); i++)
        polyad_run_reserve_factors(run, arena, vectors[i]);
    self->inverses = polyad_arena_matrix(arena, square, (size_t)run->problem->order);
    self->crosses = polyad_arena_matrix(arena, square, (size_t)run->problem->order);
    self->coupling = polyad_arena_matrix(arena, square, 1);
    return self;
}

/* Counts `products` of all factors with square matrices, and the elementwise work beside them. */
static void count_products(automatic *self, const polyad_run *run, double products) {
    const double rank = (double)run->problem->rank, order = run->problem->order;
    self->work +=
        products * (2 * rank * (double)run->factors.size + 8 * order * order * rank * rank);
}

/* ---- Sweeps, extrapolated as in momentum.h ---- */

static void sweep(automatic *self, polyad_run *run) {
    const int last = run->problem->last_free;
    if (self->rose) {
        polyad_complex_push(run, last, &self->plain, 0);
        polyad_factors_copy(&run->factors, &self->plain);
        self->ceiling = self->momentum;
        self->momentum /= POLYAD_MOMENTUM_DECAY;
    } else if (self->pushes) {
        polyad_complex_push(run, last, &self->plain, self->momentum);
        self->ceiling = fmin(1, self->ceiling * POLYAD_MOMENTUM_CEILING_GROWTH);
        self->momentum = fmin(self->ceiling, self->momentum * POLYAD_MOMENTUM_GROWTH);
    } else {
        polyad_complex_push(run, last, &self->plain, 0);
    }
    const double before = run->score.objective, weight = self->pushes ? self->momentum : 0;
    polyad_complex_sweep(&self->space, run, &self->plain, weight);
    self->rose = self->pushes && run->score.objective > before;
    self->pushes |= run->iteration >= PLAIN_SWEEPS && run->score.objective > SLOW * before;
    self->pushes &= run->score.objective > FAST * before;
    count_products(self, run, 4);
    run->details[MOMENTUM_DETAIL] = weight;
}

/* ---- Gauss-Newton ---- */

static void multiply_mode(polyad_run *run, int mode, const double *a, const double *form,
                          double *out) {
    const size_t width = 2 * run->problem->rank;
    polyad_multiply(&run->team, run->problem->rows[mode] / 2, width, width, a, form, out);
}

/* In mode n, the product with J'J is V H + A sum_m (V_m' conj(A_m) times the other Grams). */
static void apply_normal(automatic *self, polyad_run *run, const polyad_factors *v,
                         polyad_factors *out) {
    const polyad_problem *problem = run->problem;
    const size_t rank = problem->rank, square = 4 * rank * rank;
    double *term = self->space.hessian;
    for (int m = 0; m < problem->order; m++)
        polyad_complex_cross(&run->team, problem->rows[m] / 2, rank, v->mode[m],
                             run->factors.mode[m], self->crosses + (size_t)m * square);
    for (int n = 0; n < problem->order; n++) {
        if (problem->rules[n].fixed)
            continue;
        memset(self->coupling, 0, square * sizeof(double));
        for (int m = 0; m < problem->order; m++) {
            if (m == n)
                continue;
            polyad_complex_hessian(&self->space, problem, n, m, term);
            polyad_complex_hadamard(rank, self->crosses + (size_t)m * square, term);
            polyad_add_scaled(square, 1, term, self->coupling);
        }
        polyad_complex_hessian(&self->space, problem, n, n, term);
        multiply_mode(run, n, v->mode[n], term, out->mode[n]);
        multiply_mode(run, n, run->factors.mode[n], self->coupling, run->product);
        polyad_add_scaled(polyad_mode_size(v, n), 1, run->product, out->mode[n]);
    }
    polyad_add_scaled(v->size, self->shift, v->values, out->values);
    count_products(self, run, 4);
}

static void prepare_preconditioner(automatic *self, polyad_run *run) {
    const polyad_problem *problem = run->problem;
    const size_t width = 2 * problem->rank;
    double curvature = 0;
    for (int n = 0; n < problem->order; n++) {
        polyad_complex_hessian(&self->space, problem, n, n, self->space.hessian);
        for (size_t p = 0; !problem->rules[n].fixed && p < width; p++)
            curvature += self->space.hessian[p * width + p];
    }
    self->shift = self->damping * curvature / (double)width / problem->order;
    for (int n = 0; n < problem->order; n++) {
        polyad_complex_hessian(&self->space, problem, n, n, self->space.hessian);
        polyad_invert(width, self->space.hessian, self->shift,
                      self->inverses + (size_t)n * width * width, self->space.scratch);
    }
}

/* image = the preconditioned residual. Returns their product. */
static double precondition(automatic *self, polyad_run *run) {
    const size_t square = 4 * run->problem->rank * run->problem->rank;
    for (int n = 0; n < run->problem->order; n++)
        multiply_mode(run, n, self->residual.mode[n], self->inverses + (size_t)n * square,
                      self->image.mode[n]);
    return polyad_dot(self->image.size, self->image.values, self->residual.values);
}

/* Solves (J'J + shift) step = gradient, and returns the iterations taken. */
static size_t solve_step(automatic *self, polyad_run *run) {
    const size_t size = self->step.size;
    size_t taken = 0;
    prepare_preconditioner(self, run);
    memset(self->step.values, 0, size * sizeof(double));
    polyad_factors_copy(&self->residual, &self->gradient);
    double energy = precondition(self, run);
    const double enough = CG_TOLERANCE * CG_TOLERANCE * energy;
    polyad_factors_copy(&self->direction, &self->image);
    for (; taken < CG_ITERATIONS && energy > enough && !polyad_interrupted(&run->team); taken++) {
        apply_normal(self, run, &self->direction, &self->image);
        const double length = energy / polyad_dot(size, self->direction.values, self->image.values);
        if (!(length > 0 && isfinite(length)))
            break;
        polyad_add_scaled(size, length, self->direction.values, self->step.values);
        polyad_add_scaled(size, -length, self->image.values, self->residual.values);
        const double before = energy;
        energy = precondition(self, run);
        polyad_scale(size, energy / before, self->direction.values);
        polyad_add_scaled(size, 1, self->image.values, self->direction.values);
    }
    return taken;
}

/* Each step is followed by a sweep, which brings it back to the floor of a curved valley. */
static bool newton_step(automatic *self, polyad_run *run) {
    const polyad_score before = run->score;
    polyad_balance(run, &run->factors, 1, (polyad_followers){0});
    polyad_gradient(run, &run->factors, &self->gradient);
    polyad_factors_copy(&self->plain, &run->factors);
    for (int attempt = 0; attempt < ATTEMPTS && !polyad_interrupted(&run->team); attempt++) {
        polyad_complex_refresh(&self->space, run, &run->factors);
        run->details[ITERATIONS_DETAIL] = (double)solve_step(self, run);
        run->details[DAMPING_DETAIL] = self->damping;
        polyad_add_scaled(self->step.size, -1, self->step.values, run->factors.values);
        polyad_complex_sweep(&self->space, run, NULL, 0);
        count_products(self, run, 8);
        if (run->score.objective < before.objective) {
            self->damping = fmax(self->damping / (attempt == 0 ? 4 : 1), 1e-14);
            return true;
        }
        self->damping = fmin(self->damping * 8, 1);
        polyad_factors_copy(&run->factors, &self->plain);
        run->score = before;
    }
    return false;
}

/* ---- Choosing between them ---- */

static void begin_spell(automatic *self, const polyad_run *run, bool newton) {
    if (self->in_newton && !newton) {
        polyad_factors_copy(&self->plain, &run->factors);
        self->pushes = self->rose = false;
    }
    self->in_newton = newton;
    self->spell_left = newton ? NEWTON_SPELL : self->wait;
    self->spell_work = self->work + run->data->work;
    self->spell_objective = run->score.objective;
}

static void start(polyad_run *run, void *state) {
    automatic *self = state;
    self->momentum = POLYAD_MOMENTUM_INITIAL;
    self->ceiling = 1;
    self->damping = FIRST_DAMPING;
    self->wait = SWEEP_SPELL;
    self->work = 0;
    self->in_newton = true;
    begin_spell(self, run, false);
}

static void end_spell(automatic *self, const polyad_run *run, bool failed) {
    const double fall = run->score.objective / self->spell_objective;
    const double rate = -log(fall) / (self->work + run->data->work - self->spell_work);
    if (!self->in_newton) {
        self->sweep_rate = rate;
        begin_spell(self, run, !(fall < BRISK));
        return;
    }
    const bool wins = !failed && rate > self->sweep_rate / 2;
    self->wait = wins ? SWEEP_SPELL : polyad_smaller(2 * self->wait, 1000);
    begin_spell(self, run, wins);
}

static void step(polyad_run *run, void *state) {
    automatic *self = state;
    if (self->in_newton && !newton_step(self, run))
        end_spell(self, run, true);
    if (!self->in_newton)
        sweep(self, run);
    if (--self->spell_left == 0)
        end_spell(self, run, false);
}

/* Flat sweeps may be a swamp, so a Gauss-Newton step has to be flat too. */
static bool press_on(polyad_run *run, void *state) {
    automatic *self = state;
    const double goal = run->best_score.objective - polyad_flat_gain(run);
    self->damping = fmin(self->damping, POLYAD_LIGHT_DAMPING);
    if (!newton_step(self, run) || !(run->score.objective < goal))
        return false;
    self->sweep_rate = 0;
    begin_spell(self, run, true);
    return true;
}

const polyad_method polyad_complex_auto = {
    .create = create, .start = start, .step = step, .press_on = press_on};
