/* Preparing tensors, and data to try that on. */
#include "api/json.h"
#include "server/example/example.h"
#include "server/http/route.h"
#include "server/routes/preparation.h"
#include "server/routes/tensors.h"

#include <string.h>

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

/* A name that the request does not give is the source's, marked as prepared if there is room. */
static bool name_result(preparation *work) {
    enum { LONGEST_MARKED = 240 };
    http_exchange *exchange = work->exchange;
    const fields top = {work->request.body, "", &exchange->problem};
    const char *name = NULL;
    if (!field_text(&top, "name", &name) || name)
        return name && check_tensor_name(exchange, name);
    sql_transaction transaction =
        transaction_begin(exchange->service->store->database, TRANSACTION_READ, &exchange->problem);
    json_t *source =
        transaction_end_json(&transaction, tensor_describe(&transaction, exchange->ids[0]));
    name = json_string_value(json_object_get(source, "name"));
    const bool is_marked =
        name && (json_object_get(source, "steps") || strlen(name) > LONGEST_MARKED);
    const bool ok =
        source &&
        (!name ||
         json_object_set_new(top.object, "name",
                             json_sprintf("%s%s", name, is_marked ? "" : ", prepared")) == 0 ||
         problem_no_memory(&exchange->problem));
    json_decref(source);
    return ok;
}

static bool prepare(preparation *work) {
    http_exchange *exchange = work->exchange;
    import_request where = exchange_source(exchange);
    char id[ID_SIZE];
    job_key key;
    body_add_to_digest(&exchange->body, exchange->ids[0], strlen(exchange->ids[0]));
    work->request.source_name = exchange->ids[0];
    work->request.source = preparation_open(work, exchange->ids[0], &exchange->problem);
    if (!work->request.source || !exchange_key(exchange, &key) || !preparation_read_json(work) ||
        !name_result(work))
        return false;
    if (work->given.imported.size > 0)
        return problem_set(&exchange->problem, PROBLEM_INVALID, "/tensor",
                           "The tensor to prepare is the one in the path.");
    return submit_made_tensor(exchange->service, &where, make_prepared, work, &key, NULL, id,
                              &exchange->problem) &&
           reply_new_tensor(exchange, id);
}

static bool post_prepare(http_exchange *exchange) {
    preparation work = {.exchange = exchange};
    const bool ok = prepare(&work);
    preparation_end(&work);
    return ok;
}

const http_route prepare_routes[] = {
    {"POST", "/v1/tensors/{id}/prepare", post_prepare, NULL, ROUTE_BODY},
    {"GET", "/v1/steps", get_steps, NULL, 0},
    {"GET", "/v1/example", get_example, QUERY("kind"), 0},
    {0},
};
