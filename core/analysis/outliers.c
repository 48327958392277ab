/* Every comparison is with the median slice, so several outliers cannot hide one another. A slice
 * is an outlier in one of three ways:
 *
 * - Loud: its residual is far larger than that of other slices of its size. Noise may grow with the
 *   signal, as in counts, so that trend is estimated and taken off.
 * - Foreign: its relative error is far higher, and noise does not account for that, as it does for
 *   a slice that is merely faint: its residual has a pattern, or is not of the usual size.
 * - Alone: part of the model describes little but it.
 *
 * Along a spectrum these figures rise and fall smoothly, so there the median is that of the
 * neighbours. */
#include "core/analysis/outliers.h"

#include "core/analysis/expansion.h"
#include "core/support/arena.h"
#include "core/support/error.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    FEWEST_SLICES = 4,
    FEWEST_FOR_TREND = 9,
    FEWEST_FOR_SPECTRUM = 12,
    NEIGHBOURS = 3,      /* on each side */
    MOST_SHARING = 3,    /* slices that may have a component to themselves */
    SLICES_PER_RANK = 4, /* in a shorter mode every slice has high leverage */
};

/* Own relative errors below which a slice is not worth leaving out, however the others fit. */
static const double NEGLIGIBLE_ERROR = 0.01, LEAST_FOREIGN_ERROR = 0.1;
static const double SMOOTH_ROUGHNESS = 0.25; /* shuffled loadings have 1 */
static const double MAD_TO_DEVIATION = 1.4826, DEVIATIONS = 5, PATTERN_DEVIATIONS = 4.5;
/* Ratios to the median slice. */
static const double LOUD = 2.5, LOUD_UNADJUSTED = 2, LOUD_RUN = 5, WORSE = 1.5;
static const double FOREIGN = 4, FOREIGN_WITH_PATTERN = 2.5, UNUSUAL_PATTERN = 3;
static const double TOTAL_LEVERAGE = 0.95, HIGH_LEVERAGE = 0.5, ALONE = 8;

/* One entry for each slice that is judged. All but `pattern` are logarithms. */
typedef struct figures {
    size_t count, *index;
    double *size, *residual; /* root mean squares of the data and of the residual */
    double *excess;          /* the residual beyond what the slice's size accounts for */
    double *error;           /* relative */
    double *pattern;         /* how alike neighbouring residuals are, in standard deviations */
    double *scratch, *spare;
    bool *is_out;
} figures;

/* The value that would be at `place` if they were sorted. Reorders them. */
static double select_value(double *values, size_t count, size_t place) {
    for (size_t low = 0, high = count; high - low > 1;) {
        const double pivot = values[low + (high - low) / 2];
        size_t less = low, more = high;
        for (size_t i = low; i < more;) {
            const double value = values[i];
            const size_t other = value < pivot ? less++ : value > pivot ? --more : i;
            values[i] = values[other];
            values[other] = value;
            i += !(value > pivot);
        }
        if (place >= less && place < more)
            return pivot;
        low = place < less ? low : more;
        high = place < less ? less : high;
    }
    return values[place];
}

static double median_in_place(double *values, size_t count) {
    const double upper = select_value(values, count, count / 2);
    return (upper + select_value(values, count, (count - 1) / 2)) / 2;
}

static double median(const figures *all, const double *values, size_t count) {
    return median_in_place(memcpy(all->scratch, values, count * sizeof *values), count);
}

/* Of values whose median is 0. */
static double deviation(const figures *all, const double *values) {
    for (size_t i = 0; i < all->count; i++)
        all->scratch[i] = fabs(values[i]);
    return MAD_TO_DEVIATION * median_in_place(all->scratch, all->count);
}

static double median_between(const figures *all, const double *values, double least_size,
                             double most_size) {
    size_t count = 0;
    for (size_t i = 0; i < all->count; i++)
        if (all->size[i] >= least_size && all->size[i] <= most_size)
            all->scratch[count++] = values[i];
    return median_in_place(all->scratch, count);
}

/* Tukey's resistant line, through the smallest and largest thirds: 0 for constant noise, a half for
 * counts and 1 for noise in proportion. */
