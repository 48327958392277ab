#include "server/http/body.h"

#include "server/files.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { MEMORY_BYTES = 512 << 10, UNCOUNTED_BYTES = 32 << 10 };

/* FNV-1a, which tells a repeated request from a different one. It need not resist an attacker. */
void body_add_to_digest(request_body *body, const char *bytes, size_t size) {
    uint64_t digest = body->digest ? body->digest : 0xcbf29ce484222325;
    for (size_t i = 0; i < size; i++)
        digest = (digest ^ (unsigned char)bytes[i]) * 0x100000001b3;
    body->digest = digest;
}

static size_t counted(size_t capacity) {
    return capacity > UNCOUNTED_BYTES ? capacity : 0;
}

static bool make_room(request_body *body, size_t needed) {
    if (needed <= body->capacity)
        return true;
    const size_t capacity = 2 * needed < MEMORY_BYTES ? 2 * needed : MEMORY_BYTES;
    const size_t more = counted(capacity) - counted(body->capacity);
    if (needed > capacity || (more > 0 && !budget_take(body->budget, more, BUDGET_LARGE)))
        return false;
    char *grown = realloc(body->bytes, capacity);
    if (!grown) {
        budget_give(body->budget, more);
        return false;
    }
    body->bytes = grown;
    body->capacity = capacity;
    return true;
}

static void free_bytes(request_body *body) {
    free(body->bytes);
    budget_give(body->budget, counted(body->capacity));
    body->bytes = NULL;
    body->capacity = 0;
}

static bool append_to_file(request_body *body, const char *bytes, size_t size,
                           api_problem *problem) {
    return file_write_all(body->file, bytes, size) ||
           problem_from_errno(problem, errno, "receive the upload");
}

static bool move_to_file(request_body *body, const data_store *store, api_problem *problem) {
    body->file = store_temporary_file(store, problem);
    body->in_file = body->file >= 0;
    const bool ok = body->in_file && append_to_file(body, body->bytes, body->size, problem);
    free_bytes(body);
    return ok;
}

bool body_append(request_body *body, const data_store *store, const char *bytes, size_t size,
                 api_problem *problem) {
    if (!body->in_file && !make_room(body, (size_t)body->size + size) &&
        !move_to_file(body, store, problem))
        return false;
    if (!body->in_file)
        memcpy(body->bytes + body->size, bytes, size);
    else if (!append_to_file(body, bytes, size, problem))
        return false;
    if (body->wants_digest)
        body_add_to_digest(body, bytes, size);
    body->size += size;
    return true;
}

void body_clear(request_body *body) {
    if (body->in_file)
        close(body->file);
    free_bytes(body);
    *body = (request_body){.budget = body->budget};
}
