/* PARAFAC2 has many local minima, and no one kind of start finds the best on all data. Curve
 * resolution from the purest rows suits chromatograms; a random C suits data with signs. */
#include "core/models/parafac2/starts.h"

#include "core/kernels/algebra.h"
#include "core/models/parafac2/polar.h"
#include "core/models/parafac2/sketch.h"
#include "core/tensor/model.h"

#include <string.h>

enum { DRAFTING_SWEEPS = 2, USUAL_NEWTON_STEPS = 10 };
enum { RESOLVING_SWEEPS = 30, FREE_STEPS = 200, NONNEGATIVE_STEPS = 60, WINDOW = 4 };

static const double ROUGHLY = 3e-6, EXACT = 1e-13;

static const polyad_sketches *sketches_of(const polyad_parafac2_descent *descent) {
    return descent->sweeper.run->problem->shared;
}

void polyad_parafac2_settle(polyad_parafac2_descent *descent, double tolerance, size_t steps) {
    const polyad_run *run = descent->sweeper.run;
    const double limit = run->work + descent->budget;
    double before = INFINITY;
    for (size_t step = 1; step <= steps && descent->error > EXACT && isfinite(descent->error);
         step++) {
        if (polyad_interrupted(&descent->sweeper.run->team) || !polyad_parafac2_step(descent))
            return;
        if (run->work > limit)
            return;
        if (step % WINDOW != 0)
            continue;
        if (before - descent->error <=
            WINDOW * tolerance * (descent->error + sketches_of(descent)->lost))
            return;
        before = descent->error;
    }
}

static void set_identity(size_t rank, double *matrix) {
    for (size_t i = 0; i < rank * rank; i++)
        matrix[i] = i % (rank + 1) == 0;
}

static double signed_energy(size_t count, const double *values) {
    double sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += values[i] * fabs(values[i]);
    return sum;
}

/* Turns each column of C to its larger side, and makes it feasible. */
static void orient_c(polyad_parafac2_descent *descent, polyad_factors *x) {
    const size_t length = x->rows[PARAFAC2_C];
    for (size_t r = 0; r < x->rank; r++)
        if (signed_energy(length, polyad_column(x, PARAFAC2_C, r)) < 0)
            polyad_scale(length, -1, polyad_column(x, PARAFAC2_C, r));
    polyad_parafac2_clip(&descent->sweeper, (polyad_parafac2_stage){0}, x);
}

/* Equal amounts of uncorrelated profiles, beside the C that is there. */
static void level(polyad_factors *x) {
    const size_t size = polyad_mode_size(x, PARAFAC2_A);
    for (size_t i = 0; i < size; i++)
        x->mode[PARAFAC2_A][i] = 1 / sqrt((double)size);
    set_identity(x->rank, x->mode[PARAFAC2_COMMON]);
}

/* Profiles that are feasible for any slices: each a spike in a row of its own. */
static void set_spikes(const polyad_slices *slices, polyad_factors *x) {
    memset(x->mode[PARAFAC2_MULTIPLIERS], 0,
           (x->size - (size_t)(x->mode[PARAFAC2_MULTIPLIERS] - x->values)) * sizeof(double));
    set_identity(x->rank, x->mode[PARAFAC2_COMMON]);
    for (size_t k = 0; k < slices->count; k++) {
        double *rows = polyad_slice_block(slices, k, x->rank, x->mode[PARAFAC2_ROWS]);
        for (size_t r = 0; slices->lengths[k] > 0 && r < x->rank; r++)
            rows[r * (slices->lengths[k] + 1)] = 1;
    }
}

/* Takes C from rows of the slices, each far from the span of those before (Araujo and others,
 * 2001). The farthest is chosen; or with `by_lot`, any by its squared distance. */