static double noise_slope(const figures *all) {
    if (all->count < FEWEST_FOR_TREND)
        return 0;
    memcpy(all->scratch, all->size, all->count * sizeof *all->size);
    const double small = select_value(all->scratch, all->count, all->count / 3 - 1);
    const double large = select_value(all->scratch, all->count, all->count - all->count / 3);
    const double rise = median_between(all, all->residual, large, (double)INFINITY) -
                        median_between(all, all->residual, -(double)INFINITY, small);
    const double run = median_between(all, all->size, large, (double)INFINITY) -
                       median_between(all, all->size, -(double)INFINITY, small);
    return run > 0 ? fmin(1, fmax(0, rise / run)) : 0;
}

static void centre(const figures *all, double *values) {
    const double middle = median(all, values, all->count);
    for (size_t i = 0; i < all->count; i++)
        values[i] -= middle;
}

static void centre_on_neighbours(const figures *all, double *values) {
    memcpy(all->spare, values, all->count * sizeof *values);
    for (size_t i = 0; i < all->count; i++) {
        const size_t first = i > NEIGHBOURS ? i - NEIGHBOURS : 0;
        const size_t end = polyad_smaller(i + NEIGHBOURS + 1, all->count);
        values[i] -= median(all, all->spare + first, end - first);
    }
}

static bool is_spectrum(const figures *all, const polyad_model *model, int mode) {
    double roughness = 0, live = 0;
    for (size_t r = 0; r < polyad_columns_in(model, mode); r++) {
        const double *column = model->factors[mode] + r * model->shape[mode];
        double sum = 0, squares = 0, steps = 0;
        for (size_t i = 0; i < all->count; i++) {
            const double entry = column[all->index[i]];
            const double step = entry - column[all->index[i ? i - 1 : 0]];
            sum += entry;
            squares += entry * entry;
            steps += step * step;
        }
        const double spread = squares - sum * sum / (double)all->count;
        roughness += spread > 0 ? steps / (2 * spread) : 0;
        live += spread > 0;
    }
    return all->count >= FEWEST_FOR_SPECTRUM && roughness < SMOOTH_ROUGHNESS * live;
}

static bool errs_by(const polyad_slice_sums *slice, double error) {
    return slice->errors > error * error * slice->squares;
}

static void mark_misfits(const figures *all, const polyad_slice_sums *sums, double rank) {
    const double excess_deviation = deviation(all, all->excess);
    const double error_deviation = deviation(all, all->error);
    const double usual_pattern = median(all, all->pattern, all->count);
    for (size_t i = 0; i < all->count; i++) {
        const double chance = 1 / sqrt(2 * (sums[all->index[i]].cells - rank));
        const bool is_unusual = fabs(all->excess[i]) > DEVIATIONS * fmax(excess_deviation, chance);
        const bool has_pattern = all->pattern[i] > PATTERN_DEVIATIONS;
        const double error = exp(all->error[i]);
        const bool loud = is_unusual && exp(all->excess[i]) > LOUD &&
                          exp(all->residual[i]) > LOUD_UNADJUSTED && error > WORSE;
        const bool foreign =
            (error > FOREIGN &&
             (is_unusual || (has_pattern && all->error[i] > 3 * error_deviation))) ||
            (error > FOREIGN_WITH_PATTERN && has_pattern &&
             all->pattern[i] > UNUSUAL_PATTERN * usual_pattern);
        all->is_out[i] |= loud || (foreign && errs_by(&sums[all->index[i]], LEAST_FOREIGN_ERROR));
    }
}

/* Mode 0 usually holds the samples, which may be a smooth series in which a whole run is bad. */
static void judge_fit(const figures *all, const polyad_slice_sums *sums, int mode, double rank,
                      bool is_smooth) {
    const double slope = noise_slope(all);
    for (size_t i = 0; i < all->count; i++)
        all->excess[i] = all->residual[i] - slope * all->size[i];
    double *const compared[] = {all->excess, all->residual, all->error};
    for (size_t k = 0; k < 3; k++)
        centre(all, compared[k]);
    for (size_t i = 0; is_smooth && mode == 0 && i < all->count; i++)
        all->is_out[i] = exp(all->residual[i]) > LOUD_RUN && exp(all->error[i]) > FOREIGN;
    for (size_t k = 0; is_smooth && k < 3; k++)
        centre_on_neighbours(all, compared[k]);
    mark_misfits(all, sums, rank);
    for (size_t i = 0; i < all->count; i++)
        all->is_out[i] &= errs_by(&sums[all->index[i]], NEGLIGIBLE_ERROR);
}

/* The size of the column's entry that would be at `place` if they were sorted. */
static double entry_at(const figures *all, const double *column, size_t place) {
    for (size_t i = 0; i < all->count; i++)
        all->scratch[i] = fabs(column[all->index[i]]);
    return select_value(all->scratch, all->count, place);
}

