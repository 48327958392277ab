#include "api/views/slice.h"

#include "api/about.h"
#include "api/json.h"
#include "api/prepare/fluorescence.h"
#include "api/prepare/modes.h"
#include "api/views/drawing.h"
#include "api/views/parts.h"

#include <complex.h>
#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

typedef struct slice_axis {
    int mode;
    const json_t *about;  /* its name and labels: a mode, a part of one, or NULL */
    const json_t *labels; /* if not NULL, the slice's own, instead of those */
    size_t length, count;
    size_t stride; /* of its index within the mode's */
} slice_axis;

enum { LAYER_DATA, LAYER_MODEL, LAYER_RESIDUAL, LAYER_PROBABILITY, LAYER_COUNT };

static const char *const LAYER_NAMES[LAYER_COUNT] = {"data", "model", "residual", "probability"};

slice_choice slice_defaults(void) {
    return (slice_choice){.rows = -1, .columns = -1, .size = SLICE_USUAL_SIZE};
}

bool slice_read_place(const char *text, int order, slice_choice *choice, api_problem *problem) {
    const char *next = text;
    for (int mode = 0; mode < order; mode++) {
        char *end = NULL;
        if (isdigit((unsigned char)*next))
            choice->at[mode] = strtoull(next, &end, 10);
        if (!end || *end != (mode + 1 < order ? ',' : '\0'))
            return problem_set(problem, PROBLEM_INVALID, "/at",
                               "at must be %d indices with commas, one for each mode, not "
                               "\"%.60s\".",
                               order, text);
        next = end + 1;
    }
    return true;
}

/* ---- Which cells ---- */

static size_t last_part_length(const json_t *modes, int mode) {
    const json_t *parts = mode_member(modes, mode, "parts");
    const json_t *last = json_array_get(parts, json_array_size(parts) - 1);
    return (size_t)json_integer_value(json_object_get(last, "length"));
}

static void choose_modes(const polyad_tensor *tensor, const json_t *modes, const eem_modes *eem,
                         slice_choice *choice) {
    const int order = tensor->order;
    int pair[2];
    if (choice->seeks_picture && picture_modes(order, tensor->shape, modes, NULL, pair)) {
        choice->rows = pair[0];
        choice->columns = pair[1];
        return;
    }
    const int sample = order > 2 ? modes_sample(modes) : -1;
    choice->columns = eem ? eem->excitation : order - 1 - (sample == order - 1);
    choice->rows = eem ? eem->emission : choice->columns - 1 - (sample == choice->columns - 1);
    for (int mode = 0; !eem && mode < order; mode++)
        if (last_part_length(modes, mode) > 0)
            choice->rows = choice->columns = mode;
}

static bool check_choice(const polyad_tensor *tensor, const slice_choice *choice,
                         api_problem *problem) {
    const int last = tensor->order - 1;
    if (choice->rows < 0 || choice->rows > last || choice->columns < 0 || choice->columns > last)
        return problem_set(problem, PROBLEM_INVALID,
                           choice->rows < 0 || choice->rows > last ? "/rows" : "/columns",
                           "Give both rows and columns, as modes from 0 to %d.", last);
    for (int mode = 0; mode <= last; mode++)
        if (mode != choice->rows && mode != choice->columns &&
            choice->at[mode] >= tensor->shape[mode])
            return problem_set(problem, PROBLEM_INVALID, "/at", "Mode %d has indices 0 to %zu.",
                               mode, tensor->shape[mode] - 1);
    return choice->width == 0 || choice->rows == choice->columns ||
           problem_set(problem, PROBLEM_INVALID, "/width",
                       "A width folds one mode, so give that mode as both rows and columns.");
}

