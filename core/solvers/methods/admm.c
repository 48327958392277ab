/* Each factor by a few steps of the alternating direction method of multipliers: AO-ADMM (Huang,
 * Sidiropoulos and Liavas, 2016), and with a proximal term A2DPMM (Wang and Hu, 2024):
 *   A = (M + alpha A + rho (Z - U)) inverse(H + (alpha + rho) I)
 *   Z = prox(A + U)
 *   U = U + A - Z
 * Z is the factor that the other modes see, and U is kept from one sweep to the next. Under a box
 * the rows are independent, so they iterate in groups that stay in the cache, and each group stops
 * by itself (Smith, Beri and Karypis, 2017). */
#include "core/kernels/algebra.h"
#include "core/kernels/eigen.h"
#include "core/solvers/constraints.h"
#include "core/solvers/methods/block_options.h"

#include <string.h>

/* Alpha is last, so that ao-admm's options are the ones before it. */
enum { INNER_ITERATIONS, INNER_TOLERANCE, RHO, REBALANCE, REVIVE, ALPHA, OPTION_COUNT };
enum { STEPS, PRIMAL_RESIDUAL };
enum { GROUP_ROWS = 64, GROUP_ARRAYS = 5 };

static const double PROXIMAL_SHARE = 1e-6;

static const polyad_option options[OPTION_COUNT] = {
    [INNER_ITERATIONS] = {"inner_iterations", "The most inner iterations for one factor.",
                          POLYAD_OPTION_INTEGER, 50, 1, 100000, NULL},
    [INNER_TOLERANCE] = {"inner_tolerance",
                         "They stop when one moves less than this share of what the first moved.",
                         POLYAD_OPTION_NUMBER, 0.01, 0, 1, NULL},
    [RHO] = {"rho", "The augmented Lagrangian's weight, as a multiple of the mean curvature.",
             POLYAD_OPTION_NUMBER, 1, 1e-6, 1e6, NULL},
    [REBALANCE] = POLYAD_REBALANCE_OPTION,
    [REVIVE] = POLYAD_REVIVE_OPTION,
    [ALPHA] = {"alpha",
               "The weight of the proximal term, in the data's units. Automatic: 1e-6 of the mean "
               "curvature.",
               POLYAD_OPTION_PER_MODE, NAN, 0, 1e300, NULL}};

static const char *const details[] = {"inner_iterations", "primal_residual", NULL};

/* Rows that iterate together, stored by columns. */
typedef struct group {
    size_t rows;
    const double *mttkrp;
    double *factor, *dual, *primal, *work;
    polyad_team *team; /* NULL inside a piece */
} group;

typedef struct outcome {
    double steps, gap; /* the gap is |A - Z|^2 */
} outcome;

typedef struct admm {
    polyad_run *run;
    const polyad_block *block;
    polyad_factors duals;
    double *inverse, *scratch;
    double *primal, *eigenvalues, *bands; /* for a mode whose rows are tied together */
    double *groups;                       /* for each worker */
    outcome *outcomes;                    /* for each group */
    double alpha, rho;
} admm;

static bool splits_into_groups(const polyad_mode *rule) {
    return rule->smoothness == 0 && rule->constraint != POLYAD_SIMPLEX &&
           rule->constraint != POLYAD_UNIMODAL;
}

static void *create(polyad_run *run, polyad_arena *arena) {
    const polyad_problem *problem = run->problem;
    admm *self = polyad_arena_object(arena, sizeof *self);
    if (!self)
        return NULL;
    size_t longest = 0, longest_whole = 0;
    for (int n = 0; n < problem->order; n++) {
        longest = polyad_larger(longest, problem->rows[n]);
        if (!splits_into_groups(&problem->rules[n]))
            longest_whole = polyad_larger(longest_whole, problem->rows[n]);
    }
    const size_t rank = problem->rank;
    self->run = run;
    polyad_run_reserve_factors(run, arena, &self->duals);
    self->inverse = polyad_arena_matrix(arena, rank, rank);
    self->scratch =
        polyad_arena_matrix(arena, polyad_larger(rank * rank, polyad_eigen_scratch(rank)), 1);
    self->primal = polyad_arena_matrix(arena, longest_whole, rank);
    self->eigenvalues = polyad_arena_matrix(arena, rank, 1);
    self->bands = polyad_arena_matrix(arena, longest_whole, 3 * rank);
    self->groups =
        polyad_arena_matrix(arena, rank * GROUP_ARRAYS * GROUP_ROWS, (size_t)run->team.capacity);
    self->outcomes = polyad_arena_array(arena, polyad_pieces(longest, GROUP_ROWS), sizeof(outcome));
    return self;
}

static void start(polyad_run *run, void *state) {
    (void)run;
    const admm *self = state;
    memset(self->duals.values, 0, self->duals.size * sizeof(double));
}

