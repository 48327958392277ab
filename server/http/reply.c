/* Making the reply to a request. */
#include "server/http/exchange.h"

#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { STREAM_BLOCK = 256 << 10, EVENT_BLOCK = 16 << 10, FIRST_TEXT = 4 << 10 };

void reply_discard(http_exchange *exchange) {
    if (exchange->response)
        MHD_destroy_response(exchange->response);
    exchange->response = NULL;
}

static bool set_reply(http_exchange *exchange, int status, struct MHD_Response *response,
                      const char *media_type, uint64_t size) {
    reply_discard(exchange);
    exchange->response = response;
    if (!response)
        return problem_no_memory(&exchange->problem);
    exchange->status = status;
    exchange->reply_size = size;
    return !media_type || reply_header(exchange, "Content-Type", "%s", media_type);
}

/* Takes over `bytes`. */
static bool reply_buffer(http_exchange *exchange, int status, const char *media_type, char *bytes,
                         size_t size) {
    struct MHD_Response *response =
        MHD_create_response_from_buffer_with_free_callback(size, bytes, free);
    if (!response)
        free(bytes);
    exchange->reply_memory = size;
    return set_reply(exchange, status, response, media_type, size);
}

typedef struct growing_text {
    char *bytes;
    size_t size, capacity;
} growing_text;

static int append_text(const char *bytes, size_t size, void *context) {
    growing_text *text = context;
    if (size > text->capacity - text->size) {
        const size_t more = size + text->capacity / 2 + FIRST_TEXT;
        char *grown = claim_memory(more, NULL) ? realloc(text->bytes, text->capacity + more) : NULL;
        if (!grown)
            return -1;
        text->bytes = grown;
        text->capacity += more;
    }
    memcpy(text->bytes + text->size, bytes, size);
    text->size += size;
    return 0;
}

char *reply_json_text(http_exchange *exchange, const json_t *document, size_t *size) {
    growing_text text = {0};
    if (json_dump_callback(document, append_text, &text, JSON_COMPACT) != 0 ||
        append_text("\n", 1, &text) != 0) {
        free(text.bytes);
        problem_no_memory(&exchange->problem);
        return NULL;
    }
    *size = text.size;
    return text.bytes;
}

bool reply_json(http_exchange *exchange, int status, json_t *document) {
    if (!document)
        return exchange->problem.status ? false : problem_no_memory(&exchange->problem);
    size_t size = 0;
    char *text = reply_json_text(exchange, document, &size);
    json_decref(document);
    return text && reply_buffer(exchange, status,
                                status >= 400 ? "application/problem+json" : "application/json",
                                text, size);
}

bool reply_static(http_exchange *exchange, const char *media_type, const void *bytes, size_t size) {
    return set_reply(exchange, MHD_HTTP_OK,
                     MHD_create_response_from_buffer(size, (void *)bytes, MHD_RESPMEM_PERSISTENT),
                     media_type, size);
}

bool reply_empty(http_exchange *exchange) {
    return set_reply(exchange, MHD_HTTP_NO_CONTENT,
                     MHD_create_response_from_buffer(0, NULL, MHD_RESPMEM_PERSISTENT), NULL, 0);
}

/* Closes `out`. */
static bool write_whole(FILE *out, bool (*write)(FILE *, void *), void *context,
                        api_problem *problem) {
    bool ok = out && write(out, context) && fflush(out) == 0 && !ferror(out);
    int error = errno;
    if (out && fclose(out) != 0 && ok) {
        ok = false;
        error = errno;
    }
    return ok || problem_from_errno(problem, error, "prepare the download");
}

static bool reply_through_file(http_exchange *exchange, const char *media_type,
                               bool (*write)(FILE *, void *), void *context) {
    const int file = store_temporary_file(exchange->service->store, &exchange->problem);
    if (file < 0)
        return false;
    const int twin = fcntl(file, F_DUPFD_CLOEXEC, 0);
    FILE *out = twin >= 0 ? fdopen(twin, "w") : NULL;
    if (twin >= 0 && !out)
        close(twin);
    if (!write_whole(out, write, context, &exchange->problem)) {
        close(file);
        return false;
    }
    const uint64_t size = (uint64_t)lseek(file, 0, SEEK_END);
    struct MHD_Response *response = MHD_create_response_from_fd64(size, file);
    if (!response)
        close(file);
    return set_reply(exchange, MHD_HTTP_OK, response, media_type, size);
}

static ssize_t write_text(void *text, const char *bytes, size_t size) {
    if (append_text(bytes, size, text) == 0)
        return (ssize_t)size;
    errno = ENOMEM;
    return 0;
}

bool reply_written(http_exchange *exchange, const char *media_type, bool is_large,
                   bool (*write)(FILE *out, void *context), void *context) {
    if (is_large)
        return reply_through_file(exchange, media_type, write, context);
    growing_text text = {0};
    FILE *out = fopencookie(&text, "w", (cookie_io_functions_t){.write = write_text});
    if (write_whole(out, write, context, &exchange->problem))
        return reply_buffer(exchange, MHD_HTTP_OK, media_type, text.bytes, text.size);
    free(text.bytes);
    return false;
}

bool reply_stream(http_exchange *exchange, const char *media_type, uint64_t size,
                  MHD_ContentReaderCallback read, void *context, void (*release)(void *context)) {
    if (size == MHD_SIZE_UNKNOWN && strcmp(exchange->method, "HEAD") == 0) {
        release(context); /* libmicrohttpd would send the last chunk, where no body may be */
        return reply_static(exchange, media_type, NULL, 0);
    }
    const size_t block = size == MHD_SIZE_UNKNOWN ? EVENT_BLOCK : STREAM_BLOCK;
    struct MHD_Response *response =
        claim_memory(block, NULL)
            ? MHD_create_response_from_callback(size, block, read, context, release)
            : NULL;
    if (!response)
        release(context);
    exchange->reply_memory = exchange->claim.added;
    return set_reply(exchange, MHD_HTTP_OK, response, media_type, size);
}

bool reply_header(http_exchange *exchange, const char *name, const char *format, ...) {
    char value[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(value, sizeof value, format, arguments);
    va_end(arguments);
    MHD_add_response_header(exchange->response, name, value);
    return true;
}