static bool fold_axes(const json_t *modes, size_t width, slice_axis axes[2], api_problem *problem) {
    const int mode = axes[0].mode;
    const size_t length = axes[0].length, own_width = last_part_length(modes, mode);
    const json_t *parts = mode_member(modes, mode, "parts");
    width = width ? width : own_width;
    if (width == 0 || length % width != 0)
        return problem_set(problem, PROBLEM_INVALID, "/width",
                           "To fold mode %d into a picture, give a width that divides %zu.", mode,
                           length);
    const size_t count = width == own_width ? json_array_size(parts) : 0;
    axes[0] = (slice_axis){mode, count == 2 ? json_array_get(parts, 0) : NULL,
                           .length = length / width, .stride = width};
    axes[1] = (slice_axis){mode, json_array_get(parts, count - 1), .length = width, .stride = 1};
    return true;
}

/* Within one slice of mode 0, a mode may have that slice's own length and labels. */
static void take_own_rows(slice_axis *axis, size_t slice) {
    const json_t *length = json_array_get(json_object_get(axis->about, "lengths"), slice);
    if (json_integer_value(length) > 0)
        axis->length = (size_t)json_integer_value(length);
    const json_t *labels = json_array_get(json_object_get(axis->about, "slice_labels"), slice);
    axis->labels = json_array_size(labels) >= axis->length ? labels : NULL;
}

static bool plan_axes(const polyad_tensor *tensor, const json_t *modes, const slice_choice *choice,
                      slice_axis axes[2], api_problem *problem) {
    for (int i = 0; i < 2; i++) {
        const int mode = i ? choice->columns : choice->rows;
        axes[i] = (slice_axis){mode, json_array_get(modes, (size_t)mode),
                               .length = tensor->shape[mode], .stride = 1};
    }
    if (choice->rows != choice->columns && choice->rows != 0 && choice->columns != 0)
        for (int i = 0; i < 2; i++)
            take_own_rows(&axes[i], choice->at[0]);
    if (choice->rows == choice->columns && !fold_axes(modes, choice->width, axes, problem))
        return false;
    for (int i = 0; i < 2; i++)
        axes[i].count = axes[i].length < choice->size ? axes[i].length : choice->size;
    return true;
}

/* Evenly spread, with both ends. */
static size_t taken_index(const slice_axis *axis, size_t number) {
    const size_t steps = axis->count - 1;
    return steps ? (number * (axis->length - 1) + steps / 2) / steps : 0;
}

static json_t *axis_json(const slice_axis *axis) {
    const json_t *known = axis->labels ? axis->labels : json_object_get(axis->about, "labels");
    json_t *indices = json_array(), *labels = json_is_array(known) ? json_array() : json_null();
    for (size_t i = 0; i < axis->count; i++) {
        const size_t index = taken_index(axis, i);
        indices = json_appended(indices, json_count(index));
        if (json_is_array(known))
            labels = json_appended(labels, json_incref(json_array_get(known, index)));
    }
    return json_pack("{s:i, s:O?, s:o, s:b, s:b, s:b, s:o, s:o}", "mode", axis->mode, "name",
                     json_object_get(axis->about, "name"), "length", json_count(axis->length),
                     "has_positions", labels_are_positions(labels), "is_spatial",
                     mode_is_spatial(axis->about), "is_horizontal", mode_is_horizontal(axis->about),
                     "indices", indices, "labels", labels);
}

/* ---- Their values ---- */

static double listed_value(const polyad_tensor *tensor, const size_t *cell) {
    const size_t order = (size_t)tensor->order;
    for (size_t low = 0, high = tensor->entries; low < high;) {
        const size_t middle = low + (high - low) / 2;
        const uint32_t *entry = tensor->indices + middle * order;
        size_t mode = 0;
        while (mode < order && entry[mode] == cell[mode])
            mode++;
        if (mode == order)
            return ((const double *)tensor->values)[middle];
        if (entry[mode] < cell[mode])
            low = middle + 1;
        else
            high = middle;
    }
    return tensor->layout == POLYAD_SPARSE ? 0 : (double)NAN;
}

