#include "server/http/body.h"

#include "server/files.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { MEMORY_BYTES = 512 << 10 };

/* FNV-1a, which tells a repeated request from a different one. It need not resist an attacker. */
void body_add_to_digest(request_body *body, const char *bytes, size_t size) {
    uint64_t digest = body->digest ? body->digest : 0xcbf29ce484222325;
    for (size_t i = 0; i < size; i++)
        digest = (digest ^ (unsigned char)bytes[i]) * 0x100000001b3;
    body->digest = digest;
}

static bool append_in_memory(request_body *body, const char *bytes, size_t size,
                             api_problem *problem) {
    const size_t needed = (size_t)body->size + size;
    if (needed > body->capacity) {
        char *grown = realloc(body->bytes, 2 * needed);
        if (!grown)
            return problem_no_memory(problem);
        body->bytes = grown;
        body->capacity = 2 * needed;
    }
    memcpy(body->bytes + body->size, bytes, size);
    return true;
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
    free(body->bytes);
    body->bytes = NULL;
    return ok;
}

bool body_append(request_body *body, const data_store *store, const char *bytes, size_t size,
                 api_problem *problem) {
    if (!body->in_file && body->size + size > MEMORY_BYTES && !move_to_file(body, store, problem))
        return false;
    if (!(body->in_file ? append_to_file : append_in_memory)(body, bytes, size, problem))
        return false;
    if (body->wants_digest)
        body_add_to_digest(body, bytes, size);
    body->size += size;
    return true;
}

void body_clear(request_body *body) {
    if (body->in_file)
        close(body->file);
    free(body->bytes);
    *body = (request_body){0};
}
