#include "core/analysis/structure.h"

#include "core/support/random.h"

#include <math.h>

/* Each cell of a model with a core costs a contraction of it, so fewer are read. */
enum { SAMPLED_CELLS = 1 << 14, SAMPLED_WITH_CORE = 1 << 11 };

/* A sum must be this many standard deviations above 0 before any of it counts. */
static const double CHANCE = 3;

typedef struct neighbour_sums {
    double products, product_squares, squares;
} neighbour_sums;

/* Every cell in turn if they are few, and otherwise one at random. */
static void choose_cell(const polyad_tensor *tensor, bool takes_all, size_t number,
                        polyad_random *random, size_t *index) {
    for (int n = tensor->order - 1; n >= 0; n--) {
        index[n] = (takes_all ? number : polyad_random_bits(random)) % tensor->shape[n];
        number /= tensor->shape[n];
    }
}

static void add_neighbours(polyad_fibre_cursor *fibres, size_t *index, neighbour_sums *sums) {
    const double own = polyad_fibres_residual(fibres, index);
    for (int n = fibres->tensor->order - 1; !isnan(own) && n >= 0; n--) {
        index[n]++;
        const double next = index[n] < fibres->tensor->shape[n]
                                ? polyad_fibres_residual(fibres, index)
                                : (double)NAN;
        index[n]--;
        if (isnan(next))
            continue;
        sums[n].products += own * next;
        sums[n].product_squares += own * next * own * next;
        sums[n].squares += (own * own + next * next) / 2;
    }
}

double polyad_structured_share(polyad_fibre_cursor *fibres, double mean_error) {
    const polyad_tensor *tensor = fibres->tensor;
    const size_t cells = polyad_cell_count(tensor->order, tensor->shape);
    const size_t most = fibres->expansion.core ? SAMPLED_WITH_CORE : SAMPLED_CELLS;
    const bool takes_all = cells > 0 && cells <= most;
    const size_t count = takes_all ? cells : most;
    neighbour_sums sums[POLYAD_MAX_ORDER] = {0};
    polyad_random random = polyad_random_stream(0, 0);
    for (size_t i = 0; i < count; i++) {
        size_t index[POLYAD_MAX_ORDER] = {0};
        choose_cell(tensor, takes_all, i, &random, index);
        add_neighbours(fibres, index, sums);
    }
    /* A sample of a very sparse tensor misses the entries that hold most of its error. */
    const double least_squares = mean_error * (double)count / 2;
    double share = 0;
    for (int n = 0; n < tensor->order; n++)
        if (sums[n].products > CHANCE * sqrt(sums[n].product_squares))
            share = fmax(share, sums[n].products / fmax(sums[n].squares, least_squares));
    return share;
}