static double complex data_value(const polyad_tensor *tensor, const size_t *cell) {
    if (tensor->layout != POLYAD_DENSE)
        return listed_value(tensor, cell);
    size_t position = 0;
    for (int mode = 0; mode < tensor->order; mode++)
        position = position * tensor->shape[mode] + cell[mode];
    double complex value = 0; /* laid out as two doubles */
    polyad_tensor_read(tensor, position, 1, (double *)&value);
    return value;
}

static double complex cp_value(const polyad_model *model, const size_t *cell) {
    double complex sum = 0;
    for (size_t r = 0; r < model->rank; r++) {
        double complex product = model->weights[r];
        for (int mode = 0; mode < model->order; mode++) {
            const size_t length = model->shape[mode];
            const double *entry =
                model->factors[mode] + r * length * (model->is_complex ? 2 : 1) + cell[mode];
            product *= model->is_complex ? entry[0] + entry[length] * (double complex)I : entry[0];
        }
        sum += product;
    }
    return sum;
}

static void move_to(const slice_axis axes[2], size_t row, size_t column, size_t *cell) {
    cell[axes[1].mode] = 0;
    cell[axes[0].mode] = taken_index(&axes[0], row) * axes[0].stride;
    cell[axes[1].mode] += taken_index(&axes[1], column);
}

/* A model's values in the slice, with the later of its modes fastest; NULL without memory. They
 * come from an excerpt, since a sparse tensor may have more cells than a position can count. */
static double *evaluate_slice(const polyad_model *model, const slice_axis axes[2], size_t *cell) {
    const size_t rows = axes[0].count, columns = axes[1].count;
    const bool is_folded = axes[0].mode == axes[1].mode;
    const size_t *indices[POLYAD_MAX_ORDER];
    size_t counts[POLYAD_MAX_ORDER], *taken = calloc(rows * columns + 1, sizeof *taken);
    double *values = taken ? calloc(rows * columns, sizeof *values) : NULL;
    for (int mode = 0; mode < model->order; mode++) {
        indices[mode] = &cell[mode];
        counts[mode] = 1;
    }
    for (size_t i = 0; values && is_folded && i < rows * columns; i++) {
        move_to(axes, i / columns, i % columns, cell);
        taken[i] = cell[axes[0].mode];
    }
    for (size_t i = 0; values && !is_folded && i < rows + columns; i++)
        taken[i] = i < rows ? taken_index(&axes[0], i) : taken_index(&axes[1], i - rows);
    polyad_model part = {0};
    if (values) {
        indices[axes[1].mode] = taken + rows;
        counts[axes[1].mode] = columns;
        indices[axes[0].mode] = taken;
        counts[axes[0].mode] = is_folded ? rows * columns : rows;
    }
    if (values && model_excerpt(model, indices, counts, &part, NULL) == POLYAD_OK) {
        polyad_model_evaluate(&part, 0, rows * columns, values);
    } else {
        free(values);
        values = NULL;
    }
    polyad_model_destroy(&part);
    free(taken);
    return values;
}

typedef struct slice_source {
    const polyad_tensor *tensor;
    const json_t *about;
    const polyad_model *model; /* may be NULL */
    const double *evaluated;   /* evaluate_slice's, unless the model holds CP */
    bool is_odds;
} slice_source;

static bool is_modelled(const slice_source *from, const size_t *cell) {
    for (int mode = 0; mode < from->model->order; mode++)
        if (about_is_left_out(from->about, mode, cell[mode]))
            return false;
    const json_t *length =
        json_array_get(mode_member(about_modes(from->about), 1, "lengths"), cell[0]);
    return !length || cell[1] < (size_t)json_integer_value(length);
}