/* The Cholesky factor of shift I + weight D'D, where D takes second differences, by rows of three:
 * the reciprocal of the diagonal, and the two entries to its left. */
static void factorize_bands(size_t rows, double shift, double weight, double *bands) {
    for (size_t i = 0; i < rows; i++, bands += 3) {
        const double begins = i + 2 < rows, centres = i >= 1 && i + 1 < rows, ends = i >= 2;
        const double far = i >= 2 ? weight * bands[-6] : 0;
        const double near =
            i >= 1 ? (-2 * weight * (centres + ends) - far * bands[-2]) * bands[-3] : 0;
        const double pivot =
            shift + weight * (begins + 4 * centres + ends) - near * near - far * far;
        bands[0] = 1 / sqrt(fmax(pivot, shift));
        bands[1] = near;
        bands[2] = far;
    }
}

static void solve_bands(size_t rows, const double *bands, double *x) {
    for (size_t i = 0; i < rows; i++) {
        const double *row = bands + 3 * i;
        x[i] =
            (x[i] - (i >= 1 ? row[1] * x[i - 1] : 0) - (i >= 2 ? row[2] * x[i - 2] : 0)) * row[0];
    }
    for (size_t i = rows; i-- > 0;) {
        const double *row = bands + 3 * i;
        x[i] -= (i + 1 < rows ? row[4] * x[i + 1] : 0) + (i + 2 < rows ? row[8] * x[i + 2] : 0);
        x[i] *= row[0];
    }
}

/* With smoothness the primal step is a Sylvester equation. In the eigenvectors of H, which replace
 * it, that is one banded system for each column; `inverse` then holds their transpose. */
static void prepare_primal(admm *self, const polyad_block *block) {
    const size_t rank = block->rank;
    const double shift = self->alpha + self->rho;
    if (block->rule->smoothness == 0) {
        polyad_invert(rank, block->hessian, shift, self->inverse, self->scratch);
        return;
    }
    polyad_eigenvectors(rank, block->hessian, self->eigenvalues, self->scratch);
    for (size_t r = 0; r < rank; r++) {
        factorize_bands(block->rows, fmax(self->eigenvalues[r], 0) + shift, block->rule->smoothness,
                        self->bands + 3 * r * block->rows);
        for (size_t s = 0; s < rank; s++)
            self->inverse[s * rank + r] = block->hessian[r * rank + s];
    }
}

static void update_primal(const admm *self, const group *own) {
    const size_t rows = own->rows, rank = self->block->rank;
    const double alpha = self->alpha, rho = self->rho;
    const bool smooth = self->block->rule->smoothness > 0;
    double *right = smooth ? own->primal : own->work;
#pragma omp simd
    for (size_t i = 0; i < rows * rank; i++)
        right[i] = own->mttkrp[i] + alpha * own->primal[i] + rho * (own->factor[i] - own->dual[i]);
    if (smooth) {
        polyad_multiply(own->team, rows, rank, rank, right, self->block->hessian, own->work);
        for (size_t r = 0; r < rank; r++)
            solve_bands(rows, self->bands + 3 * r * rows, own->work + r * rows);
    }
    polyad_multiply(own->team, rows, rank, rank, own->work, self->inverse, own->primal);
}

/* Returns the squared distance that Z and U moved. U's share of it goes to `gap`. */
static double update_auxiliary(const admm *self, const group *own, double *gap) {
    const polyad_block *block = self->block;
    const size_t count = own->rows * block->rank;
    double *dual = own->dual, *next = own->work, *factor = own->factor, moved = 0, apart = 0;
    const double *primal = own->primal;
    for (size_t i = 0; i < count; i++)
        next[i] = primal[i] + dual[i];
    /* A box uses no scratch, so groups may share it. */
    polyad_shrink(block->rule, own->rows, block->rank, block->rule->l1 / self->rho, next,
                  self->run->projection_scratch);
#pragma omp simd reduction(+ : moved, apart)
    for (size_t i = 0; i < count; i++) {
        const double change = next[i] - factor[i], residual = primal[i] - next[i];
        moved += change * change;
        apart += residual * residual;
        dual[i] += residual;
        factor[i] = next[i];
    }
    *gap = apart;
    return moved + apart;
}

static outcome iterate(const admm *self, const group *own) {
    const double limit = polyad_option_value(self->run->options, INNER_ITERATIONS);
    const double tolerance = polyad_option_value(self->run->options, INNER_TOLERANCE);
    outcome done = {0};
    double enough = 0;
    memcpy(own->primal, own->factor, own->rows * self->block->rank * sizeof(double));
    while (done.steps < limit && !polyad_interrupted(&self->run->team)) {
        update_primal(self, own);
        const double moved = update_auxiliary(self, own, &done.gap);
        if (++done.steps == 1)
            enough = tolerance * tolerance * moved;
        if (!(moved > enough))
            break;
    }
    return done;
}

