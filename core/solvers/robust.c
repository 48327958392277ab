/* Cells that are exactly zero are left out of the sample: they carry no noise, and where they are
 * many, every median would be theirs. */
#include "core/solvers/robust.h"

#include "core/solvers/balance.h"
#include "core/solvers/constraints.h"
#include "core/solvers/driver.h"

#include <string.h>

enum { MOST_SAMPLED = 1 << 15, MOST_ROUNDS = 16, FIRST_SWEEPS = 16, ROUND_SWEEPS = 8 };

/* Times the median absolute deviation, the first is the standard deviation of normal noise. At the
 * second times that, the fit is 95% as precise as least squares on such noise (Huber, 1981). */
static const double NORMAL_SPREAD = 1.4826, EFFICIENT = 1.345;

/* A large cell is one that this share of the cells stay below. */
static const double LARGE = 0.9;

/* In large cells: the clips, and the magnitude from which a cell may swamp the objective. */
static const double NORM_CLIP = 16, VECTOR_CLIP = 2, SWAMPING = 300;

/* In median cells: the short fit's first threshold, and the least, for data without noise. */
static const double FIRST_DELTA = 0.1, LEAST_DELTA = 1e-5;

/* The short fit ends when the threshold moves by less than this share. */
static const double SETTLED = 0.02, SHORT_TOLERANCE = 1e-5;

/* The cap is at least this many times the largest cell of the short fit's model. */
static const double HEADROOM = 4;

struct polyad_robust {
    size_t count;
    uint32_t *indices;
    double *values, *sorted;
    double large;
    polyad_request request;
    polyad_problem problem; /* of the short fit */
};

polyad_robust *polyad_robust_reserve(const polyad_problem *problem, polyad_arena *arena) {
    const size_t most = polyad_smaller(problem->census.count, MOST_SAMPLED);
    polyad_robust *self = polyad_arena_object(arena, sizeof *self);
    if (!self)
        return NULL;
    self->indices = polyad_arena_array(arena, most, (size_t)problem->order * sizeof(uint32_t));
    self->values = polyad_arena_matrix(arena, most, 1);
    self->sorted = polyad_arena_matrix(arena, most, 1);
    return self;
}

/* The value that this share of them stay below, by Hoare's selection. It reorders them. */
static double quantile(size_t count, double *values, double share) {
    const ptrdiff_t wanted = (ptrdiff_t)(share * (double)(count - 1) + 0.5);
    for (ptrdiff_t low = 0, high = (ptrdiff_t)count - 1; low < high;) {
        const double pivot = values[wanted];
        ptrdiff_t i = low, j = high;
        while (i <= j) {
            while (values[i] < pivot)
                i++;
            while (values[j] > pivot)
                j--;
            if (i > j)
                break;
            const double kept = values[i];
            values[i++] = values[j];
            values[j--] = kept;
        }
        low = j < wanted ? i : low;
        high = i > wanted ? j : high;
    }
    return values[wanted];
}

/* The negative cells' share of the norm, once both tails are cut off. */
static double negative_share(const polyad_robust *self) {
    memcpy(self->sorted, self->values, self->count * sizeof *self->sorted);
    const double low = quantile(self->count, self->sorted, (1 - LARGE) / 2);
    const double high = quantile(self->count, self->sorted, (1 + LARGE) / 2);
    double negative = 0, all = 0;
    for (size_t k = 0; k < self->count; k++) {
        const double value = polyad_clamp(self->values[k], low, high) / fmax(-low, high);
        negative += value < 0 ? value * value : 0;
        all += value * value;
    }
    return sqrt(negative / all);
}

/* Knuth's selection sampling: each cell is taken with the chance that fills the sample exactly. */
polyad_bulk polyad_robust_sample(polyad_robust *self, polyad_problem *problem,
                                 polyad_weighed cells) {
    polyad_random random = {0};
    size_t left = problem->census.count - problem->census.zeros;
    const size_t wanted = polyad_smaller(left, MOST_SAMPLED), order = (size_t)problem->order;
    while (polyad_weighed_next(&cells))
        for (size_t k = 0; k < cells.run.count && self->count < wanted; k++) {
            const double value = cells.run.values[k];
            if (value == 0 ||
                polyad_random_uniform(&random) * (double)left-- > (double)(wanted - self->count))
                continue;
            for (size_t n = 0; n < order; n++)
                self->indices[self->count * order + n] = polyad_weighed_index(&cells, k, (int)n);
            self->sorted[self->count] = fabs(value);
            self->values[self->count++] = value;
        }
    self->large = quantile(self->count, self->sorted, LARGE);
    problem->typical = quantile(self->count, self->sorted, 0.5);
    return (polyad_bulk){NORM_CLIP * self->large, VECTOR_CLIP * self->large, negative_share(self)};
}