/* `place` is the cell's among those evaluated. */
static void read_layers(const slice_source *from, const size_t *cell, size_t place,
                        double complex values[LAYER_COUNT]) {
    const double complex fitted = !from->model || !is_modelled(from, cell) ? (double)NAN
                                  : from->evaluated                        ? from->evaluated[place]
                                                    : cp_value(from->model, cell);
    values[LAYER_DATA] = data_value(from->tensor, cell);
    values[LAYER_MODEL] = fitted;
    values[LAYER_PROBABILITY] = creal(fitted) / (1 + creal(fitted));
    values[LAYER_RESIDUAL] =
        values[LAYER_DATA] - values[from->is_odds ? LAYER_PROBABILITY : LAYER_MODEL];
}

static json_t *add_layers(json_t *slice, const slice_source *from, const slice_axis axes[2],
                          size_t *cell) {
    const int count = !from->model ? 1 : from->is_odds ? LAYER_COUNT : LAYER_PROBABILITY;
    const bool is_complex = from->tensor->element == POLYAD_COMPLEX128;
    json_t *grids[LAYER_COUNT] = {0};
    for (int layer = 0; layer < count; layer++)
        grids[layer] = json_array();
    for (size_t row = 0; row < axes[0].count; row++) {
        double lines[LAYER_COUNT][SLICE_LARGEST_SIZE];
        for (size_t column = 0; column < axes[1].count; column++) {
            const size_t place = axes[0].mode > axes[1].mode ? column * axes[0].count + row
                                                             : row * axes[1].count + column;
            double complex values[LAYER_COUNT];
            move_to(axes, row, column, cell);
            read_layers(from, cell, place, values);
            for (int layer = 0; layer < count; layer++)
                lines[layer][column] = is_complex ? cabs(values[layer]) : creal(values[layer]);
        }
        for (int layer = 0; layer < count; layer++)
            grids[layer] =
                json_appended(grids[layer], json_finite_array(lines[layer], axes[1].count));
    }
    for (int layer = 0; layer < count; layer++)
        slice = json_with(slice, LAYER_NAMES[layer], grids[layer]);
    return slice;
}

static json_t *with_values(json_t *slice, slice_source from, const slice_axis axes[2],
                           size_t *cell) {
    const char *loss =
        json_string_value(json_object_get(json_object_get(from.about, "request"), "loss"));
    from.is_odds = loss && strcmp(loss, polyad_loss_name(POLYAD_BERNOULLI)) == 0;
    double *evaluated = NULL;
    if (from.model && !(polyad_model_kind(from.model)->traits & POLYAD_HOLDS_CP) &&
        !(from.evaluated = evaluated = evaluate_slice(from.model, axes, cell))) {
        json_decref(slice);
        return NULL;
    }
    slice = add_layers(slice, &from, axes, cell);
    free(evaluated);
    return slice;
}

json_t *slice_json(const polyad_tensor *tensor, const json_t *about, const polyad_model *model,
                   slice_choice choice, api_problem *problem) {
    const json_t *modes = about_modes(about);
    eem_modes eem;
    slice_axis axes[2];
    const bool is_eem =
        fluorescence_modes(tensor->layout == POLYAD_DENSE ? tensor : NULL, modes, &eem);
    if (choice.rows < 0 && choice.columns < 0)
        choose_modes(tensor, modes, is_eem ? &eem : NULL, &choice);
    if (!check_choice(tensor, &choice, problem) ||
        !plan_axes(tensor, modes, &choice, axes, problem))
        return NULL;
    choice.at[choice.rows] = choice.at[choice.columns] = 0;
    json_t *slice =
        json_pack("{s:o, s:o, s:o}", "rows", axis_json(&axes[0]), "columns", axis_json(&axes[1]),
                  "at", json_count_array(choice.at, (size_t)tensor->order));
    if (is_eem)
        slice = json_with(
            slice, "fluorescence",
            json_pack("{s:i, s:i}", "emission", eem.emission, "excitation", eem.excitation));
    slice = with_values(slice, (slice_source){tensor, about, .model = model}, axes, choice.at);
    if (!slice)
        problem_no_memory(problem);
    return slice;
}