static void copy_rows(size_t rows, size_t rank, const double *from, size_t from_stride, double *to,
                      size_t to_stride) {
    for (size_t r = 0; r < rank; r++)
        memcpy(to + r * to_stride, from + r * from_stride, rows * sizeof *to);
}

static void iterate_group(void *context, size_t piece, int worker) {
    const admm *self = context;
    const polyad_block *block = self->block;
    const size_t first = piece * GROUP_ROWS, rank = block->rank, size = rank * GROUP_ROWS;
    const size_t rows = polyad_smaller(GROUP_ROWS, block->rows - first);
    double *arrays = self->groups + (size_t)worker * GROUP_ARRAYS * size;
    double *factor = block->factor + first, *dual = self->duals.mode[block->mode] + first;
    const group own = {.rows = rows,
                       .mttkrp = arrays,
                       .factor = arrays + size,
                       .dual = arrays + 2 * size,
                       .primal = arrays + 3 * size,
                       .work = arrays + 4 * size};
    copy_rows(rows, rank, block->mttkrp + first, block->rows, arrays, rows);
    copy_rows(rows, rank, factor, block->rows, own.factor, rows);
    copy_rows(rows, rank, dual, block->rows, own.dual, rows);
    self->outcomes[piece] = iterate(self, &own);
    copy_rows(rows, rank, own.factor, rows, factor, block->rows);
    copy_rows(rows, rank, own.dual, rows, dual, block->rows);
}

static outcome iterate_all(admm *self) {
    const polyad_block *block = self->block;
    polyad_run *run = self->run;
    if (!splits_into_groups(block->rule))
        return iterate(self, &(group){block->rows, block->mttkrp, block->factor,
                                      self->duals.mode[block->mode], self->primal, run->product,
                                      &run->team});
    const size_t count = polyad_pieces(block->rows, GROUP_ROWS);
    const double step_work = (double)(block->rows * block->rank) * (double)(block->rank + 20);
    const double typical_steps = fmin(polyad_option_value(run->options, INNER_ITERATIONS), 10);
    polyad_parallel(&run->team, count, typical_steps * step_work, iterate_group, self);
    outcome all = {0};
    for (size_t piece = 0; piece < count; piece++) {
        all.steps = fmax(all.steps, self->outcomes[piece].steps);
        all.gap += self->outcomes[piece].gap;
    }
    return all;
}

static void update(polyad_run *run, const polyad_block *block, void *state) {
    admm *self = state;
    const double curvature = polyad_mean_curvature(block);
    const bool proximal = run->options->solver->info.option_count > ALPHA;
    self->block = block;
    self->alpha = proximal ? polyad_block_weight(run, block, ALPHA, PROXIMAL_SHARE) : 0;
    self->rho = curvature > 1e-150 ? curvature * polyad_option_value(run->options, RHO) : 1e-150;
    prepare_primal(self, block);
    const outcome done = iterate_all(self);
    const double size = polyad_dot(block->rows * block->rank, block->factor, block->factor);
    run->details[STEPS] += done.steps;
    if (size > 0)
        run->details[PRIMAL_RESIDUAL] = fmax(run->details[PRIMAL_RESIDUAL], sqrt(done.gap / size));
}

static void step(polyad_run *run, void *state) {
    admm *self = state;
    run->details[STEPS] = run->details[PRIMAL_RESIDUAL] = 0;
    polyad_sweep_modes(run, &(polyad_sweep){.update = update,
                                            .state = self,
                                            .followers = {.offsets = &self->duals},
                                            .keeps_scale = polyad_option_is_off(run, REBALANCE)});
}

static const polyad_method method = {.create = create, .start = start, .step = step};

enum {
    CAPABILITIES = POLYAD_CAN_UNCONSTRAINED | POLYAD_CAN_NONNEGATIVE | POLYAD_CAN_SIMPLEX |
                   POLYAD_CAN_UNIMODAL | POLYAD_CAN_BOUNDS | POLYAD_CAN_L1 | POLYAD_CAN_L2 |
                   POLYAD_CAN_SMOOTHNESS | POLYAD_CAN_FIXED | POLYAD_CAN_FIXED_COLUMNS
};

const polyad_solver polyad_solver_a2dpmm = {
    .info = {.name = "a2dpmm",
             .summary = "Each factor by a few proximal ADMM steps: for high ranks and sparse "
                        "factors.",
             .capabilities = CAPABILITIES,
             .options = options,
             .option_count = OPTION_COUNT,
             .details = details},
    .method = &method};

const polyad_solver polyad_solver_ao_admm = {
    .info = {.name = "ao-admm",
             .summary = "Each factor by a few ADMM steps, under any constraint or penalty.",
             .capabilities = CAPABILITIES,
             .options = options,
             .option_count = ALPHA,
             .details = details},
    .method = &method};