static void pick_rows(polyad_parafac2_descent *descent, bool by_lot, polyad_factors *x) {
    const polyad_slices *narrow = &sketches_of(descent)->narrow;
    polyad_sweeper *sweeper = &descent->sweeper;
    const size_t width = narrow->width, length = x->rows[PARAFAC2_C];
    double *distances = sweeper->scores, *span = sweeper->reduced, *along = sweeper->scratch;
    memset(distances, 0, narrow->rows * sizeof *distances);
    for (size_t k = 0; k < narrow->count; k++) {
        const double *cell = polyad_slice_block(narrow, k, width, narrow->values);
        for (size_t j = 0; j < width; j++)
            for (size_t i = 0; i < narrow->lengths[k]; i++, cell++)
                distances[narrow->starts[k] + i] += *cell * *cell;
    }
    for (size_t r = 0; r < x->rank; r++) {
        double highest = -INFINITY, *row = span + r * width;
        for (size_t k = 0; k < narrow->count; k++) {
            const size_t rows = narrow->lengths[k];
            const polyad_slice slice = polyad_slice_at(narrow, k);
            if (r > 0 && rows > 0)
                polyad_slice_times(&slice, 1, row - width, along);
            for (size_t i = 0; i < rows; i++) {
                double *distance = distances + narrow->starts[k] + i;
                *distance -= r > 0 ? along[i] * along[i] : 0;
                const double lot = polyad_random_uniform(&sweeper->run->random);
                const double key = *distance / (by_lot ? lot : 1 + lot);
                for (size_t j = 0; key > highest && j < width; j++)
                    row[j] = ((const double *)slice.slab.values)[j * rows + i];
                highest = key > highest ? key : highest;
            }
        }
        polyad_multiply(NULL, length, width, 1, narrow->basis, row,
                        polyad_column(x, PARAFAC2_C, r));
        polyad_factor_qr(width, r + 1, span, NULL);
    }
}

/* The rows hold B_k D_k. Their norms go to A, and COMMON becomes the mean cross-product of the unit
 * columns, in which a slice counts by its size. */
static void split_rows(polyad_sweeper *sweeper, const polyad_slices *slices, polyad_factors *x) {
    const size_t rank = x->rank;
    double *common = x->mode[PARAFAC2_COMMON], *gram = sweeper->hessian, total = 0;
    memset(common, 0, rank * rank * sizeof *common);
    for (size_t k = 0; k < slices->count; k++) {
        const size_t rows = slices->lengths[k];
        double *block = polyad_slice_block(slices, k, rank, x->mode[PARAFAC2_ROWS]), size = 1e-100;
        for (size_t r = 0; r < rank; r++) {
            double *column = block + r * rows;
            const double norm = sqrt(polyad_dot(rows, column, column));
            polyad_column(x, PARAFAC2_A, r)[k] = norm;
            size += norm;
            for (size_t i = 0; i < rows; i++)
                column[i] = norm > 1e-100 ? column[i] / norm : i == r;
        }
        if (rows == 0)
            continue;
        polyad_cross(NULL, rows, rank, block, block, gram);
        polyad_add_scaled(rank * rank, size, gram, common);
        total += size;
    }
    polyad_scale(rank * rank, 1 / total, common);
    memset(x->mode[PARAFAC2_MULTIPLIERS], 0,
           polyad_mode_size(x, PARAFAC2_MULTIPLIERS) * sizeof(double));
}

/* Gives each column the row in which it is greatest, among those that are not yet taken. The entry
 * is negated, as a mark. */
static void claim_rows(size_t rows, size_t rank, double *block) {
    for (size_t r = 0; r < rank; r++) {
        size_t best = rows;
        for (size_t i = 0; i < rows; i++) {
            bool is_taken = false;
            for (size_t s = 0; s < r; s++)
                is_taken |= block[s * rows + i] < 0;
            if (!is_taken && (best == rows || block[r * rows + i] > block[r * rows + best]))
                best = i;
        }
        block[r * rows + best] = -block[r * rows + best] - 1e-8;
    }
}

/* Makes any nonnegative profiles feasible, by leaving each row to one component. */
static void separate(polyad_sweeper *sweeper, const polyad_slices *slices, polyad_factors *x) {
    for (size_t k = 0; k < slices->count; k++) {
        const size_t rows = slices->lengths[k];
        double *block = polyad_slice_block(slices, k, x->rank, x->mode[PARAFAC2_ROWS]);
        for (size_t r = 0; r < x->rank; r++)
            polyad_scale(rows, fabs(polyad_column(x, PARAFAC2_A, r)[k]), block + r * rows);
        if (rows > 0)
            claim_rows(rows, x->rank, block);
        for (size_t i = 0; i < rows; i++) {
            double *owner = block + i;
            for (double *cell = owner; *owner >= 0 && cell < block + rows * x->rank; cell += rows)
                owner = *cell < 0 || *cell > *owner ? cell : owner;
            for (double *cell = block + i; cell < block + rows * x->rank; cell += rows)
                *cell = cell == owner ? fabs(*cell) : 0;
        }
    }
    split_rows(sweeper, slices, x);
}

