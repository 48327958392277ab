#include "core/models/coupled/arrays.h"

#include "core/tensor/model.h"

#include <stdio.h>

/* Of a factor, or of the weights for POLYAD_NO_MODE. */
static polyad_array outline_of(size_t b, int mode, size_t length, size_t rank) {
    char prefix[sizeof(polyad_array){0}.name] = "";
    if (b > 0)
        snprintf(prefix, sizeof prefix, "coupled_%zu_", b - 1);
    polyad_array array =
        mode == POLYAD_NO_MODE
            ? polyad_matrix_outline(rank, 0, mode, "%sweights", prefix)
            : polyad_matrix_outline(length, rank, mode, "%sfactor_%d", prefix, mode);
    array.block = b;
    return array;
}

polyad_status polyad_coupled_outline(const polyad_problem *problem, polyad_model *model,
                                     polyad_error *error) {
    const polyad_request *request = problem->request;
    polyad_status status = POLYAD_OK;
    for (size_t b = 0; b <= request->coupled_count; b++) {
        const polyad_tensor *tensor = b > 0 ? request->coupled[b - 1].tensor : &problem->tensor;
        for (int n = POLYAD_NO_MODE; status == POLYAD_OK && n < tensor->order; n++) {
            const polyad_array array =
                outline_of(b, n, n >= 0 ? tensor->shape[n] : 0, problem->rank);
            status = polyad_model_add_array(model, &array, error);
        }
    }
    return status;
}

polyad_model polyad_block_model(const polyad_model *model, size_t b) {
    polyad_model block = {.rank = model->rank, .is_complex = model->is_complex};
    if (!model->arrays)
        return b == 0 ? *model : block;
    polyad_array array;
    for (int n = POLYAD_NO_MODE; n < POLYAD_MAX_ORDER; n++) {
        if (!polyad_model_array_named(model, outline_of(b, n, 0, 1).name, &array) ||
            array.order != (n >= 0 ? 2 : 1) || array.shape[array.order - 1] != model->rank)
            break;
        if (n == POLYAD_NO_MODE) {
            block.weights = array.values;
            continue;
        }
        block.factors[n] = array.values;
        block.shape[n] = array.shape[0];
        block.order++;
    }
    return block;
}
