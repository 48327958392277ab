/* A symmetric matrix is packed as in kernels.h. Packed entry x of a step stands for
 * x (e_r e_s' + e_s e_r'), so the dual's gradient is the packed difference of the cross-products.
 */
#include "core/models/parafac2/profiles.h"

#include "core/kernels/algebra.h"
#include "core/models/parafac2/unknowns.h"

#include <string.h>

enum {
    MOST_RANK = POLYAD_PIVOTING_RANK,
    PIVOTING_ROUNDS = 12,
    ATTEMPTS = 4,
    STEPS_IN_ATTEMPT = 40,
    MOST_RAISES = 8,
    UPHILL_STEPS = 2
};

/* The gap that ends a slice's search, and the one that will do when its steps have run out. */
static const double CLOSED = 1e-12, NEARLY_CLOSED = 1e-10;
static const double SMALL_GAP = 0.1; /* within which a step may go uphill */
static const double FIRST_DAMPING = 1e-4, LEAST_EIGENVALUE = 1e-8;

/* One slice's problem, at its current multiplier. */
typedef struct dual {
    size_t rank, rows;
    double *profiles, *multiplier, *centre, *gram;
    double *curvature; /* D C'C D */
    double *weights;   /* of the proximal term, for each column */
    double *pull;      /* X C D */
    double *inverse;   /* of the dual's damped Hessian */
    double stiffness, value, work;
    bool is_closed;
} dual;

/* A worker's own. */
typedef struct bench {
    double *targets, *inverses, *pairs, *moments, *hessian, *factor;
    double *gradient, *step;
    double square[MOST_RANK * MOST_RANK], saved[MOST_RANK * MOST_RANK];
} bench;

struct polyad_profiles {
    const polyad_profile_task *task;
    polyad_team *team;
    atomic_bool has_failed; /* so the other slices need not go on */
    dual *duals;
    bench *benches;
    double *centres, *squares, *inverses;
    double typical[MOST_RANK]; /* each column's mean curvature */
};

polyad_profiles *polyad_profiles_reserve(const polyad_run *run, polyad_arena *arena) {
    const size_t *shape = run->problem->tensor.shape, rank = run->problem->rank;
    const size_t packed = polyad_triangle(rank), workers = (size_t)run->team.capacity;
    polyad_profiles *self = polyad_arena_object(arena, sizeof *self);
    bench *benches = polyad_arena_object(arena, workers * sizeof *benches);
    if (!self || !benches)
        return NULL;
    self->benches = benches;
    self->duals = polyad_arena_array(arena, shape[0], sizeof(dual));
    self->centres = polyad_arena_matrix(arena, polyad_times(shape[0], shape[1]), rank);
    self->squares = polyad_arena_matrix(arena, shape[0], rank * (2 * rank + 1));
    self->inverses = polyad_arena_matrix(arena, shape[0], packed * packed);
    for (bench *own = benches; own < benches + workers; own++) {
        own->targets = polyad_arena_matrix(arena, shape[1], rank);
        own->inverses = polyad_arena_matrix(arena, shape[1], packed);
        own->pairs = polyad_arena_matrix(arena, shape[1], packed);
        own->moments = polyad_arena_matrix(arena, packed, packed);
        own->hessian = polyad_arena_matrix(arena, packed, packed);
        own->factor = polyad_arena_matrix(arena, packed, packed);
        own->gradient = polyad_arena_matrix(arena, packed, 1);
        own->step = polyad_arena_matrix(arena, packed, 1);
    }
    return self;
}

double polyad_cross_product_gap(size_t rank, const double *own, const double *common) {
    double largest = 0;
    for (size_t r = 0; r < rank; r++)
        for (size_t s = 0; s <= r; s++) {
            const double gap = own[r * rank + s] - common[r * rank + s];
            const double share =
                gap * gap / (common[r * (rank + 1)] * common[s * (rank + 1)] + 1e-300);
            largest = share <= largest || isnan(largest) ? largest : share;
        }
    return sqrt(largest);
}

static size_t packed_at(size_t r, size_t s) {
    return r >= s ? polyad_triangle(r) + s : polyad_triangle(s) + r;
}

