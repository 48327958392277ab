#include "server/routes/whole_requests.h"

#include "server/store/requests.h"

#include <stdlib.h>
#include <string.h>

enum { MARK_DIGITS = 32, MARK_BYTES = MARK_DIGITS + 2 /* in its quotes */ };

typedef struct request_mark {
    char id[ID_SIZE], digits[MARK_DIGITS + 1];
    char *brief;
    size_t whole_size, sent;
    const char *place; /* in the text, once it has been looked for */
    bool is_deleted;
} request_mark;

bool marked_text_add(marked_text *self, json_t *item, api_problem *problem) {
    const json_t *request = json_object_get(item, "request");
    if (!request_is_brief(request))
        return true;
    request_mark mark = {0};
    snprintf(mark.id, ID_SIZE, "%s", json_string_value(json_object_get(item, "id")));
    sql_transaction transaction = transaction_begin(self->database, TRANSACTION_READ, problem);
    mark.whole_size = request_whole_size(&transaction, mark.id);
    if (!transaction_end(&transaction, true))
        return false;
    if (mark.whole_size == 0) /* deleted just now */
        return true;
    request_mark *marks = reallocarray(self->marks, self->count + 1, sizeof *marks);
    if (!marks)
        return problem_no_memory(problem);
    random_hex(mark.digits, MARK_DIGITS);
    mark.brief = json_dumps(request, JSON_COMPACT);
    self->marks = marks;
    marks[self->count++] = mark;
    return (mark.brief && json_object_set_new(item, "request", json_string(mark.digits)) == 0) ||
           problem_no_memory(problem);
}

/* The reply's length has been promised, so the brief form of a request that has been deleted since
 * is padded. If part of the whole has gone out already, the reply cannot be finished. */
static bool read_request(sql_database *database, request_mark *mark, char *buffer, size_t size) {
    api_problem problem = {0};
    if (!mark->is_deleted &&
        request_read_whole(database, mark->id, mark->sent, buffer, size, &problem))
        return true;
    mark->is_deleted |= problem.status == PROBLEM_NOT_FOUND && mark->sent == 0;
    problem_clear(&problem);
    const size_t length = strlen(mark->brief), left = length > mark->sent ? length - mark->sent : 0;
    memset(buffer, ' ', size);
    if (left > 0)
        memcpy(buffer, mark->brief + mark->sent, left < size ? left : size);
    return mark->is_deleted;
}

ssize_t marked_text_read(marked_text *self, char *buffer, size_t room) {
    if (self->sent == self->size)
        return 0;
    const char *from = self->text + self->sent, *end = self->text + self->size;
    request_mark *mark = self->next < self->count ? &self->marks[self->next] : NULL;
    if (mark && !mark->place) {
        const char *digits = memmem(from, (size_t)(end - from), mark->digits, MARK_DIGITS);
        if (!digits)
            return -1;
        mark->place = digits - 1;
    }
    const bool is_at_mark = mark && from == mark->place;
    const size_t left =
        is_at_mark ? mark->whole_size - mark->sent : (size_t)((mark ? mark->place : end) - from);
    const size_t size = left < room ? left : room;
    if (!is_at_mark) {
        memcpy(buffer, from, size);
        self->sent += size;
    } else if (!read_request(self->database, mark, buffer, size)) {
        return -1;
    } else if ((mark->sent += size) == mark->whole_size) {
        self->sent += MARK_BYTES;
        self->next++;
    }
    return (ssize_t)size;
}

void marked_text_clear(marked_text *self) {
    for (size_t i = 0; i < self->count; i++)
        free(self->marks[i].brief);
    free(self->marks);
    free(self->text);
    *self = (marked_text){.database = self->database};
}

/* ---- Replies ---- */

bool exchange_brief(http_exchange *exchange, bool *is_brief) {
    return exchange_flag(exchange, "brief", is_brief);
}

static ssize_t read_reply(void *context, uint64_t position, char *buffer, size_t room) {
    (void)position;
    const ssize_t size = marked_text_read(context, buffer, room);
    return size > 0 ? size : MHD_CONTENT_READER_END_WITH_ERROR;
}

static void release_reply(void *context) {
    marked_text_clear(context);
    free(context);
}

static bool mark_all(marked_text *text, json_t *document, api_problem *problem) {
    if (json_object_get(document, "request"))
        return marked_text_add(text, document, problem);
    const json_t *jobs = json_object_get(document, "jobs");
    const json_t *items = jobs ? jobs : json_object_get(document, "studies");
    for (size_t i = 0; i < json_array_size(items); i++)
        if (!marked_text_add(text, json_array_get(items, i), problem))
            return false;
    return true;
}

/* Takes over the marks. */
static bool reply_marked(http_exchange *exchange, int status, marked_text *marks,
                         const json_t *document) {
    marks->text = reply_json_text(exchange, document, &marks->size);
    marked_text *text = marks->text ? malloc(sizeof *text) : NULL;
    if (!text) {
        marked_text_clear(marks);
        return problem_no_memory(&exchange->problem);
    }
    *text = *marks;
    uint64_t size = text->size;
    for (size_t i = 0; i < text->count; i++)
        size += text->marks[i].whole_size - MARK_BYTES;
    if (!reply_stream(exchange, "application/json", size, read_reply, text, release_reply))
        return false;
    exchange->status = status;
    return true;
}

bool reply_with_requests(http_exchange *exchange, int status, json_t *document) {
    marked_text marks = {.database = exchange->service->store->database};
    bool is_brief = false;
    bool ok = !document || (exchange_brief(exchange, &is_brief) &&
                            (is_brief || mark_all(&marks, document, &exchange->problem)));
    if (ok && marks.count == 0)
        return reply_json(exchange, status, document);
    if (ok)
        ok = reply_marked(exchange, status, &marks, document);
    else
        marked_text_clear(&marks);
    json_decref(document);
    return ok;
}