/* Where most components are sparse or peaked, resting on few slices is their nature. */
static bool is_mostly_broad(const figures *all, const polyad_model *model, int mode) {
    size_t broad = 0;
    for (size_t r = 0; r < polyad_columns_in(model, mode); r++) {
        const double *column = model->factors[mode] + r * model->shape[mode];
        broad += entry_at(all, column, all->count / 2) >
                 0.1 * entry_at(all, column, all->count - 2 - all->count / 20);
    }
    return 2 * broad >= polyad_columns_in(model, mode);
}

static void judge_influence(const figures *all, const polyad_model *model, int mode,
                            const double *leverage, bool is_smooth) {
    if (all->count < SLICES_PER_RANK * polyad_columns_in(model, mode) ||
        !is_mostly_broad(all, model, mode))
        return;
    const double mean = (double)polyad_columns_in(model, mode) / (double)all->count;
    for (size_t i = 0; i < all->count; i++) {
        const double own = leverage[all->index[i]];
        all->is_out[i] |= own > TOTAL_LEVERAGE ||
                          (own > fmax(HIGH_LEVERAGE, ALONE * mean) && exp(all->error[i]) > WORSE);
    }
    const size_t most = polyad_smaller(MOST_SHARING, all->count / 10);
    for (size_t r = 0; !is_smooth && r < polyad_columns_in(model, mode); r++) {
        const double *column = model->factors[mode] + r * model->shape[mode];
        for (size_t sharing = 1; sharing <= most; sharing++) {
            const double least = entry_at(all, column, all->count - sharing);
            if (least <= ALONE * entry_at(all, column, all->count - sharing - 1))
                continue;
            for (size_t i = 0; i < all->count; i++)
                all->is_out[i] |=
                    fabs(column[all->index[i]]) >= least && leverage[all->index[i]] > 2 * mean;
            break;
        }
    }
}

static void gather(figures *all, const polyad_slice_sums *sums, size_t length, double rank,
                   double least_cells) {
    for (size_t i = 0; i < length; i++) {
        const polyad_slice_sums *slice = &sums[i];
        if (slice->cells <= rank || slice->cells < least_cells || !(slice->squares > 0))
            continue;
        const size_t at = all->count++;
        const double errors = fmax(slice->errors, 1e-30 * slice->squares);
        all->index[at] = i;
        all->size[at] = (log(slice->squares) - log(slice->cells)) / 2;
        all->residual[at] = (log(fmax(errors, 1e-300)) - log(slice->cells - rank)) / 2;
        all->error[at] = (log(fmax(errors, 1e-300)) - log(slice->squares)) / 2;
        all->pattern[at] =
            slice->product_squares > 0 ? fabs(slice->products) / sqrt(slice->product_squares) : 0;
    }
}

polyad_status polyad_find_outliers(const polyad_model *model, int mode,
                                   const polyad_slice_sums *sums, double least_cells,
                                   bool by_influence, polyad_diagnostics *diagnostics,
                                   polyad_error *error) {
    const size_t length = model->shape[mode];
    double *block = calloc(length, POLYAD_OUTLIER_BYTES_PER_SLICE);
    diagnostics->outliers[mode] = calloc(length, sizeof(size_t));
    if (!block || !diagnostics->outliers[mode]) {
        free(block);
        return polyad_fail_memory(error);
    }
    figures all = {.index = diagnostics->outliers[mode],
                   .size = block,
                   .residual = block + length,
                   .excess = block + 2 * length,
                   .error = block + 3 * length,
                   .pattern = block + 4 * length,
                   .scratch = block + 5 * length,
                   .spare = block + 6 * length,
                   .is_out = (bool *)(block + 7 * length)};
    gather(&all, sums, length, (double)polyad_columns_in(model, mode), least_cells);
    if (all.count >= FEWEST_SLICES) {
        const bool is_smooth = is_spectrum(&all, model, mode);
        judge_fit(&all, sums, mode, (double)polyad_columns_in(model, mode), is_smooth);
        if (by_influence)
            judge_influence(&all, model, mode, diagnostics->leverage[mode], is_smooth);
    }
    for (size_t i = 0; i < all.count; i++)
        if (all.is_out[i])
            all.index[diagnostics->outlier_count[mode]++] = all.index[i];
    free(block);
    return POLYAD_OK;
}