static void row_hessian(const dual *d, double stiffness, double *out) {
    for (size_t i = 0; i < d->rank * d->rank; i++)
        out[i] = d->curvature[i] + d->multiplier[i];
    for (size_t r = 0; r < d->rank; r++)
        out[r * (d->rank + 1)] += stiffness * d->weights[r];
}

/* Raises the proximal weight until half of it keeps the rows' Hessian positive definite. */
static void stiffen(dual *d, bench *own) {
    for (int tries = 0; tries < 40; tries++) {
        row_hessian(d, d->stiffness / 2, own->square);
        if (polyad_cholesky(d->rank, own->square))
            return;
        d->stiffness *= 3;
    }
}

static void evaluate(dual *d, bench *own) {
    const size_t rows = d->rows, rank = d->rank;
    memcpy(own->targets, d->pull, rows * rank * sizeof(double));
    for (size_t r = 0; r < rank; r++)
        polyad_add_scaled(rows, d->stiffness * d->weights[r], d->centre + r * rows,
                          own->targets + r * rows);
    row_hessian(d, d->stiffness, own->square);
    polyad_kernels_best()->pivot(&(polyad_pivoting){d->profiles, own->targets, own->square, rows,
                                                    rows, rank, PIVOTING_ROUNDS, 0, INFINITY});
    polyad_cross(NULL, rows, rank, d->profiles, d->profiles, d->gram);
    d->value = polyad_dot(rows * rank, d->profiles, own->targets) -
               polyad_dot(rank * rank, own->square, d->gram) / 2;
    d->work += (double)((rows + 8) * rank * (rank * (rank + 12) + 60));
}

/* A row b moves by -N E b for a change E in its Hessian, where N inverts that on b's free entries.
 */
static void differentiate(dual *d, bench *own) {
    const size_t rows = d->rows, rank = d->rank, packed = polyad_triangle(rank);
    const polyad_kernels *kernels =
        rank <= POLYAD_ROW_MATRIX_RANK ? polyad_kernels_best() : &polyad_kernels_reference;
    for (size_t i = 0; i < rows * rank; i++)
        own->targets[i] = d->profiles[i] > 0;
    row_hessian(d, d->stiffness, own->square);
    kernels->invert_rows(&(polyad_row_matrices){own->inverses, rows, rank}, own->square,
                         own->targets);
    polyad_multiply_pairs(&(polyad_factors){.rank = rank, .rows = {rows}, .mode = {d->profiles}}, 0,
                          own->pairs);
    polyad_cross(NULL, rows, packed, own->inverses, own->pairs, own->moments);
    const double *m = own->moments;
    for (size_t r = 0, p = 0; r < rank; r++)
        for (size_t s = 0; s <= r; s++, p++)
            for (size_t u = 0, q = 0; u <= r; u++)
                for (size_t v = 0; v <= u; v++, q++) {
                    const size_t ru = packed_at(r, u), rv = packed_at(r, v);
                    const size_t su = packed_at(s, u), sv = packed_at(s, v);
                    own->hessian[p * packed + q] = own->hessian[q * packed + p] =
                        m[ru * packed + sv] + m[sv * packed + ru] + m[rv * packed + su] +
                        m[su * packed + rv];
                }
    d->work +=
        (double)(rows * (packed * packed + rank * rank * rank) + 4 * packed * packed * packed);
}

/* Where two profiles share no row the dual is flat, so the Hessian needs damping. */
static void damp(const dual *d, bench *own, double damping, double *out) {
    const size_t rank = d->rank, packed = polyad_triangle(rank);
    row_hessian(d, d->stiffness, own->square);
    memcpy(out, own->hessian, packed * packed * sizeof *out);
    for (size_t r = 0, p = 0; r < rank; r++)
        for (size_t s = 0; s <= r; s++, p++)
            out[p * (packed + 1)] +=
                damping * (1 / own->square[r * (rank + 1)] + 1 / own->square[s * (rank + 1)]);
}

