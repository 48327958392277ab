/* One request's preparation of a tensor, with the stored tensors that it has open. */
#ifndef POLYAD_SERVER_ROUTES_PREPARATION_H
#define POLYAD_SERVER_ROUTES_PREPARATION_H

#include "api/prepare/prepare.h"
#include "server/http/exchange.h"
#include "server/jobs/submit.h"

/* Start from {.exchange = exchange}. */
typedef struct preparation {
    http_exchange *exchange;
    prepare_request request;            /* its body is owned */
    new_tensor given;                   /* what came in the request, and is not to be stored */
    open_tensor *opened[MAX_STEPS + 3]; /* a curve for each step, the source and the teacher */
    size_t count;
} preparation;

/* Reads the exchange's body as JSON into the request, and a "tensor" inside it into `given`. */
bool preparation_read_json(preparation *work);

/* The tensor stays open until the end. `context` is the preparation. */
const stored_tensor *preparation_open(void *context, const char *id, api_problem *problem);

/* Its context is the preparation. */
tensor_maker make_prepared;

void preparation_end(preparation *work);

#endif
