/* Uploading, listing, describing and deleting tensors. */
#include "server/routes/tensors.h"

#include "server/http/route.h"
#include "server/jobs/submit.h"

#include <string.h>

enum { MAX_NAME_CHARACTERS = 255 };

bool check_tensor_name(http_exchange *exchange, const char *name) {
    size_t characters = 0;
    for (const char *byte = name; byte && *byte; byte++)
        characters += (*byte & 0xc0) != 0x80;
    return characters <= MAX_NAME_CHARACTERS ||
           problem_set(&exchange->problem, PROBLEM_INVALID, "/name",
                       "A name may have at most %d characters.", MAX_NAME_CHARACTERS);
}

static bool reply_tensor(http_exchange *exchange, int status, const char *id) {
    sql_transaction transaction =
        transaction_begin(exchange->service->store->database, TRANSACTION_READ, &exchange->problem);
    return reply_json(exchange, status,
                      transaction_end_json(&transaction, tensor_describe(&transaction, id)));
}

bool reply_new_tensor(http_exchange *exchange, const char *id) {
    return reply_tensor(exchange, MHD_HTTP_CREATED, id) &&
           reply_header(exchange, "Location", "/v1/tensors/%s", id);
}

/* The same file read another way is another request, so the options go into the digest. */
bool take_read_options(http_exchange *exchange, read_options *options) {
    for (size_t i = 0; i < READ_OPTION_COUNT; i++) {
        const char *option = read_option_table[i].name, *text = exchange_query(exchange, option);
        if (!text)
            continue;
        if (!read_options_set(options, option, text, &exchange->problem))
            return false;
        body_add_to_digest(&exchange->body, option, strlen(option) + 1);
        body_add_to_digest(&exchange->body, text, strlen(text) + 1);
    }
    return true;
}

static bool post_tensor(http_exchange *exchange) {
    import_request source = exchange_source(exchange);
    const char *name = exchange_query(exchange, "name");
    char id[ID_SIZE];
    job_key key;
    if (!check_tensor_name(exchange, name) || !take_read_options(exchange, &source.options) ||
        !exchange_key(exchange, &key))
        return false;
    return submit_tensor(exchange->service, &source, &key, name, id, &exchange->problem) &&
           reply_new_tensor(exchange, id);
}

static bool list_tensors(http_exchange *exchange) {
    int64_t cursor;
    size_t limit;
    if (!exchange_page(exchange, &cursor, &limit))
        return false;
    sql_transaction transaction =
        transaction_begin(exchange->service->store->database, TRANSACTION_READ, &exchange->problem);
    return reply_json(exchange, MHD_HTTP_OK,
                      transaction_end_json(&transaction, tensor_list(&transaction, cursor, limit)));
}

static bool get_tensor(http_exchange *exchange) {
    return reply_tensor(exchange, MHD_HTTP_OK, exchange->ids[0]);
}

static bool remove_tensor(store_removal *removal, void *id) {
    return tensor_delete(removal, id);
}

static bool delete_tensor(http_exchange *exchange) {
    return store_remove(exchange->service->store, remove_tensor, exchange->ids[0],
                        &exchange->problem) &&
           reply_empty(exchange);
}

const http_route tensor_routes[] = {
    {"POST", "/v1/tensors", post_tensor, QUERY("name"), ROUTE_BODY | ROUTE_READ_OPTIONS},
    {"GET", "/v1/tensors", list_tensors, QUERY("cursor", "limit"), 0},
    {"GET", "/v1/tensors/{id}", get_tensor, NULL, 0},
    {"DELETE", "/v1/tensors/{id}", delete_tensor, NULL, 0},
    {0},
};