static void pack_difference(size_t rank, const double *from, const double *taken, double *out) {
    for (size_t r = 0; r < rank; r++)
        for (size_t s = 0; s <= r; s++)
            *out++ = from[r * rank + s] - taken[r * rank + s];
}

static void set_up(const polyad_profiles *self, size_t k) {
    const polyad_profile_task *task = self->task;
    const polyad_slices *slices = task->slices;
    const polyad_factors *x = task->unknowns;
    const size_t rank = x->rank, rows = slices->lengths[k], packed = polyad_triangle(rank);
    double *squares = self->squares + k * rank * (2 * rank + 1);
    dual *d = &self->duals[k];
    *d = (dual){.rank = rank,
                .rows = rows,
                .profiles = polyad_slice_block(slices, k, rank, x->mode[PARAFAC2_ROWS]),
                .multiplier = x->mode[PARAFAC2_MULTIPLIERS] + k * rank * rank,
                .centre = polyad_slice_block(slices, k, rank, self->centres),
                .gram = squares,
                .curvature = squares + rank * rank,
                .weights = squares + 2 * rank * rank,
                .pull = polyad_slice_block(slices, k, rank, task->scores),
                .inverse = self->inverses + k * packed * packed,
                .stiffness = task->stiffness,
                .is_closed = rows == 0};
    const double *a = x->mode[PARAFAC2_A] + k;
    memcpy(d->centre, d->profiles, rows * rank * sizeof(double));
    for (size_t r = 0; r < rank; r++) {
        for (size_t s = 0; s < rank; s++)
            d->curvature[r * rank + s] =
                a[r * slices->count] * a[s * slices->count] * task->gram[r * rank + s];
        d->weights[r] = d->curvature[r * (rank + 1)] + self->typical[r] / 100;
        polyad_scale(rows, a[r * slices->count], d->pull + r * rows);
    }
}

static void open_slice(void *context, size_t k, int worker) {
    const polyad_profiles *self = context;
    bench *own = &self->benches[worker];
    dual *d = &self->duals[k];
    set_up(self, k);
    if (d->is_closed)
        return;
    stiffen(d, own);
    evaluate(d, own);
    differentiate(d, own);
    const double gap =
        polyad_cross_product_gap(d->rank, d->gram, self->task->unknowns->mode[PARAFAC2_COMMON]);
    damp(d, own, FIRST_DAMPING + fmin(gap, 1) / 10, own->moments);
    polyad_invert(polyad_triangle(d->rank), own->moments, 0, d->inverse, own->factor);
}

/* Whether first - share * second + shift I is positive definite. */
static bool exceeds(size_t rank, const double *first, double share, const double *second,
                    double shift) {
    double difference[MOST_RANK * MOST_RANK];
    for (size_t r = 0; r < rank; r++)
        for (size_t s = 0; s < rank; s++)
            difference[r * rank + s] =
                first[r * rank + s] - share * second[r * rank + s] + (r == s ? shift : 0);
    return polyad_cholesky(rank, difference);
}

/* Leaves in own->step the change after which the slices' Newton steps make the multipliers sum to
 * zero. */
static void aim_common(const polyad_profiles *self, bench *own, const double *common) {
    const size_t rank = self->task->unknowns->rank, packed = polyad_triangle(rank);
    memset(own->hessian, 0, packed * packed * sizeof(double));
    memset(own->step, 0, packed * sizeof(double));
    for (const dual *d = self->duals; d < self->duals + self->task->slices->count; d++) {
        if (d->is_closed)
            continue;
        pack_difference(rank, d->gram, common, own->gradient);
        polyad_add_scaled(packed * packed, 1, d->inverse, own->hessian);
        for (size_t r = 0, p = 0; r < rank; r++)
            for (size_t s = 0; s <= r; s++, p++)
                own->step[p] += polyad_dot(packed, d->inverse + p * packed, own->gradient) +
                                d->multiplier[r * rank + s] / (r == s ? 2 : 1);
    }
    if (polyad_cholesky(packed, own->hessian))
        polyad_cholesky_solve(packed, own->hessian, own->step);
    else
        memset(own->step, 0, packed * sizeof(double));
}

/* The step is shortened so that the cross-product stays well inside those that profiles can have.
 */
