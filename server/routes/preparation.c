#include "server/routes/preparation.h"

bool preparation_read_json(preparation *work) {
    http_exchange *exchange = work->exchange;
    import_request source = exchange_source(exchange);
    submit_begin_import(exchange->service, &work->given, &source);
    return import_job(&source, &work->request.body, &work->given.imported, &exchange->problem);
}

const stored_tensor *preparation_open(void *context, const char *id, api_problem *problem) {
    preparation *work = context;
    open_tensor *tensor = tensor_open(work->exchange->service->store, id, problem);
    if (tensor)
        work->opened[work->count++] = tensor;
    return tensor ? &tensor->stored : NULL;
}

bool make_prepared(void *context, const import_request *where, import_result *result,
                   api_problem *problem) {
    preparation *work = context;
    work->request.host = (prepare_host){work, preparation_open};
    return prepare_tensor(&work->request, where, result, problem);
}

void preparation_end(preparation *work) {
    for (size_t i = 0; i < work->count; i++)
        tensor_close(work->exchange->service->store, work->opened[i]);
    new_tensor_end(&work->given, false);
    json_decref(work->request.body);
}
