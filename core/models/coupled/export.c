#include "core/models/coupled/export.h"

#include "core/models/coupled/sweep.h"

#include <math.h>

/* Entries this near the largest magnitude count as equal to it, as in a CP model. */
static const double NEARLY_LARGEST = 0.99;

/* One component on its way into the model, whose arrays are in the order of the outline. */
typedef struct component {
    const polyad_coupled *layout;
    const polyad_factors *unknowns;
    polyad_model *model;
    size_t from, to;
} component;

static double *weight_in(const component *one, size_t b) {
    return &one->model->arrays[one->layout->blocks[b].first_array].values[one->to];
}

static double *column_in(const component *one, polyad_use use, size_t *length) {
    const polyad_array *array =
        &one->model->arrays[one->layout->blocks[use.block].first_array + 1 + (size_t)use.mode];
    *length = array->shape[0];
    return array->values + one->to * *length;
}

/* A scalable column that no block has a use for is zero. */
static void copy_columns(const component *one, size_t f) {
    const polyad_coupled_factor *factor = &one->layout->factors[f];
    const double *column = polyad_coupled_column(one->layout, one->unknowns, f, one->from);
    bool is_used = !factor->scalable;
    for (size_t u = 0; u < factor->use_count; u++)
        is_used |= *weight_in(one, factor->uses[u].block) != 0;
    for (size_t u = 0, length; u < factor->use_count; u++) {
        const polyad_use use = factor->uses[u];
        double *out = column_in(one, use, &length);
        for (size_t i = 0; i < length; i++)
            out[i] = is_used ? column[polyad_row_of(&one->layout->blocks[use.block], use.mode, i)] +
                                   0.0 /* no -0 */
                             : 0;
    }
}

/* Changes the sign of a factor's column and of its blocks' weights. */
static void turn(const component *one, size_t f) {
    const polyad_coupled_factor *factor = &one->layout->factors[f];
    for (size_t u = 0, length; u < factor->use_count; u++) {
        double *column = column_in(one, factor->uses[u], &length);
        for (size_t i = 0; i < length; i++)
            column[i] = 0 - column[i];
        *weight_in(one, factor->uses[u].block) = 0 - *weight_in(one, factor->uses[u].block);
    }
}

static bool leads_negative(const component *one, size_t f) {
    size_t length, first = 0;
    const double *column = column_in(one, one->layout->factors[f].uses[0], &length);
    double largest = 0;
    for (size_t i = 0; i < length; i++)
        largest = fmax(largest, fabs(column[i]));
    while (fabs(column[first]) < NEARLY_LARGEST * largest)
        first++;
    return column[first] < 0;
}

/* Whether each of its blocks can pass a sign on to some mode. */
static bool is_free_to_turn(const polyad_coupled *layout, size_t f) {
    const polyad_coupled_factor *factor = &layout->factors[f];
    bool is_free = polyad_is_symmetric(factor);
    for (size_t u = 0; u < factor->use_count; u++)
        is_free &= layout->blocks[factor->uses[u].block].weighting == POLYAD_WEIGHTS_SIGNED;
    return is_free;
}

/* Leading entries are made positive, and then the weights. A shared mode that takes a weight's sign
 * passes it to other blocks, so those come first. */
static void settle_signs(const component *one) {
    const polyad_coupled *layout = one->layout;
    for (size_t f = 0; f < layout->factor_count; f++)
        if (is_free_to_turn(layout, f) && leads_negative(one, f))
            turn(one, f);
    for (int shared = 1; shared >= 0; shared--)
        for (size_t b = 0; b < layout->block_count; b++) {
            const int mode = layout->blocks[b].sign_mode;
            if (mode >= 0 && (polyad_factor_at(layout, b, mode)->use_count > 1) == shared &&
                *weight_in(one, b) < 0)
                turn(one, layout->blocks[b].factors[mode]);
        }
}

static bool comes_before(const polyad_coupled *layout, const polyad_factors *unknowns, size_t r,
                         size_t s) {
    for (size_t b = 0; b < layout->block_count; b++) {
        const double *weights = polyad_coupled_weights(layout, unknowns, b);
        if (fabs(weights[r]) != fabs(weights[s]))
            return fabs(weights[r]) > fabs(weights[s]);
    }
    return false;
}

void polyad_coupled_sort(const polyad_run *run, const polyad_factors *unknowns) {
    const polyad_coupled_run *self = run->state;
    const bool sorts = self->turn_count == self->layout->factor_count;
    for (size_t r = 0; r < self->layout->rank; r++) {
        size_t place = r;
        for (;
             sorts && place > 0 && comes_before(self->layout, unknowns, r, self->order[place - 1]);
             place--)
            self->order[place] = self->order[place - 1];
        self->order[place] = r;
    }
}

void polyad_coupled_export(polyad_run *run, const polyad_factors *unknowns, polyad_model *model) {
    const polyad_coupled_run *self = run->state;
    const polyad_coupled *layout = self->layout;
    polyad_coupled_sort(run, unknowns);
    for (size_t r = 0; r < layout->rank; r++) {
        const component one = {layout, unknowns, model, self->order[r], r};
        for (size_t b = 0; b < layout->block_count; b++)
            *weight_in(&one, b) = layout->blocks[b].weighting == POLYAD_WEIGHTS_HELD
                                      ? polyad_held_weight(layout, b, one.from)
                                      : polyad_coupled_weights(layout, unknowns, b)[one.from] *
                                            layout->blocks[b].unit;
        for (size_t f = 0; f < layout->factor_count; f++)
            copy_columns(&one, f);
        settle_signs(&one);
    }
}