static void move_common(const polyad_profiles *self, double *common) {
    const size_t rank = self->task->unknowns->rank;
    bench *own = self->benches;
    aim_common(self, own, common);
    for (int halvings = 0; halvings < 12; halvings++) {
        for (size_t r = 0; r < rank; r++)
            for (size_t s = 0; s < rank; s++)
                own->square[r * rank + s] =
                    fmax(common[r * rank + s] + ldexp(own->step[packed_at(r, s)], -halvings),
                         common[r * rank + s] / 16);
        if (exceeds(rank, own->square, 0.25, common, LEAST_EIGENVALUE / 2)) {
            memcpy(common, own->square, rank * rank * sizeof *common);
            return;
        }
    }
}

static bool find_step(dual *d, bench *own, const double *common, double damping, bool is_first) {
    const size_t packed = polyad_triangle(d->rank);
    pack_difference(d->rank, d->gram, common, own->gradient);
    if (is_first) {
        polyad_multiply(NULL, packed, packed, 1, d->inverse, own->gradient, own->step);
        return true;
    }
    damp(d, own, damping, own->factor);
    memcpy(own->step, own->gradient, packed * sizeof(double));
    if (!polyad_cholesky(packed, own->factor))
        return false;
    polyad_cholesky_solve(packed, own->factor, own->step);
    return true;
}

/* Moves the multiplier along the step, as far as leaves the rows' Hessian a fair part of itself.
 * Returns that share of the step, and sets how much the dual rose. */
static double take_step(dual *d, bench *own, const double *common, double longest, double *rise) {
    const size_t rank = d->rank;
    const double before = d->value + polyad_dot(rank * rank, d->multiplier, common) / 2;
    double share = longest;
    memcpy(own->saved, d->multiplier, rank * rank * sizeof(double));
    row_hessian(d, d->stiffness, own->moments);
    for (int tries = 0; tries < 30; tries++, share /= 3) {
        for (size_t r = 0; r < rank; r++)
            for (size_t s = 0; s < rank; s++)
                d->multiplier[r * rank + s] = own->saved[r * rank + s] +
                                              share * own->step[packed_at(r, s)] * (r == s ? 2 : 1);
        row_hessian(d, d->stiffness, own->square);
        if (exceeds(rank, own->square, 0.2, own->moments, 0))
            break;
    }
    evaluate(d, own);
    *rise = d->value + polyad_dot(rank * rank, d->multiplier, common) / 2 - before;
    return share;
}

/* Levenberg and Marquardt's method. The dual has kinks, where a step too far is quickly mended. If
 * the steps keep running into a singular Hessian, the solution lies beyond, and needs more
 * stiffness. */
static bool close_gap(dual *d, bench *own, const double *common, bool has_inverse) {
    const size_t rank = d->rank;
    double gap = polyad_cross_product_gap(rank, d->gram, common), damping = FIRST_DAMPING;
    double longest = 1, rise = 0;
    bool needs_hessian = true;
    int raises = 0;
    for (int step = 0, uphill = 0, blocked = 0; step < STEPS_IN_ATTEMPT && gap > CLOSED; step++) {
        const bool is_first = step == 0 && has_inverse;
        if (needs_hessian && !is_first)
            differentiate(d, own);
        if (!find_step(d, own, common, damping, is_first))
            return false;
        const double share = take_step(d, own, common, longest, &rise);
        const double now = polyad_cross_product_gap(rank, d->gram, common);
        if (!(rise <= 0 || now < gap || (now < SMALL_GAP && uphill++ < UPHILL_STEPS))) {
            memcpy(d->multiplier, own->saved, rank * rank * sizeof(double));
            evaluate(d, own);
            damping = fmax(damping * 10, FIRST_DAMPING);
            longest = share / 3;
            needs_hessian = needs_hessian || is_first;
            continue;
        }
        needs_hessian = is_first || now > gap / 300;
        damping = fmax(damping / 30, 1e-13);
        gap = now;
        blocked = share < longest ? blocked + 1 : 0;
        longest = 1;
        if (blocked < 2)
            continue;
        if (++raises > MOST_RAISES)
            return false;
        d->stiffness = fmax(4 * d->stiffness, 0.03);
        evaluate(d, own);
        gap = polyad_cross_product_gap(rank, d->gram, common);
        needs_hessian = true;
    }
    return gap <= NEARLY_CLOSED;
}

