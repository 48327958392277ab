#include "core/models/tucker/start.h"

#include "core/kernels/algebra.h"
#include "core/models/tucker/gauge.h"
#include "core/models/tucker/given.h"
#include "core/models/tucker/ridge.h"
#include "core/models/tucker/state.h"

#include <string.h>

enum { CORE_STEPS = 30 };

/* Successive projection (Gillis and Vavasis, 2014): of the rows in `rest`, which loses the
 * direction of each, the longest. */
static size_t take_anchor(const tucker_space *space, size_t rows, size_t rank, double *rest) {
    double *lengths = space->column, *direction = space->values;
    memset(lengths, 0, rows * sizeof *lengths);
    for (size_t k = 0; k < rank; k++)
        for (size_t i = 0; i < rows; i++)
            lengths[i] += rest[k * rows + i] * rest[k * rows + i];
    size_t anchor = 0;
    for (size_t i = 1; i < rows; i++)
        anchor = lengths[i] > lengths[anchor] ? i : anchor;
    for (size_t k = 0; k < rank; k++)
        direction[k] = rest[k * rows + anchor] / sqrt(lengths[anchor]);
    double *along = lengths;
    polyad_multiply(NULL, rows, rank, 1, rest, direction, along);
    for (size_t k = 0; k < rank; k++)
        polyad_add_scaled(rows, -direction[k], along, rest + k * rows);
    return anchor;
}

/* Another basis of an orthonormal factor's span, in which each column is 1 in its own anchor row
 * and 0 in the others'. It is nearly nonnegative, with columns far apart, and the core that goes
 * with it is about the data at the anchors. */
static void anchor_columns(const tucker_space *space, size_t rows, size_t rank, double *factor) {
    memcpy(space->tall[0], factor, rows * rank * sizeof *factor);
    double *is_taken = space->square[0];
    memset(is_taken, 0, rank * sizeof *is_taken);
    for (size_t count = 0; count < rank && !polyad_interrupted(space->team); count++) {
        const double *row = factor + take_anchor(space, rows, rank, space->tall[0]);
        size_t pivot = rank;
        for (size_t k = 0; k < rank; k++)
            if (is_taken[k] == 0 &&
                (pivot == rank || fabs(row[k * rows]) > fabs(row[pivot * rows])))
                pivot = k;
        is_taken[pivot] = 1;
        polyad_scale(rows, 1 / row[pivot * rows], factor + pivot * rows);
        for (size_t k = 0; k < rank; k++)
            if (k != pivot)
                polyad_add_scaled(rows, -row[k * rows], factor + pivot * rows, factor + k * rows);
    }
}

static bool has_negative(size_t count, const double *values) {
    for (size_t i = 0; i < count; i++)
        if (values[i] < 0)
            return true;
    return false;
}

/* Gives each nonnegative mode whose factor is not so the anchored one. False if there is none. */
static bool anchor_modes(const tucker_data *data, const tucker_model *model) {
    bool any = false;
    for (int n = 0; n < model->order; n++) {
        const size_t rows = model->shape[n], rank = model->ranks[n];
        if (!polyad_tucker_has_bit(data->shared->nonnegative, n) ||
            !has_negative(rows * rank, model->factors[n]))
            continue;
        polyad_tucker_orthonormalize(&data->space, rows, rank, model->factors[n]);
        anchor_columns(&data->space, rows, rank, model->factors[n]);
        any = true;
    }
    return any;
}

/* Most entries of a nonnegative column are small, so that the columns differ. */
static void draw_factors(const tucker_model *model, unsigned nonnegative, polyad_random *random) {
    for (int n = 0; n < model->order; n++)
        for (size_t i = 0; i < model->shape[n] * model->ranks[n]; i++) {
            const double u = polyad_random_uniform(random);
            model->factors[n][i] = polyad_tucker_has_bit(nonnegative, n) ? u * u * u : u - 0.5;
        }
}

/* Returns what it explains of a complete tensor. Factors that were given are worth a core that the
 * holes do not distort. */
static double fit_core(tucker_state *self, const tucker_model *model, bool is_given) {
    tucker_data *data = &self->data;
    if (polyad_tucker_lists_observed(data->shared)) {
        const size_t steps = data->shared->nonnegative ? CORE_STEPS / 3 : 1;
        polyad_tucker_observed_core(&self->observed, model, is_given ? CORE_STEPS : steps);
        return NAN;
    }
    for (int round = 0; is_given && data->shared->is_incomplete && round < CORE_STEPS &&
                        !polyad_interrupted(data->space.team);
         round++) {
        polyad_tucker_fit_core(&self->blocks, data->source, model, CORE_STEPS / 3);
        polyad_tucker_fill(data, model);
    }
    return polyad_tucker_fit_core(&self->blocks, data->source, model, CORE_STEPS);
}

void polyad_tucker_draw(polyad_run *run, polyad_init init) {
    tucker_state *self = run->state;
    tucker_data *data = &self->data;
    const tucker_shared *shared = data->shared;
    const tucker_model model = polyad_tucker_of(run->problem, &run->factors);
    const bool is_first =
        run->random.state == polyad_random_stream(run->problem->request->seed, 0).state;
    bool has_core = false;
    double explained = NAN;
    self->is_alone = false;
    self->may_search = is_first && self->uses_hooi;
    self->blocks.core_step.curvature = shared->is_listed ? self->observed.share : 1;
    self->observed.damping = init == POLYAD_INIT_GIVEN ? 0 : 1;
    polyad_tucker_reset_data(data);
    if (self->uses_hooi)
        polyad_tucker_draw_guards(&self->hooi, &model, &run->random);
    if (is_first && shared->has_chosen) {
        polyad_tucker_copy(&model, &shared->chosen);
        self->observed.damping = 0;
        self->drawn_error = shared->chosen_error;
        return;
    }
    if (init == POLYAD_INIT_GIVEN) {
        has_core = polyad_tucker_take_given(run->problem, &model);
        has_core = !anchor_modes(data, &model) && has_core;
    } else if (is_first) {
        if (polyad_tucker_fills(shared))
            polyad_tucker_ease_filling(self, &model, &run->random);
        /* HOOI makes up for a rough sketch, and its search takes a better one. */
        const bool is_rough = self->uses_hooi && !shared->is_listed;
        const unsigned led = self->uses_hooi
                                 ? 0
                                 : polyad_tucker_lead(&self->hosvd, &self->search.wide,
                                                      !shared->is_incomplete, &run->random);
        polyad_tucker_sketch(data->source, &self->search.wide, led, is_rough ? 1 : 2, &run->random);
        polyad_tucker_truncate(&self->search, &model, self->uses_hooi ? &self->hooi : NULL,
                               &run->random);
        has_core = !anchor_modes(data, &model) && self->uses_hooi;
    } else {
        draw_factors(&model, shared->nonnegative, &run->random);
    }
    if (!has_core)
        memset(model.core, 0, model.core_size * sizeof(double));
    polyad_tucker_clear_empty_rows(shared, &model);
    polyad_tucker_settle(&data->space, &model, shared->nonnegative);
    if (!has_core)
        explained = fit_core(self, &model, init == POLYAD_INIT_GIVEN);
    else if (init != POLYAD_INIT_GIVEN)
        explained = polyad_dot(model.core_size, model.core, model.core);
    if (is_first && init != POLYAD_INIT_GIVEN && polyad_tucker_lists_observed(shared))
        polyad_tucker_ease_observed(self, &model);
    self->drawn_error = shared->is_incomplete ? NAN : 1 - explained;
}
