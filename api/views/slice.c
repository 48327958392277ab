#include "api/views/slice.h"

#include "api/about.h"
#include "api/json.h"
#include "api/prepare/fluorescence.h"
#include "api/prepare/modes.h"
#include "api/views/drawing.h"

#include <complex.h>
#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

typedef struct slice_axis {
    int mode;
    const json_t *about; /* its name and labels: a mode, a part of one, or NULL */
    size_t length, count;
    size_t stride; /* of its index within the mode's */
} slice_axis;

typedef enum slice_layer { LAYER_DATA, LAYER_MODEL, LAYER_RESIDUAL, LAYER_COUNT } slice_layer;

static const char *const LAYER_NAMES[LAYER_COUNT] = {"data", "model", "residual"};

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
    axes[0] = (slice_axis){mode, count == 2 ? json_array_get(parts, 0) : NULL, length / width,
                           .stride = width};
    axes[1] = (slice_axis){mode, json_array_get(parts, count - 1), width, .stride = 1};
    return true;
}

static bool plan_axes(const polyad_tensor *tensor, const json_t *modes, const slice_choice *choice,
                      slice_axis axes[2], api_problem *problem) {
    for (int i = 0; i < 2; i++) {
        const int mode = i ? choice->columns : choice->rows;
        axes[i] = (slice_axis){mode, json_array_get(modes, (size_t)mode), tensor->shape[mode],
                               .stride = 1};
    }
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
    const json_t *known = json_object_get(axis->about, "labels");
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

/* By indices, since a sparse tensor may have more cells than a position can count. */
static double complex model_value(const polyad_model *model, const json_t *about,
                                  const size_t *cell) {
    for (int mode = 0; mode < model->order; mode++)
        if (about_is_left_out(about, mode, cell[mode]))
            return (double)NAN;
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

static json_t *add_layers(json_t *slice, const polyad_tensor *tensor, const json_t *about,
                          const polyad_model *model, const slice_axis axes[2], size_t *cell) {
    const int count = model ? LAYER_COUNT : 1;
    const bool is_complex = tensor->element == POLYAD_COMPLEX128;
    json_t *grids[LAYER_COUNT] = {0};
    for (int layer = 0; layer < count; layer++)
        grids[layer] = json_array();
    for (size_t row = 0; row < axes[0].count; row++) {
        double lines[LAYER_COUNT][SLICE_LARGEST_SIZE];
        for (size_t column = 0; column < axes[1].count; column++) {
            cell[axes[1].mode] = 0;
            cell[axes[0].mode] = taken_index(&axes[0], row) * axes[0].stride;
            cell[axes[1].mode] += taken_index(&axes[1], column);
            const double complex data = data_value(tensor, cell);
            const double complex fitted = model ? model_value(model, about, cell) : 0;
            const double complex values[LAYER_COUNT] = {data, fitted, data - fitted};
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
    slice = add_layers(slice, tensor, about, model, axes, choice.at);
    if (!slice)
        problem_no_memory(problem);
    return slice;
}