/* A slice that cannot be solved for is only made feasible: by projections, each from nearer to
 * where the last one got. */
static void restore(const polyad_profiles *self, dual *d, bench *own, const double *common) {
    const size_t rank = d->rank, size = d->rows * rank;
    double heaviest = 0;
    for (size_t r = 0; r < rank; r++)
        heaviest = fmax(heaviest, d->weights[r]);
    for (size_t r = 0; r < rank; r++)
        d->weights[r] = heaviest;
    for (int attempt = 0; !d->is_closed && attempt < ATTEMPTS && !polyad_interrupted(self->team);
         attempt++) {
        const bool moves = attempt > 0 && polyad_cross_product_gap(rank, d->gram, common) < 1;
        for (size_t i = 0; moves && i < size; i++)
            d->centre[i] += 0.9 * (d->profiles[i] - d->centre[i]);
        memcpy(d->profiles, d->centre, size * sizeof(double));
        d->stiffness = fmax(self->task->stiffness, pow(30, attempt));
        memset(d->multiplier, 0, rank * rank * sizeof(double));
        evaluate(d, own);
        d->is_closed = close_gap(d, own, common, false);
    }
    memset(d->multiplier, 0, rank * rank * sizeof(double));
}

static void close_slice(void *context, size_t k, int worker) {
    polyad_profiles *self = context;
    const double *common = self->task->unknowns->mode[PARAFAC2_COMMON];
    dual *d = &self->duals[k];
    if (d->is_closed || atomic_load(&self->has_failed))
        return;
    d->is_closed = close_gap(d, &self->benches[worker], common, true);
    if (!d->is_closed)
        restore(self, d, &self->benches[worker], common);
    if (!d->is_closed)
        atomic_store(&self->has_failed, true);
}

static void find_typical(polyad_profiles *self) {
    const polyad_factors *x = self->task->unknowns;
    const size_t count = x->rows[PARAFAC2_A];
    double largest = 1e-30;
    for (size_t r = 0; r < x->rank; r++) {
        const double *a = polyad_column(x, PARAFAC2_A, r);
        self->typical[r] =
            polyad_dot(count, a, a) * self->task->gram[r * (x->rank + 1)] / (double)count;
        largest = fmax(largest, self->typical[r]);
    }
    for (size_t r = 0; r < x->rank; r++)
        self->typical[r] += 1e-10 * largest;
}

bool polyad_update_profiles(polyad_profiles *self, polyad_run *run,
                            const polyad_profile_task *task) {
    const size_t rank = task->unknowns->rank, count = task->slices->count;
    const double packed = (double)polyad_triangle(rank);
    const double work = (double)task->slices->rows * (200 + 2 * packed * packed);
    double *common = task->unknowns->mode[PARAFAC2_COMMON];
    self->task = task;
    self->team = &run->team;
    atomic_store(&self->has_failed, false);
    if (!exceeds(rank, common, 0, common, LEAST_EIGENVALUE))
        return false;
    find_typical(self);
    polyad_parallel(&run->team, count, work, open_slice, self);
    if (atomic_load(&run->team.interrupted))
        return false;
    if (!task->keeps_common)
        move_common(self, common);
    const bool is_singular = !exceeds(rank, common, 0, common, -LEAST_EIGENVALUE);
    for (size_t r = 0; is_singular && r < rank; r++)
        common[r * (rank + 1)] += LEAST_EIGENVALUE;
    polyad_parallel(&run->team, count, 3 * work, close_slice, self);
    bool are_closed = true;
    double done = 0;
    for (size_t k = 0; k < count; k++) {
        are_closed &= self->duals[k].is_closed;
        done += self->duals[k].work;
    }
    /* What a failure costs depends on the threads, and the count must not. */
    run->work += are_closed ? done : STEPS_IN_ATTEMPT * work;
    return are_closed;
}
