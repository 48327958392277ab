/* A request's body: in memory while it is small and the budget has room, then in an unnamed file
 * that cannot outlive it. */
#ifndef POLYAD_SERVER_HTTP_BODY_H
#define POLYAD_SERVER_HTTP_BODY_H

#include "server/memory/budget.h"
#include "server/store/store.h"

/* Start from {.budget = ...}. */
typedef struct request_body {
    memory_budget *budget;
    uint64_t size;
    char *bytes;
    size_t capacity;
    bool in_file;
    int file;
    bool wants_digest;
    uint64_t digest;
} request_body;

bool body_append(request_body *body, const data_store *store, const char *bytes, size_t size,
                 api_problem *problem);

/* For what else makes the request what it is. */
void body_add_to_digest(request_body *body, const char *bytes, size_t size);

/* Frees it and makes it empty again. */
void body_clear(request_body *body);

#endif
