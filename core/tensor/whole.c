/* Gram matrices and column sums, in doubles or in pairs of them (Dekker, 1971). */
#include "core/tensor/whole.h"

#include "core/kernels/algebra.h"

#include <math.h>

/* A difference keeps eight digits or more down to this share of its terms. */
static const double RESOLVED = 1e-7;

void polyad_gram_product(polyad_data *data, const polyad_factors *factors, int skipped,
                         double *out) {
    const size_t count = factors->rank * factors->rank;
    double *gram = out + count;
    for (size_t i = 0; i < count; i++)
        out[i] = 1;
    for (int n = 0; n < factors->order; n++) {
        if (n == skipped)
            continue;
        polyad_cross(data->team, factors->rows[n], factors->rank, factors->mode[n],
                     factors->mode[n], gram);
        polyad_sum_across(factors, gram, count);
        for (size_t i = 0; i < count; i++)
            out[i] *= gram[i];
        data->work += (double)factors->rows[n] * (double)count;
    }
}

void polyad_column_sum_product(const polyad_factors *factors, int skipped, double *out) {
    for (size_t r = 0; r < factors->rank; r++) {
        out[r] = 1;
        for (int n = 0; n < factors->order; n++) {
            const double *column = polyad_column(factors, n, r);
            double sum = n == skipped;
            for (size_t i = 0; n != skipped && i < factors->rows[n]; i++)
                sum += column[i];
            out[r] *= sum;
        }
    }
}

/* ---- Twice the precision ---- */

typedef struct wide {
    double high, low;
} wide;

static wide wide_sum(wide a, wide b) {
    const double sum = a.high + b.high, taken = sum - a.high;
    const double low = (a.high - (sum - taken)) + (b.high - taken) + (a.low + b.low);
    const double high = sum + low;
    return (wide){high, low - (high - sum)};
}

static wide wide_product(wide a, wide b) {
    const double high = a.high * b.high;
    return (wide){high, fma(a.high, b.high, -high) + (a.high * b.low + a.low * b.high)};
}

static wide widened(double value) {
    return (wide){value, 0};
}

/* One process at a time, as a plain sum would round the low parts away. */
static wide wide_total_across(const polyad_factors *factors, wide own) {
    const polyad_spread *spread = factors->spread;
    wide total = spread ? widened(0) : own;
    for (size_t process = 0; spread && process < spread->count; process++) {
        const bool tells = process == spread->index;
        double parts[] = {tells ? own.high : 0, tells ? own.low : 0};
        spread->sum(parts, 2);
        total = wide_sum(total, (wide){parts[0], parts[1]});
    }
    return total;
}

/* The sum over all cells of component r times component s, or of r alone if s is the rank. */
static wide whole_overlap(const polyad_factors *factors, size_t r, size_t s) {
    wide product = widened(1);
    for (int n = 0; n < factors->order; n++) {
        const double *a = polyad_column(factors, n, r), *b = polyad_column(factors, n, s);
        wide sum = widened(0);
        for (size_t i = 0; i < factors->rows[n]; i++)
            if (a[i] != 0)
                sum = wide_sum(sum,
                               wide_product(widened(a[i]), widened(s < factors->rank ? b[i] : 1)));
        product = wide_product(product, wide_total_across(factors, sum));
    }
    return product;
}

static wide wide_model(const polyad_visit *visit, size_t fibre, size_t cell) {
    const polyad_stretch *at = &visit->stretch;
    const size_t depth = at->fibres.depth;
    wide sum = widened(0);
    for (size_t r = 0; r < visit->walk->rank; r++) {
        wide term = widened(visit->factor_row[r]);
        for (size_t level = 0; level <= depth && term.high != 0; level++) {
            const size_t index = level < depth
                                     ? at->fibres.keys[fibre * at->fibres.key_stride + level]
                                     : at->fibres.leaves[cell * at->fibres.leaf_stride];
            term = wide_product(term, widened(at->tables[level][index * at->width + r]));
        }
        if (term.high != 0)
            sum = wide_sum(sum, term);
    }
    return sum;
}

static void sum_wide_moments(polyad_visit *visit, double *sums) {
    const polyad_stretch *at = &visit->stretch;
    wide mass = widened(0), energy = widened(0);
    for (size_t fibre = at->fibre, cell = at->cell; fibre < at->end; fibre++)
        for (; cell < polyad_first_cell(&at->fibres, fibre + 1); cell++) {
            const wide model = wide_model(visit, fibre, cell);
            mass = wide_sum(mass, model);
            energy = wide_sum(energy, wide_product(model, model));
        }
    sums[0] = mass.high;
    sums[1] = mass.low;
    sums[2] = energy.high;
    sums[3] = energy.low;
}

static polyad_moments precise_unlisted(polyad_walk *walk, const polyad_factors *factors) {
    wide mass = widened(0), energy = widened(0);
    for (size_t r = 0; r < factors->rank && !polyad_interrupted(walk->data->team); r++) {
        mass = wide_sum(mass, whole_overlap(factors, r, factors->rank));
        for (size_t s = 0; s <= r; s++)
            energy = wide_sum(energy,
                              wide_product(whole_overlap(factors, r, s), widened(s < r ? 2 : 1)));
    }
    polyad_walk_mode(walk, (polyad_route){.outputs = 4,
                                          .cost = 30.0 * (double)factors->rank * factors->order,
                                          .whole_rows = true,
                                          .visitor = sum_wide_moments});
    wide listed_mass = widened(0), listed_energy = widened(0); /* negated */
    for (size_t i = 0; i < walk->lists[0].tensor->shape[0]; i++) {
        const double *sums = walk->sums + 4 * i;
        listed_mass = wide_sum(listed_mass, (wide){-sums[0], -sums[1]});
        listed_energy = wide_sum(listed_energy, (wide){-sums[2], -sums[3]});
    }
    mass = wide_sum(mass, wide_total_across(factors, listed_mass));
    energy = wide_sum(energy, wide_total_across(factors, listed_energy));
    return (polyad_moments){mass.high, energy.high};
}

polyad_moments polyad_unlisted_moments(polyad_walk *walk, const polyad_factors *factors,
                                       polyad_moments listed, polyad_moments floors,
                                       double *scratch) {
    const size_t rank = factors->rank;
    if (!factors->spread &&
        walk->lists[0].fibres.cell_count == polyad_span(factors->rows, 0, factors->order))
        return (polyad_moments){0, 0};
    polyad_moments rest = {-listed.mass, -listed.energy}, gross = {0, 0};
    polyad_gram_product(walk->data, factors, -1, scratch);
    for (size_t i = 0; i < rank * rank; i++) {
        rest.energy += scratch[i];
        gross.energy += fabs(scratch[i]);
    }
    if (isfinite(floors.mass))
        polyad_column_sum_product(factors, -1, scratch);
    for (size_t r = 0; isfinite(floors.mass) && r < rank; r++) {
        rest.mass += scratch[r];
        gross.mass += fabs(scratch[r]);
    }
    if (floors.energy + rest.energy < RESOLVED * gross.energy ||
        floors.mass + rest.mass < RESOLVED * gross.mass)
        rest = precise_unlisted(walk, factors);
    /* Rounding may leave either below zero. A NaN is kept. */
    return (polyad_moments){rest.mass < 0 ? 0 : rest.mass, rest.energy < 0 ? 0 : rest.energy};
}
