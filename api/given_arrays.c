#include "api/given_arrays.h"

#include "api/json.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* The arrays besides the factors, and the modes that their axes run along. */
static const struct {
    const char *name;
    int along_count, along[2];
} KNOWN[] = {{"weights", 0, {0}},
             {"core", 0, {0}},
             {"projections", 2, {0, 1}},
             {"lengths", 1, {0}},
             {"profiles", 2, {0, 1}}};

const polyad_kind_info *given_kind(const json_t *name) {
    const polyad_kind_info *kind = polyad_kind_named(json_string_value(name));
    return kind == polyad_kind_at(0) ? NULL : kind;
}

/* The number after the prefix, or -1. `rest` is left past it. */
static long number_after(const char *name, const char *prefix, const char **rest) {
    const size_t length = strlen(prefix);
    if (strncmp(name, prefix, length) != 0 || name[length] < '0' || name[length] > '9')
        return -1;
    char *end;
    const long number = strtol(name + length, &end, 10);
    *rest = end;
    return number;
}

static bool find_axes(polyad_array *array) {
    const char *own = array->name, *rest = "";
    const long block = number_after(own, "coupled_", &rest);
    if (block >= 0 && *rest == '_') {
        array->block = (size_t)block + 1;
        own = rest + 1;
    }
    for (int n = 0; n < POLYAD_MAX_ORDER; n++)
        array->modes[n] = POLYAD_NO_MODE;
    const long mode = number_after(own, "factor_", &rest);
    if (mode >= 0 && mode < POLYAD_MAX_ORDER && !*rest) {
        array->modes[0] = (int)mode;
        return true;
    }
    for (size_t i = 0; i < sizeof KNOWN / sizeof *KNOWN; i++)
        if (strcmp(own, KNOWN[i].name) == 0) {
            memcpy(array->modes, KNOWN[i].along, (size_t)KNOWN[i].along_count * sizeof(int));
            return true;
        }
    return false;
}

bool given_array_add(polyad_model *model, const char *name, int order, const size_t *shape,
                     bool *is_added, api_problem *problem) {
    polyad_array array = {.order = order};
    snprintf(array.name, sizeof array.name, "%s", name);
    memcpy(array.shape, shape, (size_t)order * sizeof *shape);
    *is_added = find_axes(&array);
    if (*is_added && (order == 0 || polyad_array_size(&array) == 0))
        return problem_set(problem, PROBLEM_INVALID, NULL, "The model's %s is empty.", array.name);
    return !*is_added || polyad_model_add_array(model, &array, NULL) == POLYAD_OK ||
           problem_no_memory(problem);
}

/* Where a mode's profiles differ from slice to slice, its factor only mixes the components. */
static void measure_modes(polyad_model *model) {
    unsigned shifting = 0;
    for (size_t i = 0; i < model->array_count; i++)
        if (model->arrays[i].order > 1 && model->arrays[i].modes[1] != POLYAD_NO_MODE)
            shifting |= 1U << model->arrays[i].modes[1];
    for (polyad_array *array = model->arrays; array < model->arrays + model->array_count; array++) {
        const bool is_factor = array->block == 0 && array->order == 2 && array->modes[0] >= 0;
        if (is_factor && array->shape[1] > model->rank)
            model->rank = array->shape[1];
        if (is_factor && (shifting >> array->modes[0] & 1))
            array->modes[0] = POLYAD_NO_MODE;
        for (int axis = 0; array->block == 0 && axis < array->order; axis++) {
            const int mode = array->modes[axis];
            if (mode >= 0 && (is_factor || model->shape[mode] == 0))
                model->shape[mode] = array->shape[axis];
            model->order = mode < model->order ? model->order : mode + 1;
        }
    }
}

bool given_arrays_allocate(polyad_model *model, api_problem *problem) {
    if (model->arrays)
        measure_modes(model);
    polyad_array weights;
    if (model->rank == 0 || (polyad_model_array_named(model, "weights", &weights) &&
                             polyad_array_size(&weights) != model->rank))
        return problem_set(problem, PROBLEM_INVALID, NULL,
                           "The %s model needs factors, with a column for each of any weights.",
                           model->kind->title);
    return polyad_model_allocate(model, NULL) == POLYAD_OK || problem_no_memory(problem);
}

/* ---- From JSON ---- */

/* Whether the lists are nested as the array is shaped. Copies them unless `out` is NULL. */
static bool take_nested(const json_t *value, const polyad_array *array, int axis, size_t stride,
                        double *out) {
    if (axis == array->order) {
        if (out)
            *out = json_number_value(value);
        return json_is_number(value);
    }
    bool ok = json_array_size(value) == array->shape[axis];
    for (size_t i = 0; ok && i < array->shape[axis]; i++)
        ok = take_nested(json_array_get(value, i), array, axis + 1, stride * array->shape[axis],
                         out ? out + i * stride : NULL);
    return ok;
}

/* `sources` gains the lists of each array that is added. */
static bool add_nested(polyad_model *model, const char *name, json_t *lists, json_t *sources,
                       api_problem *problem) {
    polyad_array array = {0};
    for (const json_t *at = lists; json_is_array(at) && array.order < POLYAD_MAX_ORDER;
         at = json_array_get(at, 0))
        array.shape[array.order++] = json_array_size(at);
    bool is_added = false;
    if (!given_array_add(model, name, array.order, array.shape, &is_added, problem))
        return false;
    if (is_added && !take_nested(lists, &array, 0, 1, NULL))
        return problem_set(
            problem, PROBLEM_INVALID, NULL,
            "The model's %.60s must be nested lists of numbers, all of one length at "
            "each depth.",
            name);
    return !is_added || json_array_append(sources, lists) == 0 || problem_no_memory(problem);
}

static bool add_block(polyad_model *model, const char *prefix, const json_t *block, json_t *sources,
                      api_problem *problem) {
    char name[64];
    const json_t *factors = json_object_get(block, "factors");
    bool ok = true;
    for (size_t i = 0; ok && i < sizeof KNOWN / sizeof *KNOWN; i++) {
        json_t *lists = json_object_get(block, KNOWN[i].name);
        snprintf(name, sizeof name, "%s%s", prefix, KNOWN[i].name);
        ok = !lists || json_is_null(lists) || add_nested(model, name, lists, sources, problem);
    }
    for (size_t n = 0; ok && n < json_array_size(factors); n++) {
        snprintf(name, sizeof name, "%sfactor_%zu", prefix, n);
        ok = add_nested(model, name, json_array_get(factors, n), sources, problem);
    }
    return ok;
}

bool given_arrays_from_json(const json_t *root, polyad_model *model, api_problem *problem) {
    *model = (polyad_model){.kind = given_kind(json_object_get(root, "model"))};
    const json_t *coupled = json_object_get(root, "coupled");
    json_t *sources = json_array();
    bool ok = add_block(model, "", root, sources, problem);
    for (size_t b = 0; ok && b < json_array_size(coupled); b++) {
        char prefix[32];
        snprintf(prefix, sizeof prefix, "coupled_%zu_", b);
        ok = add_block(model, prefix, json_array_get(coupled, b), sources, problem);
    }
    ok = ok && given_arrays_allocate(model, problem);
    for (size_t i = 0; ok && i < model->array_count; i++)
        take_nested(json_array_get(sources, i), &model->arrays[i], 0, 1, model->arrays[i].values);
    json_decref(sources);
    return ok;
}
