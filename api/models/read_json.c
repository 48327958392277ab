/* A model as JSON: "weights", "factors" as [mode][row][component], and "modes". */
#include "api/about.h"
#include "api/given_arrays.h"
#include "api/json.h"
#include "api/models/arrays.h"

static bool fill_factors(const json_t *factors, size_t part, const polyad_model *model) {
    for (int mode = 0; mode < model->order; mode++)
        for (size_t row = 0; row < model->shape[mode]; row++) {
            const json_t *entries = json_array_get(json_array_get(factors, (size_t)mode), row);
            if (json_array_size(entries) != model->rank)
                return false;
            for (size_t r = 0; r < model->rank; r++)
                *model_entry(model, mode, row, r, part) =
                    json_number_or_nan(json_array_get(entries, r));
        }
    return true;
}

static bool take_description(model_reading *in, const json_t *root) {
    for (size_t block = 0; model_block_order(in->model, block) > 0; block++)
        model_take_modes(in, block, json_incref((json_t *)about_block_modes(root, block)));
    model_take_component_names(in, json_incref(json_object_get(root, "component_names")));
    return true;
}

static bool read_model(model_reading *in, const json_t *root) {
    if (given_kind(json_object_get(root, "model")))
        return given_arrays_from_json(root, in->model, in->problem) && model_end_arrays(in) &&
               take_description(in, root);
    const json_t *weights = json_object_get(root, "weights");
    const json_t *real = json_object_get(root, "factors");
    const json_t *imaginary = json_object_get(root, "factors_imag");
    size_t shape[POLYAD_MAX_ORDER + 1] = {0};
    int order = 0;
    for (; order <= POLYAD_MAX_ORDER && (size_t)order < json_array_size(real); order++)
        shape[order] = json_array_size(json_array_get(real, (size_t)order));
    const size_t rank = json_array_size(json_array_get(json_array_get(real, 0), 0));
    if (!model_begin(in, order, shape, rank, imaginary))
        return false;
    for (size_t r = 0; weights && r < rank; r++)
        in->model->weights[r] = json_number_or_nan(json_array_get(weights, r));
    take_description(in, root);
    return ((!weights || json_array_size(weights) == rank) && fill_factors(real, 0, in->model) &&
            (!imaginary || fill_factors(imaginary, 1, in->model))) ||
           model_refuse(in, "its weights and rows are not all of one length");
}

bool model_from_json(model_reading *in) {
    json_error_t error;
    json_t *root = json_loadb(in->bytes, in->size, 0, &error);
    const bool ok = root ? read_model(in, root) : model_refuse(in, error.text);
    json_decref(root);
    return ok;
}