/* H from the cross-product that is in its place. */
static void take_root(polyad_factors *x) {
    const size_t rank = x->rank;
    double *common = x->mode[PARAFAC2_COMMON];
    for (size_t r = 0; r < rank; r++)
        common[r * (rank + 1)] *= 1 + 1e-12;
    if (!polyad_cholesky(rank, common))
        set_identity(rank, common);
    for (size_t r = 0; r < rank; r++)
        memset(common + r * (rank + 1) + 1, 0, (rank - r - 1) * sizeof *common);
}

/* The rest of a start, from C alone. */
static void resolve(polyad_parafac2_descent *descent, bool is_nonnegative, size_t sweeps,
                    polyad_factors *x) {
    const polyad_parafac2_stage stage = {&sketches_of(descent)->narrow, is_nonnegative};
    polyad_sweeper *sweeper = &descent->sweeper;
    memset(x->mode[PARAFAC2_ROWS], 0, polyad_mode_size(x, PARAFAC2_ROWS) * sizeof(double));
    for (size_t sweep = 0; sweep < sweeps && !polyad_interrupted(&sweeper->run->team); sweep++)
        polyad_parafac2_relax(sweeper, stage, x, true);
    polyad_parafac2_relax(sweeper, stage, x, false);
    split_rows(sweeper, stage.slices, x);
}

/* A step from any nonnegative profiles, which needs no Newton's method. */
static void step_apart(polyad_parafac2_descent *descent) {
    separate(&descent->sweeper, descent->stage.slices, descent->x);
    descent->sweeper.keeps_profiles = true;
    polyad_parafac2_step(descent);
    descent->sweeper.keeps_profiles = false;
}

/* The first step from a guess. If its profiles cannot be made feasible, they are kept apart. */
static void enter(polyad_parafac2_descent *descent, polyad_parafac2_stage stage,
                  polyad_factors *x) {
    polyad_parafac2_begin(descent, stage, x, INFINITY);
    if (!polyad_parafac2_step(descent) && stage.is_nonnegative)
        step_apart(descent);
}

static void descend(polyad_parafac2_descent *descent, polyad_parafac2_stage stage, size_t steps,
                    polyad_factors *x) {
    enter(descent, stage, x);
    polyad_parafac2_settle(descent, ROUGHLY, steps);
}

/* A free C takes the signs that make a free model's profiles mostly positive. */
static void orient_by_profiles(polyad_parafac2_descent *descent, polyad_factors *x) {
    const polyad_parafac2_stage stage = {&sketches_of(descent)->narrow, false};
    polyad_sweeper *sweeper = &descent->sweeper;
    if (sweeper->run->problem->rules[2].lower == 0)
        return;
    resolve(descent, false, 0, x);
    for (size_t r = 0; r < x->rank; r++) {
        double sum = 0;
        for (size_t k = 0; k < stage.slices->count; k++) {
            const size_t rows = stage.slices->lengths[k];
            const double *block =
                polyad_slice_block(stage.slices, k, x->rank, x->mode[PARAFAC2_ROWS]);
            sum += polyad_column(x, PARAFAC2_A, r)[k] * signed_energy(rows, block + r * rows);
        }
        polyad_scale(x->rows[PARAFAC2_C], sum < 0 ? -1 : 1, polyad_column(x, PARAFAC2_C, r));
    }
}

static void draw_c(polyad_run *run, polyad_factors *x) {
    const bool is_signed = run->problem->rules[2].lower < 0;
    for (size_t i = 0; i < polyad_mode_size(x, PARAFAC2_C); i++)
        x->mode[PARAFAC2_C][i] =
            is_signed ? polyad_random_normal(&run->random) : polyad_random_uniform(&run->random);
}

void polyad_parafac2_explore(polyad_parafac2_descent *descent, size_t turn, polyad_factors *x) {
    const polyad_sketches *sketches = sketches_of(descent);
    polyad_run *run = descent->sweeper.run;
    const polyad_summary *summary = &run->problem->tensor.summary;
    const bool is_nonnegative = polyad_has_nonnegative_profiles(run->problem);
    const bool are_curves = is_nonnegative || summary->negative_norm < summary->norm / 3;
    level(x);
    if (turn % 3 == 2)
        draw_c(run, x);
    else
        pick_rows(descent, turn > 0, x);
    if (turn % 3 == 2 || run->problem->rules[2].lower == 0)
        orient_c(descent, x);
    if (turn % 3 != 2)
        resolve(descent, are_curves, are_curves ? RESOLVING_SWEEPS : 0, x);
    if (!is_nonnegative || turn % 3 != 0) {
        take_root(x);
        descend(descent, (polyad_parafac2_stage){&sketches->square, false}, FREE_STEPS, x);
    }
    if (!is_nonnegative)
        return;
    if (turn % 3 != 0) {
        orient_by_profiles(descent, x);
        resolve(descent, true, 0, x);
    }
    descend(descent, (polyad_parafac2_stage){&sketches->narrow, true}, NONNEGATIVE_STEPS, x);
}

