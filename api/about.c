#include "api/about.h"

#include "api/json.h"

#include <stdlib.h>

static json_t *left_out_of_mode(const polyad_holdout *holdout, int mode, size_t length) {
    if (!holdout || holdout->kind == POLYAD_HOLD_NOTHING)
        return json_array();
    bool *is_out = calloc(length, sizeof *is_out);
    json_t *indices = is_out ? json_array() : NULL;
    if (is_out)
        polyad_holdout_slices(holdout, mode, length, is_out);
    for (size_t i = 0; is_out && i < length; i++)
        if (is_out[i])
            indices = json_appended(indices, json_count(i));
    free(is_out);
    return indices;
}

json_t *left_out_json(const polyad_holdout *holdout, int order, const size_t *shape) {
    json_t *modes = json_array();
    for (int n = 0; n < order; n++)
        modes = json_appended(modes, left_out_of_mode(holdout, n, shape[n]));
    return modes;
}

json_t *modes_with_left_out(json_t *modes, const polyad_holdout *holdout, int order,
                            const size_t *shape) {
    json_t *marked = json_array();
    for (int n = 0; n < order; n++) {
        json_t *given = json_array_get(modes, (size_t)n);
        json_t *mode = given ? json_copy(given) : json_pack("{s:n, s:n}", "name", "labels");
        json_t *indices = left_out_of_mode(holdout, n, shape[n]);
        if (indices && json_array_size(indices) == 0)
            json_decref(indices);
        else
            mode = json_with(mode, "left_out", indices);
        marked = json_appended(marked, mode);
    }
    return marked;
}

json_t *about_modes(const json_t *about) {
    return json_object_get(about, "modes");
}

const json_t *about_block_modes(const json_t *about, size_t block) {
    return about_modes(block == 0 ? about
                                  : json_array_get(json_object_get(about, "coupled"), block - 1));
}

const json_t *about_left_out(const json_t *about, int mode) {
    return json_object_get(json_array_get(about_modes(about), (size_t)mode), "left_out");
}

bool about_is_left_out(const json_t *about, int mode, size_t index) {
    const json_t *indices = about_left_out(about, mode);
    for (size_t low = 0, high = json_array_size(indices); low < high;) {
        const size_t middle = low + (high - low) / 2;
        const size_t found = (size_t)json_integer_value(json_array_get(indices, middle));
        if (found == index)
            return true;
        if (found < index)
            low = middle + 1;
        else
            high = middle;
    }
    return false;
}

bool about_has_left_out(const json_t *about) {
    for (int n = 0; n < POLYAD_MAX_ORDER; n++)
        if (json_array_size(about_left_out(about, n)) > 0)
            return true;
    return false;
}

const char *about_component_name(const json_t *about, size_t component) {
    return json_string_value(json_array_get(json_object_get(about, "component_names"), component));
}

bool about_has_component_names(const json_t *about) {
    for (size_t r = 0; r < json_array_size(json_object_get(about, "component_names")); r++)
        if (about_component_name(about, r))
            return true;
    return false;
}
