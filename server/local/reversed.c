#include "server/local/reversed.h"

#include "api/request.h"

#include <stdlib.h>

static void reverse(void *items, size_t count, size_t size) {
    unsigned char *bytes = items;
    for (size_t i = 0; i < count / 2; i++)
        for (size_t k = 0; k < size; k++) {
            unsigned char *first = &bytes[i * size + k], *last = &bytes[(count - 1 - i) * size + k];
            const unsigned char kept = *first;
            *first = *last;
            *last = kept;
        }
}

static void reverse_model(polyad_model *model) {
    reverse(model->shape, (size_t)model->order, sizeof *model->shape);
    reverse((void *)model->factors, (size_t)model->order, sizeof *model->factors);
}

polyad_tensor reversed_outline(polyad_tensor tensor) {
    reverse(tensor.shape, (size_t)tensor.order, sizeof *tensor.shape);
    return tensor;
}

static void name_slice(const void *context, int mode, size_t index, char *text, size_t size) {
    const job_request *request = context;
    if (request->labels.name_slice)
        request->labels.name_slice(request->labels.context, request->order - 1 - mode, index, text,
                                   size);
}

bool reversed_fit(const job_request *request, const polyad_tensor *tensor,
                  const polyad_monitor *monitor, polyad_result *result, api_problem *problem) {
    const size_t order = (size_t)tensor->order;
    job_request turned = *request; /* it borrows all but the settings */
    polyad_request *fit = &turned.fit;
    polyad_setting *settings = calloc(fit->setting_count + 1, sizeof *settings);
    if (!settings)
        return problem_no_memory(problem);
    for (size_t i = 0; i < fit->setting_count; i++) {
        settings[i] = fit->settings[i];
        reverse(settings[i].list, settings[i].list_length, sizeof *settings[i].list);
    }
    fit->settings = settings;
    reverse(fit->modes, order, sizeof *fit->modes);
    reverse((void *)fit->fixed_columns, order, sizeof *fit->fixed_columns);
    reverse_model(&turned.start);
    fit->start = fit->start ? &turned.start : NULL;
    reverse((void *)turned.labels.modes, order, sizeof *turned.labels.modes);
    turned.labels.context = request;
    turned.labels.name_slice = name_slice;
    turned.labels.is_reversed = true;

    const bool ok = request_fit(&turned, tensor, monitor, result, problem);
    free(settings);
    if (ok) {
        reverse_model(&result->model);
        reverse(result->sparsity, order, sizeof *result->sparsity);
    }
    return ok;
}