static double sweep_once(polyad_parafac2_descent *descent, const polyad_slices *slices,
                         polyad_factors *x) {
    const bool is_nonnegative = polyad_has_nonnegative_profiles(descent->sweeper.run->problem);
    enter(descent, (polyad_parafac2_stage){slices, is_nonnegative}, x);
    return descent->error;
}

void polyad_parafac2_return(polyad_parafac2_descent *descent, polyad_factors *x) {
    const polyad_sketches *sketches = sketches_of(descent);
    const bool is_nonnegative = polyad_has_nonnegative_profiles(descent->sweeper.run->problem);
    sweep_once(descent, is_nonnegative ? &sketches->narrow : &sketches->square, x);
}

double polyad_parafac2_lift(polyad_parafac2_descent *descent, polyad_factors *x) {
    const polyad_sketches *sketches = sketches_of(descent);
    if (descent->stage.slices == &sketches->square && sketches->whole.holes)
        sweep_once(descent, &sketches->narrow, x);
    return sweep_once(descent, &sketches->whole, x);
}

double polyad_parafac2_entry_work(const polyad_parafac2_descent *descent) {
    const polyad_problem *problem = descent->sweeper.run->problem;
    const polyad_slices *narrow = &sketches_of(descent)->narrow;
    const double rank = (double)problem->rank, packed = (double)polyad_triangle(problem->rank);
    const double resolving = rank * (rank * (rank + 12) + 60 + 2 * (double)narrow->width);
    const double newton =
        packed * packed * ((double)narrow->rows + 4 * packed * (double)narrow->count);
    return RESOLVING_SWEEPS * resolving * (double)narrow->rows +
           (polyad_has_nonnegative_profiles(problem) ? USUAL_NEWTON_STEPS * newton : 0);
}

double polyad_parafac2_draft(polyad_parafac2_descent *descent, polyad_factors *x) {
    const polyad_problem *problem = descent->sweeper.run->problem;
    const polyad_parafac2_stage stage = polyad_parafac2_whole(problem);
    level(x);
    pick_rows(descent, false, x);
    if (problem->rules[2].lower == 0)
        orient_c(descent, x);
    resolve(descent, stage.is_nonnegative, DRAFTING_SWEEPS, x);
    if (!stage.is_nonnegative) {
        take_root(x);
        if (stage.slices->holes)
            sweep_once(descent, &sketches_of(descent)->narrow, x);
        return sweep_once(descent, stage.slices, x);
    }
    polyad_parafac2_begin(descent, stage, x, INFINITY);
    step_apart(descent);
    return descent->error;
}

static bool is_given(const polyad_model *start, int mode, size_t r) {
    return start->factors[mode] && !isnan(start->factors[mode][r * start->shape[mode]]);
}

/* Sets the rows to the start's B_k D_k, which for a CP model is the same B in every slice. Returns
 * false if it does not give them all. */
static bool take_rows(const polyad_problem *problem, const polyad_slices *slices,
                      polyad_factors *x) {
    const polyad_model *start = problem->request->start;
    const double *profiles = polyad_model_values(start, "profiles");
    const size_t count = slices->count, longest = start->shape[1], length = start->shape[2];
    for (size_t r = 0; r < x->rank; r++) {
        if (!is_given(start, 0, r) || !is_given(start, 2, r) ||
            !(profiles || is_given(start, 1, r)))
            return false;
        const double *c = start->factors[2] + r * length;
        const double weight = (start->weights ? start->weights[r] : 1) * problem->source.scale *
                              polyad_dot(length, c, polyad_column(x, PARAFAC2_C, r));
        for (size_t k = 0; k < count; k++) {
            const size_t rows = slices->lengths[k];
            double *to = polyad_slice_block(slices, k, x->rank, x->mode[PARAFAC2_ROWS]) + r * rows;
            for (size_t i = 0; i < rows; i++)
                to[i] = weight * start->factors[0][r * count + k] *
                        (profiles ? profiles[(r * longest + i) * count + k]
                                  : start->factors[1][r * longest + i]);
        }
    }
    return true;
}

