#include "api/transposed.h"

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

polyad_tensor transposed_outline(polyad_tensor tensor) {
    reverse(tensor.shape, (size_t)tensor.order, sizeof *tensor.shape);
    return tensor;
}

static void name_slice(const void *context, int mode, size_t index, char *text, size_t size) {
    const job_request *request = context;
    if (request->labels.name_slice)
        request->labels.name_slice(request->labels.context, request->order - 1 - mode, index, text,
                                   size);
}

static int relay_share(void *turned) {
    const polyad_monitor *to = ((const transposed_request *)turned)->users_monitor;
    return to->share(to->context);
}

static bool relay_cancelled(void *turned) {
    const polyad_monitor *to = ((const transposed_request *)turned)->users_monitor;
    return to->cancelled(to->context);
}

static void relay_progress(void *turned, const polyad_point *point) {
    const polyad_monitor *to = ((const transposed_request *)turned)->users_monitor;
    to->progress(to->context, point);
}

static void relay_checkpoint(void *turned, const polyad_model *best, const polyad_point *point) {
    const polyad_monitor *to = ((const transposed_request *)turned)->users_monitor;
    polyad_model restored = *best;
    reverse_model(&restored);
    to->checkpoint(to->context, &restored, point);
}

static polyad_monitor relay_of(transposed_request *turned) {
    polyad_monitor relay = turned->users_monitor ? *turned->users_monitor : (polyad_monitor){0};
    relay.context = turned;
    relay.share = relay.share ? relay_share : NULL;
    relay.cancelled = relay.cancelled ? relay_cancelled : NULL;
    relay.progress = relay.progress ? relay_progress : NULL;
    relay.checkpoint = relay.checkpoint ? relay_checkpoint : NULL;
    return relay;
}

bool transposed_open(transposed_request *turned, const job_request *request,
                     const polyad_monitor *monitor, api_problem *problem) {
    *turned = (transposed_request){.request = *request, .users_monitor = monitor};
    turned->monitor = relay_of(turned);
    job_request *own = &turned->request;
    polyad_request *fit = &own->fit;
    const size_t order = (size_t)request->order;
    if (!(own->settings = calloc(fit->setting_count + 1, sizeof *own->settings)))
        return problem_no_memory(problem);
    for (size_t i = 0; i < fit->setting_count; i++) {
        polyad_setting *setting = &own->settings[i];
        *setting = fit->settings[i];
        reverse(setting->list, setting->list_length, sizeof *setting->list);
    }
    fit->settings = own->settings;
    reverse(fit->modes, order, sizeof *fit->modes);
    reverse((void *)fit->fixed_columns, order, sizeof *fit->fixed_columns);
    if (fit->start) {
        own->start = *fit->start;
        reverse_model(&own->start);
        fit->start = &own->start;
    }
    reverse((void *)own->labels.modes, order, sizeof *own->labels.modes);
    own->labels.context = request;
    own->labels.name_slice = name_slice;
    own->labels.is_reversed = true;
    own->by_columns = false;
    return true;
}

void transposed_close(transposed_request *turned) {
    free(turned->request.settings);
}

void transposed_restore(polyad_result *result) {
    reverse_model(&result->model);
    reverse(result->sparsity, (size_t)result->model.order, sizeof *result->sparsity);
}