/* The residuals' median absolute deviation. */
static double spread_of(const polyad_robust *self, const polyad_factors *factors) {
    const uint32_t *index = self->indices;
    for (size_t k = 0; k < self->count; k++, index += factors->order) {
        self->sorted[k] = self->values[k] * self->problem.source.scale;
        for (size_t r = 0; r < factors->rank; r++) {
            double product = 1;
            for (int n = 0; n < factors->order; n++)
                product *= polyad_column(factors, n, r)[index[n]];
            self->sorted[k] -= product;
        }
    }
    const double median = quantile(self->count, self->sorted, 0.5);
    for (size_t k = 0; k < self->count; k++)
        self->sorted[k] = fabs(self->sorted[k] - median);
    return quantile(self->count, self->sorted, 0.5);
}

/* No cell of the model is larger. */
static double reach_of(const polyad_factors *factors) {
    double reach = 0;
    for (size_t r = 0; r < factors->rank; r++) {
        double product = 1;
        for (int n = 0; n < factors->order; n++)
            product *= polyad_largest_entry(factors, n, polyad_column(factors, n, r));
        reach += product;
    }
    return reach;
}

/* Alternates a few sweeps with a new threshold from their residuals, which it returns. */
static double fit_briefly(const polyad_robust *self, polyad_run *run, polyad_sliced *sliced) {
    const double typical = self->problem.typical * self->problem.source.scale;
    polyad_stop stop = {.tolerance = SHORT_TOLERANCE, .max_iterations = FIRST_SWEEPS};
    double *delta = &sliced->thresholds.delta;
    *delta = FIRST_DELTA * typical;
    polyad_run_start_seeded(run, 1);
    for (int round = 0; round < MOST_ROUNDS && !polyad_interrupted(&run->team); round++) {
        polyad_run_advance(run, &stop, NULL, NULL);
        const double before = *delta;
        *delta =
            fmax(EFFICIENT * NORMAL_SPREAD * spread_of(self, &run->best), LEAST_DELTA * typical);
        if (round > 0 && fabs(*delta - before) <= SETTLED * before)
            break;
        polyad_factors_copy(&run->factors, &run->best);
        polyad_run_start(run);
        stop.max_iterations = ROUND_SWEEPS;
    }
    return *delta;
}

polyad_thresholds polyad_robust_settle(polyad_robust *self, const polyad_problem *problem,
                                       polyad_sliced *sliced, polyad_arena *arena,
                                       polyad_team *team) {
    const double scale = problem->source.scale;
    const bool may_swamp = arena->measuring || problem->census.largest > SWAMPING * self->large;
    polyad_thresholds found = {problem->request->huber_delta, INFINITY};
    if (found.delta == 0 || may_swamp) {
        polyad_problem_restage(&self->problem, &self->request, problem, problem->source.open, NULL);
        self->request.seed = 0;
        self->request.stop = polyad_request_defaults().stop;
        self->problem.peers = NULL;
        polyad_run *run =
            polyad_run_create(&self->problem, &self->problem.options, team, team->capacity, arena);
        if (!run || arena->measuring)
            return found;
        run->team.threads = team->threads;
        sliced->thresholds.cap = may_swamp ? NORM_CLIP * self->large * scale : INFINITY;
        const double delta = fit_briefly(self, run, sliced) / scale;
        found.delta = found.delta == 0 ? delta : found.delta;
        found.cap = fmax(sliced->thresholds.cap, HEADROOM * reach_of(&run->best)) / scale;
    }
    sliced->thresholds =
        (polyad_thresholds){polyad_clamp(found.delta * scale, 1e-150, 1e150), found.cap * scale};
    return found;
}