/* A PARAFAC2 model whose profiles are feasible here is taken as it is. */
static bool take_whole(polyad_sweeper *sweeper, polyad_parafac2_stage stage, polyad_factors *x) {
    const polyad_problem *problem = sweeper->run->problem;
    const polyad_model *start = problem->request->start;
    const size_t rank = x->rank, count = stage.slices->count, longest = start->shape[1];
    const double *h = polyad_model_values(start, "factor_1");
    const double *given =
        polyad_model_values(start, stage.is_nonnegative ? "profiles" : "projections");
    double *common = x->mode[PARAFAC2_COMMON], *wanted = sweeper->grams[0];
    if (!given)
        return false;
    set_identity(rank, wanted);
    if (stage.is_nonnegative)
        polyad_cross(NULL, rank, rank, h, h, wanted);
    memcpy(common, stage.is_nonnegative ? wanted : h, rank * rank * sizeof *common);
    memcpy(x->mode[PARAFAC2_C], start->factors[2], polyad_mode_size(x, PARAFAC2_C) * sizeof *h);
    for (size_t k = 0; k < count; k++) {
        const size_t rows = stage.slices->lengths[k];
        double *block = polyad_slice_block(stage.slices, k, rank, x->mode[PARAFAC2_ROWS]);
        for (size_t r = 0; r < rank; r++) {
            polyad_column(x, PARAFAC2_A, r)[k] =
                start->weights[r] * problem->source.scale * start->factors[0][r * count + k];
            for (size_t i = 0; i < rows; i++)
                block[r * rows + i] = fmax(given[(r * longest + i) * count + k],
                                           stage.is_nonnegative ? 0 : -INFINITY);
            if (!(wanted[r * (rank + 1)] > 1e-100))
                return false;
        }
        polyad_cross(NULL, rows, rank, block, block, sweeper->hessian);
        if (rows > 0 && !(polyad_cross_product_gap(rank, sweeper->hessian, wanted) < 1e-9))
            return false;
    }
    return true;
}

/* Leaves unit columns, so that the start's own scales can go to A. */
static void take_c(polyad_parafac2_descent *descent, polyad_init init, polyad_factors *x) {
    const polyad_model *start = descent->sweeper.run->problem->request->start;
    const size_t length = x->rows[PARAFAC2_C];
    draw_c(descent->sweeper.run, x);
    for (size_t r = 0; init != POLYAD_INIT_RANDOM && r < x->rank; r++)
        if (init == POLYAD_INIT_SVD || is_given(start, 2, r))
            memcpy(
                polyad_column(x, PARAFAC2_C, r),
                (init == POLYAD_INIT_SVD ? sketches_of(descent)->narrow.basis : start->factors[2]) +
                    r * length,
                length * sizeof(double));
    level(x);
    if (init != POLYAD_INIT_GIVEN || descent->sweeper.run->problem->rules[2].lower == 0)
        orient_c(descent, x);
    polyad_parafac2_normalize((polyad_parafac2_stage){0}, x);
    level(x);
}

/* Other starts than a feasible model are made feasible by a sweep. */
static bool complete(polyad_parafac2_descent *descent, polyad_init init, polyad_factors *x) {
    polyad_sweeper *sweeper = &descent->sweeper;
    const polyad_parafac2_stage stage = polyad_parafac2_whole(sweeper->run->problem);
    if (init == POLYAD_INIT_GIVEN && take_rows(sweeper->run->problem, stage.slices, x)) {
        polyad_parafac2_clip(sweeper, stage, x);
        split_rows(sweeper, stage.slices, x);
    } else {
        resolve(descent, stage.is_nonnegative, 0, x);
    }
    if (!stage.is_nonnegative)
        take_root(x);
    return isfinite(sweep_once(descent, &sketches_of(descent)->narrow, x));
}

void polyad_parafac2_draw(polyad_parafac2_descent *descent, polyad_init init, polyad_factors *x) {
    polyad_sweeper *sweeper = &descent->sweeper;
    const polyad_parafac2_stage stage = polyad_parafac2_whole(sweeper->run->problem);
    set_spikes(stage.slices, x);
    if (init == POLYAD_INIT_GIVEN && take_whole(sweeper, stage, x)) {
        polyad_parafac2_clip(sweeper, stage, x);
        polyad_parafac2_normalize(stage, x);
        return;
    }
    take_c(descent, init, x);
    if (init != POLYAD_INIT_RANDOM && complete(descent, init, x) &&
        !atomic_load(&sweeper->run->team.interrupted))
        return;
    take_c(descent, init, x);
    set_spikes(stage.slices, x);
    /* Spikes explain little, so they are kept small, to be hardly worse than no model. */
    polyad_scale(polyad_mode_size(x, PARAFAC2_A), 1e-3, x->mode[PARAFAC2_A]);
}
