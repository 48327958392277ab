/* Preparing tensors, scoring new samples, and data to try that on. */
#include "api/prepare/prepare.h"
#include "server/example.h"
#include "server/http/route.h"

static bool get_steps(http_exchange *exchange) {
    return reply_json(exchange, MHD_HTTP_OK, prepare_steps_json());
}

static bool write_example(FILE *out, void *kind) {
    return ((const example_kind *)kind)->write(out);
}

static bool get_example(http_exchange *exchange) {
    const char *name = exchange_query(exchange, "kind");
    const example_kind *kind = name ? example_named(name, &exchange->problem) : example_kinds;
    return kind && reply_written(exchange, kind->media_type, false, write_example, (void *)kind);
}

const http_route prepare_routes[] = {
    {"GET", "/v1/steps", get_steps, NULL, 0},
    {"GET", "/v1/example", get_example, QUERY("kind"), 0},
    {0},
};
